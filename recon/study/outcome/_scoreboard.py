"""Scores laid out as a table: one line for each case and method, or one thing across the page."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from recon._core import Array, choice
from recon.study._cases import LEVEL_OPTIONS, Case
from recon.study.methods import Variant, shown_value
from recon.study.report import Columns, Row

_REPEATED = "A method that has no {} has the same score in each column."


class Score(NamedTuple):
    title: str
    values: Array  # (cases, methods, trials), or with one value for all trials
    digits: str | None = None  # a format; by default three significant digits
    best: str | None = None  # "highest" or "lowest"
    scale: float = 1  # into the unit of the title
    spread: bool = True
    note: str = ""
    prefixes: Mapping[tuple[int, int], str] = {}


class Mark(NamedTuple):
    """Flags the scores of runs that did not finish, which therefore cannot be the best."""

    sign: str
    note: str
    places: Array  # (cases, methods)
    scores: Sequence[str]


class _Cell(NamedTuple):
    score: str
    case: int
    method: int


@dataclass(frozen=True)
class Scoreboard:
    cases: Sequence[Case]
    variants: Sequence[Variant]
    varied: Sequence[str]  # options of the methods
    scores: Mapping[str, Score]
    marks: Sequence[Mark] = field(default_factory=list)
    spread: bool = True

    def checked(self, names: str | Iterable[str]) -> list[str]:
        listed = [names] if isinstance(names, str) else list(names)
        if not listed:
            raise ValueError(f"scores is empty; choose from {', '.join(self.scores)}")
        return list(dict.fromkeys(choice(name, self.scores, "score") for name in listed))

    def key_columns(self, places: Sequence[tuple[int, int]]) -> dict[str, list[str]]:
        """What each (case, method) is, without the parts that all cases share."""
        keys = {
            _heading(part): [self._short(case, part) for case, _ in places]
            for part in self._differing_parts()
        }
        keys["Method"] = [self.variants[method].label for _, method in places]
        for name in self.varied:
            varied = (self.variants[method].varied for _, method in places)
            keys[name] = [shown_value(values[name]) if name in values else "" for values in varied]
        return keys

    def listed(self, names: Sequence[str]) -> Columns:
        places = list(product(range(len(self.cases)), range(len(self.variants))))
        cells = {name: [_Cell(name, *place) for place in places] for name in names}
        values = {self.scores[name].title: list(map(self._text, cells[name])) for name in names}
        notes = self._notes([cell for column in cells.values() for cell in column])
        return Columns(self.key_columns(places), values, notes)

    def pivoted(self, names: Sequence[str], across: str) -> Columns:
        """The best method of each case is bold."""
        keys, columns, repeats = self._pivot(names, across)
        texts = {
            title: ["" if cell is None else self._text(cell) for cell in cells]
            for title, cells in columns.items()
        }
        bold = frozenset(
            (line, column)
            for column, cells in enumerate(columns.values())
            for line, cell in enumerate(cells)
            if cell and self._is_best(cell)
        )
        notes = self._notes([cell for cells in columns.values() for cell in cells if cell])
        if repeats:
            notes.append(_REPEATED.format(across))
        if len(names) == 1:
            titles = keys.pop("Score")
            keys = keys or {"Score": titles}
        return Columns(keys, texts, notes, bold, together=len(names))

    def pivoted_means(self, names: Sequence[str], across: str) -> list[Row]:
        """The same table in numbers. Times are in seconds."""
        keys, columns, _ = self._pivot(names, across)
        count = len(keys.pop("Score"))
        rows: list[dict[str, object]] = [{} for _ in range(count)]
        for line, row in enumerate(rows):
            row |= {title: cells[line] for title, cells in keys.items()}
            if len(names) > 1:
                row["Score"] = names[line % len(names)]
            for title, cells in columns.items():
                cell = cells[line]
                row[f"{title} " if title in row else title] = cell and self._mean(cell)
        return list(rows)

    def _pivot(
        self, names: Sequence[str], across: str
    ) -> tuple[dict[str, list[str]], dict[str, list[_Cell | None]], bool]:
        of_methods = [*self.varied, *(["q"] if any(e.q for e in self.variants) else [])]
        known = ["case", "method", *self.cases[0].parts(), *of_methods]
        choice(across, dict.fromkeys(known), "value of across")
        parts = [part for part in self._differing_parts() if across not in (part, "case")]
        headings = [*map(_heading, parts), *([] if across == "method" else ["Method"])]
        lines: dict[tuple[str, ...], dict[str | None, tuple[int, int]]] = {}
        for case, method in product(range(len(self.cases)), range(len(self.variants))):
            line = [self._short(case, part) for part in parts]
            if across != "method":
                line.append(self.variants[method].name(across))
            column = self._column(case, method, across)
            cells = lines.setdefault(tuple(line), {})
            if column in cells:  # methods that were renamed alike but for the option across
                cells = lines.setdefault((*line[:-1], self.variants[method].name()), {})
            cells[column] = case, method
        titles = dict.fromkeys(title for cells in lines.values() for title in cells if title)
        keys = {
            heading: [line[at] for line in lines for _ in names]
            for at, heading in enumerate(headings)
        }
        keys["Score"] = [self.scores[name].title for _ in lines for name in names]
        columns = {
            title: [
                _Cell(name, *place) if (place := cells.get(title, cells.get(None))) else None
                for cells in lines.values()
                for name in names
            ]
            for title in titles
        }
        return keys, columns, any(None in cells for cells in lines.values())

    def _column(self, case: int, method: int, across: str) -> str | None:
        variant, parts = self.variants[method], self.cases[case].parts()
        if across == "method":
            return variant.name()
        if across == "case":
            return ", ".join(parts[part] for part in self._differing_parts() or parts)
        if across in parts:
            return parts[across]
        values = {**variant.varied, **({"q": variant.q} if variant.q else {})}
        return f"{across} = {shown_value(values[across])}" if across in values else None

    def _differing_parts(self) -> list[str]:
        parts = [case.parts() for case in self.cases]
        differing = [name for name in parts[0] if len({each[name] for each in parts}) > 1]
        if "system" in parts[0] and not self.cases[0].level:  # it is all that names the case
            return ["system"]
        return differing

    def _short(self, case: int, part: str) -> str:
        scene = self.cases[case].scene
        return str(scene[part]) if part in scene else self.cases[case].parts()[part]

    def _mean(self, cell: _Cell) -> float:
        return float(self.scores[cell.score].values[cell.case, cell.method].mean())

    def _marks(self, cell: _Cell) -> list[Mark]:
        return [m for m in self.marks if cell.score in m.scores and m.places[cell[1:]]]

    def _is_best(self, cell: _Cell) -> bool:
        best = self.scores[cell.score].best
        rivals = [cell._replace(method=method) for method in range(len(self.variants))]
        rivals = [r for r in rivals if not self._marks(r) and not math.isnan(self._mean(r))]
        if best is None or cell not in rivals or len(self.variants) == 1:
            return False
        top = (max if best == "highest" else min)(map(self._mean, rivals))
        return math.isclose(self._mean(cell), top, rel_tol=1e-12)

    def _text(self, cell: _Cell) -> str:
        """Mean ± standard deviation, or a dash for a method that has no score."""
        score = self.scores[cell.score]
        values = score.scale * score.values[cell.case, cell.method]
        if math.isnan(mean := float(values.mean())):
            return "-"
        digits = score.digits or significant_digits(mean)
        text = f"{score.prefixes.get((cell.case, cell.method), '')}{mean:{digits}}"
        if self.spread and score.spread and len(values) > 1 and np.isfinite(values).all():
            text += f" ± {values.std(ddof=1):{digits}}"
        return text + "".join(mark.sign for mark in self._marks(cell))

    def _notes(self, cells: Sequence[_Cell]) -> list[str]:
        notes = [self.scores[cell.score].note for cell in cells]
        notes += [f"{mark.sign} {mark.note}" for cell in cells for mark in self._marks(cell)]
        return list(dict.fromkeys(filter(None, notes)))


def significant_digits(value: float) -> str:
    """A format that shows three of them."""
    if not 1e-4 <= abs(value) < 1e7:
        return ".2e" if value and math.isfinite(value) else ".0f"
    return f".{max(0, 2 - math.floor(math.log10(abs(value))))}f"


def _heading(part: str) -> str:
    if part in ("phantom", "system", *LEVEL_OPTIONS):
        return "Noise" if part == "photons" else part.capitalize().replace("_", " ")
    return part
