"""A saved study: the part of it that the command's text picks, its table, and its repetition."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import TypeVar

from recon._core import require_known, thread_limit
from recon._options import ConvergenceDesign, Design
from recon.io import as_saved, check_output, checked_suffix, write_text
from recon.io.formats import open_file
from recon.study._compare import run_study
from recon.study._study import Study, condensed
from recon.study.cases import cases_of
from recon.study.convergence import Convergence, run_convergence
from recon.study.methods import Variant, variants_of
from recon.study.outcome import difference_table
from recon.study.report import Folder, Recipe
from recon.study.runs import Running

Finished = TypeVar("Finished", bound=Study | Convergence)
_RECORDS = ("study.npz", "converge.npz")
_STYLES = {".tex": "latex", ".md": "markdown", ".csv": "csv", ".html": "html", ".txt": "text"}


def record_in(path: Path) -> Path:
    """A study's folder stands for its file."""
    return next((path / name for name in _RECORDS if (path / name).is_file()), path)


def kind_of_file(file: Path) -> str | None:
    saved = as_saved(open_file(file))
    return saved.kind if saved else None


def load_outcome(file: Path) -> Study | Convergence:
    if file.is_dir():
        raise ValueError(f"{file} holds no finished study; give a folder of compare or converge")
    return Convergence.load(file) if kind_of_file(file) == "convergence" else Study.load(file)


@dataclass(frozen=True)
class Subset:
    """Labels may hold commas and equals signs, so the text is read against the known ones."""

    methods: str | None = None  # A,B
    rename: Sequence[str] | None = None  # each OLD=NEW
    pool: bool = False
    tuned: bool = False

    def resolved(
        self, variants: Sequence[Variant], others: Iterable[str] = ()
    ) -> tuple[list[str] | None, dict[str, str]]:
        known = {name for variant in variants for name in variant.names()}
        rename = dict(_old_and_new(text, {*known, *others}) for text in self.rename or ())
        if self.methods is None:
            return None, rename
        known |= set(rename.values())
        parts, labels = self.methods.split(","), []
        while parts:
            ends = (end for end in range(len(parts), 0, -1) if _joined(parts[:end]) in known)
            end = next(ends, 1)
            labels.append(_joined(parts[:end]))
            del parts[:end]
        return labels, rename

    def applied(self, outcome: Finished, cases: Sequence[int] | None = None) -> Finished:
        methods, rename = self.resolved(variants_of(outcome.settings), other_names(outcome))
        chosen = outcome.select(methods, cases, rename)
        if isinstance(chosen, Study):
            chosen = condensed(chosen, self.pool, self.tuned)
        elif self.pool or self.tuned:
            raise ValueError("`pool` and `tuned` are for a study of compare; leave them out")
        return chosen  # type: ignore[return-value]


def other_names(outcome: Study | Convergence) -> list[str]:
    """The varied factors and the cases, which can be renamed like the methods."""
    return [*outcome.settings.get("vary", ()), *(case.name for case in cases_of(outcome.settings))]


def _joined(parts: Sequence[str]) -> str:
    return ",".join(parts).strip()


def _old_and_new(text: str, known: set[str]) -> tuple[str, str]:
    splits = [(text[:at].strip(), text[at + 1 :].strip()) for at, c in enumerate(text) if c == "="]
    if not (splits := [pair for pair in splits if all(pair)]):
        raise ValueError(f"`rename` needs the form OLD=NEW, not {text!r}")
    return next((pair for pair in reversed(splits) if pair[0] in known), splits[0])


def tabulate(
    study: Path,
    output: Path | None,
    choice: Subset,
    *,
    cases: Sequence[int] | None,
    scores: Sequence[str] | None,
    across: str | None,
    baseline: str | None,
    math: bool,
    spread: bool,
) -> str:
    """What `recon table` does. `cases` count from 1. Returns the table as plain text."""
    file = record_in(study)
    style = _STYLES[checked_suffix(output, _STYLES)] if output else "text"
    if output:
        check_output(output, [file])
    if baseline is not None and (across is not None or len(scores or ()) > 1):
        raise ValueError("`baseline` lists the differences in one score, with nothing across")
    whole = load_outcome(file)
    outcome = choice.applied(whole, cases and [number - 1 for number in cases])
    rename = choice.resolved(variants_of(whole.settings), other_names(whole))[1]

    def table(style: str) -> str:
        if baseline is None:
            option = across and rename.get(across, across)
            return outcome.table(style, scores=scores, across=option, math=math, spread=spread)
        score = scores[0] if scores else None
        return difference_table(outcome, rename.get(baseline, baseline), score, style, math)

    if output:
        write_text(output, text := table(style))
        if (pieces := text.count(r"\toprule")) > 1:
            warnings.warn(
                f"the table is split into {pieces} pieces to fit a page; for one piece, choose "
                "fewer cases or scores, shorter names, or `spread=False`",
                stacklevel=2,
            )
    return table("text")


def rerun(
    path: Path, output: Path | None, threads: int | None, running: Running
) -> tuple[Study | Convergence, list[Path]]:
    """What `recon run` does. Returns the outcome and the files that were written."""
    path = path / "study.toml" if path.is_dir() else path
    recipe, place = Recipe.read(path), output or path.parent
    is_compare = recipe.command == "compare"
    design = Design if is_compare else ConvergenceDesign
    require_known(recipe.keywords, [field.name for field in fields(design)], "key of study")
    needed = {"methods", *(field.name for field in fields(design) if field.default is MISSING)}
    for name in needed - recipe.keywords.keys():
        raise ValueError(f"{path} lacks the key {name} in its table study; mend it")
    record = "study.npz" if is_compare else "converge.npz"
    with (
        Folder.claimed(place, record, [path], place.resolve() == path.parent.resolve()) as folder,
        thread_limit(threads or (None if is_compare else 1)),
    ):
        if is_compare:
            return run_study(Design(**recipe.keywords), folder, recipe.look, running)
        return run_convergence(ConvergenceDesign(**recipe.keywords), folder, recipe.look, running)
