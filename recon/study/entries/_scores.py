"""The scores and curves of all runs, as arrays."""

import json
import math
import platform
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Self

import numpy as np

from recon import __version__
from recon._core import COMMAND_LINE, Array
from recon.io import Saved
from recon.study.entries._entry import Entry
from recon.study.entries._method import Method
from recon.study.entries._runs import Measured


@dataclass(frozen=True)
class Scores:
    """`values` is (cases, entries, trials, names), NaN for an entry that failed in a case.
    `curves` is (cases, entries, trials, 3, points), with the last point repeated."""

    names: Sequence[str]
    values: Array
    curves: Array
    failures: Mapping[tuple[int, int], str]

    @classmethod
    def gathered(
        cls, names: Sequence[str], outcomes: Mapping[tuple[int, int, int], Measured]
    ) -> Self:
        shape = tuple(index + 1 for index in max(outcomes))
        points = max(1, *(outcome.curve.shape[1] for outcome in outcomes.values()))
        values, curves = np.full((*shape, len(names)), np.nan), np.full((*shape, 3, points), np.nan)
        ordered = sorted(outcomes.items(), key=lambda item: item[0], reverse=True)
        failures = {place[:2]: outcome.failure for place, outcome in ordered if outcome.failure}
        for place, outcome in ordered:
            if place[:2] not in failures:
                values[place] = outcome.scores
                if count := outcome.curve.shape[1]:
                    curves[place] = np.pad(outcome.curve, ((0, 0), (0, points - count)), "edge")
        return cls(names, values, curves, dict(sorted(failures.items())))

    @classmethod
    def restored(cls, names: Sequence[str], saved: Saved) -> Self:
        failures = {
            (case, entry): text for case, entry, text in json.loads(saved["failures"].item())
        }
        return cls(names, saved["scores"], saved["curves"], failures)

    def arrays(self) -> dict[str, Array]:
        failures = json.dumps([[*place, text] for place, text in self.failures.items()])
        return {"scores": self.values, "curves": self.curves, "failures": np.array(failures)}

    def of(self, name: str) -> Array:
        return self.values[..., list(self.names).index(name)]

    def summarised(self, case: int, entry: int, names: Iterable[str]) -> dict[str, float]:
        """Each score's mean and sample standard deviation."""
        row: dict[str, float] = {}
        for name in names:
            values = self.of(name)[case, entry]
            spread = values.std(ddof=1) if np.isfinite(values).sum() > 1 else 0.0
            spread = math.nan if np.isnan(values).all() else spread
            row |= {f"{name}_mean": float(values.mean()), f"{name}_std": float(spread)}
        return row

    def aligned_curves(self, case: int, entry: int) -> Array | None:
        """`(trials, 3, points)` at common steps; a trial that has ended keeps its last values."""
        curves = self.curves[case, entry]
        if not len(curves := curves[~np.isnan(curves[:, 0, 0])]):
            return None
        steps = np.unique(curves[:, 0])
        logs = np.log(np.maximum(curves[:, 2], 1e-300))
        return np.array(
            [
                [steps, np.interp(steps, *curve[:2]), np.exp(np.interp(steps, curve[0], errors))]
                for curve, errors in zip(curves, logs, strict=True)
            ]
        )

    def complaints(self, entries: Sequence[Entry], cases: Sequence[str]) -> list[str]:
        """A sentence for each entry that failed."""
        lines = []
        for index, entry in enumerate(entries):
            if failed := [case for case, other in self.failures if other == index]:
                where = (
                    ""
                    if len(failed) == len(cases)
                    else f" on {'; '.join(cases[k] for k in failed)}"
                )
                lines.append(
                    f"the method {entry.name()} {self.failures[failed[0], index]}; it has no "
                    f"scores{where}"
                )
        return lines

    def report_failures(self, entries: Sequence[Entry], cases: Sequence[str]) -> None:
        lines = self.complaints(entries, cases)
        if len(self.failures) == len(entries) * len(cases):
            raise ValueError("; ".join(lines))
        for line in lines:
            warnings.warn(line, stacklevel=4)


def checked_case(case: int, titles: Sequence[str]) -> int:
    if case not in range(len(titles)):
        raise ValueError(
            f"there is no such case; the study has {len(titles)}, counted from 1 by --case and "
            f"from 0 in Python: {'; '.join(titles)}"
        )
    return case


def provenance(command: str) -> dict[str, object]:
    """What a study records of its making."""
    versions = {"rrs-recon": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"command": COMMAND_LINE.get() or command, "versions": versions}


def python_call(function: str, first: Sequence[str], **keywords: object) -> str:
    """About how a study was called; arrays and functions stand by their names."""

    def shown(value: Any) -> str:
        if isinstance(value, Method):
            options = {**value.options, **({"label": value.label} if value.label else {})}
            return python_call("Method", [shown(value.method)], **options)
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{key!r}: {shown(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list | tuple) or np.ndim(value) == 1:
            return f"[{', '.join(map(shown, value))}]"
        if len(getattr(value, "shape", ())) > 1:
            return f"<array of shape {value.shape}>"
        value = value.item() if isinstance(value, np.generic) else value
        return getattr(value, "__name__", None) or repr(value)

    given = (f"{name}={shown(value)}" for name, value in keywords.items() if value is not None)
    return f"recon.study.{function}({', '.join([*first, *given])})"
