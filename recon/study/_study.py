"""The outcome of `compare`: its scores, tables, figures and file."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from recon._core import Array, FileName, figure_inches
from recon.io import load_saved, save_npz
from recon.metrics import compare_images
from recon.study._cases import Case, cases_of, checked_case
from recon.study._trial import SCORES
from recon.study.methods import Variant
from recon.study.outcome import Outcome, Score, Scoreboard, verdict
from recon.study.runs import Scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BEST = SCORES[5:]  # format 1 holds only the scores of the last iterate
_PICKED = "† The best iterate, picked with the truth; the other scores are the last one's."


class Pictures(NamedTuple):
    """Of a case's first trial. An image is NaN where its method failed."""

    truth: Array
    data: Array
    images: Array


class Study(Outcome):
    """What `compare` or `Study.load` returns.

    A case is one phantom or system, at one level of noise, in one geometry. Cases count from 0.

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

    _MAIN_SCORES = ("snr",)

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
            One for each case and method, with its `label`, the varied options, each score's mean
            and sample standard deviation (`snr_mean`, `snr_std`, ...) and `seconds_median`.
            `best_snr` and `best_sweep` are those of the best iterate, picked with the truth. If
            any method failed, `failure` says how.
        """
        rows, scores = [], self._scores
        for (at, case), (index, variant) in product(
            enumerate(self._cases), enumerate(self._variants)
        ):
            first = {"method": variant.method, "q": variant.q, "phantom": case.name, **case.level}
            values = {**case.scene, **variant.varied}
            varied = [n for n in self.settings.get("vary", ()) if n in (*case.scene, *self._varied)]
            last = {"label": variant.label} | {name: values.get(name) for name in varied}
            if scores.failures:
                last["failure"] = scores.failures.get((at, index), "")
            if case.kind == "system":
                last["system"] = case.name
            if not per_trial:
                means = {"trials": scores.values.shape[2], **scores.summarised(at, index, SCORES)}
                rows.append({**first, **means, **last, **self._further_scores(at, index, None)})
                continue
            for trial, found in enumerate(scores.values[at, index].tolist()):
                own = {"trial": trial, **dict(zip(SCORES, found, strict=False))}
                rows.append({**first, **own, **last, **self._further_scores(at, index, trial)})
        return rows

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

        Parameters
        ----------
        style : {"text", "csv", "markdown", "latex", "html"}
            LaTeX needs booktabs, and is split to fit an article's page.
        per_trial : bool
            A line for each trial; for CSV only.
        math : bool
            In LaTeX, set what stands between dollar signs in a label as a formula.
        scores : list of str, optional
            Some of "snr", "psnr", "ssim", "relative_error", "seconds", "seconds_median",
            "best_snr", "best_sweep" and the methods' own numbers. By default all but the last,
            or with `across` the SNR.
        across : str, optional
            What to spread over the columns: "case", "method", "noise", "q" or a varied option.
            The best method of each case is bold.
        spread : bool
            False leaves out the standard deviations, for a narrower table.

        Returns
        -------
        str
        """
        rows = self.rows(per_trial=per_trial)
        usual = ["snr", *_BEST, *SCORES[1:5], "seconds_median"]
        if "vary" not in self.settings and scores is None:  # format 1 keeps its columns
            newer = ("label", "seconds_median", *_BEST)
            rows = [{k: v for k, v in row.items() if not k.startswith(newer)} for row in rows]
            usual = [name for name in usual if name not in newer]
        if not self._has_images():
            usual.remove("ssim")
        return self._table(style, rows, usual, scores, across, math, spread)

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
        lines = []
        for (at, title), (name, pairs) in product(enumerate(self.cases), families.items()):
            snr = self._scores.of("snr")[at, [index for _, index in pairs]]
            about = [title] if len(self.cases) > 1 else []
            if len(families) > 1:
                about.append(name)
            if not np.isnan(snr).any():
                lines.append(": ".join([*about, verdict([q for q, _ in pairs], snr)]))
        return "\n".join([*lines, *self._remarks()])

    def panel(self, case: int = 0, *, sinogram: bool = False, **options: Any) -> "Figure":
        """The images of a case's first trial.

        Parameters
        ----------
        case : int
            Its number, from 0.
        sinogram : bool
            Show the data too.
        **options
            Those of `compare_images`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        images, truth, data = shown_pictures(self._variants, self._cases, self._pictures, case)
        return compare_images(images, truth=truth, sinogram=data if sinogram else None, **options)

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
        """The first trial's images: a row for each case and a column for each method.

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
        from recon._core.drawing import colour_map, styled
        from recon.metrics.figures import GridRow, draw_grid

        if styles:
            warnings.warn("styles has no effect on a grid, which has no lines", stacklevel=2)
        rows = []
        for title, (truth, _, images), scores in zip(
            self.cases, self._pictures, self._scores.of("snr")[..., 0], strict=True
        ):
            _require_image(truth, title)
            notes = ["failed" if np.isnan(snr) else f"{snr:.1f} dB" for snr in scores]
            rows.append(GridRow(title, [truth, *images], ["", *notes]))
        headings = ["Truth", *(variant.name() for variant in self._variants)]
        with styled(serif=serif, math=math, font_size=font_size):
            inches, cmap = figure_inches(width), colour_map(cmap)
            return draw_grid(headings, rows, inches, cmap, limits=limits, errors=errors, zoom=zoom)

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
    ) -> "Figure":
        """The mean SNR, within one standard deviation, against a value that was varied.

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

        Returns
        -------
        matplotlib.figure.Figure
        """
        from recon.study.plots import Lettering, snr_figure

        against = against or next(iter(self.settings.get("vary", ())), "q")
        cases = [(c.title(against), {**c.level, **c.scene}) for c in self._cases]
        wanted = None if case is None else cases[checked_case(case, self.cases)][0]
        lettering = Lettering(width, serif, math, font_size, styles)
        return snr_figure(self._scores, self._variants, cases, against, wanted, lettering)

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
    ) -> "Figure":
        """The mean relative error as the runs go, within the range of the trials.

        Parameters
        ----------
        against : {"steps", "seconds"}
            The horizontal axis.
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
            "error", "residual" (``|b - Ax| / |b|``), or a number that a method yields.
        loglog : bool
            Make both axes logarithmic.
        bound : bool
            Add the paper's bound for each plain RRS, which holds for data without noise.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from recon.study.plots import History, Lettering, history_figure

        history = History(against, quantity, case, loglog, bound)
        lettering = Lettering(width, serif, math, font_size, styles)
        return history_figure(self._scores, self._variants, self._cases, history, lettering)

    def save(self, path: FileName) -> None:
        """Write all of it to one file.

        Parameters
        ----------
        path : str or path
            An .npz file.
        """
        arrays = {
            f"{name}_{at}": array
            for at, each in enumerate(self._pictures)
            for name, array in each._asdict().items()
        }
        # As in format 1, `truths` has each phantom once; here in the first geometry.
        pairs = zip(self._cases, self._pictures, strict=True)
        first = self._pictures[0].truth.shape
        truths = {case.name: each.truth for case, each in pairs if each.truth.shape == first}
        arrays["truths"] = np.array(list(truths.values()))
        save_npz(path, "study", self.settings, **self._scores.arrays(), **arrays)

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
        return cls(*read_study(path))

    def _has_images(self) -> bool:
        return any(each.truth.ndim > 1 for each in self._pictures)

    def _case_keys(self, case: Case) -> dict[str, object]:
        return {"phantom": case.name, **case.values()}

    def _keep(self, cases: Sequence[int], methods: Sequence[int]) -> None:
        kept = (self._pictures[at] for at in cases)
        self._pictures = [each._replace(images=each.images[list(methods)]) for each in kept]

    def _scoreboard(self) -> Scoreboard:
        of = self._scores.of
        median = np.median(of("seconds"), axis=-1, keepdims=True)
        scores = {
            "snr": Score("SNR (dB)", of("snr"), ".2f", "highest"),
            "psnr": Score("PSNR (dB)", of("psnr"), ".2f", "highest"),
            "ssim": Score("SSIM", of("ssim"), ".3f", "highest"),
            "relative_error": Score("Relative error", of("relative_error"), best="lowest"),
            "seconds": Score("Time (s)", of("seconds"), best="lowest"),
            "seconds_median": Score("Median (s)", median, best="lowest"),
            "best_snr": Score("Best SNR†", of("best_snr"), ".2f", "highest", note=_PICKED),
            "best_sweep": Score("Sweep†", of("best_sweep"), ".4g", spread=False, note=_PICKED),
        }
        return Scoreboard(self._cases, self._variants, self._varied, scores | self._own_scores())


