"""The depth at which a velocity is first reached."""

import numpy as np

from recon._core import Array, positive
from recon.traveltime.output._cells import CellTable, SectionLike


def depth_to(section: SectionLike, velocity: float) -> tuple[Array, Array]:
    velocity = positive(velocity, "the velocity")
    if section.settings.get("plan"):
        raise ValueError(
            "this section is a horizontal plane, which has no depth; leave out `depth_to`"
        )
    cells = CellTable(section)
    depths, found = cells.depths(), np.full(len(cells.x), np.nan)
    fast = cells.buried & (section.velocity >= velocity)
    for column in np.flatnonzero(fast.any(axis=0)):
        row = int(fast[:, column].argmax())
        # A head wave runs in the first fast cell, or along its lower side.
        if not section.coverage[max(row - 1, 0) : row + 2, column].any():
            continue
        if row == cells.buried[:, column].argmax():
            found[column] = 0
        else:
            pair = slice(row - 1, row + 1), column
            found[column] = np.interp(velocity, section.velocity[pair], depths[pair])
    return cells.x, found
