"""The outcome of `converge`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from recon._core import Array, FileName
from recon.io import load_saved, save_npz
from recon.study.cases import Facts
from recon.study.convergence._tolerance import SCORES
from recon.study.methods import Variant, shown_value
from recon.study.outcome import Mark, Outcome, Score, Scoreboard, loaded_outcome
from recon.study.report import Columns, csv_table, styled_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAPPED = (
    "Some runs ended at the cap without reaching the tolerance, so their work is a lower bound."
)
_ENDED = "Some runs ended by themselves, short of the tolerance."
_WORK = ("steps", "seconds", "seconds_median")


class Convergence(Outcome):
    """What `converge` or `Convergence.load` returns. Each system is a case.

    Parameters
    ----------
    settings : dict
        The systems with their sizes, the methods, the tolerance, the cap, the seed, and the
        versions and the command that made it. Kept as an attribute.
    scores : Scores
        The scores of all runs, which `rows` gives.
    """

    def rows(self, *, per_trial: bool = False) -> list[dict[str, Any]]:
        """The scores, as dicts.

        Parameters
        ----------
        per_trial : bool
            Give a dict for each trial, in place of the means.

        Returns
        -------
        list of dict
            One for each system and method. It has the mean and sample standard deviation of
            `steps`, `seconds` and the last `error` (ERR); `seconds_median`; `converged`, the share
            of the trials that reached the tolerance; and `speedup`, the first method's time over
            this one's. If any method failed, `failure` says how.
        """
        rows, scores, speedups = [], self._scores, self._speedups()
        for at, index in product(range(len(self._cases)), range(len(self._variants))):
            first, values = self._keys(at, index), scores.values[at, index]
            last = {"failure": scores.failures.get((at, index), "")} if scores.failures else {}
            if per_trial:
                for trial, found in enumerate(values.tolist()):
                    own = {"trial": trial, **dict(zip(SCORES[:4], found, strict=False))}
                    row = {**first, **own, **last, **self._further_scores(at, index, trial)}
                    rows.append(self._completed(row, at, index))
                continue
            means = {
                "trials": len(values),
                **scores.summarised(at, index, ("steps", "seconds", "error")),
                "converged": float(np.nan_to_num(scores.of("converged")[at, index].mean())),
                "speedup": float(speedups[at, index]),
            }
            row = {**first, **means, **last, **self._further_scores(at, index, None)}
            rows.append(self._completed(row, at, index))
        return rows

    def table(
        self,
        style: str = "text",
        *,
        per_trial: bool = False,
        systems: bool = False,
        math: bool = False,
        scores: str | Iterable[str] | None = None,
        across: str | None = None,
        spread: bool = True,
    ) -> str:
        """The scores as a table: each one's mean ± its standard deviation over the trials.

        Parameters
        ----------
        style : {"text", "csv", "markdown", "latex", "html"}
            As for `Study.table`.
        per_trial : bool
            As for `Study.table`.
        systems : bool
            List the systems' sizes, ranks, densities and conditions, in place of the scores.
        math : bool
            As for `Study.table`.
        scores : list of str, optional
            Some of "steps", "seconds", "seconds_median", "speedup", "converged", "error" and the
            methods' own numbers. With `across` the default is the paper's form, steps over time.
        across : str, optional
            What to spread over the columns: "case" (the systems), "method", "q" or a varied
            option.
        spread : bool
            False leaves out the standard deviations, for a narrower table.

        Returns
        -------
        str
        """
        if not systems:
            rows = partial(self.rows, per_trial=per_trial)
            return self._table(style, rows, per_trial, scores, across, math, spread)
        if per_trial or scores is not None or across is not None:
            raise ValueError("the table of systems takes no per_trial, scores or across")
        facts = [Facts(**{**(case.facts or {}), "name": case.name}) for case in self._cases]  # type: ignore[arg-type]
        if style == "csv":
            return csv_table([vars(each) for each in facts])
        values = {
            "Size": [f"{each.rows} x {each.columns}" for each in facts],
            "Rank": [str(each.rank or "-") for each in facts],
            "Density": [f"{each.density:.2%}" for each in facts],
            "Condition": [f"{each.condition:.4g}" if each.condition else "-" for each in facts],
        }
        return styled_table(Columns({"System": [each.name for each in facts]}, values), style, math)

    def summary(self) -> str:
        """What the table does not show.

        Returns
        -------
        str
            The methods that failed, and remarks on the systems.
        """
        return "\n".join(self._remarks())

    def plot_error(
        self,
        against: str = "steps",
        *,
        width: str | float | None = None,
        case: int | None = None,
        serif: bool = False,
        math: bool = False,
        styles: Mapping[str, Mapping[str, Any]] | None = None,
        font_size: float | None = None,
        quantity: str = "error",
        loglog: bool = False,
        bound: bool = False,
        error_bars: bool = False,
        xlim: tuple[float | None, float | None] | None = None,
        ylim: tuple[float | None, float | None] | None = None,
    ) -> "Figure":
        """The mean ERR as the runs go, within the range of the first ten trials.

        Parameters
        ----------
        against : {"steps", "sweeps", "seconds"}
            As for `Study.plot_error`.
        width : {"single", "double"} or float
            As for `Study.plot_error`. Several plots are "double" wide by default.
        case : int, optional
            As for `Study.plot_error`.
        serif : bool
            As for `Study.plot_error`.
        math : bool
            As for `Study.plot_error`.
        styles : dict, optional
            As for `Study.plot_error`.
        font_size : float, optional
            As for `Study.plot_error`.
        quantity : str
            As for `Study.plot_error`.
        loglog : bool
            As for `Study.plot_error`.
        bound : bool
            As for `Study.plot_error`.
        error_bars : bool
            As for `Study.plot_error`.
        xlim, ylim : (float, float), optional
            As for `Study.plot_error`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from recon.study._curves import CurveLook, history_figure

        width = width or ("double" if len(self._cases) > 1 and case is None else "single")
        look = CurveLook(width, serif, math, font_size, styles, error_bars, xlim, ylim)
        scores, board, tol = self._scores, self._scoreboard(), self.settings["tol"]
        return history_figure(scores, board, look, against, quantity, case, loglog, bound, tol)

    def save(self, path: FileName) -> None:
        """Write all of it to one file.

        Parameters
        ----------
        path : str or path
            An .npz file.
        """
        save_npz(path, "convergence", self.settings, **self._scores.arrays())

    @classmethod
    def load(cls, path: FileName) -> "Convergence":
        """Read what `save` or `recon converge` wrote.

        Parameters
        ----------
        path : str or path
            The .npz file.

        Returns
        -------
        Convergence
        """
        saved = load_saved(path, "convergence", "recon converge writes one as converge.npz")
        return cls(*loaded_outcome(saved, SCORES))

    def _main_scores(self) -> Sequence[str]:
        return "steps", "seconds"

    def _usual_scores(self) -> Sequence[str]:
        own = self.settings.get("scores", ())
        return "steps", "seconds", *own, "converged", "speedup", "seconds_median"

    def _budget(self, variant: Variant) -> dict[str, object]:
        sweeps, options = variant.sweeps(None), {**variant.options, **variant.varied}
        cap = None if sweeps else options.get("steps", self.settings["max_steps"])
        solution = self.settings.get("solution", "ones")
        return {
            "sweeps": sweeps,
            "max_steps": cap,
            "tol": self.settings["tol"],
            "solution": solution,
        }

    def _budget_in_words(self) -> str:
        own = [
            f"{variant.name()}: {shown_value(options[name])} {name}"
            for variant, name in product(self._variants, ("sweeps", "steps"))
            if name in (options := {**variant.options, **variant.varied})
        ]
        tol, cap = self.settings["tol"], self.settings["max_steps"]
        return "; ".join([f"to ERR \N{LESS-THAN OR EQUAL TO} {tol:g} within {cap:,} steps", *own])

    def _curve_scores(self, point: dict[str, float]) -> dict[str, float]:
        return point | {"error": point["error"] ** 2}

    def _speedups(self) -> Array:
        seconds = self._scores.of("seconds").mean(axis=-1)
        return np.asarray(seconds[:, :1] / np.where(seconds > 0, seconds, math.nan))

    def _scoreboard(self) -> Scoreboard:
        of = self._scores.of
        capped = (of("capped") == 1).any(axis=-1)
        ended = ((of("converged") == 0) & (of("capped") == 0)).any(axis=-1)
        unfinished, speedups = capped | ended, self._speedups()
        speedups[:, 1:][unfinished[:, 1:] | ended[:, :1]] = math.nan
        at_least = {
            (int(case), method): "≥"
            for case in np.flatnonzero(capped[:, 0])
            for method in range(1, len(self._variants))
        }
        median = np.median(of("seconds"), axis=-1, keepdims=True)
        scores = {
            "steps": Score("Steps", of("steps"), ".0f", "lowest"),
            "seconds": Score("Time (ms)", of("seconds"), best="lowest", scale=1e3),
            "seconds_median": Score("Median (ms)", median, scale=1e3),
            "speedup": Score("Speed-up", speedups[..., None], ".3g", prefixes=at_least),
            "converged": Score("Converged", np.nan_to_num(of("converged")), ".0%", spread=False),
            "error": Score("ERR", of("error"), ".2e", "lowest"),
        }
        marks = [Mark("†", _CAPPED, capped, _WORK[:2]), Mark("‡", _ENDED, ended, _WORK[:2])]
        scores |= self._own_scores()
        return Scoreboard(self._cases, self._variants, self._varied, self._options, scores, marks)
