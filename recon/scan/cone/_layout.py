"""What a cone scan needs, and what its files leave unsaid: its angles, and how its axis lies."""

import re
from dataclasses import replace

import numpy as np

from recon._core import Array, Notes, integer, number, selection
from recon._options import Reading
from recon.geometry import checked_distances, is_full_turn
from recon.io.scans import AngleList, Frames, Instrument, Scan
from recon.prepare import checked_instrument
from recon.scan.cone._align import AxisSearch
from recon.scan.cone._opposite import OppositeViews
from recon.scan.cone._survey import Alignment, BinnedScan
from recon.scan.plan import Reader, listed_angles

_VIEWS, _BINS, _FEWEST = 60, 64, 16
# How much more the sums of rows vary than those of columns, for a horizontal axis to be possible,
# and for it to be taken where no opposite views can confirm it.
_POSSIBLE, _PLAIN = 0.7, 3.0
_BETTER = 0.7  # the mismatch about a horizontal axis, over that about an upright one
_SWAP = {"slices": "rays", "rays": "slices"}
_NEEDED = ("source_distance", "detector_distance", "spacing")
_FEWEST_VIEWS = 3


def cone_lengths(scan: Scan, asked: Reading) -> Instrument:
    known = scan.instrument.stated() | asked.instrument.stated()
    missing = [f"`{name}`" for name in _NEEDED if name not in known]
    if missing and not scan.instrument.missing:  # the check below names a settings file's own key
        raise ValueError(
            f"a cone beam needs {' and '.join(missing)}, which the file does not state; both "
            "distances are from the source, and the spacing is the detector's pitch"
        )
    lengths = checked_instrument(scan.instrument, asked.instrument, [])
    checked_distances(lengths.source_distance or 0, lengths.detector_distance or 0)
    return lengths


def with_its_layout(scan: Scan, asked: Reading) -> Scan:
    """With the angles that its files' names count, and with an upright axis."""
    for name, usual in (("thickness", None), ("model", "linear"), ("detector", "flat")):
        if (value := getattr(asked, name)) not in (None, usual):
            option = f'{name}="{value}"' if usual else name
            raise ValueError(f"`{option}` does not apply to a cone beam; leave it out")
    lengths = cone_lengths(scan, asked)
    views = Reader(scan, replace(asked, slices=None, use_rays=None)).views
    if len(views) < _FEWEST_VIEWS:
        raise ValueError(
            f"a cone beam needs at least {_FEWEST_VIEWS} views, not {len(views)}; check "
            "`use_views` and `axes`"
        )
    if not scan.angles and (counted := _angles_counted(scan.frames)) is not None:
        scan = replace(
            scan, angles=AngleList(values=counted, source="the file names", unit="degrees")
        )
    angles = listed_angles(scan, asked, views, Notes())
    focal_length = (lengths.detector_distance or 1.0) / (lengths.spacing or 1.0)
    may_lie = asked.axes is None and not scan.instrument.beam
    if may_lie and lies_on_its_side(scan.frames.pick(views), angles, focal_length):
        scan = _transposed(scan)
    if scan.frames.shape[1] < 2 * integer(asked.bin, "`bin`"):
        raise ValueError(
            f"{scan.frames.shape[1]} detector rows are too few for a cone beam with "
            f'`bin={asked.bin}`; give `beam="fan"`'
        )
    return scan


def with_its_rows(scan: Scan, asked: Reading) -> tuple[Scan, range]:
    """With only the rows of `use_rows`, and the central ray's row among those; also those rows."""
    count = scan.frames.shape[1]
    rows = range(count)[selection(asked.use_rows, "use_rows")]
    if not rows or rows.step != 1:
        raise ValueError(f"`use_rows` takes START:STOP within the detector's rows, 0:{count}")
    stated = scan.instrument.row_center
    middle = (count - 1) / 2 if stated is None else stated
    middle = middle if asked.row_center is None else number(asked.row_center, "`row_center`")
    references = {k: [replace(f, rows=rows) for f in found] for k, found in scan.references.items()}
    instrument = replace(scan.instrument, row_center=middle - rows.start)
    frames = replace(scan.frames, rows=rows)
    return replace(scan, frames=frames, references=references, instrument=instrument), rows


def _angles_counted(frames: Frames) -> Array | None:
    """The last numbers of the files' names, if they skip and fill a turn, as 0, 4, ..., 356 do."""
    found = [re.findall(r"\d+", file.stem) for file in frames.array.files]
    if len(found) != frames.shape[0] or len(found) < 8 or not all(found):
        return None
    numbers = np.array([each[-1] for each in found], float)
    steps = np.diff(numbers)
    fills_a_turn = 360 - steps.max() <= np.ptp(numbers) <= 360 and numbers.max() <= 360
    return numbers if fills_a_turn and steps.min() > 0 and steps.max() > 1 else None


def _transposed(scan: Scan) -> Scan:
    def swapped(frames: Frames) -> Frames:
        axes, flipped = (
            tuple(_SWAP.get(axis, axis) for axis in each) for each in (frames.axes, frames.flipped)
        )
        return replace(frames, axes=axes, flipped=flipped)

    references = {role: list(map(swapped, found)) for role, found in scan.references.items()}
    note = (
        "The axis is horizontal, so the views are transposed: slices count the file's columns, and "
        "bins its rows; `axes` overrides it."
    )
    return replace(
        scan, frames=swapped(scan.frames), references=references, notes=(*scan.notes, note)
    )


def lies_on_its_side(frames: Frames, angles: Array | None, focal_length: float) -> bool:
    """Whether the axis runs along the rows. `focal_length` is the detector's distance in pixels.

    Matter stays at its height as it turns, so sums across the axis hardly change from view to view.
    """
    count, rows, rays = frames.shape
    if min(rows, rays) < _FEWEST or count < 8:
        return False
    picked = np.arange(0, count, -(-count // _VIEWS))

    def small(view: int) -> BinnedScan:
        values = frames.pick(slice(view, view + 1)).read(slice(None)).astype("f4")
        values = np.nan_to_num(values, posinf=0, neginf=0)
        return BinnedScan(values, np.zeros(1), focal_length, focal_length, (1, 1)).binned(_BINS)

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


def _least_mismatch(survey: BinnedScan) -> float:
    height, across = np.multiply(survey.data.shape[1:], survey.spacing) / 2
    search = AxisSearch(survey, np.ones(2, bool), lambda _: 2 * across)
    found = search.run(Alignment(across, height), (False, True))
    return float(OppositeViews(survey.blurred(1.0), found.clockwise).mismatch(found).mean())