def read_study(path: FileName) -> tuple[dict[str, Any], Scores, list[Pictures]]:
    saved = load_saved(path, "study", "recon compare writes one as study.npz")
    count = len(cases_of(saved.settings))
    if saved.version > 1:
        pictures = [
            Pictures(*(saved[f"{name}_{at}"] for name in Pictures._fields)) for at in range(count)
        ]
        return saved.settings, Scores.restored(SCORES, saved), pictures
    # Format 1 has one geometry, and an axis each for the phantoms and the levels.
    data, images, values, curves = (
        array.reshape(count, *array.shape[2:])
        for array in map(saved.__getitem__, ("data", "images", "scores", "curves"))
    )
    truths = saved["truths"].repeat(len(saved.settings["levels"]), axis=0)
    values = np.concatenate([values, np.full((*values.shape[:3], len(_BEST)), np.nan)], axis=-1)
    return (
        saved.settings,
        Scores(SCORES, values, curves, {}),
        list(map(Pictures, truths, data, images)),
    )


def shown_pictures(
    variants: Sequence[Variant], cases: Sequence[Case], pictures: Sequence[Pictures], case: int
) -> tuple[dict[str, Array], Array, Array]:
    """Images, truth and data. Travel times get a row for each source, if all have as many."""
    truth, data, images = pictures[checked_case(case, [each.title() for each in cases])]
    _require_image(truth, cases[case].title())
    if data.ndim == 1:
        stations = (cases[case].geometry or {}).get("sources", [0])
        sources = len(np.unique(np.array(stations), axis=0))
        data = data.reshape(1 if len(data) % sources else sources, -1)
    named = zip(variants, images, strict=True)
    return (
        {variant.name(): image for variant, image in named if not np.isnan(image).all()},
        truth,
        data,
    )


def _require_image(truth: Array, title: str) -> None:
    if truth.ndim == 1:
        raise ValueError(
            f"the solution of {title} is a vector, so there is no image to draw; plot the error, "
            "or give the system as (A, b, x) with x as an image"
        )
