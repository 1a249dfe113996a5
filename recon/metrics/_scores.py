"""How close an estimate is to the truth."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, norm, positive, real_array

_WINDOW = 7


def relative_error(
    truth: ArrayLike, estimate: ArrayLike, *, mask: ArrayLike | None = None
) -> float:
    """The relative error ``|truth - estimate| / |truth|``, in the 2-norm.

    Parameters
    ----------
    truth : array_like
        The exact values, not all zero.
    estimate : array_like
        The values to score, in the shape of `truth`.
    mask : array_like of bool, optional
        The places to score, in the shape of `truth`; by default all.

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
    exact, found, _ = _pair(truth, estimate)
    inside = _checked_mask(mask, exact.shape)
    if not exact[inside].any():
        raise ValueError("the truth is all zero under the mask; use psnr, or another mask")
    return norm((exact - found)[inside]) / norm(exact[inside])


def snr(truth: ArrayLike, estimate: ArrayLike, *, mask: ArrayLike | None = None) -> float:
    """The signal-to-noise ratio ``10 log10(|truth|^2 / |truth - estimate|^2)``.

    Parameters
    ----------
    truth : array_like
        The exact values, not all zero.
    estimate : array_like
        The values to score, in the shape of `truth`.
    mask : array_like of bool, optional
        The places to score, in the shape of `truth`; by default all.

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
    return decibels(relative_error(truth, estimate, mask=mask))


def psnr(
    truth: ArrayLike,
    estimate: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    data_range: float | None = None,
) -> float:
    """The peak signal-to-noise ratio ``10 log10(range^2 / mean squared error)``.

    A constant truth has its magnitude as its range.

    Parameters
    ----------
    truth : array_like
        The exact values, not all zero.
    estimate : array_like
        The values to score, in the shape of `truth`.
    mask : array_like of bool, optional
        The places to score, in the shape of `truth`; by default all.
    data_range : float, optional
        By default the range of the whole truth's values, also under a mask.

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
    exact, found, span = _pair(truth, estimate, data_range)
    errors = (exact - found)[_checked_mask(mask, exact.shape)]
    return decibels(norm(errors) / math.sqrt(errors.size) / span)


def ssim(
    truth: ArrayLike,
    estimate: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    data_range: float | None = None,
) -> float:
    """The structural similarity of scikit-image, on the truth's range of values.

    The window is uniform and 7 pixels wide. The score is the mean over the windows that lie inside
    the image and whose middle is in the mask. A volume with fewer than 7 slices gets the mean over
    its slices. A vector has no structure to compare, so it gives NaN and a warning; an image with
    a side below 7 gives a warning too.

    Parameters
    ----------
    truth : array_like
        The exact values, not all zero.
    estimate : array_like
        The values to score, in the shape of `truth`.
    mask : array_like of bool, optional
        The places to score, in the shape of `truth`; by default all.
    data_range : float, optional
        By default the range of the whole truth's values, also under a mask.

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

    exact, found, span = _pair(truth, estimate, data_range)
    inside = np.ones(exact.shape, bool) if mask is None else _checked_mask(mask, exact.shape)
    exact, found, inside = map(np.squeeze, (exact, found, inside))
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
    options = {"win_size": window, "data_range": span, "channel_axis": thin_axis}
    local = structural_similarity(exact, found, full=True, **options)[1]
    margin = slice(window // 2, -(window // 2))
    inner = tuple(slice(None) if axis == thin_axis else margin for axis in range(exact.ndim))
    if not inside[inner].any():
        raise ValueError(f"SSIM needs a mask that reaches {window // 2} pixels inside the border")
    return float(local[inner][inside[inner]].mean())


def _pair(
    truth: ArrayLike, estimate: ArrayLike, data_range: float | None = None
) -> tuple[Array, Array, float]:
    """Both in float64, and the range of values, scaled so that squares cannot overflow."""
    exact, found = real_array(truth, "the truth"), real_array(estimate, "the estimate")
    if exact.shape != found.shape:
        raise ValueError(
            f"the truth has shape {exact.shape} but the estimate has {found.shape}; reshape one"
        )
    if not exact.any():
        raise ValueError("the truth is all zero, so no error can be measured relative to it")
    scale = 2.0 ** -math.frexp(float(np.abs(exact).max()))[1]
    exact, found = exact.astype(float) * scale, found.astype(float) * scale
    if data_range is not None:
        return exact, found, positive(data_range, "data_range") * scale
    return exact, found, float(np.abs(exact).max() if is_constant(exact) else np.ptp(exact))


def _checked_mask(mask: ArrayLike | None, shape: tuple[int, ...]) -> Any:
    """An index of the places to score."""
    if mask is None:
        return ...
    values = real_array(mask, "the mask")
    if values.shape != shape:
        raise ValueError(f"the truth has shape {shape} but the mask has {values.shape}; reshape it")
    if not values.any() or np.ptp(values[values != 0]):
        raise ValueError("the mask must be True at the places to score, and False elsewhere")
    return values != 0


def is_constant(image: Array) -> bool:
    """Whether its values differ only by rounding."""
    return bool(np.ptp(image) <= 1e-9 * np.abs(image).max())


def decibels(ratio: float) -> float:
    if not ratio:
        return math.inf
    return -20 * math.log10(ratio) + 0.0  # adding 0.0 turns -0.0 into 0.0
