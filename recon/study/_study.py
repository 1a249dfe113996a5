"""The outcome of a study: its scores, tables, figures and file."""

import html
import os
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from recon._core import Array, choice
from recon.io import as_saved, save_npz
from recon.io.formats import open_file
from recon.metrics import compare_images
from recon.solvers import method_label
from recon.study import _tables
from recon.study._verdict import verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCORES = ("snr", "psnr", "ssim", "relative_error", "seconds")
_ARRAYS = ("truths", "data", "images", "scores", "curves")


class Study:
    """What `compare` or `Study.load` returns. A case is one phantom at one noise level.

    Attributes
    ----------
    settings : the geometry, the grid of phantoms, levels and methods, the budget and the seed.
    """

    def __init__(self, settings: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.settings, self._arrays = settings, arrays
        self._labels = [method_label(**entry) for entry in settings["methods"]]

    @property
    def cases(self) -> list[str]:
        """A title for each case; `panel` takes an index into these."""
        return [title for _, title, _ in self._cases()]

    def rows(self, *, per_trial: bool = False) -> list[dict[str, Any]]:
        """A dict for each case and method, with each score's mean and sample standard deviation
        (`snr_mean`, `snr_std`, ...); or a dict for each trial, with its scores."""
        rows = []
        for index, _, case in self._cases():
            for entry, scores in zip(
                self.settings["methods"], self._arrays["scores"][index], strict=True
            ):
                if per_trial:
                    for trial, values in enumerate(scores.tolist()):
                        named = dict(zip(SCORES, values, strict=True))
                        rows.append({**entry, **case, "trial": trial, **named})
                    continue
                row = {**entry, **case, "trials": len(scores)}
                for name, values in zip(SCORES, scores.T, strict=True):
                    spread = values.std(ddof=1) if np.isfinite(values).sum() > 1 else 0.0
                    row |= {f"{name}_mean": float(values.mean()), f"{name}_std": float(spread)}
                rows.append(row)
        return rows

    def table(self, style: str = "text", *, per_trial: bool = False) -> str:
        """`rows` as "text", "csv", "markdown", "latex" (booktabs) or "html"; per trial as CSV."""
        if choice(style, ("csv", *_tables.STYLES), "table style") == "csv":
            return _tables.csv_table(self.rows(per_trial=per_trial))
        if per_trial:
            raise ValueError("a table of single trials is written as CSV; use style='csv'")
        return _tables.STYLES[style](_tables.cells(self.rows()))

    def summary(self) -> str:
        """For each case, the best q if paired differences in SNR support one, else which tie."""
        values, chosen = self._values_of_q()
        if len(values) < 2:
            return ""
        return "\n".join(
            f"{title}: " * (len(self.cases) > 1) + verdict(values, self._snr(index)[chosen])
            for index, title, _ in self._cases()
        )

    def panel(self, case: int = 0, *, sinogram: bool = False, **options: Any) -> "Figure":
        """The images of a case's first trial. `options` go to `compare_images`."""
        images, truth, data = self.pictures(case)
        return compare_images(images, truth=truth, sinogram=data if sinogram else None, **options)

    def plot_snr(self, *, width: str | float = "single") -> "Figure":
        """Mean SNR against q, within one standard deviation. Other methods are level lines."""
        from recon.metrics.figures import draw_curves, mean_curve

        values, chosen = self._values_of_q()
        if not values:
            raise ValueError("SNR against q needs a study that includes rrs")
        plots = {}
        for index, title, _ in self._cases():
            scores = self._snr(index)
            plots[title] = {"RRS(q)": mean_curve(np.array(values), scores[chosen].T)}
            for entry in sorted(set(range(len(scores))) - set(chosen)):
                plots[title][self._labels[entry]] = mean_curve(None, scores[entry])
        return draw_curves(plots, "q", "SNR (dB)", width=width, discrete=True)

    def plot_error(self, against: str = "steps", *, width: str | float = "single") -> "Figure":
        """Mean relative error against "steps" or "seconds", within the range of the trials."""
        from recon.metrics.figures import draw_curves, mean_curve

        axis = int(choice(against, ("steps", "seconds"), "axis") == "seconds")
        plots = {
            title: {
                name: mean_curve(curves[:, axis].mean(axis=0), curves[:, 2], whole_range=True)
                for name, curves in zip(self._labels, self._arrays["curves"][index], strict=True)
            }
            for index, title, _ in self._cases()
        }
        return draw_curves(plots, ("steps", "time (s)")[axis], "relative error", width=width)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of it to one .npz file."""
        save_npz(path, "study", self.settings, **self._arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Study":
        """Read what `save` or `recon compare` wrote."""
        saved = as_saved(open_file(Path(path)))
        if saved is None or saved.kind != "study":
            raise ValueError(f"{path} is not a saved study; recon compare writes one as study.npz")
        return cls(saved.settings, {name: saved[name] for name in _ARRAYS})

    def __repr__(self) -> str:
        return f"{self.table()}{self.summary()}".rstrip()

    def _repr_html_(self) -> str:
        lines = self.summary().splitlines()
        return self.table("html") + "".join(f"<p>{html.escape(line)}</p>" for line in lines)

    def _cases(self) -> Iterator[tuple[tuple[int, int], str, dict[str, Any]]]:
        phantoms, levels = (enumerate(self.settings[key]) for key in ("phantoms", "levels"))
        for (which, name), (index, level) in product(phantoms, levels):
            yield (which, index), f"{name}, {_tables.level_text(level)}", {"phantom": name, **level}

    def _snr(self, index: tuple[int, int]) -> Array:
        return np.asarray(self._arrays["scores"][index][..., 0])

    def _values_of_q(self) -> tuple[list[int], list[int]]:
        entries = enumerate(self.settings["methods"])
        pairs = sorted((entry["q"], index) for index, entry in entries if entry["q"])
        return [value for value, _ in pairs], [index for _, index in pairs]

    def pictures(self, case: int) -> tuple[dict[str, Array], Array, Array]:
        """Images, truth and data. Travel times get a row for each source, if all have as many."""
        cases = list(self._cases())
        if case not in range(len(cases)):
            raise ValueError(
                f"there is no such case; the study has {len(cases)}, counted from 1 by --case and "
                f"from 0 in Python: {'; '.join(self.cases)}"
            )
        index = cases[case][0]
        data = self._arrays["data"][index]
        if data.ndim == 1:
            sources = len(np.unique(self.settings["geometry"]["sources"], axis=0))
            data = data.reshape(1 if len(data) % sources else sources, -1)
        images = dict(zip(self._labels, self._arrays["images"][index], strict=True))
        return images, self._arrays["truths"][index[0]], data
