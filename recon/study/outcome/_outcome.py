"""The scores of a finished study, and what can be asked of them."""

import copy
import html
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, ClassVar, Self

import numpy as np

from recon._core import choice
from recon.io import as_plain
from recon.study._cases import Case, cases_of, checked_case
from recon.study.methods import Variant
from recon.study.outcome._labels import chosen_methods, matching
from recon.study.outcome._scoreboard import Score, Scoreboard, significant_digits
from recon.study.outcome._statistics import holm, paired_difference
from recon.study.report import Columns, Row, csv_table, styled_table
from recon.study.runs import Scores


class Outcome(ABC):
    _MAIN_SCORES: ClassVar[Sequence[str]]  # the first is what `differences` compares by default

    def __init__(self, settings: dict[str, Any], scores: Scores) -> None:
        self.settings, self._scores = settings, scores
        self._variants = [Variant.restored(variant) for variant in settings["methods"]]
        self._cases = cases_of(settings)
        self._titles = [case.title() for case in self._cases]
        of_cases = ("q", *self._cases[0].values())
        self._varied = [name for name in settings.get("vary", ()) if name not in of_cases]

    @abstractmethod
    def rows(self, *, per_trial: bool = False) -> list[dict[str, Any]]: ...

    @abstractmethod
    def table(self, style: str = "text") -> str: ...

    @abstractmethod
    def summary(self) -> str: ...

    @abstractmethod
    def _scoreboard(self) -> Scoreboard: ...

    def select(
        self,
        methods: str | Iterable[str] | None = None,
        cases: int | Iterable[int] | None = None,
        rename: Mapping[str, str] | None = None,
    ) -> Self:
        """The same study with fewer methods or cases, in another order, or under other labels.

        Parameters
        ----------
        methods : str or list of str, optional
            Labels, as the tables show them. A label stands for all of its varied values, and a
            method's name, such as "rrs", for all of its q.
        cases : int or list of int, optional
            Their numbers, from 0.
        rename : dict, optional
            New labels by the old ones. Phantoms, systems and the methods' varied options can be
            renamed too.

        Returns
        -------
        Study or Convergence
            A new one; nothing is solved again.
        """
        if not isinstance(rename := {} if rename is None else rename, Mapping):
            raise ValueError(f'rename must be a dict such as {{"RRS(5)": "Ours"}}, not {rename!r}')
        labels = {name for variant in self._variants for name in variant.names()}
        others = {*self._varied, *(case.name for case in self._cases)} - labels
        new = {old: str(name) for old, name in rename.items() if old in others}
        of_methods = {old: name for old, name in rename.items() if old not in others}
        kept, variants = chosen_methods(self._variants, methods, of_methods)
        variants = [
            replace(each, varied={new.get(k, k): v for k, v in each.varied.items()})
            for each in variants
        ]
        numbers = range(len(self._cases)) if cases is None else cases
        numbers = numbers if isinstance(numbers, Iterable) else [numbers]
        places = list(dict.fromkeys(checked_case(case, self._titles) for case in numbers))
        if not kept or not places:
            raise ValueError("select needs at least one method and one case")
        names = [variant.name() for variant in variants]
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f"two methods would be called {name!r}; give each its own label")
        earlier = self.settings.get("selected", range(len(self._cases)))
        varied = {name for variant in variants for name in variant.varied}
        settings = self.settings | {
            "methods": [as_plain(vars(variant)) for variant in variants],
            "selected": [earlier[at] for at in places],
            "case_names": [new.get(name, name) for name in (self._cases[at].name for at in places)],
        }
        if "vary" in settings:
            settings["vary"] = {
                new.get(name, name): values
                for name, values in self.settings["vary"].items()
                if name not in self._varied or new.get(name, name) in varied
            }
        chosen = copy.copy(self)
        Outcome.__init__(chosen, settings, self._scores.selected(places, kept))
        chosen._keep(places, kept)  # noqa: SLF001
        return chosen

    def differences(self, baseline: str, score: str | None = None) -> list[dict[str, Any]]:
        """Each method's score less the baseline's, paired by trial.

        Parameters
        ----------
        baseline : str
            A label. If it has varied options, a method is compared with it at the same values.
        score : str, optional
            By default "snr" for `compare` and "steps" for `converge`.

        Returns
        -------
        list of dict
            One for each case and other method, in the order of `rows`: the case's keys, `label`,
            the `mean` difference, the ends `low` and `high` of its two-sided 95% t interval, and
            `p`. Holm's correction makes `p` hold for all of these rows together; the intervals
            are not corrected.
        """
        return [row for _, row in self._differences(baseline, score)]

    def _differences(
        self, baseline: str, score: str | None
    ) -> list[tuple[tuple[int, int], dict[str, Any]]]:
        name = choice(score or self._MAIN_SCORES[0], self._scores.names, "score")
        values, references = self._scores.of(name), matching(self._variants, baseline)
        if values.shape[2] < 2:
            raise ValueError("differences need at least 2 trials; run the study with more")
        others = [at for at in range(len(self._variants)) if at not in references]
        partners = {at: self._partner(at, references, baseline) for at in others}
        places = list(product(range(len(self._cases)), others))
        found = [paired_difference(values[c, m], values[c, partners[m]]) for c, m in places]
        for mark in self._scoreboard().marks:
            if name in mark.scores and mark.places.any():
                warnings.warn(f"these differences in {name} are unsure. {mark.note}", stacklevel=3)
        corrected = holm(np.array([each.p for each in found])).tolist()
        return [
            (place, {**self._keys(*place), **each._replace(p=p)._asdict()})
            for place, each, p in zip(places, found, corrected, strict=True)
        ]

    def _partner(self, method: int, references: Sequence[int], baseline: str) -> int:
        variant = self._variants[method]
        alike = [
            at
            for at in references
            if all(variant.varied.get(k, ...) == v for k, v in self._variants[at].varied.items())
        ]
        if len(found := references if len(references) == 1 else alike) != 1:
            names = "; ".join(self._variants[at].name() for at in references)
            raise ValueError(f"the baseline {baseline!r} is not one method; choose one of: {names}")
        return found[0]

    def _keep(self, cases: Sequence[int], methods: Sequence[int]) -> None:  # noqa: B027
        """Drop whatever else belongs to the cases and methods that were not selected."""

    def _keys(self, case: int, method: int) -> dict[str, object]:
        """What a row is about."""
        variant = self._variants[method]
        varied = {name: variant.varied.get(name) for name in self._varied}
        named = {"label": variant.label, "method": variant.method, "q": variant.q}
        return {**self._case_keys(self._cases[case]), **named, **varied}

    def _case_keys(self, case: Case) -> dict[str, object]:
        return case.values()

    def _further_scores(self, case: int, method: int, trial: int | None) -> dict[str, float]:
        """The last columns of a row, so that those of earlier releases keep their places."""
        scores = self._scores
        if trial is not None:
            return {name: float(scores.of(name)[case, method, trial]) for name in scores.own}
        median = float(np.median(scores.of("seconds")[case, method]))
        return {"seconds_median": median, **scores.summarised(case, method, scores.own)}

    def _own_scores(self) -> dict[str, Score]:
        return {name: Score(name, self._scores.of(name)) for name in self._scores.own}

    def _table(
        self,
        style: str,
        rows: Sequence[Row],
        usual: Sequence[str],
        scores: str | Iterable[str] | None,
        across: str | None,
        math: bool,
        spread: bool,
    ) -> str:
        board, per_trial = replace(self._scoreboard(), spread=spread), "trial" in rows[0]
        if per_trial and (style != "csv" or across):
            raise ValueError("a table of single trials is plain CSV; use style='csv' and no across")
        default = usual if across is None else self._MAIN_SCORES
        names = board.checked(default if scores is None else scores)
        if style != "csv":
            columns = board.listed(names) if across is None else board.pivoted(names, across)
            return styled_table(columns, style, math)
        if across is not None:
            return csv_table(board.pivoted_means(names, across))
        if scores is not None:
            unwanted = ({*board.scores, *self._scores.names}) - set(names)
            dropped = {name + end for name in unwanted for end in ("", "_mean", "_std")}
            rows = [{k: v for k, v in row.items() if k not in dropped} for row in rows]
        return csv_table(rows)

    def _difference_table(self, baseline: str, score: str | None, style: str, math: bool) -> str:
        pairs, board = self._differences(baseline, score), self._scoreboard()
        if not pairs:
            raise ValueError(f"the study has no method besides {baseline!r} to compare with it")
        rows = [row for _, row in pairs]
        if style == "csv":
            return csv_table(rows)
        shown = board.scores[name := choice(score or self._MAIN_SCORES[0], board.scores, "score")]
        cells, notes = [], []
        for (case, method), row in pairs:
            both = [method, self._partner(method, matching(self._variants, baseline), baseline)]
            marks = [m for m in board.marks if name in m.scores and m.places[case, both].any()]
            mean, *others = _difference_cells(row, shown)
            cells.append((mean + "".join(mark.sign for mark in marks), *others))
            notes += [f"{mark.sign} {mark.note}" for mark in marks]
        titles = (f"Difference in {shown.title}", "95% interval", "p (Holm)")
        values = dict(zip(titles, zip(*cells, strict=True), strict=True))
        note = f"Each method less {baseline}, over {self._scores.values.shape[2]} paired trials."
        keys = board.key_columns([place for place, _ in pairs])
        return styled_table(Columns(keys, values, [note, *dict.fromkeys(notes)]), style, math)

    def _remarks(self) -> list[str]:
        lines = [
            *self._scores.complaints(self._variants, self._titles),
            *self.settings.get("remarks", ()),
        ]
        return [f"{line[0].upper()}{line[1:]}." for line in lines]

    def __repr__(self) -> str:
        return f"{self.table()}{self.summary()}".rstrip()

    def _repr_html_(self) -> str:
        lines = self.summary().splitlines()
        return self.table("html") + "".join(f"<p>{html.escape(line)}</p>" for line in lines)


def difference_table(
    outcome: Outcome, baseline: str, score: str | None, style: str, math: bool
) -> str:
    """`differences` in one of the styles of `table`."""
    return outcome._difference_table(baseline, score, style, math)  # noqa: SLF001


def _difference_cells(row: Row, score: Score) -> tuple[str, str, str]:
    mean, low, high = (score.scale * row[name] for name in ("mean", "low", "high"))
    if math.isnan(mean):
        return "-", "-", "-"
    digits = score.digits or significant_digits(mean)
    p = "< 0.001" if row["p"] < 0.001 else f"{row['p']:.3f}"
    return f"{mean:+{digits}}", f"[{low:{digits}}, {high:{digits}}]", p
