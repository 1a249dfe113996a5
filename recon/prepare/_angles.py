"""The unit of a list of angles, and angles for data that have none."""

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, choice, norm, real_array
from recon.prepare._axis import best_mirror, smoothed

_GOLDEN = np.array([90, 180, 360]) * (5**0.5 - 1) / 2
_GOLDEN = np.r_[_GOLDEN, np.array([180, 360]) - _GOLDEN[1:]]


def to_degrees(angles: ArrayLike, unit: str | None = None) -> Array:
    """Convert a list of angles to degrees.

    Parameters
    ----------
    angles : array_like
        The angles, of any shape.
    unit : {"degrees", "radians"}, optional
        Their unit. By default it is inferred from their span and step.

    Returns
    -------
    ndarray
        The angles in degrees, as a new float64 vector.

    Raises
    ------
    ValueError
        If no unit is given and the list could be either.

    Examples
    --------
    >>> import numpy as np
    >>> from recon.prepare import to_degrees
    >>> to_degrees(np.linspace(0, np.pi, 4, endpoint=False)).round().tolist()
    [0.0, 45.0, 90.0, 135.0]
    """
    values = np.array(real_array(angles, "the angles"), float).ravel()
    if unit is None:
        unit = angle_unit(values, "unit")
    choice(unit, ("degrees", "radians"), "unit")
    return np.degrees(values) if unit == "radians" else values


def angle_unit(values: Array, keyword: str = "angle_unit") -> str:
    """Degrees or radians, from the span and step. If unclear, the error asks for `keyword`."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        return "degrees"
    span, step = np.ptp(distinct), np.median(np.diff(distinct))
    as_degrees, as_radians = _is_natural(distinct), _is_natural(np.degrees(distinct))
    if as_radians and not as_degrees:
        return "radians"
    if span <= 2 * np.pi * 1.02:
        if span > 0.1 and not (as_degrees and step >= 0.25):
            return "radians"
    elif as_degrees or span > 100 or step >= 0.2:
        return "degrees"
    elif step < 0.1:
        return "radians"
    raise ValueError(
        f"angles that span {span:.4g} in steps of {step:.3g} could be degrees or radians; "
        f"say which with `{keyword}`"
    )


def _is_natural(degrees: Array) -> bool:
    """Whether someone would choose these degrees: a round or golden step, or whole half turns."""
    span = np.ptp(degrees)
    step = span / (len(degrees) - 1)
    chosen = np.r_[_GOLDEN, max(0.05, round(step * 20) / 20)]
    turns = np.array([span, span + step]) / 180
    whole = (np.abs(turns - np.round(turns)) < 1e-4) & (turns > 0.5) & (turns < 41)
    return bool((np.abs(step - chosen) < min(1e-4 * step, 2e-3)).any() or whole.any())


def guess_angles(sinogram: ArrayLike) -> Array:
    """Infer the angles of a parallel-beam sinogram whose views are evenly spaced.

    A full turn ends as it began, and a half turn ends in the mirror image. In either, the last
    view may repeat the first.

    Parameters
    ----------
    sinogram : array_like
        Finite line integrals, ``(views, rays)``, with at least 8 views and 4 rays.

    Returns
    -------
    ndarray
        The angle of each view in degrees, from 0, of shape ``(views,)``.

    Raises
    ------
    ValueError
        If the data look like neither a half nor a full turn.

    Examples
    --------
    >>> import numpy as np, phantoms, recon
    >>> geometry = recon.ParallelBeam(64, np.arange(0, 360, 4))
    >>> angles = recon.prepare.guess_angles(geometry.project(phantoms.shepp_logan(64)))
    >>> angles[[0, 1, -1]].tolist()
    [0.0, 4.0, 356.0]
    """
    values = real_array(sinogram, "the sinogram")
    if values.ndim != 2 or len(values) < 8 or values.shape[1] < 4:
        raise ValueError(
            f"a sinogram of shape {values.shape} cannot show its angles; give `angles`"
        )
    views, count = smoothed(values), len(values)
    start, end = views[:3], views[:-4:-1]
    neighbours = np.mean(np.diff(views, axis=0) ** 2, axis=1)
    near = float(np.quantile(neighbours, 0.9))
    far = max(np.mean((views[lag:] - views[:-lag]) ** 2) for lag in (count // 4, count // 2))
    if far <= 1.5 * np.median(neighbours) + 1e-4 * views.var():  # a disc fits any angles
        return np.arange(count) * 180 / count
    allowed = min(2 * near + 0.1 * far, 0.7 * far)
    half = count // 2
    if np.mean((start[0] - end[0]) ** 2) < allowed:
        later = views[half:][:half]
        inside, opposite = _mirrored(later, best_mirror([views[:half], later], 0.1).center)
        if np.mean((views[:half, inside] - opposite) ** 2) < min(near + 0.25 * far, 0.7 * far):
            return np.linspace(0, 360, count, endpoint=_repeats(start, end, count))
    inside, opposite = _mirrored(end, best_mirror([start[:1], end[:1]], 0.4).center)
    if np.mean((start[0, inside] - opposite[0]) ** 2) < 2 * near + 0.15 * far:
        return np.linspace(
            0, 180, count, endpoint=_repeats(start[:, inside], opposite, count, shifts=True)
        )
    raise ValueError(
        "no angles were found, and the data look like neither a half nor a full turn of (views, "
        'rays); give `angles="START:STOP"` or a file, and check the order with `axes`'
    )


def _mirrored(views: Array, center: float) -> tuple[Array, Array]:
    """(the bins whose mirror image is on the detector, the views' values there)."""
    bins = np.arange(views.shape[1])
    inside = bins[(2 * center - bins >= 0) & (2 * center - bins <= bins[-1])]
    return inside, np.array([np.interp(2 * center - inside, bins, view) for view in views])


def _repeats(start: Array, end: Array, count: int, shifts: bool = False) -> bool:
    """Whether no step lies between the last view and the first.

    Across a seam of g steps, the nearest pair of views differs by g / (g + 2) of the next pair.
    Both are measured against the third pair, whose noise is its own. With an axis fitted to the
    nearest pair, a shift tells nothing.
    """
    pairs = start - end
    if not shifts and norm(pairs[0]) < 0.3 * min(norm(start[1] - start[0]), norm(end[1] - end[0])):
        return True
    if shifts:
        slope = np.gradient(start[0] + end[0])
        pairs = pairs - np.outer(pairs @ slope / (slope @ slope or 1), slope)
    nearest, second, third = pairs
    conclusive = second @ third > 0.5 * np.linalg.norm(second) * np.linalg.norm(third) > 1e-12
    if not conclusive:  # people choose a round number of steps
        return count % 10 == 1
    return bool(count % 10 != 0 and nearest @ third < second @ third / 7)
