"""A section as text for other programs.

Their vertical axis points up, so in VTK and Surfer files a depth is written with a minus sign.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.interpolate import make_interp_spline

from recon._core import Array
from recon.traveltime.output._cells import CellTable, SectionLike

_VTK_QUAD = 9
_SURFER_BLANK = 1.70141e38


def csv_text(section: SectionLike) -> str:
    cells = CellTable(section)
    table = np.stack([*np.meshgrid(cells.x, cells.z), section.velocity, section.coverage])
    second = "y" if section.settings.get("plan") else "z"
    return _text(f"x,{second},velocity,coverage", *_rows(table[:, cells.solid].T, ",", 10))


def vtk_text(section: SectionLike) -> str:
    """A legacy unstructured grid, with a quadrilateral for each cell that is not in the air."""
    cells, settings = CellTable(section), section.settings
    x, height = (each.ravel() for each in np.meshgrid(cells.x_edges, cells.up * cells.z_edges))
    points = np.column_stack([x, height, np.zeros_like(x)])
    if len(settings.get("origin", ())) == 2 and not settings.get("plan"):
        points = np.column_stack([_on_the_map(section, x), height])
    width, (row, column) = len(cells.x_edges), np.nonzero(cells.solid)
    used, corners = np.unique(
        (row * width + column)[:, None] + [width, width + 1, 1, 0], return_inverse=True
    )
    values = {"velocity": section.velocity[row, column], "coverage": section.coverage[row, column]}
    if cells.up < 0:
        values["depth"] = cells.z[row]
    count = len(row)
    lines = [
        "# vtk DataFile Version 3.0",
        " ".join(f"Velocity in {section.unit}".split()).encode("ascii", "replace").decode()[:255],
        "ASCII",
        "DATASET UNSTRUCTURED_GRID",
        f"POINTS {len(used)} double",
        *_rows(points[used]),
        f"CELLS {count} {5 * count}",
        *_rows(np.column_stack([np.full(count, 4), corners.reshape(-1, 4)])),
        f"CELL_TYPES {count}",
        *[str(_VTK_QUAD)] * count,
        f"CELL_DATA {count}",
    ]
    for name, each in values.items():
        lines += [f"SCALARS {name} double 1", "LOOKUP_TABLE default", *_rows(each[:, None])]
    return _text(*lines)


def _on_the_map(section: SectionLike, x: Array) -> Array:
    """Along a line that bends, x is the distance along its track, which goes on past its ends."""
    settings = section.settings
    if "track" not in settings:
        return np.asarray(settings["origin"] + np.outer(x, settings["direction"]))
    corners = np.array(settings["track"])
    distances = np.r_[0, np.hypot(*np.diff(corners, axis=0).T).cumsum()]
    return np.asarray(make_interp_spline(distances, corners, k=1)(x))


def surfer_text(section: SectionLike) -> str:
    """A Surfer 6 text grid, with a node at each cell's centre and the lowest row first."""
    cells = CellTable(section)
    if min(section.velocity.shape) < 2:
        raise ValueError("a Surfer grid needs two rows and two columns; use a larger `size`")
    ranges = [
        (each.min(), each.max())
        for each in (cells.x, cells.up * cells.z, section.velocity[cells.solid])
    ]
    nodes = np.where(cells.solid, section.velocity, _SURFER_BLANK)[::-1]
    return _text("DSAA", f"{len(cells.x)} {len(cells.z)}", *_rows(ranges), *_rows(nodes))


def depth_table(x: Array, depth: Array) -> str:
    rows = _rows(np.column_stack([x, depth]), ",", 10)
    return _text("x,depth", *(row.removesuffix("nan") for row in rows))


def layer_table(section: SectionLike) -> str:
    """A row for each place along the spread: the ground's z, and each layer's depth and
    velocity."""
    layers = section.settings["layers"]
    x = np.array(layers[0]["x"])
    length = f" ({unit})" if (unit := section.settings["length_unit"]) else ""
    speed = f" ({section.unit})" if unit and section.settings["time_unit"] else ""
    ground = np.interp(x, *np.transpose(section.settings["ground"]))
    columns = {f"x{length}": x, f"ground{length}": ground}
    for number, layer in enumerate(layers, 1):
        columns[f"depth_{number}{length}"] = layer["top"]
        columns[f"velocity_{number}{speed}"] = np.full(len(x), layer["velocity"])
    return _text(",".join(columns), *_rows(np.column_stack(list(columns.values())), ",", 10))


def _rows(table: Iterable[Iterable[float]], separator: str = " ", digits: int = 13) -> list[str]:
    return [separator.join(f"{value + 0.0:.{digits}g}" for value in row) for row in table]


def _text(*lines: str) -> str:
    return "\n".join(lines) + "\n"


FORMATS: dict[str, Callable[[SectionLike], str]] = {
    ".csv": csv_text,
    ".vtk": vtk_text,
    ".grd": surfer_text,
}
