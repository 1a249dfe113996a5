"""Refusing, before any data are read, a volume that an iterative method could not hold."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from recon._core import memory_limit, positive
from recon.geometry import grid_shape
from recon.io.scans import Scan
from recon.prepare import checked_instrument, natural_pixel
from recon.scan.plan import Choices, Reader
from recon.solvers.regularised import volume_bytes

Sizes = Callable[[Scan, Choices], tuple[int, int]]  # voxels and rays
_LARGEST_BIN = 64


def stack_sizes(scan: Scan, choices: Choices) -> tuple[int, int]:
    reader = Reader(scan, choices, False)
    side = rays = len(reader.columns) // reader.binning
    if choices.grid.pixel_size is not None:
        natural = natural_pixel(checked_instrument(scan.instrument, choices.instrument, []))
        pixel = positive(choices.grid.pixel_size, "`pixel_size`")
        side = max(1, round(rays * reader.binning * natural / pixel))
    rows, columns = (max(side, each) for each in grid_shape(choices.grid.size or side))
    rows = choices.grid.thickness or rows
    return reader.count * rows * columns, reader.count * len(reader.views) * rays


def lack_of_room(scan: Scan, choices: Choices, sizes: Sizes, otherwise: str) -> str | None:
    """The refusal, if any. It names the least `bin` that would fit, and then `otherwise`."""
    size, limit = volume_bytes(*sizes(scan, choices)), memory_limit() / 2
    if size <= limit:
        return None
    remedy = "a larger `bin` and `pixel_size`, a smaller `size`"
    with suppress(ValueError):  # the bins have become wider than the detector
        for binning in range(choices.binning + 1, _LARGEST_BIN + 1):
            if volume_bytes(*sizes(scan, replace(choices, binning=binning))) <= limit:
                remedy = f"`bin={binning}`, which would fit"
                break
    return (
        f"an iterative reconstruction of this volume would take about {size / 1e9:,.1f} GB, and "
        f"the limit is {limit / 1e9:.1f} GB (half of the memory); give {remedy}, or fewer "
        f"`slices`, or {otherwise}"
    )
