"""A scan's arrays, for users of the library."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats import open_file
from recon.io.scans._find import Names, find_scan


@dataclass(frozen=True, eq=False)
class ScanArrays:
    """As the file has them, and None for what it lacks.

    Attributes
    ----------
    data : `(views, slices, rays)`.
    flats, darks : `(frames, slices, rays)`.
    angles : `(views,)`, in `angle_unit`: "degrees", "radians", or None if the file does not say.
    """

    data: Array
    flats: Array | None
    darks: Array | None
    angles: Array | None
    angle_unit: str | None


def read_scan(
    path: str | os.PathLike[str],
    *,
    slices: slice | None = None,
    dataset: str | None = None,
    flats: str | None = None,
    darks: str | None = None,
    angles: str | None = None,
    angle_entries: slice | None = None,
) -> ScanArrays:
    """Read these slices of a scan. The options are those of `recon reconstruct`."""
    scan = find_scan(open_file(Path(path)), Names(dataset, flats, darks, angles, angle_entries))
    count = scan.frames.shape[1]
    rows = range(count)[slices or slice(None)]
    if not rows or rows.step < 0:
        raise ValueError(f"slices must pick, in rising order, from the scan's 0:{count}")
    part, listed = slice(rows.start, rows.stop, rows.step), scan.angles
    flat, dark = (
        np.concatenate([frames.read(part) for frames in found]) if found else None
        for found in (scan.references["flats"], scan.references["darks"])
    )
    if listed is None:
        return ScanArrays(scan.frames.read(part), flat, dark, None, None)
    return ScanArrays(scan.frames.read(part), flat, dark, listed.values, listed.unit)
