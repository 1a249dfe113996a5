"""The outcome of `compare`: its scores, tables, figures and file."""

import html
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from recon._core import Array, FileName, figure_inches
from recon.geometry import from_description
from recon.io import load_saved, save_npz
from recon.metrics import compare_images
from recon.study._cases import LEVEL_OPTIONS, Case, cases_of, level_text, phantom_title
from recon.study._trial import SCORES
from recon.study._verdict import verdict
from recon.study.entries import Entry, Scores, checked_case
from recon.study.report import (
    Columns,
    Drawing,
    Findings,
    Look,
    csv_table,
    score_cells,
    styled_table,
    varied_cells,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    ("snr", "SNR (dB)", ".2f"),
    ("psnr", "PSNR (dB)", ".2f"),
    ("ssim", "SSIM", ".3f"),
    ("relative_error", "Relative error", ".4f"),
    ("seconds", "Time (s)", ".3f"),
)
_BEST = SCORES[5:]  # format 1 holds only the scores of the last iterate
_PICKED = "† The best iterate, picked with the truth; the other scores are the last one's."


class Pictures(NamedTuple):
    """Of a case's first trial. An image is NaN where its method failed."""

    truth: Array
    data: Array
    images: Array


class Study:
    """What `compare` or `Study.load` returns.

    A case is one phantom at one noise level in one geometry. Figures take `width`, `serif` and
    `math` as `compare_images` does, and count cases from 0.

    Attributes
    ----------
    settings : the geometry, the grid of phantoms, levels and methods, the budget, the seed, and
        the versions and the command that made it.
    """

    def __init__(
        self, settings: dict[str, Any], scores: Scores, pictures: Sequence[Pictures]
    ) -> None:
        self.settings, self._scores, self._pictures = settings, scores, pictures
        self._entries = [Entry.restored(entry) for entry in settings["methods"]]
        self._cases = cases_of(settings)
        self._varied = [n for n in settings.get("vary", ()) if n not in ("q", *LEVEL_OPTIONS)]
        self._has_best = "vary" in settings

    @property
    def cases(self) -> list[str]:
        """A title for each case."""
        return [case.title() for case in self._cases]

    def rows(self, *, per_trial: bool = False) -> list[dict[str, Any]]:
        """A dict for each case and method, with its `label`, the varied options, and each score's
        mean and sample standard deviation (`snr_mean`, `snr_std`, ...); or a dict for each trial.

        `best_snr` and `best_sweep` are those of the best iterate, picked with the truth. If any
        method failed, `failure` says how.
        """
        rows, scores = [], self._scores
        for (at, case), (index, entry) in product(enumerate(self._cases), enumerate(self._entries)):
            first = {"method": entry.method, "q": entry.q, "phantom": case.phantom, **case.level}
            last = {"label": entry.label} | {
                n: {**case.scene, **entry.varied}.get(n) for n in self._varied
            }
            if scores.failures:
                last["failure"] = scores.failures.get((at, index), "")
            if per_trial:
                for trial, values in enumerate(scores.values[at, index].tolist()):
                    rows.append(
                        {**first, "trial": trial, **dict(zip(SCORES, values, strict=True)), **last}
                    )
            else:
                trials = {"trials": scores.values.shape[2]}
                rows.append({**first, **trials, **scores.summarised(at, index, SCORES), **last})
        return rows

    def table(self, style: str = "text", *, per_trial: bool = False, math: bool = False) -> str:
        """`rows` as "text", "csv", "markdown", "latex" (booktabs) or "html"; per trial as CSV.

        LaTeX is split to fit an article's page. With `math`, its labels may hold $formulas$.
        """
        rows = self.rows(per_trial=per_trial)
        if style == "csv":
            new = () if self._has_best else ("label", *_BEST)
            return csv_table(
                [{k: v for k, v in row.items() if not k.startswith(new)} for row in rows]
            )
        if per_trial:
            raise ValueError("a table of single trials is written as CSV; use style='csv'")
        cases = {
            "Phantom": [phantom_title(row["phantom"]) for row in rows],
            "Noise": list(map(level_text, rows)),
        }
        keys = {title: cells for title, cells in cases.items() if len(set(cells)) > 1}
        keys |= {"Method": [row["label"] for row in rows], **varied_cells(rows, self._varied)}
        values = {title: score_cells(rows, name, digits) for name, title, digits in _COLUMNS}
        if not self._has_best:
            return styled_table(Columns(keys, values), style, math)
        sweeps = [f"{row['best_sweep_mean']:.4g}".replace("nan", "-") for row in rows]
        best = {"Best SNR†": score_cells(rows, "best_snr", ".2f"), "Sweep†": sweeps}
        return styled_table(
            Columns(keys, {"SNR (dB)": values["SNR (dB)"], **best, **values}, [_PICKED]),
            style,
            math,
        )

    def summary(self) -> str:
        """For each case, the best q if paired differences in SNR support one, else which tie;
        and the methods that failed."""
        families: dict[str, list[tuple[int, int]]] = {}
        for index, entry in enumerate(self._entries):
            if entry.q:
                families.setdefault(entry.name("q"), []).append((entry.q, index))
        families = {name: sorted(pairs) for name, pairs in families.items() if len(pairs) > 1}
        lines = []
        for (at, title), (name, pairs) in product(enumerate(self.cases), families.items()):
            snr = self._scores.of("snr")[at, [index for _, index in pairs]]
            about = [title] * (len(self.cases) > 1) + [name] * (len(families) > 1)
            if not np.isnan(snr).any():
                lines.append(": ".join([*about, verdict([q for q, _ in pairs], snr)]))
        failed = self._scores.complaints(self._entries, self.cases)
        return "\n".join([*lines, *(f"T{line[1:]}." for line in failed)])

    def panel(self, case: int = 0, *, sinogram: bool = False, **options: Any) -> "Figure":
        """The images of a case's first trial. `options` go to `compare_images`."""
        images, truth, data = shown_pictures(self._entries, self._cases, self._pictures, case)
        return compare_images(images, truth=truth, sinogram=data if sinogram else None, **options)

    def plot_grid(
        self,
        *,
        width: str | float = "double",
        cmap: str = "gray",
        serif: bool = False,
        math: bool = False,
    ) -> "Figure":
        """The first trial's images: a row for each case and a column for each method."""
        from recon._core.drawing import colour_map, styled
        from recon.metrics.figures import GridRow, draw_grid

        rows = []
        for title, (truth, _, images), scores in zip(
            self.cases, self._pictures, self._scores.of("snr")[..., 0], strict=True
        ):
            notes = ["failed" if np.isnan(snr) else f"{snr:.1f} dB" for snr in scores]
            rows.append(GridRow(title, [truth, *images], ["", *notes]))
        with styled(serif=serif, math=math):
            headings = ["Truth", *(entry.name() for entry in self._entries)]
            return draw_grid(headings, rows, figure_inches(width), colour_map(cmap))

    def plot_snr(
        self,
        against: str | None = None,
        *,
        width: str | float = "single",
        case: int | None = None,
        serif: bool = False,
        math: bool = False,
    ) -> "Figure":
        """Mean SNR, within one standard deviation, against "q", "noise" or a varied option; by
        default the first that was varied, else q. Methods without it are level lines."""
        from recon.study.plots import Lettering, snr_figure

        against = against or next(iter(self.settings.get("vary", ())), "q")
        cases = [(c.title(against), {**c.level, **c.scene}) for c in self._cases]
        wanted = None if case is None else cases[checked_case(case, self.cases)][0]
        return snr_figure(
            self._scores, self._entries, cases, against, wanted, Lettering(width, serif, math)
        )

    def plot_error(
        self,
        against: str = "steps",
        *,
        width: str | float = "single",
        case: int | None = None,
        serif: bool = False,
        math: bool = False,
    ) -> "Figure":
        """Mean relative error against "steps" or "seconds", within the range of the trials."""
        from recon.study.plots import Lettering, error_figure

        return error_figure(
            self._scores, self._entries, self.cases, against, case, Lettering(width, serif, math)
        )

    def save(self, path: FileName) -> None:
        """Write all of it to one .npz file."""
        arrays = {
            f"{name}_{at}": array
            for at, each in enumerate(self._pictures)
            for name, array in each._asdict().items()
        }
        # As in format 1, `truths` has each phantom once; here in the first geometry.
        step = len(self._cases) // len(self.settings["phantoms"])
        arrays["truths"] = np.array([each.truth for each in self._pictures[::step]])
        save_npz(path, "study", self.settings, **self._scores.arrays(), **arrays)

    @classmethod
    def load(cls, path: FileName) -> "Study":
        """Read what `save` or `recon compare` wrote."""
        return cls(*read_study(path))

    def __repr__(self) -> str:
        return f"{self.table()}{self.summary()}".rstrip()

    def _repr_html_(self) -> str:
        lines = self.summary().splitlines()
        return self.table("html") + "".join(f"<p>{html.escape(line)}</p>" for line in lines)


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
    entries: Sequence[Entry], cases: Sequence[Case], pictures: Sequence[Pictures], case: int
) -> tuple[dict[str, Array], Array, Array]:
    """Images, truth and data. Travel times get a row for each source, if all have as many."""
    truth, data, images = pictures[checked_case(case, [each.title() for each in cases])]
    if data.ndim == 1:
        sources = len(np.unique(np.array(cases[case].geometry["sources"]), axis=0))
        data = data.reshape(1 if len(data) % sources else sources, -1)
    named = zip(entries, images, strict=True)
    return {entry.name(): image for entry, image in named if not np.isnan(image).all()}, truth, data


