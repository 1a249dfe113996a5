"""What a solver returns."""

import base64
import html
import io
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from recon._core import Array


class StopReason(StrEnum):
    """Why a run ended."""

    BUDGET = "budget"  # the sweeps or steps are used up
    ERROR = "error"  # this and the next four name the stopping rule that was met
    RESIDUAL = "residual"
    DISCREPANCY = "discrepancy"
    MONOTONE_ERROR = "monotone_error"
    NCP = "ncp"
    SETTLED = "settled"  # the image no longer changes
    DIRECT = "direct"  # the method does not iterate
    CALLBACK = "callback"
    RUNNING = "running"  # only in what a callback receives


def _no_records() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class History:
    """Equally long arrays, one entry for each record.

    `residual` is |b - Ax| / |b|. `error` is |x - truth| / |truth|, or NaN without a truth.
    `seconds` leaves out the time spent on recording.
    """

    steps: Array = field(default_factory=_no_records)
    sweeps: Array = field(default_factory=_no_records)
    seconds: Array = field(default_factory=_no_records)
    residual: Array = field(default_factory=_no_records)
    error: Array = field(default_factory=_no_records)

    def __len__(self) -> int:
        return len(self.steps)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A solution and how it was reached.

    Attributes
    ----------
    x : an image for a geometry, a volume for a stack, a vector for a matrix.
    steps, sweeps : the work done; for a stack, the most that a slice took.
    stop_reason : a `StopReason`.
    seconds : time spent solving, without compiling, callbacks and the history.
    settings : keywords that repeat the run, with the seed and all automatic choices.
    history : a `History`, empty unless one was asked for.
    snapshots : x at each sweep that was asked for and reached.
    """

    x: Array
    steps: int
    sweeps: float
    stop_reason: StopReason
    seconds: float
    settings: dict[str, Any]
    history: History = field(default_factory=History)
    snapshots: dict[int, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"Result({self.settings.get('method') or 'rrs-' + self.settings['prior']}, "
            f"{'refined, ' * bool(self.settings.get('refine'))}x of shape {self.x.shape}, "
            f"{self.sweeps:.4g} sweeps, {self.seconds:.3g} s, "
            f"stop_reason={self.stop_reason.value})"
        )

    def _repr_html_(self) -> str:
        text = f"<pre>{html.escape(repr(self))}</pre>"
        if self.x.ndim == 1:
            return text
        from matplotlib.image import imsave

        picture = io.BytesIO()
        image = self.x if self.x.ndim == 2 else self.x[len(self.x) // 2]
        imsave(picture, image, cmap="gray", format="png")
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        return f'{text}<img src="{source}" width="320" style="image-rendering: pixelated">'
