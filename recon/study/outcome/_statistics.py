"""Paired tests over the trials: between methods, and for the best q."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from recon._core import Array
from recon.study.cases import listed_in_words

_LEVEL = 0.05


class Difference(NamedTuple):
    mean: float
    low: float
    high: float
    p: float


def paired_difference(first: Array, second: Array) -> Difference:
    """The mean of first - second, its two-sided 95% t interval, and the test's p-value."""
    from scipy.stats import ttest_1samp

    with np.errstate(invalid="ignore"):  # two exact images both have an infinite SNR
        gaps = np.where(first == second, 0.0, first - second)
        if np.ptp(gaps) == 0:
            return Difference(gap := float(gaps[0]), gap, gap, 0.0 if gap else 1.0)
        test = ttest_1samp(gaps, 0)
        return Difference(
            *map(float, (gaps.mean(), *test.confidence_interval(1 - _LEVEL), test.pvalue))
        )


def holm(p: Array) -> Array:
    """Holm's step-down correction. NaN stands for a test that was not made."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(None, 1)
    return corrected


def tied_with_best(values: Array, rivals: int) -> Array:
    """Which rows of `(methods, trials)` the highest fails to beat in a one-sided paired t-test.

    The level is divided among the `rivals`, because any of them could have been the leader.
    """
    values, trials = np.clip(values, -1e150, 1e150), values.shape[1]  # an exact image is infinite
    leader = values[values.mean(axis=1).argmax()]
    leads = leader - values
    error = leads.std(axis=1, ddof=1) / np.sqrt(trials) if trials > 1 else 0.0
    needed = stdtrit(max(1, trials - 1), 1 - _LEVEL / max(2, rivals)) * error
    return np.asarray(leads.mean(axis=1) <= needed + 1e-10 * abs(leader.mean()))


def verdict(values: list[int], scores: Array, rivals: int = 0, unit: str = "trials") -> str:
    """`scores` is `(values, trials)`, in dB. `rivals` counts all methods that are compared."""
    trials = scores.shape[1]
    if trials < 2:
        return "The values of q tie as far as one trial can tell; run more trials."
    ties = tied_with_best(scores, rivals or len(values))
    tied = [str(value) for value, is_tied in zip(values, ties, strict=True) if is_tied]
    if len(tied) == 1:
        means = np.minimum(scores, 400).mean(axis=1)
        lead = means[ties][0] - means[~ties].max()
        return f"q = {tied[0]} is best, by {lead:.2f} dB or more over {trials} paired {unit}."
    return (
        f"q = {listed_in_words(tied, 'and')} tie over {trials} paired {unit}; more may part them."
    )
