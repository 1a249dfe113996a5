"""The outcome of `compare`: its scores, tables, figures and file."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product, starmap
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from recon._core import Array, FileName, choice
from recon.io import as_plain, load_saved, save_npz
from recon.study._pictures import Pictures, Shown, picture_arrays, restored_pictures, write_trial
from recon.study.cases import FACTORS, cases_of, checked_case, described_cases, listed_in_words
from recon.study.methods import Variant, shown_value, variants_of
from recon.study.outcome import Outcome, Score, Scoreboard, loaded_outcome, verdict
from recon.study.runs import Picks, Scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCORES = ("snr", "psnr", "ssim", "relative_error", "seconds", "best_snr", "best_sweep")
_BEST = SCORES[5:]  # format 1 holds only the scores of the last iterate
_PICKED = "† The best iterate, picked with the truth; the other scores are the last one's."
_HELD_OUT = "Held-out is the SNR with which a method predicts the data that it did not see."


class Study(Outcome):
    """What `compare` or `Study.load` returns.

    A case is one phantom, system or scan, at one level of noise, in one geometry. Cases count
    from 0.

    Parameters
    ----------
    settings : dict
        The geometry or the systems, the grid of phantoms, levels and methods, the budget, the
        seed, and the versions and the command that made it. Kept as an attribute.
    scores : Scores
        The scores of all runs, which `rows` gives.
    pictures : list of Pictures
        The truth, the data and the images of each case's first trial.
    """

    def __init__(
        self, settings: dict[str, Any], scores: Scores, pictures: Sequence[Pictures]
    ) -> None:
        super().__init__(settings, scores)
        self._pictures = pictures

    @property
    def cases(self) -> list[str]:
        """A title for each case."""
        return list(self._titles)

    def rows(self, *, per_trial: bool = False) -> list[dict[str, Any]]:
        """The scores, as dicts.

        Parameters
        ----------
        per_trial : bool
            Give a dict for each trial, in place of the means.

        Returns
        -------
        list of dict
            One for each case and method, with its `label`, a key for each factor (None where it
            does not apply), each score's mean and sample standard deviation (`snr_mean`,
            `snr_std`, ...) and `seconds_median`. A score that has no meaning for the case is NaN.
            `best_snr` and `best_sweep` are those of the best iterate, picked with the truth. If
            any method failed, `failure` says how.
        """
        rows, scores = [], self._scores
        for (at, case), index in product(enumerate(self._cases), range(len(self._variants))):
            variant = self._variant(at, index)
            first = {"method": variant.method, "q": variant.q, "phantom": case.name, **case.level}
            values = {**case.scene, **variant.varied}
            varied = [n for n in self.settings.get("vary", ()) if n in (*case.scene, *self._varied)]
            last = {"label": variant.label} | {name: values.get(name) for name in varied}
            if scores.failures:
                last["failure"] = scores.failures.get((at, index), "")
            if case.kind != "phantom":
                last["system"] = case.name
            if not per_trial:
                means = {"trials": scores.values.shape[2], **scores.summarised(at, index, SCORES)}
                row = {**first, **means, **last, **self._further_scores(at, index, None)}
                rows.append(self._completed(row, at, index))
                continue
            for trial, found in enumerate(scores.values[at, index].tolist()):
                own = {"trial": trial, **dict(zip(SCORES, found, strict=False))}
                if images := self.settings.get("pooled"):
                    own["phantom"] = images[trial]
                row = {**first, **own, **last, **self._further_scores(at, index, trial)}
                rows.append(self._completed(row, at, index))
        return rows

    def pooled(self) -> Self:
        """The study over its images, as a test set is reported.

        Each image's trials are averaged, and the images take the place of the trials in rows,
        tables and `differences`. Cases that differ in any other factor stay apart.

        Returns
        -------
        Study
            A new one; nothing is solved again. Its panels show the first image.

        Examples
        --------
        >>> from recon.study import compare, standard_geometry
        >>> geometry = standard_geometry("parallel", 12, views=16)
        >>> study = compare(geometry, "grains:4", methods="cgls", sweeps=5, trials=2, seed=0)
        >>> [row["trials"] for row in study.pooled().rows()]
        [4]
        """
        found: dict[str, list[int]] = {}
        for at, case in enumerate(self._cases):
            found.setdefault(repr([*case.values().items()][1:]), []).append(at)
        groups = list(found.values())
        names, *others = ([self._cases[at].name for at in group] for group in groups)
        if len(names) < 2 or any(other != names for other in others):
            raise ValueError(
                "pooling needs several images, and the same ones at each value of the other "
                "factors; run the study on a folder of them, or select such cases"
            )
        cases = []
        for group in groups:
            first, *rest = (self._cases[at] for at in group)
            shared = {
                k: v for k, v in first.fixed.items() if all(c.fixed.get(k) == v for c in rest)
            }
            name = f"{len(names)} {'images' if first.kind == 'phantom' else 'systems'}"
            cases.append(replace(first, name=name, fixed=shared))
        settings = self.settings | as_plain({**described_cases(cases), "pooled": names})
        pictures = [self._pictures[group[0]] for group in groups]
        return type(self)(settings, self._scores.pooled(groups), pictures)

    def tuned(self, score: str = "snr") -> Self:
        """Each method at the values of q and of its varied options that have the best mean score.

        The values are picked with the truth, in each case anew, so no real run can claim the
        result; tables say so. For one value over all images, call `pooled` first.

        Parameters
        ----------
        score : str
            The score that decides.

        Returns
        -------
        Study
            A new one, with one entry for each method and case. Its rows hold the picked values.

        Examples
        --------
        >>> from recon.study import compare, standard_geometry
        >>> geometry = standard_geometry("parallel", 12, views=16)
        >>> study = compare(geometry, methods="cgls", vary={"sweeps": [1, 9]}, seed=0)
        >>> [row["sweeps"] for row in study.tuned().rows()]
        [9]
        """
        scores = self._scoreboard().scores
        chosen = scores[choice(score, scores, "score")]
        if not chosen.best or np.isnan(chosen.values).all():
            usable = [k for k, v in scores.items() if v.best and not np.isnan(v.values).all()]
            raise ValueError(
                f"{score} cannot tell which is best; tune by {listed_in_words(usable)}"
            )
        families: dict[str, list[int]] = {}
        for index, variant in enumerate(self._variants):
            families.setdefault(variant.family, []).append(index)
        if len(families) == len(self._variants):
            raise ValueError("no method was run with several values; give `vary` or a list of `q`")
        means = chosen.values.mean(axis=2) * (1 if chosen.best == "highest" else -1)
        means = np.where(np.isnan(means), -np.inf, means)
        best = np.transpose(
            [np.take(each, means[:, each].argmax(axis=1)) for each in families.values()]
        )
        variants = []
        for first, *others in ([self._variants[at] for at in each] for each in families.values()):
            if any(other.q != first.q for other in others):
                first = replace(first, q=None, label=first.family)
            variants.append(replace(first, varied={}))
        picks = {
            (case, int(old)): {
                k: v for k, v in self._options(case, old).items() if k != "q" or not variants[at].q
            }
            for (case, at), old in np.ndenumerate(best)
        }
        options = list(dict.fromkeys(name for picked in picks.values() for name in picked))
        changes = {
            "methods": list(map(vars, variants)),
            "tuned": {"score": score, "options": options},
        }
        return self._derived(changes, range(len(self._cases)), best, picks)

    def table(
        self,
        style: str = "text",
        *,
        per_trial: bool = False,
        math: bool = False,
        scores: str | Iterable[str] | None = None,
        across: str | None = None,
        spread: bool = True,
    ) -> str:
        """The scores as a table: each one's mean ± its standard deviation over the trials.

        The best method of each case is bold, with all that tie with it by the test of `summary`.
        A note states the score and what it was measured on.

        Parameters
        ----------
        style : {"text", "csv", "markdown", "latex", "html"}
            LaTeX needs booktabs, and is split to fit an article's page.
        per_trial : bool
            A line for each trial; for CSV only.
        math : bool
            In LaTeX, set what stands between dollar signs in a label as a formula.
        scores : list of str, optional
            Some of "snr", "psnr", "ssim", "relative_error", "held_out", "seconds",
            "seconds_median", "best_snr", "best_sweep", your own scores and the methods' own
            numbers. By default all but the last that have a meaning, in LaTeX as many as fit a
            page, and with `across` the SNR.
        across : str, optional
            What to spread over the columns: "case", "method", "noise", "q" or a varied factor.
        spread : bool
            False leaves out the standard deviations, for a narrower table.

        Returns
        -------
        str
        """
        rows = partial(self.rows, per_trial=per_trial)
        if "vary" not in self.settings and scores is None:  # format 1 keeps its columns
            newer = ("label", "seconds_median", *_BEST, "system", "sweeps", "budget", *FACTORS[2:])
            old = {key for case in self._cases for key in case.level}
            kept = [
                {k: v for k, v in r.items() if k in old or not k.startswith(newer)} for r in rows()
            ]
            rows = partial(list, kept)
        return self._table(style, rows, per_trial, scores, across, math, spread)

    def summary(self) -> str:
        """What the table does not show.

        Returns
        -------
        str
            For each case, the best q if paired differences in SNR support one, else which tie;
            the methods that failed; and remarks on the systems.
        """
        families: dict[str, list[tuple[int, int]]] = {}
        for index, variant in enumerate(self._variants):
            if variant.q:
                families.setdefault(variant.name("q"), []).append((variant.q, index))
        families = {name: sorted(pairs) for name, pairs in families.items() if len(pairs) > 1}
        lines, board = [], self._scoreboard()
        for (at, title), (name, pairs) in product(enumerate(self.cases), families.items()):
            scored = "held_out" if self._cases[at].kind == "scan" else "snr"
            values = board.scores[scored].values[at, [index for _, index in pairs]]
            about = [title] if len(self.cases) > 1 else []
            if len(families) > 1:
                about.append(name)
            if not np.isnan(values).any():
                rivals = len(board.rivals(pairs[0][1]))
                found = verdict([q for q, _ in pairs], values, rivals, self._repeats)
                lines.append(": ".join([*about, found]))
        return "\n".join([*lines, *self._remarks()])

    def panel(
        self, case: int = 0, *, sinogram: bool = False, best: bool = False, **options: Any
    ) -> "Figure":
        """The images of a case's first trial.

        Parameters
        ----------
        case : int
            Its number, from 0.
        sinogram : bool
            Show the data too.
        best : bool
            Show each method's best iterate, which the truth picked, in place of its last.
        **options
            Those of `compare_images`. `caption` may name any score of the study.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from recon.study._images import panel_figure

        return panel_figure(self._shown(case), sinogram, options, best)

    def plot_grid(
        self,
        *,
        width: str | float = "double",
        cmap: str = "gray",
        serif: bool = False,
        math: bool = False,
        styles: Mapping[str, Mapping[str, Any]] | None = None,
        font_size: float | None = None,
        limits: tuple[float, float] | None = None,
        errors: bool = False,
        zoom: tuple[int, int, int, int] | None = None,
    ) -> "Figure":
        """The first trial's images, with a column for each method.

        There is a row for each case and each value of the varied options.

        Parameters
        ----------
        width : {"single", "double"} or float
            As for `compare_images`.
        cmap : str
            As for `compare_images`.
        serif : bool
            As for `compare_images`.
        math : bool
            As for `compare_images`.
        styles : dict, optional
            Has no effect, since a grid has no lines; a warning says so.
        font_size : float, optional
            As for `compare_images`.
        limits : tuple of float, optional
            As for `compare_images`. Without it, each case has the range of its truth.
        errors : bool
            As for `compare_images`.
        zoom : tuple of int, optional
            As for `compare_images`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from recon._core.drawing import styled
        from recon.study._images import grid_figure

        if styles:
            warnings.warn("styles has no effect on a grid, which has no lines", stacklevel=2)
        shown = [self._shown(at) for at in range(len(self._cases))]
        with styled(serif=serif, math=math, font_size=font_size):
            return grid_figure(shown, width, cmap, limits=limits, errors=errors, zoom=zoom)

    def plot_snr(
        self,
        against: str | None = None,
        *,
        width: str | float = "single",
        case: int | None = None,
        serif: bool = False,
        math: bool = False,
        styles: Mapping[str, Mapping[str, Any]] | None = None,
        font_size: float | None = None,
        error_bars: bool = False,
        xlim: tuple[float | None, float | None] | None = None,
        ylim: tuple[float | None, float | None] | None = None,
    ) -> "Figure":
        """The mean SNR, within one standard deviation, against a value that was varied.

        Several levels of noise are curves of one plot. A scan shows its held-out score.

        Parameters
        ----------
        against : str, optional
            "q", "noise" or a varied option; by default the first that was varied, else q. Methods
            that lack it are level lines.
        width : {"single", "double"} or float
            As for `plot_error`.
        case : int, optional
            As for `plot_error`.
        serif : bool
            As for `plot_error`.
        math : bool
            As for `plot_error`.
        styles : dict, optional
            As for `plot_error`.
        font_size : float, optional
            As for `plot_error`.
        error_bars : bool
            As for `plot_error`.
        xlim, ylim : (float, float), optional
            As for `plot_error`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from recon.study._curves import CurveLook, snr_figure

        several = (n for n in self.settings.get("vary", ()) if n in varied_factors(self))
        against = against or next(several, "q")
        at = None if case is None else checked_case(case, self.cases)
        look = CurveLook(width, serif, math, font_size, styles, error_bars, xlim, ylim)
        score = self._scoreboard().scores[self._main_scores()[0]]
        return snr_figure(score, self._variants, self._cases, against, at, look)

    def plot_error(
        self,
        against: str = "steps",
        *,
        width: str | float = "single",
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
        """The mean relative error as the runs go, within the range of the trials.

        Parameters
        ----------
        against : {"steps", "sweeps", "seconds"}
            The horizontal axis. Against sweeps, a star marks each method's best iterate.
        width : {"single", "double"} or float
            3.4 inches, 7 inches, or inches.
        case : int, optional
            Its number, from 0. By default each case has a plot.
        serif, math : bool
            As for `compare_images`.
        styles : dict, optional
            Matplotlib's line keywords by label, such as ``{"RS": {"color": "red"}}``.
        font_size : float, optional
            In points; by default 8.
        quantity : str
            "error", "residual" (``|b - Ax| / |b|``), any score, or a number that a method yields.
            A scan has no error, so it shows "held_out".
        loglog : bool
            Make both axes logarithmic.
        bound : bool
            Add the paper's bound for each plain RRS, which holds for data without noise.
        error_bars : bool
            Show the spread as bars in place of a band.
        xlim, ylim : (float, float), optional
            The ends of each axis; None leaves one automatic.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from recon.study._curves import CurveLook, history_figure

        look = CurveLook(width, serif, math, font_size, styles, error_bars, xlim, ylim)
        board = self._scoreboard()
        return history_figure(self._scores, board, look, against, quantity, case, loglog, bound)

    def save(self, path: FileName) -> None:
        """Write all of it to one file.

        Parameters
        ----------
        path : str or path
            An .npz file.
        """
        arrays = self._scores.arrays() | picture_arrays(self._pictures)
        # As in earlier formats, `truths` has each object once, if it has the first one's shape.
        truths = {c.name: p.truth for c, p in zip(self._cases, self._pictures, strict=True)}
        known = [truth for truth in truths.values() if truth is not None]
        arrays["truths"] = np.array([truth for truth in known if truth.shape == known[0].shape])
        save_npz(path, "study", self.settings, **arrays)

    def export(self, path: FileName, case: int = 0, *, pixel_order: str | None = None) -> None:
        """Write a case's first trial for MATLAB or SciPy, so that a colleague can check it.

        The file holds `A` and `b` as the methods got them, the truth `x`, `estimates` with a column
        for each method, and their `labels`. `compare` on the file gives the trial's scores again.

        Parameters
        ----------
        path : str or path
            A .mat or .npz file.
        case : int
            Its number, from 0.
        pixel_order : {"rows", "columns"}, optional
            How images are flattened. By default a .mat has them by columns, as MATLAB's
            ``reshape`` expects, and a .npz by rows.
        """
        write_trial(Path(path), self._shown(case), self.settings["seed"], pixel_order)

    @classmethod
    def load(cls, path: FileName) -> "Study":
        """Read what `save` or `recon compare` wrote.

        Parameters
        ----------
        path : str or path
            The .npz file.

        Returns
        -------
        Study
        """
        saved = load_saved(path, "study", "recon compare writes one as study.npz")
        settings, scores = loaded_outcome(saved, SCORES)
        return cls(settings, scores, restored_pictures(saved, len(scores.values)))

    def _derived(
        self, changes: Mapping[str, object], cases: Sequence[int], methods: Array, picks: Picks
    ) -> Self:
        chosen = super()._derived(changes, cases, methods, picks)
        pairs = zip(cases, methods, strict=True)
        chosen._pictures = [self._pictures[at].of_methods(row) for at, row in pairs]  # noqa: SLF001
        return chosen

    def _shown(self, case: int) -> Shown:
        at, scores = checked_case(case, self.cases), self._scoreboard().scores
        variants = [self._variant(at, index) for index in range(len(self._variants))]
        firsts = {
            name: score._replace(values=score.values[at, :, 0]) for name, score in scores.items()
        }
        if "pooled" in self.settings:  # these scores are not those of one picture
            firsts = {}
        by_truth = "tuned" in self.settings and self.settings["tuned"]["score"] != "held_out"
        return Shown(
            self._cases[at], self._variants, variants, self._pictures[at], firsts, by_truth
        )

    def _main_scores(self) -> Sequence[str]:
        return [next(filter(self._scores.has, ("snr", "held_out")), "seconds")]

    def _usual_scores(self) -> Sequence[str]:
        names = ["snr", "held_out", *self.settings.get("scores", ()), "psnr", "ssim", "seconds"]
        names += [*_BEST, "relative_error"]
        median = ["seconds_median"] if "vary" in self.settings else []
        return [*filter(self._scores.has, names), *median]

    def _budget(self, variant: Variant) -> dict[str, object]:
        seconds = None if variant.direct else self.settings.get("seconds")
        return {"sweeps": variant.sweeps(self.settings["sweeps"]), "budget_seconds": seconds}

    def _budget_in_words(self) -> str:
        usual, seconds = self.settings["sweeps"], self.settings.get("seconds")
        entries = np.ndindex(self._scores.values.shape[:2])
        variants = [v for v in starmap(self._variant, entries) if not v.direct]
        own = {
            variant.label: f"{shown_value(variant.options[name])} {name}"
            for variant, name in product(variants, ("sweeps", "steps"))
            if name in variant.options
        }
        parts = [f"{label}: {budget}" for label, budget in own.items()]
        others = [v for v in variants if v.label not in own]
        for label in dict.fromkeys(v.label for v in others if "steps" in v.varied):
            steps = [shown_value(v.varied["steps"]) for v in others if v.label == label]
            parts.append(f"{label}: {listed_in_words(steps)} steps")
        budgets = [shown_value(v.sweeps(usual)) for v in others if "steps" not in v.varied]
        if seconds is not None:
            parts.insert(0, f"{seconds:g} s")
        elif budgets:
            parts.insert(0, f"{listed_in_words(budgets)} sweep{'s' * (set(budgets) != {'1'})}")
        return "; ".join(parts) or "no iterations"

    def _curve_scores(self, point: dict[str, float]) -> dict[str, float]:
        return {"relative_error" if name == "error" else name: v for name, v in point.items()}

    def _scoreboard(self) -> Scoreboard:
        of = self._scores.of
        median = np.median(of("seconds"), axis=-1, keepdims=True)
        held_out = of("held_out") if "held_out" in self._scores.names else of("snr") * np.nan
        scores = {
            "snr": Score("SNR (dB)", of("snr"), ".2f", "highest"),
            "best_snr": Score("Best SNR†", of("best_snr"), ".2f", "highest", note=_PICKED),
            "best_sweep": Score("Sweep†", of("best_sweep"), ".4g", spread=False, note=_PICKED),
            "psnr": Score("PSNR (dB)", of("psnr"), ".2f", "highest"),
            "ssim": Score("SSIM", of("ssim"), ".3f", "highest"),
            "relative_error": Score("Relative error", of("relative_error"), best="lowest"),
            "held_out": Score("Held-out (dB)", held_out, ".2f", "highest", note=_HELD_OUT),
            "seconds": Score("Time (s)", of("seconds"), best="lowest"),
            "seconds_median": Score("Median (s)", median),
        }
        scores |= self._own_scores()
        return Scoreboard(self._cases, self._variants, self._varied, self._options, scores)


def shown_case(study: Study, case: int) -> Shown:
    """What the figures of a case are drawn from."""
    return study._shown(case)  # noqa: SLF001


def varied_factors(study: Study) -> list[str]:
    """Those with several values, among the cases or among the variants of one method."""
    values: dict[tuple[str, str], set[str]] = {}
    for variant in variants_of(study.settings):
        for name, value in variant.factors().items():
            values.setdefault((name, variant.family), set()).add(shown_value(value))
    for case in cases_of(study.settings):
        for name, value in {**case.level, **case.scene}.items():
            values.setdefault((name, ""), set()).update(
                [] if value is None else [shown_value(value)]
            )
    return list(dict.fromkeys(name for (name, _), seen in values.items() if len(seen) > 1))


def condensed(study: Study, pool: bool, tuned: bool) -> Study:
    """As the command's flags ask. Pooling comes first, so that all images get the same values."""
    study = study.pooled() if pool else study
    return study.tuned(study._main_scores()[0]) if tuned else study  # noqa: SLF001
