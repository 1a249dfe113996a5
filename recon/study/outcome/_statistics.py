"""Paired tests over the trials: between methods, and for the best q."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from recon._core import Array

_LEVEL = 0.05


class Difference(NamedTuple):
    mean: float
    low: float
    high: float
    p: float


def paired_difference(first: Array, second: Array) -> Difference:
    """The mean of first - second, its two-sided 95% t interval, and the test's p-value."""
    with np.errstate(invalid="ignore"):  # two exact images both have an infinite SNR
        gaps = np.where(first == second, 0.0, first - second)
        mean, error = float(gaps.mean()), float(gaps.std(ddof=1)) / math.sqrt(len(gaps))
    if error == 0:
        return Difference(mean, mean, mean, 0.0 if mean else 1.0)
    half = float(stdtrit(len(gaps) - 1, 1 - _LEVEL / 2)) * error
    p = 2 * float(stdtr(len(gaps) - 1, -abs(mean) / error))
    return Difference(mean, mean - half, mean + half, p)


def holm(p: Array) -> Array:
    """Holm's step-down correction. NaN stands for a test that was not made."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(None, 1)
    return corrected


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
