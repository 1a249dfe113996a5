"""Scores laid out as a table: one line for each case and method, or one thing across the page."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from recon._core import Array, choice
from recon.study.cases import LEVELS, Case
from recon.study.methods import Variant, shown_value
from recon.study.outcome._statistics import tied_with_best
from recon.study.report import Columns

Entry = tuple[int, int]  # a case and a method
_FEW_TRIALS = 4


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
    options: Callable[[int, int], Mapping[str, object]]  # their values, in a case and a method
    scores: Mapping[str, Score]
    marks: Sequence[Mark] = field(default_factory=list)
    spread: bool = True
    _best: dict[tuple[object, ...], set[int]] = field(default_factory=dict, init=False)

    def checked(self, names: str | Iterable[str]) -> list[str]:
        listed = [names] if isinstance(names, str) else list(names)
        if not listed:
            raise ValueError(f"scores is empty; choose from {', '.join(self.scores)}")
        return list(dict.fromkeys(choice(name, self.scores, "score") for name in listed))

    def key_columns(self, places: Sequence[tuple[int, int]]) -> dict[str, list[str]]:
        """What each (case, method) is, without the parts that all cases share."""
        keys = {
            _heading(part): [self._short(case, part) for case, _ in places]
            for part in self._differing_parts
        }
        keys["Method"] = [self.variants[method].label for _, method in places]
        picks_q = any("q" in self.options(*at) and not self.variants[at[1]].q for at in places)
        for name in (*(["q"] if picks_q else []), *self.varied):
            varied = (self.options(*place) for place in places)
            keys[name] = [shown_value(values[name]) if name in values else "" for values in varied]
        return keys

    def listed(self, names: Sequence[str]) -> Columns:
        places = list(product(range(len(self.cases)), range(len(self.variants))))
        cells = {self.scores[n].title: [_Cell(n, *place) for place in places] for n in names}
        return self._columns(self.key_columns(places), cells, 1)

    def pivoted(self, names: Sequence[str], across: str) -> Columns:
        keys, columns = self._pivot(names, across)
        if len(names) == 1:
            titles = keys.pop("Score")
            keys = keys or {"Score": titles}
        return self._columns(keys, columns, len(names))

    def pivoted_means(
        self, names: Sequence[str], across: str, factors: Callable[[int, int], Mapping[str, object]]
    ) -> list[Mapping[str, object]]:
        """The same table in numbers, with the factors that a line shares. Times are in seconds."""
        keys, columns = self._pivot(names, across)
        rows: list[Mapping[str, object]] = []
        for line in range(len(keys["Score"])):
            row: dict[str, object] = {title: cells[line] for title, cells in keys.items()}
            row["Score"] = names[line % len(names)]
            first, *others = (
                factors(*cell[1:]) for each in columns.values() if (cell := each[line])
            )
            for name, value in first.items():
                row.setdefault(name, value if all(o[name] == value for o in others) else None)
            for title, cells in columns.items():
                cell = cells[line]
                row[f"{title} " if title in row else title] = cell and self._mean(cell)
            rows.append(row)
        return rows

    def rivals(self, method: int) -> list[int]:
        """The methods that it is compared with in a case: those of its budget, if that varies."""
        budgets = [variant.varied.get("sweeps") for variant in self.variants]
        return [at for at, budget in enumerate(budgets) if budgets[method] in (None, budget)]

    def _columns(
        self,
        keys: Mapping[str, list[str]],
        columns: Mapping[str, Sequence[_Cell | None]],
        together: int,
    ) -> Columns:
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
        trials = max(score.values.shape[2] for score in self.scores.values())
        meaning = "the best of a case, and all that tie with it in a paired t-test"
        meaning += ", which so few trials make weak" * (trials < _FEW_TRIALS)
        meaning = meaning if trials > 1 else "the best of a case; one trial allows no test of ties"
        return Columns(keys, texts, notes, bold, together, meaning)

    def _pivot(
        self, names: Sequence[str], across: str
    ) -> tuple[dict[str, list[str]], dict[str, list[_Cell | None]]]:
        """What lacks the factor `across` stands once, in a last column of its own."""
        of_cases = [part for case in self.cases for part in case.parts()]
        of_methods = [name for variant in self.variants for name in variant.factors()]
        choice(across, dict.fromkeys(["case", "method", *of_cases, *of_methods]), "value of across")
        parts = [part for part in self._differing_parts if across not in (part, "case")]
        headings = [*map(_heading, parts), *([] if across == "method" else ["Method"])]
        lines: dict[tuple[str, ...], dict[str, Entry]] = {}
        for case, method in product(range(len(self.cases)), range(len(self.variants))):
            line = [self._short(case, part) for part in parts]
            if across != "method":
                line.append(self.variants[method].name(across))
            column = self._column(case, method, across)
            cells = lines.setdefault(tuple(line), {})
            if column in cells:  # methods that were renamed alike but for the option across
                cells = lines.setdefault((*line[:-1], self.variants[method].name()), {})
            cells[column] = case, method
        titles = dict.fromkeys(title for cells in lines.values() for title in cells)
        keys = {
            heading: [line[at] for line in lines for _ in names]
            for at, heading in enumerate(headings)
        }
        keys["Score"] = [self.scores[name].title for _ in lines for name in names]
        columns = {
            title: [
                _Cell(name, *cells[title]) if title in cells else None
                for cells in lines.values()
                for name in names
            ]
            for title in sorted(titles, key=lambda title: title == f"no {across}")
        }
        return keys, columns

    def _column(self, case: int, method: int, across: str) -> str:
        variant, parts = self.variants[method], self.cases[case].parts()
        if across == "method":
            return variant.name()
        if across == "case":
            return ", ".join(parts[p] for p in self._differing_parts or parts if p in parts)
        if across in (values := variant.factors()):
            return f"{across} = {shown_value(values[across])}"
        return parts.get(across, f"no {across}")

    @cached_property
    def _differing_parts(self) -> list[str]:
        parts = [case.parts() for case in self.cases]
        if not self.cases[0].level:  # a system's name is all that names a case of `converge`
            return ["system"]
        names = dict.fromkeys(name for each in parts for name in each)
        return [name for name in names if len({each.get(name) for each in parts}) > 1]

    def _short(self, case: int, part: str) -> str:
        value = self.cases[case].scene.get(part)
        return self.cases[case].parts().get(part, "") if value is None else shown_value(value)

    def _mean(self, cell: _Cell) -> float:
        return float(self.scores[cell.score].values[cell.case, cell.method].mean())

    def _marks(self, cell: _Cell) -> list[Mark]:
        return [m for m in self.marks if cell.score in m.scores and m.places[cell[1:]]]

    def _is_best(self, cell: _Cell) -> bool:
        score, rivals = self.scores[cell.score], self.rivals(cell.method)
        if score.best is None or len(rivals) == 1:
            return False
        if (key := (cell.score, cell.case, *rivals)) not in self._best:
            cells = (cell._replace(method=method) for method in rivals)
            sound = [
                c.method for c in cells if not self._marks(c) and not math.isnan(self._mean(c))
            ]
            values = score.values[cell.case, sound] * (1 if score.best == "highest" else -1)
            ties = tied_with_best(values, len(rivals)) if sound else np.zeros(0)
            self._best[key] = {method for method, tied in zip(sound, ties, strict=True) if tied}
        return cell.method in self._best[key]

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
    if part in ("phantom", "system", *LEVELS):
        return "Noise" if part == "photons" else part.capitalize().replace("_", " ")
    return part
