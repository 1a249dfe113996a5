"""Whether the trials show that one q is best."""

import numpy as np
from scipy.special import stdtrit

from recon._core import Array

_LEVEL = 0.05


def verdict(values: list[int], snr: Array) -> str:
    """`snr` is `(values, trials)`. The leader must beat each other q in a one-sided paired t-test.

    The level is divided among the values, because any of them could have been the leader.
    """
    trials = snr.shape[1]
    if trials < 2:
        return "The values of q tie as far as one trial can tell; run more trials."
    snr = np.minimum(snr, 400)  # an exact image has infinite SNR
    leader = int(snr.mean(axis=1).argmax())
    leads = snr[leader] - snr
    error = leads.std(axis=1, ddof=1) / np.sqrt(trials)
    beaten = leads.mean(axis=1) > stdtrit(trials - 1, 1 - _LEVEL / len(values)) * error + 1e-9
    if beaten.sum() == len(values) - 1:
        lead = leads.mean(axis=1)[beaten].min()
        return (
            f"q = {values[leader]} is best, by {lead:.2f} dB or more over {trials} paired trials."
        )
    tied = [str(value) for value, lost in zip(values, beaten, strict=True) if not lost]
    listed = f"{', '.join(tied[:-1])} and {tied[-1]}"
    return f"q = {listed} tie over {trials} paired trials; more may part them."
