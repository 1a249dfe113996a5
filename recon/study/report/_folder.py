"""A study's folder. All new files are written before any earlier one is replaced or removed."""

import itertools
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from recon.io import Busy, check_output, explained, is_input, locked, replacing, write_text
from recon.study.report._page import ReportContents, draw, study_page
from recon.study.report._recipe import HEADING, INPUTS, RECIPE, Recipe
from recon.study.runs import RUNS_FOLDER

_RECORDS = {"study.npz": "recon compare", "converge.npz": "recon converge"}
_WRITTEN = Path(RUNS_FOLDER, "written.json")
_OF_RELEASE_1 = r"panel(-\d+)?\.(png|pdf)|(snr|error|geometry)\.pdf"  # it kept no list
_STAGE = "new"  # in the folder of runs, until all files are written


@dataclass(frozen=True)
class Folder:
    path: Path
    record: str
    inputs: Sequence[Path] = ()
    keeps_recipe: bool = False  # when the study is being repeated from it

    @classmethod
    @contextmanager
    def claimed(
        cls, path: Path | None, record: str, inputs: Sequence[Path] = (), keeps_recipe: bool = False
    ) -> Iterator[Self]:
        """The folder, which no other study can take while the block runs.

        Without a `path` it is the first of results, results-2, ... that holds no result and is not
        in use, so that a study that was cut off goes on.
        """
        names = (f"results-{number}" if number > 1 else "results" for number in itertools.count(1))
        for place in filter(_is_free, map(Path, names)) if path is None else [path]:
            folder, runs = cls(place, record, inputs, keeps_recipe), place / RUNS_FOLDER
            folder._check()
            with ExitStack() as held:
                for made in (*reversed(runs.parents), runs):
                    if not made.exists():
                        held.callback(_remove_if_empty, made)
                try:
                    held.enter_context(locked(runs / "study"))
                except Busy:
                    if path is None:
                        continue
                    raise Busy(f"another study is writing {path}; choose another folder") from None
                if path is None and not _is_free(place):  # a study has ended there just now
                    continue
                # Remove what a killed study was writing.
                shutil.rmtree(runs / _STAGE, ignore_errors=True)
                for left in [*runs.glob(".new-*"), *runs.glob(".*.tmp*")]:
                    shutil.rmtree(left) if left.is_dir() else left.unlink()
                yield folder
                return

    def _check(self) -> None:
        """Fail before the work, not after it."""
        for name in (self.record, "index.html", "table.md", "table.tex", "panel.png", "error.pdf"):
            check_output(self.path / name, self.inputs)
        for name in self._earlier():
            check_output(self.path / name)
        for record, command in _RECORDS.items():
            if record != self.record and (self.path / record).exists():
                raise ValueError(
                    f"{self.path} holds the results of {command}; choose another folder"
                )
        recipe = self.path / RECIPE
        if recipe.exists() and not self.keeps_recipe and RECIPE not in self._earlier():
            with recipe.open("rb") as file:
                if file.readline().strip() != HEADING.strip().encode():
                    raise ValueError(f"{recipe} is not a study's own; choose another folder")

    def write(self, findings: ReportContents, recipe: Recipe) -> list[Path]:
        """All files are staged first, so that a failure leaves the earlier study whole."""
        earlier, inputs = self._earlier(), [*self.inputs, *recipe.sources()]
        copies = {} if self.keeps_recipe else recipe.files()
        kept = {name for name in earlier if self.keeps_recipe and name.startswith((RECIPE, INPUTS))}
        stage = self.path / RUNS_FOLDER / _STAGE
        with ExitStack() as cleanup:
            cleanup.callback(shutil.rmtree, stage, ignore_errors=True)
            shown = _stage(findings, copies, stage, self.record)
            names = list(dict.fromkeys([*shown, *copies]))
            for name in names:
                check_output(self.path / name, () if name in earlier & copies.keys() else inputs)
            # While files move, the list names the old and the new, so a kill leaves none unlisted.
            lists = {"both": {*earlier, *names}, "new": {*kept, *names}}
            for which, listed in lists.items():
                write_text(stage / which, json.dumps(sorted(listed)))
            with explained(self.path):
                for name in names:
                    (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / "both").replace(self.path / _WRITTEN)
                for name in names:
                    (stage / name).replace(self.path / name)
                self._remove(earlier - lists["new"], inputs)
                (stage / "new").replace(self.path / _WRITTEN)
        return [self.path / name for name in shown]

    def _earlier(self) -> set[str]:
        """The files that the last study wrote here."""
        with suppress(OSError, ValueError, TypeError):
            names = json.loads((self.path / _WRITTEN).read_text(encoding="utf-8"))
            return {n for n in names if not Path(n).anchor and ".." not in Path(n).parts}
        if not (self.path / self.record).exists():
            return set()
        return {file.name for file in self.path.iterdir() if re.fullmatch(_OF_RELEASE_1, file.name)}

    def _remove(self, names: set[str], inputs: Sequence[Path]) -> None:
        for name in names:
            if (file := self.path / name).is_file() and not is_input(file, inputs):
                file.unlink()
                with suppress(OSError):  # it is not empty yet
                    for folder in Path(name).parents[:-1]:
                        (self.path / folder).rmdir()


def _is_free(path: Path) -> bool:
    return not os.path.lexists(path) or (
        path.is_dir() and {file.name for file in path.iterdir()} <= {RUNS_FOLDER}
    )


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _stage(
    findings: ReportContents, copies: Mapping[str, bytes], stage: Path, record: str
) -> list[str]:
    """Write all files, and return the names of those that the page lists."""
    findings.save(stage / record)
    for name, text in findings.texts.items():
        write_text(stage / name, text)
    for name, content in copies.items():
        with replacing(stage / name) as temporary:
            temporary.write_bytes(content)
    pictures = [picture for drawing in findings.drawings if (picture := draw(drawing, stage))]
    figures = [f"{each.stem}.{kind}" for each in findings.drawings for kind in ("png", "pdf")]
    names = [
        name for name in (*figures, *findings.texts, record, RECIPE) if (stage / name).exists()
    ]
    write_text(stage / "index.html", study_page(findings, pictures, names))
    return ["index.html", *names]
