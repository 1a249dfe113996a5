"""How close an estimate is to the truth."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, norm, real_array

_WINDOW = 7


def relative_error(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The relative error ``|truth - estimate| / |truth|``, in the 2-norm.

    Parameters
    ----------
    truth : array_like
        The exact values, not all zero.
    estimate : array_like
        The values to score, in the shape of `truth`.

    Returns
    -------
    float
        A fraction: 0.01 is 1%.

    Examples
    --------
    >>> from recon.metrics import relative_error
    >>> round(relative_error([3, 4], [3, 3]), 6)
    0.2
    """
    exact, found = _pair(truth, estimate)
    return norm(exact - found) / norm(exact)


def snr(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The signal-to-noise ratio ``10 log10(|truth|^2 / |truth - estimate|^2)``.

    Parameters
    ----------
    truth : array_like
        The exact values, not all zero.
    estimate : array_like
        The values to score, in the shape of `truth`.

    Returns
    -------
    float
        In dB; infinite for a perfect estimate.

    Examples
    --------
    >>> import recon
    >>> round(recon.snr([3, 4], [3, 4.5]), 6)
    20.0
    """
    return _decibels(relative_error(truth, estimate))


def psnr(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The peak signal-to-noise ratio ``10 log10(range^2 / mean squared error)``.

    The range is that of the truth's values. A constant truth has its magnitude as its range.

    Parameters
    ----------
    truth : array_like
        The exact values, not all zero.
    estimate : array_like
        The values to score, in the shape of `truth`.

    Returns
    -------
    float
        In dB; infinite for a perfect estimate.

    Examples
    --------
    >>> from recon.metrics import psnr
    >>> round(psnr([0, 1], [0.01, 0.99]), 6)
    40.0
    """
    exact, found = _pair(truth, estimate)
    return _decibels(norm(exact - found) / math.sqrt(exact.size) / _range(exact))


def ssim(truth: ArrayLike, estimate: ArrayLike) -> float:
    """The structural similarity of scikit-image, on the truth's range of values.

    The window is 7 pixels wide. A volume with fewer than 7 slices gets the mean over its slices. A
    vector has no structure to compare, so it gives NaN and a warning; an image with a side below 7
    gives a warning too.

    Parameters
    ----------
    truth : array_like
        The exact values, not all zero.
    estimate : array_like
        The values to score, in the shape of `truth`.

    Returns
    -------
    float
        From -1 to 1, which is a perfect estimate.

    Examples
    --------
    >>> import phantoms
    >>> from recon.metrics import ssim
    >>> head = phantoms.shepp_logan(32)
    >>> round(ssim(head, head), 6)
    1.0
    """
    from skimage.metrics import structural_similarity

    exact, found = map(np.squeeze, _pair(truth, estimate))
    sides, thin_axis = sorted(exact.shape), None
    if len(sides) > 2 and sides[0] < _WINDOW:
        sides, thin_axis = sides[1:], int(np.argmin(exact.shape))
    if len(sides) < 2 or sides[0] < 3:
        message = f"SSIM needs an image, not the shape {np.shape(truth)}; reshape a vector first"
        warnings.warn(message, stacklevel=2)
        return math.nan
    window = min(_WINDOW, (sides[0] - 1) | 1)  # odd, and no larger than a side
    if window < _WINDOW:
        warnings.warn(
            f"the shape {np.shape(truth)} leaves SSIM a window of {window} pixels in place of "
            f"{_WINDOW}, so it cannot be compared with that of larger images",
            stacklevel=2,
        )
    options = {"win_size": window, "data_range": _range(exact), "channel_axis": thin_axis}
    return float(structural_similarity(exact, found, **options))


def _pair(truth: ArrayLike, estimate: ArrayLike) -> tuple[Array, Array]:
    """Both in float64, scaled so that their squares cannot overflow."""
    exact, found = real_array(truth, "the truth"), real_array(estimate, "the estimate")
    if exact.shape != found.shape:
        raise ValueError(
            f"the truth has shape {exact.shape} but the estimate has {found.shape}; reshape one"
        )
    if not exact.any():
        raise ValueError("the truth is all zero, so no error can be measured relative to it")
    scale = 2.0 ** -math.frexp(float(np.abs(exact).max()))[1]
    return exact.astype(float) * scale, found.astype(float) * scale


def _range(image: Array) -> float:
    """A truth that is constant but for rounding has its value as its range."""
    spread, peak = float(np.ptp(image)), float(np.abs(image).max())
    return spread if spread > 1e-9 * peak else peak


def _decibels(ratio: float) -> float:
    if not ratio:
        return math.inf
    return -20 * math.log10(ratio) + 0.0  # adding 0.0 turns -0.0 into 0.0
