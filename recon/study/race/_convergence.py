"""The outcome of `converge`."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from recon._core import FileName
from recon.io import load_saved, save_npz
from recon.study.entries import Entry, Scores
from recon.study.race._heat import RACE_SCORES
from recon.study.race._systems import Facts
from recon.study.report import (
    Columns,
    Drawing,
    Findings,
    Look,
    Row,
    csv_table,
    score_cells,
    styled_table,
    varied_cells,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAPPED = "† Some runs ended at the cap without reaching the tolerance, so this is a lower bound."


class Convergence:
    """What `converge` or `Convergence.load` returns.

    Attributes
    ----------
    settings : the systems with their sizes, the methods, the tolerance, the cap, the seed, and the
        versions and the command that made it.
    """

    def __init__(self, settings: dict[str, Any], scores: Scores) -> None:
        self.settings, self._scores = settings, scores
        self._entries = [Entry.restored(entry) for entry in settings["methods"]]
        self._systems = [Facts(**facts) for facts in settings["systems"]]
        self._varied = [name for name in settings["vary"] if name != "q"]

    def rows(self, *, per_trial: bool = False) -> list[dict[str, Any]]:
        """A dict for each system and method, or for each trial.

        It has the mean and sample standard deviation of `steps`, `seconds` and the last `error`
        (ERR); `converged`, the share of the trials that reached the tolerance; and `speedup`, the
        first method's time over this one's. If any method failed, `failure` says how.
        """
        rows, scores = [], self._scores
        seconds = scores.of("seconds").mean(axis=-1)
        for (at, system), (index, entry) in product(
            enumerate(self._systems), enumerate(self._entries)
        ):
            first: dict[str, object] = {
                "system": system.name,
                "label": entry.label,
                "method": entry.method,
                "q": entry.q,
            }
            first |= {name: entry.varied.get(name) for name in self._varied}
            last = {"failure": scores.failures.get((at, index), "")} if scores.failures else {}
            values = scores.values[at, index]
            if per_trial:
                rows += [
                    {**first, "trial": trial, **dict(zip(RACE_SCORES, own, strict=True)), **last}
                    for trial, own in enumerate(values.tolist())
                ]
                continue
            row = {
                **first,
                "trials": len(values),
                **scores.summarised(at, index, ("steps", "seconds", "error")),
            }
            row["converged"] = float(np.nan_to_num(scores.of("converged")[at, index].mean()))
            row["speedup"] = float(seconds[at, 0] / (seconds[at, index] or math.nan))
            rows.append({**row, **last})
        return rows

    def table(
        self,
        style: str = "text",
        *,
        per_trial: bool = False,
        systems: bool = False,
        math: bool = False,
    ) -> str:
        """As `Study.table`. With `systems`, their sizes, ranks, densities and conditions."""
        rows = (
            [vars(facts) for facts in self._systems] if systems else self.rows(per_trial=per_trial)
        )
        if style == "csv":
            return csv_table(rows)
        if per_trial:
            raise ValueError("a table of single trials is written as CSV; use style='csv'")
        return styled_table(self._facts() if systems else self._race(rows), style, math)

    def summary(self) -> str:
        """The methods that failed."""
        failed = self._scores.complaints(self._entries, [facts.name for facts in self._systems])
        return "\n".join(f"T{line[1:]}." for line in failed)

    def plot_error(
        self,
        against: str = "steps",
        *,
        width: str | float | None = None,
        case: int | None = None,
        serif: bool = False,
        math: bool = False,
    ) -> "Figure":
        """Mean ERR against "steps" or "seconds", within the range of the first ten trials.

        There is a plot for each system, or only for number `case`, from 0.
        """
        from recon.study.plots import Lettering, error_figure

        names = [facts.name for facts in self._systems]
        lettering = Lettering(
            width or ("double" if len(names) > 1 and case is None else "single"), serif, math
        )
        return error_figure(
            self._scores, self._entries, names, against, case, lettering, self.settings["tol"]
        )

    def save(self, path: FileName) -> None:
        """Write all of it to one .npz file."""
        save_npz(path, "convergence", self.settings, **self._scores.arrays())

    @classmethod
    def load(cls, path: FileName) -> "Convergence":
        """Read what `save` or `recon converge` wrote."""
        saved = load_saved(path, "convergence", "recon converge writes one as converge.npz")
        return cls(saved.settings, Scores.restored(RACE_SCORES, saved))

    def __repr__(self) -> str:
        return f"{self.table()}{self.summary()}".rstrip()

    def _repr_html_(self) -> str:
        return self.table("html")

    def _race(self, rows: Sequence[Row]) -> Columns:
        keys = {"System": [row["system"] for row in rows], "Method": [row["label"] for row in rows]}
        capped = [row["converged"] < 1 and not row.get("failure") for row in rows]

        def marked(cells: list[str]) -> list[str]:
            return [cell + "†" * mark for cell, mark in zip(cells, capped, strict=True)]

        def speedup(index: int, row: Row) -> str:
            first = index - index % len(self._entries)
            if (index != first and capped[index]) or math.isnan(row["speedup"]):
                return "-"
            return "≥" * (index != first and capped[first]) + f"{row['speedup']:.3g}"

        values = {
            "Steps": marked(score_cells(rows, "steps", ".0f")),
            "Time (ms)": marked(score_cells(rows, "seconds", ".2f", 1e3)),
            "Speed-up": [speedup(*pair) for pair in enumerate(rows)],
            "Converged": [f"{row['converged']:.0%}" for row in rows],
        }
        return Columns(keys | varied_cells(rows, self._varied), values, [_CAPPED] * any(capped))

    def _facts(self) -> Columns:
        systems = self._systems
        values = {
            "Size": [f"{each.rows} x {each.columns}" for each in systems],
            "Rank": [str(each.rank or "-") for each in systems],
            "Density": [f"{each.density:.2%}" for each in systems],
            "Condition": [f"{each.condition:.4g}" if each.condition else "-" for each in systems],
        }
        return Columns({"System": [each.name for each in systems]}, values)


def race_findings(outcome: Convergence, look: Look) -> Findings:
    width = look.inches if len(outcome.settings["systems"]) > 1 else "single"
    drawings = [
        Drawing(
            stem,
            f"ERR against {axis}",
            partial(outcome.plot_error, axis, width=width, **look.for_type()),
            also_png=True,
        )
        for stem, axis in (("error", "steps"), ("error-time", "seconds"))
    ]
    texts = {
        "converge.csv": outcome.table("csv"),
        "trials.csv": outcome.table("csv", per_trial=True),
    }
    for stem, systems in (("table", False), ("systems", True)):
        texts[f"{stem}.md"] = outcome.table("markdown", systems=systems)
        texts[f"{stem}.tex"] = outcome.table("latex", systems=systems, math=look.math)
    tables = [outcome.table("html"), "<h2>Systems</h2>", outcome.table("html", systems=True)]
    title = f"Steps and time to ERR ≤ {outcome.settings['tol']:g}"
    return Findings(
        title, outcome.save, texts, tables, outcome.summary(), drawings, outcome.settings
    )
