"""Refusing, before any data are read, a volume that an iterative method could not hold."""

import math
from contextlib import suppress
from dataclasses import replace

from recon._core import memory_limit, positive
from recon._options import Reading
from recon.geometry import grid_shape
from recon.io.scans import Scan
from recon.prepare import checked_instrument, natural_pixel
from recon.scan.cone import cone_lengths
from recon.scan.plan import Reader
from recon.solvers.regularised import volume_bytes

_LARGEST_BIN = 64


def _bytes(scan: Scan, asked: Reading, is_cone: bool) -> int:
    """From the scan's shape and lengths alone."""
    reader, count = Reader(scan, asked, False), scan.frames.shape[1]
    lengths = (
        cone_lengths(scan, asked)
        if is_cone
        else checked_instrument(scan.instrument, asked.instrument, [])
    )
    size, natural = reader.binning, natural_pixel(lengths) * reader.binning
    pixel = natural if asked.pixel_size is None else positive(asked.pixel_size, "`pixel_size`")
    side = max(1, round((rays := len(reader.columns) // size) * natural / pixel))
    height, width = (max(side, each) for each in grid_shape(asked.grid.size or side))
    area, rows, slices = (asked.thickness or height) * width, reader.count, reader.count
    if is_cone:  # its rays cross the slices at a slant, so the rows see more slices than their own
        reach = min(math.sqrt(area / 2) * pixel / (lengths.source_distance or 1), 1.0)
        ends = [abs(row - count / 2) for row in (min(reader.rows), max(reader.rows) + 1)]
        seen = min(abs(reader.rows[-1] - reader.rows[0]) + 1 + reach * sum(ends), count)
        reached = min(seen + reach * sum(ends), count * (1 + reach))
        rows, slices = math.ceil(seen / size), math.ceil(reached / size * natural / pixel)
    return volume_bytes(slices * area, len(reader.views) * rows * rays)


def lack_of_room(scan: Scan, asked: Reading, is_cone: bool, otherwise: str) -> str | None:
    """The refusal, if any. It names the least `bin` that would fit, and then `otherwise`."""
    size, limit = _bytes(scan, asked, is_cone), memory_limit() / 2
    if size <= limit:
        return None
    remedy = "a larger `bin` and `pixel_size`, a smaller `size`"
    with suppress(ValueError):  # the bins have become wider than the detector
        for binning in range(asked.bin + 1, _LARGEST_BIN + 1):
            if _bytes(scan, replace(asked, bin=binning), is_cone) <= limit:
                remedy = f"`bin={binning}`, which would fit"
                break
    return (
        f"an iterative reconstruction of this volume would take about {size / 1e9:,.1f} GB, and "
        f"the limit is {limit / 1e9:.1f} GB (half of the memory); give {remedy}, or fewer "
        f"`slices`, or {otherwise}"
    )
