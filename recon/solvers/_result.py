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
    """Why a run ended.

    Attributes
    ----------
    BUDGET
        The sweeps or steps are used up.
    ERROR, RESIDUAL, DISCREPANCY, MONOTONE_ERROR, NCP
        The rule of this name in `recon.stopping` was met.
    SETTLED
        The image no longer changes.
    DIRECT
        The method does not iterate.
    CALLBACK
        The callback asked to stop.
    RUNNING
        The run goes on; only a callback sees this.
    """

    BUDGET = "budget"
    ERROR = "error"
    RESIDUAL = "residual"
    DISCREPANCY = "discrepancy"
    MONOTONE_ERROR = "monotone_error"
    NCP = "ncp"
    SETTLED = "settled"
    DIRECT = "direct"
    CALLBACK = "callback"
    RUNNING = "running"


def _no_records() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class History:
    """The course of a run: equally long arrays, with one entry for each record.

    Attributes
    ----------
    steps : numpy.ndarray
        The steps done so far.
    sweeps : numpy.ndarray
        The same work in sweeps.
    seconds : numpy.ndarray
        The time so far, without that spent on recording.
    residual : numpy.ndarray
        The relative residual ``|b - Ax| / |b|``.
    error : numpy.ndarray
        The relative error ``|x - truth| / |truth|``, or NaN without a truth.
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
    x : numpy.ndarray
        An image for a geometry, a volume for a stack, a vector for a matrix.
    steps : int
        The work done, where a step uses one row; for a stack, the most that a slice took.
    sweeps : float
        The same work in passes over the data.
    stop_reason : StopReason
        Why the run ended.
    seconds : float
        The time spent solving, without compiling, callbacks and the history.
    settings : dict
        Keywords that repeat the run, with the seed and all automatic choices.
    history : History
        Empty unless one was asked for.
    snapshots : dict of int to numpy.ndarray
        The solution at each sweep that was asked for and reached.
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
        refined = "refined, " if self.settings.get("refine") else ""
        refined += "with no bound at 0, " if self.settings.get("bounds", 0) is None else ""
        prior = self.settings.get("prior")
        name = prior if isinstance(prior, str) else getattr(prior, "__name__", type(prior).__name__)
        return (
            f"Result({self.settings.get('method') or 'rrs-' + name}, "
            f"{refined}x of shape {self.x.shape}, "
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
