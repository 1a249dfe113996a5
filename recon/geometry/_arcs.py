"""How much of the circle a list of angles covers."""

import numpy as np

from recon._core import Array


def arc(angles: Array) -> tuple[float, float, float]:
    """(start, length, usual step) of the shortest arc that holds the angles, in degrees."""
    ring = np.unique(np.round(angles % 360, 6) % 360)
    gaps = np.diff(ring, append=ring[0] + 360)
    widest = int(gaps.argmax())
    step = float(np.quantile(np.delete(gaps, widest), 0.9)) if len(ring) > 1 else 0.0
    return float(ring[(widest + 1) % len(ring)]), 360 - float(gaps[widest]), step


def is_full_turn(angles: Array) -> bool:
    _, length, step = arc(angles)
    return length > 270 and length + 4 * step >= 360


def is_narrow(angles: Array) -> bool:
    """Whether the views cover clearly less than half a turn."""
    _, length, step = arc(angles)
    return length + step < 170


def span_of(angles: Array) -> float:
    """The degrees that the views cover, with the end excluded: 0, 1, ..., 59 cover 60."""
    _, length, _ = arc(angles)
    steps = len(np.unique(np.round(angles % 360, 6) % 360)) - 1
    span = length + length / max(steps, 1)
    # A half turn may be listed with both of its ends, or lack its last view as in the paper.
    if (steps > 1 and abs(length - 180) < 1e-6) or abs(span - 180) < 0.5 + 1e-6:
        return 180.0
    return round(span, 4)
