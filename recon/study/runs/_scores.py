"""The scores and curves of all runs, as arrays."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from recon._core import Array
from recon.io import Saved
from recon.study.methods import Variant

Place = tuple[int, int, int]  # case, method and trial
_QUANTITIES = ("steps", "seconds", "error", "residual")
_COLUMNS = ("label", "method", "q", "phantom", "system", "trial", "failure", "seconds_median")
_MOST_POINTS = 600  # of a drawn curve


@dataclass(frozen=True)
class Measured:
    """One run. A method's `own` numbers end its `scores`, and are the last rows of its `curves`."""

    scores: Array
    curves: Array = field(default_factory=lambda: np.empty((len(_QUANTITIES), 0)))
    own: tuple[str, ...] = ()
    image: Array = field(default_factory=lambda: np.empty(0))
    failure: str = ""


@dataclass(frozen=True)
class Scores:
    """`values` is (cases, methods, trials, names), NaN for a method that failed in a case.
    `curves` is (cases, methods, trials, quantities, points), with the last point repeated.
    The methods' `own` numbers come last in both."""

    names: Sequence[str]
    values: Array
    curves: Array
    failures: Mapping[tuple[int, int], str]
    own: Sequence[str] = ()

    @classmethod
    def gathered(
        cls, names: Sequence[str], runs: Mapping[Place, Measured], taken: Iterable[str]
    ) -> Self:
        """A method's own number gets "own" before its name if that is `taken` by a column."""
        shape, ordered = tuple(index + 1 for index in max(runs)), sorted(runs)
        own = list(dict.fromkeys(name for place in ordered for name in runs[place].own))
        points = max(1, *(run.curves.shape[1] for run in runs.values()))
        values = np.full((*shape, len(names) + len(own)), np.nan)
        curves = np.full((*shape, len(_QUANTITIES) + len(own), points), np.nan)
        failures = {at[:2]: runs[at].failure for at in reversed(ordered) if runs[at].failure}
        for place, run in runs.items():
            if place[:2] in failures:
                continue
            extra = np.array([own.index(name) for name in run.own], int)
            values[place][np.r_[: len(names), len(names) + extra]] = run.scores
            if count := run.curves.shape[1]:
                rows = np.r_[: len(_QUANTITIES), len(_QUANTITIES) + extra]
                curves[place][rows] = np.pad(run.curves, ((0, 0), (0, points - count)), "edge")
        taken = {*taken, *names, *_QUANTITIES, *_COLUMNS}
        own = [f"own {name}" if name in taken else name for name in own]
        return cls([*names, *own], values, curves, dict(sorted(failures.items())), own)

    @classmethod
    def restored(cls, names: Sequence[str], saved: Saved) -> Self:
        failed = json.loads(saved["failures"].item())
        own = json.loads(saved["own"].item()) if "own" in saved else []
        failures = {(case, method): text for case, method, text in failed}
        return cls([*names, *own], saved["scores"], saved["curves"], failures, own)

    def arrays(self) -> dict[str, Array]:
        failures = json.dumps([[*place, text] for place, text in self.failures.items()])
        texts = {"failures": np.array(failures), "own": np.array(json.dumps(list(self.own)))}
        return {"scores": self.values, "curves": self.curves, **texts}

    def selected(self, cases: Sequence[int], methods: Sequence[int]) -> Self:
        failures = {
            (row, column): self.failures[case, method]
            for row, case in enumerate(cases)
            for column, method in enumerate(methods)
            if (case, method) in self.failures
        }
        part = np.ix_(cases, methods)
        return replace(self, values=self.values[part], curves=self.curves[part], failures=failures)

    @property
    def quantities(self) -> list[str]:
        """The rows of the curves. Formats 1 and 2 hold no residual."""
        return [*_QUANTITIES, *self.own][: self.curves.shape[3]]

    def of(self, name: str) -> Array:
        return self.values[..., list(self.names).index(name)]

    def summarised(self, case: int, variant: int, names: Iterable[str]) -> dict[str, float]:
        """Each score's mean and sample standard deviation."""
        row: dict[str, float] = {}
        for name in names:
            values = self.of(name)[case, variant]
            spread = values.std(ddof=1) if np.isfinite(values).sum() > 1 else 0.0
            spread = math.nan if np.isnan(values).all() else spread
            row |= {f"{name}_mean": float(values.mean()), f"{name}_std": float(spread)}
        return row

    def aligned(
        self, case: int, variant: int, axis: str, quantity: str
    ) -> tuple[Array, Array] | None:
        """Places on the axis that all trials share, and `(trials, places)` values there.

        A trial that has ended keeps its last value.
        """
        rows = [self.quantities.index(name) for name in (axis, quantity)]
        trials = [curves[rows] for curves in self.curves[case, variant]]
        trials = [trial[:, np.isfinite(trial).all(axis=0)] for trial in trials]
        if not (trials := [trial for trial in trials if trial.size]):
            return None
        places = np.unique(np.concatenate([x for x, _ in trials]))
        if len(places) > _MOST_POINTS:
            places = places[np.linspace(0, len(places) - 1, _MOST_POINTS).round().astype(int)]
        if all(np.ptp(x) == 0 for x, _ in trials):  # a direct method
            places = places[-1:]
        if quantity in self.own:
            return places, np.array([np.interp(places, x, y) for x, y in trials])
        logs = [np.interp(places, x, np.log(np.maximum(y, 1e-300))) for x, y in trials]
        return places, np.exp(logs)

    def complaints(self, variants: Sequence[Variant], cases: Sequence[str]) -> list[str]:
        """A sentence for each variant that failed."""
        lines = []
        for index, variant in enumerate(variants):
            if failed := [case for case, other in self.failures if other == index]:
                where = (
                    ""
                    if len(failed) == len(cases)
                    else f" on {'; '.join(cases[k] for k in failed)}"
                )
                lines.append(
                    f"the method {variant.name()} {self.failures[failed[0], index]}; it has no "
                    f"scores{where}"
                )
        return lines

    def report_failures(self, variants: Sequence[Variant], cases: Sequence[str]) -> None:
        lines = self.complaints(variants, cases)
        if len(self.failures) == len(variants) * len(cases):
            raise ValueError("; ".join(lines))
        for line in lines:
            warnings.warn(line, stacklevel=5)
