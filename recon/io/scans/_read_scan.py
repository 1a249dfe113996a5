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
    """A scan's arrays as its file has them, with no correction.

    A flip of the detector that the file states is undone.

    Parameters
    ----------
    data : numpy.ndarray
        The projections, of shape ``(views, slices, rays)``.
    flats, darks : numpy.ndarray or None
        The flat and dark fields, of shape ``(frames, slices, rays)``; None if there are none.
    angles : numpy.ndarray or None
        The angle of each view, of shape ``(views,)``, in `angle_unit`; None if none are found.
    angle_unit : {"degrees", "radians"} or None
        The unit of `angles`; None if the file does not say.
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
    """Read a scan's projections, flat and dark fields, and angles.

    What is not named is found as `recon.reconstruct_file` finds it.

    Parameters
    ----------
    path : str or os.PathLike
        A file, a folder of projections, or a laboratory scanner's settings file beside them.
    slices : slice, optional
        The detector rows to read, from 0. By default all.
    dataset : str, optional
        The name of the array of projections, if several could be it. In a folder, the start
        of the files' names.
    flats, darks : str, optional
        The name of an array in the scan, another file, or ``"none"``.
    angles : str, optional
        The name of an array in the scan, another file, ``"START:STOP[:STEP]"`` with STOP
        excluded, or ``"FIRST..LAST"`` with both ends.
    angle_entries : slice, optional
        The entries of the list of angles that belong to the views.

    Returns
    -------
    ScanArrays
        The arrays, with their axes in the order (views, slices, rays).

    Examples
    --------
    >>> import numpy as np
    >>> from recon.io import read_scan
    >>> np.savez("scan.npz", data=np.ones((6, 4, 8)), angles_deg=np.arange(0, 180, 30))
    >>> scan = read_scan("scan.npz", slices=slice(1, 3))
    >>> scan.data.shape, scan.angle_unit
    ((6, 2, 8), 'degrees')
    """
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
