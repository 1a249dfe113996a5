"""A study's folder. What an earlier study wrote there goes before anything new comes."""

import io
import itertools
import json
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from recon.io import check_output, is_input, write_figure, write_text
from recon.study.entries import RUNS_FOLDER
from recon.study.report._page import Picture, study_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RECORDS = {"study.npz": "recon compare", "converge.npz": "recon converge"}
_WRITTEN = Path(RUNS_FOLDER, "written.json")
_OF_RELEASE_1 = r"panel(-\d+)?\.(png|pdf)|(snr|error|geometry)\.pdf"  # it kept no list
_PREVIEW_DPI = 150


class Drawing(NamedTuple):
    stem: str
    caption: str
    draw: Callable[[], "Figure"]
    also_png: bool = False


@dataclass(frozen=True)
class Findings:
    title: str
    save: Callable[[Path], None]
    texts: Mapping[str, str]  # by file name
    tables: Sequence[str]  # as HTML
    remarks: str
    drawings: Sequence[Drawing]
    settings: Mapping[str, object]


@dataclass(frozen=True)
class Folder:
    path: Path
    record: str
    inputs: Sequence[Path] = ()

    @classmethod
    def at(cls, path: Path | None, record: str, inputs: Sequence[Path]) -> Self:
        """A default name never replaces a result, but a study that was cut off goes on."""
        if path is not None:
            return cls(path, record, inputs)
        paths = (Path("results" + f"-{number}" * (number > 1)) for number in itertools.count(1))
        free = (
            p
            for p in paths
            if not os.path.lexists(p)
            or (p.is_dir() and [f.name for f in p.iterdir()] == [RUNS_FOLDER])
        )
        return cls(next(free), record, inputs)

    def check(self) -> None:
        """Fail before the work, not after it."""
        for name in (self.record, "index.html", "table.md", "table.tex", "panel.png", "error.pdf"):
            check_output(self.path / name, self.inputs)
        for record, command in _RECORDS.items():
            if record != self.record and (self.path / record).exists():
                raise ValueError(
                    f"{self.path} holds the results of {command}; choose another folder"
                )

    def write(self, report: Findings) -> list[Path]:
        figures = [
            f"{d.stem}.{kind}" for d in report.drawings for kind in ("png", "pdf")[not d.also_png :]
        ]
        names = ["index.html", *figures, *report.texts, self.record]
        for name in names:
            check_output(self.path / name, self.inputs)
        self._clear()
        write_text(self.path / _WRITTEN, json.dumps(names))
        report.save(self.path / self.record)
        for name, text in report.texts.items():
            write_text(self.path / name, text)
        pictures = [picture for drawing in report.drawings if (picture := self._draw(drawing))]
        names = [name for name in names if name == "index.html" or (self.path / name).exists()]
        page = study_page(
            report.title, report.tables, report.remarks, pictures, report.settings, names[1:]
        )
        write_text(self.path / "index.html", page)
        return [self.path / name for name in names]

    def _draw(self, drawing: Drawing) -> Picture | None:
        try:
            figure = drawing.draw()
        except ValueError as error:  # the tables must not be lost to one figure
            warnings.warn(f"{drawing.stem}.pdf is left out: {error}", stacklevel=2)
            return None
        png, path = io.BytesIO(), self.path / f"{drawing.stem}.pdf"
        write_figure(path, figure)
        if drawing.also_png:
            write_figure(path.with_suffix(".png"), figure)
            png.write(path.with_suffix(".png").read_bytes())
        else:
            figure.savefig(png, format="png", dpi=_PREVIEW_DPI)
        return Picture(drawing.caption, path.name, png.getvalue(), figure.get_figwidth())

    def _clear(self) -> None:
        try:
            earlier = set(json.loads((self.path / _WRITTEN).read_text(encoding="utf-8")))
            pattern = "|".join(map(re.escape, earlier))
        except (OSError, ValueError, TypeError):
            pattern = _OF_RELEASE_1 if (self.path / self.record).exists() else ""
        for file in self.path.glob("*"):
            if (
                re.fullmatch(pattern, file.name)
                and file.name != self.record
                and not is_input(file, self.inputs)
            ):
                file.unlink()