def findings_of(study: Study, look: Look) -> Findings:
    settings, cases = study.settings, study.cases
    width = look.inches if len(cases) > 1 else "single"
    drawings = [
        Drawing(
            f"panel{f'-{at + 1}' * bool(at)}",
            f"The first trial: {title}",
            partial(study.panel, at, sinogram=look.sinogram, **look.for_panel()),
            also_png=True,
        )
        for at, title in enumerate(cases)
    ]
    if len(cases) > 1:
        grid = partial(study.plot_grid, width=look.inches, cmap=look.cmap, **look.for_type())
        drawings.insert(0, Drawing("grid", "Cases by methods, with the first trial's SNR", grid))
    varied = ["q"] * any(entry["q"] for entry in settings["methods"]) + list(settings["vary"])
    for name in dict.fromkeys(varied):
        plot = partial(study.plot_snr, name, width=width, **look.for_type())
        drawings.append(
            Drawing("snr" if name == "q" else f"snr-{name}", f"SNR against {name}", plot)
        )
    drawings.append(
        Drawing(
            "error",
            "Error against steps",
            partial(study.plot_error, width=width, **look.for_type()),
        )
    )
    drawings.append(
        Drawing("geometry", "The rays", from_description(cases_of(settings)[0].geometry).plot)
    )
    texts = {"snr.csv": study.table("csv"), "trials.csv": study.table("csv", per_trial=True)}
    texts |= {
        "table.md": study.table("markdown"),
        "table.tex": study.table("latex", math=look.math),
    }
    return Findings(
        "Methods compared on noisy data",
        study.save,
        texts,
        [study.table("html")],
        study.summary(),
        drawings,
        settings,
    )
