"""A saved study, and the methods that the command's text picks from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from recon.io import as_saved
from recon.io.formats import open_file
from recon.study._study import Study, condensed
from recon.study.cases import cases_of
from recon.study.convergence import Convergence
from recon.study.methods import Variant

Finished = TypeVar("Finished", bound=Study | Convergence)
_RECORDS = ("study.npz", "converge.npz")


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
        methods, rename = self.resolved(variants_of(outcome), other_names(outcome))
        chosen = outcome.select(methods, cases, rename)
        if isinstance(chosen, Study):
            chosen = condensed(chosen, self.pool, self.tuned)
        elif self.pool or self.tuned:
            raise ValueError("`pool` and `tuned` are for a study of compare; leave them out")
        return chosen  # type: ignore[return-value]


def variants_of(outcome: Study | Convergence) -> list[Variant]:
    return [Variant.restored(variant) for variant in outcome.settings["methods"]]


def other_names(outcome: Study | Convergence) -> list[str]:
    """What else can be renamed."""
    return [*outcome.settings.get("vary", ()), *(case.name for case in cases_of(outcome.settings))]


def _joined(parts: Sequence[str]) -> str:
    return ",".join(parts).strip()


def _old_and_new(text: str, known: set[str]) -> tuple[str, str]:
    splits = [(text[:at].strip(), text[at + 1 :].strip()) for at, c in enumerate(text) if c == "="]
    if not (splits := [pair for pair in splits if all(pair)]):
        raise ValueError(f"`rename` needs the form OLD=NEW, not {text!r}")
    return next((pair for pair in reversed(splits) if pair[0] in known), splits[0])
