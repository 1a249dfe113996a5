"""What a cone scan's files leave unsaid: which way its axis lies, and its angles."""

import re
from dataclasses import replace

import numpy as np

from recon._core import Array
from recon.geometry import is_full_turn
from recon.io.scans import Frames, Scan
from recon.scan.cone._align import Search
from recon.scan.cone._opposite import OppositeViews
from recon.scan.cone._survey import Alignment, Survey

_VIEWS, _BINS, _FEWEST = 60, 64, 16
# How much more the sums of rows vary than those of columns, for a horizontal axis to be possible,
# and for it to be taken where no opposite views can confirm it.
_POSSIBLE, _PLAIN = 0.7, 3.0
_BETTER = 0.7  # the mismatch about a horizontal axis, over that about an upright one
_SWAP = {"slices": "rays", "rays": "slices"}


def angles_counted(frames: Frames) -> Array | None:
    """The last numbers of the files' names, if they skip and fill a turn, as 0, 4, ..., 356 do."""
    found = [re.findall(r"\d+", file.stem) for file in frames.array.files]
    if len(found) != frames.shape[0] or len(found) < 8 or not all(found):
        return None
    numbers = np.array([each[-1] for each in found], float)
    steps = np.diff(numbers)
    fills_a_turn = 360 - steps.max() <= np.ptp(numbers) <= 360 and numbers.max() <= 360
    return numbers if fills_a_turn and steps.min() > 0 and steps.max() > 1 else None


def transposed(scan: Scan) -> Scan:
    def swapped(frames: Frames) -> Frames:
        axes, flipped = (
            tuple(_SWAP.get(axis, axis) for axis in each) for each in (frames.axes, frames.flipped)
        )
        return replace(frames, axes=axes, flipped=flipped)

    references = {role: list(map(swapped, found)) for role, found in scan.references.items()}
    return replace(scan, frames=swapped(scan.frames), references=references)


def lies_on_its_side(frames: Frames, angles: Array | None, focal_length: float) -> bool:
    """Whether the axis runs along the rows. `focal_length` is the detector's distance in pixels.

    Matter stays at its height as it turns, so sums across the axis hardly change from view to view.
    """
    count, rows, rays = frames.shape
    if min(rows, rays) < _FEWEST or count < 8:
        return False
    picked = np.arange(0, count, -(-count // _VIEWS))

    def small(view: int) -> Survey:
        values = frames.pick(slice(view, view + 1)).read(slice(None)).astype("f4")
        values = np.nan_to_num(values, posinf=0, neginf=0)
        return Survey(values, np.zeros(1), focal_length, focal_length, (1, 1)).binned(_BINS)

    views = [small(view) for view in picked.tolist()]
    data = np.concatenate([view.data for view in views])
    low, high = np.quantile(data, [0.05, 0.99])
    if low > 0.01 * high > 0:  # intensities, whose logarithms add up
        data = np.log(data.clip(low / 2))
    changes = data - data.mean(axis=0)
    changes -= changes.mean(axis=(1, 2), keepdims=True)
    # Scaled so that noise alone makes the two equal.
    of_rows, of_columns = (changes.mean(axis=axis).var() * data.shape[axis] for axis in (2, 1))
    if of_rows <= _POSSIBLE * of_columns:
        return False
    if angles is None or not is_full_turn(angles):
        return bool(of_rows > _PLAIN * of_columns)
    upright = replace(views[0], data=data, angles=angles[picked])
    lying = replace(upright, data=data.swapaxes(1, 2), spacing=upright.spacing[::-1])
    return _least_mismatch(lying) < _BETTER * _least_mismatch(upright)


def _least_mismatch(survey: Survey) -> float:
    height, across = np.multiply(survey.data.shape[1:], survey.spacing) / 2
    search = Search(survey, np.ones(2, bool), lambda _: 2 * across)
    found = search.run(Alignment(across, height), (False, True))
    return float(OppositeViews(survey.blurred(1.0), found.clockwise).mismatch(found).mean())
