"""A scan with its own source and detector in each view."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from recon._core import Array, choice, integer, positive, real_array
from recon._engine import Rays
from recon.geometry._base import Geometry, changed, grid_shape, require_lengths
from recon.geometry._scan import MOST_OVERSAMPLED, MOST_SUBRAYS
from recon.geometry.cone import cone_operator, no_formula, path_of
from recon.operators import (
    Acquisition,
    BinnedOperator,
    Operator,
    StatedViews,
    TracedOperator,
    Trajectory,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JUMP = 2.5  # times the usual step of the detector from view to view
_FLAT = 1e-6  # the volume that a view's three directions span, over that of a cube


class VectorBeam(Geometry):
    """A source, or a direction, and a flat detector for each view: ASTRA's vectors.

    The origin is the image's middle. x runs along the columns, y is up, with row 0 the highest, and
    z grows with the slices. In two dimensions a ray has its exact length in each pixel. In three, a
    datum is the mean over its pixel of the detector, as in a `ConeBeam`.

    Parameters
    ----------
    shape : int or tuple of int
        The side of the image, or its (rows, columns) or (slices, rows, columns).
    vectors : array_like
        A row for each view: the source, or the direction of parallel rays; the detector's middle;
        the step from one ray to the next; and for a volume the step from one row of the detector to
        the next. That is 6 numbers for an image and 12 for a volume.
    detector_shape : int or (int, int)
        The number of rays; for a volume, the detector's rows and columns.
    beam : {"cone", "parallel"}, default "cone"
        In two dimensions a cone is a fan.
    pixel_size : float, default 1
        The side of a pixel, in the unit of the vectors. Image values are per that unit.

    Examples
    --------
    >>> import recon
    >>> down, right = [0, -1, 0, 0, 1, 0], [1, 0, 0, 0, 0, 1]
    >>> scan = recon.VectorBeam(2, [down, right], 2, beam="parallel")
    >>> scan.project([[1, 2], [3, 4]]).tolist()
    [[4.0, 6.0], [7.0, 3.0]]
    """

    angles: Array  # of the rays about their mean axis, which orders the views
    detector_shape: int | tuple[int, int]
    beam: str
    pixel_size: float
    _frames: Array

    def __init__(
        self,
        shape: int | tuple[int, ...],
        vectors: ArrayLike,
        detector_shape: int | tuple[int, int],
        *,
        beam: str = "cone",
        pixel_size: float = 1.0,
    ) -> None:
        frames = checked_vectors(vectors, choice(beam, ("cone", "parallel"), "beam") == "parallel")
        count, pixel = frames.shape[2], positive(pixel_size, "pixel_size")
        sides = np.ravel(shape).tolist() * (count if np.ndim(shape) == 0 else 1)
        detector = tuple(integer(n, "detector_shape") for n in np.ravel(detector_shape).tolist())
        if (len(sides), len(detector)) != (count, count - 1):
            wanted = "(rows, columns) and a number of rays"
            wanted = wanted if count == 2 else "(slices, rows, columns) and (rows, rays)"
            raise ValueError(
                f"with {frames[0].size} numbers a view, shape and detector_shape must be {wanted}, "
                f"not {shape} and {detector_shape}"
            )
        sides = (*(integer(n, "each side of shape") for n in sides[:-2]), *grid_shape(sides[-2:]))
        require_lengths("pixel_size", pixel)
        x, y = sides[-1] * pixel / 2, sides[-2] * pixel / 2
        self._fix(
            "line" if count == 2 else "linear",
            image_shape=sides,
            data_shape=(len(frames), *detector),
            extent=(-x, x, -y, y),
            angles=angles_of(frames, beam == "parallel"),
            detector_shape=detector if count == 3 else detector[0],
            beam=beam,
            pixel_size=pixel,
            _frames=frames,
        )
        require_sound(trajectory_of(self), self.to_engine, np.arange(len(frames)))

    def vectors(self) -> Array:
        """A copy of its vectors.

        Returns
        -------
        numpy.ndarray
            ``(views, 6)`` or ``(views, 12)``.
        """
        return self._frames.reshape(len(self._frames), -1).copy()

    def matrix(self) -> sparse.csr_array:
        """The system matrix A, which acts on ``image.ravel()``.

        Returns
        -------
        scipy.sparse.csr_array
            A new float64 array with a row for each ray. Empty rows are kept.
        """
        if len(self.image_shape) == 2:
            return super().matrix()
        return cone_operator(trajectory_of(self)).matrix()

    def _plot_rays(self) -> "Figure":
        from recon.geometry._drawing import draw_path

        return draw_path(trajectory_of(self))

    @cached_property
    def _double(self) -> Operator:
        if len(self.image_shape) == 2:
            return self._build_operator(self._stores_rows())
        return cone_operator(trajectory_of(self))

    @cached_property
    def _rays(self) -> Rays:
        (first, middle, step), count = self._frames.swapaxes(0, 1)[:, :, None], self.data_shape[1]
        points = middle + step * (np.arange(count) - (count - 1) / 2)[:, None]
        ways = first + 0 * points if self.beam == "parallel" else points - first
        ways /= np.linalg.norm(ways, axis=2, keepdims=True)
        # Measure from the point nearest the middle: a distant source would cost digits.
        points -= ways * np.vecdot(points, ways)[..., None]
        ends = np.full(points.shape, (-np.inf, np.inf))
        if self.beam == "cone":
            ends[..., 0] = np.vecdot(first, ways)
        segments, scale = np.dstack([points, ways, ends]).reshape(-1, 6), 1 / self.pixel_size
        return Rays(np.array([[1.0, 0.0]]), segments, *self.image_shape, scale, scale, False, False)

    @property
    def _acquisition(self) -> Acquisition:
        return replace(
            super()._acquisition,
            direct_inverse=no_formula,
            regridded=self._regridded,
            most_oversampled=MOST_OVERSAMPLED,
        )

    def _regridded(self, shape: tuple[int, ...], factor: int, footprint: str) -> Operator:
        pixel, width = self.pixel_size / factor, np.median(trajectory_of(self).pitches[:, 0])
        count = int(np.clip(round(width / pixel), 1, MOST_SUBRAYS))
        count = count if factor > 1 and footprint == "bin" else 1
        scan = with_bins_split(self, count, shape=shape, pixel_size=pixel)
        about = shape, scan.data_shape, scan._acquisition, None  # noqa: SLF001
        rays = TracedOperator(scan._rays._replace(linear=factor > 1), *about)  # noqa: SLF001
        return rays if count == 1 else BinnedOperator(rays, count)


def with_bins_split(scan: VectorBeam, parts: int, **changes: object) -> VectorBeam:
    """A scan in two dimensions, with each bin cut into equal parts."""
    vectors, rays = scan.vectors() / (1, 1, 1, 1, parts, parts), parts * scan.data_shape[1]
    return changed(scan, vectors=vectors, detector_shape=rays, **changes)


def trajectory_of(geometry: Any) -> Trajectory:
    """Of a `ConeBeam` or a `VectorBeam`. An image is a volume of one slice."""
    if not isinstance(geometry, VectorBeam):
        return path_of(geometry)
    rows, rays = (1, *geometry.data_shape[1:])[-2:]
    shape, is_parallel = (1, *geometry.image_shape)[-3:], geometry.beam == "parallel"
    frames = checked_vectors(geometry.vectors(), is_parallel)
    return stated_views(frames, shape, (rows, rays), geometry.pixel_size, is_parallel)


def stated_views(
    frames: Array,
    shape: tuple[int, ...],
    detector: tuple[int, int],
    pixel: float,
    is_parallel: bool,
) -> StatedViews:
    """From `checked_vectors`."""
    angles, is_fan = angles_of(frames, is_parallel), frames.shape[2] == 2
    if is_fan:
        frames = np.pad(frames, ((0, 0), (0, 1), (0, 1)))
        frames[:, 3, 2] = pixel
    return StatedViews(
        shape=shape,
        angles=angles,
        detector_shape=detector,
        row_center=(detector[0] - 1) / 2,
        center=(detector[1] - 1) / 2,
        pixel_size=pixel,
        is_fan=is_fan,
        is_parallel=is_parallel,
        vectors=frames,
    )


def checked_vectors(vectors: ArrayLike, is_parallel: bool) -> Array:
    """`(views, 3, 2)` or `(views, 4, 3)`."""
    try:
        lengths = [np.size(row) for row in vectors]  # type: ignore[union-attr]
    except TypeError:
        lengths = []
    usual = max(set(lengths), key=lengths.count, default=0)
    for view, length in enumerate(lengths or [0]):
        if length != usual or length not in (6, 12):
            raise ValueError(
                f"the vectors need a row for each view, with 6 numbers for an image or 12 for a "
                f"volume, but view {view} has {length}"
            )
    frames = np.array(real_array(vectors, "the vectors", finite=False), float)
    frames = frames.reshape(len(frames), -1, 2 if usual == 6 else 3)
    _refuse(~np.isfinite(frames).all(axis=(1, 2)), "has a number that is not finite; correct it")
    sides = frames[:, 1:].copy()
    sides[:, 0] = frames[:, 0] if is_parallel else frames[:, 1] - frames[:, 0]
    _refuse(
        np.abs(np.linalg.det(sides)) <= _FLAT * np.linalg.norm(sides, axis=2).prod(axis=1),
        "has a flat detector frame: its steps are 0, or parallel, or its rays run along the "
        "detector; check the order of the numbers, and `beam`",
    )
    return frames


def require_sound(path: Trajectory, build: Callable[[], Operator], views: Array) -> None:
    """`build` gives the operator of these views. Some may miss the volume, as at the ends of a
    helix, if the detector gets there by its usual steps."""
    if not path.is_parallel:
        is_inside = (np.abs(path.rays[:, 0]) < path.half_sides).all(axis=1)
        _refuse(
            is_inside,
            "has its source inside the volume; give `pixel_size` in the unit of the vectors, or "
            '`beam="parallel"` if that is a direction',
        )
    misses = np.zeros(len(path.angles), bool)
    misses[views] = ~build().rough_norms.reshape(len(views), -1).any(axis=1)
    steps = np.linalg.norm(np.diff(path.rays[:, 1], axis=0, prepend=np.inf, append=np.inf), axis=1)
    is_astray = np.minimum(steps[1:], steps[:-1]) > _JUMP * np.median(steps)
    _refuse(
        misses & (is_astray | misses[views].all()),
        "has rays that all miss the volume; its middle is the origin, and `pixel_size` has the "
        "unit of the vectors",
    )


def angles_of(frames: Array, is_parallel: bool) -> Array:
    """In degrees, about z or else about the axis around which the rays turn."""
    ways = frames[:, 0] if is_parallel else frames[:, 1] - frames[:, 0]
    if ways.shape[1] == 3 and len(ways) > 2:
        units = ways / np.linalg.norm(ways, axis=1, keepdims=True)
        axes = np.linalg.svd(units - units.mean(axis=0), full_matrices=False)[2]
        ways = ways if abs(axes[2, 2]) > math.sqrt(0.5) else ways @ axes.T
    return np.asarray(np.degrees(np.unwrap(np.arctan2(ways[:, 0], -ways[:, 1]))).round(9))


def _refuse(is_wrong: ArrayLike, fault: str) -> None:
    for view in np.flatnonzero(is_wrong):
        raise ValueError(f"view {view} of the vectors {fault}")
