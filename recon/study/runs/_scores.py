"""The scores and curves of all runs, as arrays."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np

from recon._core import Array
from recon.io import Saved, to_json
from recon.study.methods import Variant

Place = tuple[int, int, int]  # case, method and trial
Entry = tuple[int, int]  # case and method
Picks = Mapping[Entry, Mapping[str, object]]
Value = TypeVar("Value")

USERS_SCORE, USERS_NUMBER = "score:", "number:"  # before their names, until all runs are gathered
AXES = ("steps", "sweeps", "seconds")
_QUANTITIES = (*AXES, "error", "residual", "snr", "psnr", "ssim", "held_out")
_COLUMNS = ("label", "method", "q", "trial", "trials", "failure", "seconds_median", "case")
_MOST_POINTS = 600  # of a drawn curve


@dataclass(frozen=True)
class Measured:
    """One run. `images` are its last and its best estimate. A `direct` run did not iterate."""

    scores: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Array] = field(default_factory=dict)
    images: Array = field(default_factory=lambda: np.empty(0))
    complaints: tuple[str, ...] = ()
    direct: bool = False
    failure: str = ""


@dataclass(frozen=True)
class Scores:
    """`values` is (cases, methods, trials, names), NaN for a method that failed in a case.

    `curves` is (cases, methods, runs, quantities, points), padded with NaN. `own` names the user's
    scores and the methods' own numbers, which are in both. `picks` are a tuned study's options.
    """

    names: Sequence[str]
    values: Array
    quantities: Sequence[str]
    curves: Array
    failures: Mapping[Entry, str]
    own: Sequence[str] = ()
    picks: Picks = field(default_factory=dict)

    @classmethod
    def gathered(
        cls, names: Sequence[str], runs: Mapping[Place, Measured], taken: Iterable[str]
    ) -> tuple[Self, dict[str, str]]:
        """Also returns the name of each of the user's scores, by the name that it was given.

        A user's name gets "own" before it if it is `taken` by a column.
        """
        shape, ordered = tuple(index + 1 for index in max(runs)), sorted(runs)
        keys = dict.fromkeys(key for place in ordered for key in runs[place].scores)
        taken = {*taken, *names, *_QUANTITIES, *_COLUMNS, "relative_error"}
        own: dict[str, str] = {}
        for key in (
            key for start in (USERS_SCORE, USERS_NUMBER) for key in keys if key.startswith(start)
        ):
            name = key.partition(":")[2]
            while name in taken:
                name = f"own {name}"
            taken.add(own.setdefault(key, name))
        scored, followed = [*names, *own], [*(key for key in _QUANTITIES if key in keys), *own]
        points = max(1, *(len(run.curves.get("steps", ())) for run in runs.values()))
        values = np.full((*shape, len(scored)), np.nan)
        curves = np.full((*shape, len(followed), points), np.nan)
        failures = {at[:2]: runs[at].failure for at in reversed(ordered) if runs[at].failure}
        for place, run in runs.items():
            if place[:2] not in failures:
                values[place] = [run.scores.get(key, math.nan) for key in scored]
                for row, key in zip(curves[place], followed, strict=True):
                    row[: len(run.curves.get(key, ()))] = run.curves.get(key, ())
        scored, followed = ([own.get(key, key) for key in each] for each in (scored, followed))
        found = cls(
            scored, values, followed, curves, dict(sorted(failures.items())), [*own.values()]
        )
        return found, {k.partition(":")[2]: v for k, v in own.items() if k.startswith(USERS_SCORE)}

    @classmethod
    def restored(cls, saved: Saved) -> Self:
        """From format 4 on."""
        names = json.loads(saved["names"].item())
        failures, picks = (
            {(case, method): item for case, method, item in json.loads(saved[key].item())}
            for key in ("failures", "picks")
        )
        scores, quantities, own = (names[key] for key in ("scores", "curves", "own"))
        return cls(scores, saved["scores"], quantities, saved["curves"], failures, own, picks)

    def arrays(self) -> dict[str, Array]:
        texts = {
            "names": {"scores": self.names, "curves": self.quantities, "own": self.own},
            "failures": [[*place, text] for place, text in self.failures.items()],
            "picks": [[*place, options] for place, options in self.picks.items()],
        }
        arrays = {name: np.array(to_json(value)) for name, value in texts.items()}
        return {"scores": self.values, "curves": self.curves, **arrays}

    def selected(self, cases: Sequence[int], methods: Array) -> Self:
        """`methods` has a row of methods for each of the cases."""

        def moved(items: Mapping[Entry, Value]) -> dict[Entry, Value]:
            places = ((new, (cases[new[0]], int(old))) for new, old in np.ndenumerate(methods))
            return {(row, column): items[old] for (row, column), old in places if old in items}

        part = np.array(cases)[:, None], methods
        arrays = {"values": self.values[part], "curves": self.curves[part]}
        return replace(self, **arrays, failures=moved(self.failures), picks=moved(self.picks))

    def pooled(self, groups: Sequence[Sequence[int]]) -> Self:
        """Each group of cases as one case, whose trials are the means of the cases' own."""
        failures, picks = {}, {}
        for row, group in enumerate(groups):
            for method in range(self.values.shape[1]):
                if failed := [
                    self.failures[c, method] for c in group if (c, method) in self.failures
                ]:
                    failures[row, method] = failed[0]
                first, *others = (self.picks.get((case, method), {}) for case in group)
                if first:
                    alike = {key for key in first if all(o.get(key) == first[key] for o in others)}
                    picks[row, method] = {
                        k: v if k in alike else "several" for k, v in first.items()
                    }
        values = np.array(
            [self.values[list(group)].mean(axis=2).swapaxes(0, 1) for group in groups]
        )
        curves = np.array([np.concatenate(self.curves[list(group)], axis=1) for group in groups])
        for entry in failures:
            values[entry] = curves[entry] = np.nan
        return replace(self, values=values, curves=curves, failures=failures, picks=picks)

    def of(self, name: str) -> Array:
        return self.values[..., list(self.names).index(name)]

    def has(self, name: str) -> bool:
        return name in self.names and not np.isnan(self.of(name)).all()

    def summarised(self, case: int, variant: int, names: Iterable[str]) -> dict[str, float]:
        """Each score's mean and sample standard deviation."""
        row: dict[str, float] = {}
        for name in names:
            values = self.of(name)[case, variant]
            with np.errstate(invalid="ignore"):  # an exact image has an infinite SNR
                spread = values.std(ddof=1) if np.isfinite(values).sum() > 1 else 0.0
            spread = math.nan if np.isnan(values).all() else spread
            row |= {f"{name}_mean": float(values.mean()), f"{name}_std": float(spread)}
        return row

    def aligned(
        self, case: int, variant: int, axis: str, quantity: str
    ) -> tuple[Array | None, Array] | None:
        """Places on the axis that all runs share, and `(runs, places)` values there.

        A run that has ended keeps its last value. A direct method has no places, and one value.
        """
        rows = [list(self.quantities).index(name) for name in (axis, quantity, "seconds")]
        runs = [curves[rows] for curves in self.curves[case, variant]]
        if not (runs := [run for run in runs if np.isfinite(run[1]).any()]):
            return None
        if all(np.nanmin(seconds) == np.nanmax(seconds) for _, _, seconds in runs):
            return None, np.array([y[np.isfinite(y)][-1] for _, y, _ in runs])
        runs = [run[:2, np.isfinite(run[:2]).all(axis=0)] for run in runs]
        places = np.unique(np.concatenate([x for x, _ in runs]))
        if len(places) > _MOST_POINTS:
            places = places[np.linspace(0, len(places) - 1, _MOST_POINTS).round().astype(int)]
        if quantity not in ("error", "residual"):
            return places, np.array([np.interp(places, x, y) for x, y in runs])
        logs = [np.interp(places, x, np.log(np.maximum(y, 1e-300))) for x, y in runs]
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
