"""The scores of a finished study, and what can be asked of them."""

import copy
import html
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, product, starmap
from typing import Any, Self

import numpy as np

from recon._core import Array, choice
from recon.io import as_plain
from recon.study.cases import (
    cases_of,
    checked_case,
    conditions_in_words,
    described_cases,
    listed_in_words,
)
from recon.study.methods import Variant, chosen_methods, matching, variants_of
from recon.study.outcome._scoreboard import Score, Scoreboard, significant_digits
from recon.study.outcome._statistics import holm, paired_difference
from recon.study.report import Columns, Row, count_pieces, csv_table, styled_table
from recon.study.runs import AXES, Picks, Scores


class Outcome(ABC):
    def __init__(self, settings: dict[str, Any], scores: Scores) -> None:
        self.settings, self._scores = settings, scores
        self._variants = variants_of(settings)
        self._cases = cases_of(settings)
        self._titles = [case.title() for case in self._cases]
        options = [*(variant.varied for variant in self._variants), *scores.picks.values()]
        self._varied = [name for name in dict.fromkeys(chain(*options)) if name != "q"]
        self._repeats = "images" if "pooled" in settings else "trials"

    @abstractmethod
    def rows(self, *, per_trial: bool = False) -> list[dict[str, Any]]: ...

    @abstractmethod
    def table(self, style: str = "text") -> str: ...

    @abstractmethod
    def summary(self) -> str: ...

    @abstractmethod
    def _scoreboard(self) -> Scoreboard: ...

    @abstractmethod
    def _main_scores(self) -> Sequence[str]:
        """The first is what `differences` compares by default."""

    @abstractmethod
    def _usual_scores(self) -> Sequence[str]:
        """Those of the default table, with the most important first."""

    @abstractmethod
    def _budget_in_words(self) -> str: ...

    @abstractmethod
    def _budget(self, variant: Variant) -> dict[str, object]:
        """The columns that say how long it was allowed to run."""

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
        renamed = [
            replace(c, name=new.get(c.name, c.name)) for c in map(self._cases.__getitem__, places)
        ]
        varied = {name for variant in variants for name in variant.varied}
        changes = {"methods": [vars(variant) for variant in variants], **described_cases(renamed)}
        if "vary" in self.settings:
            changes["vary"] = {
                new.get(name, name): values
                for name, values in self.settings["vary"].items()
                if name not in self._varied or new.get(name, name) in varied
            }
        picks = {
            entry: {new.get(name, name): value for name, value in options.items()}
            for entry, options in self._scores.picks.items()
        }
        return self._derived(changes, places, np.tile(kept, (len(places), 1)), picks)

    def _derived(
        self, changes: Mapping[str, object], cases: Sequence[int], methods: Array, picks: Picks
    ) -> Self:
        """With these cases, a row of methods for each, and changed settings and picks."""
        chosen, scores = copy.copy(self), replace(self._scores, picks=picks)
        Outcome.__init__(chosen, self.settings | as_plain(changes), scores.selected(cases, methods))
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
        name = choice(score or self._main_scores()[0], self._scores.names, "score")
        values, references = self._scores.of(name), matching(self._variants, baseline)
        if values.shape[2] < 2:
            raise ValueError(
                f"differences need at least 2 {self._repeats}; run the study with more"
            )
        others = [at for at in range(len(self._variants)) if at not in references]
        partners = {at: self._partner(at, references, baseline) for at in others}
        places = list(product(range(len(self._cases)), others))
        found = [paired_difference(values[c, m], values[c, partners[m]]) for c, m in places]
        for mark in self._scoreboard().marks:
            if name in mark.scores and mark.places.any():
                warnings.warn(f"these differences in {name} are unsure. {mark.note}", stacklevel=3)
        about = {"score": name, "baseline": baseline}
        corrected = holm(np.array([each.p for each in found])).tolist()
        return [
            (
                place,
                self._completed({**self._keys(*place), **each._replace(p=p)._asdict()}, *place)
                | about,
            )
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

    def _variant(self, case: int, method: int) -> Variant:
        """With the options that it has in this case, which in a tuned study are the picked ones."""
        variant, picks = self._variants[method], dict(self._scores.picks.get((case, method), {}))
        return replace(variant, q=picks.pop("q", variant.q), varied={**variant.varied, **picks})  # type: ignore[arg-type]

    def _keys(self, case: int, method: int) -> dict[str, object]:
        """What a row is about."""
        variant = self._variant(case, method)
        varied = {name: variant.varied.get(name) for name in self._varied}
        named = {"label": variant.label, "method": variant.method, "q": variant.q}
        return {**self._cases[case].values(), **named, **varied}

    def _factors(self, case: int, method: int) -> dict[str, object]:
        """All that the case and the method were made from, varied or not."""
        budget = self._budget(self._variant(case, method))
        keys = {k: v for k, v in self._keys(case, method).items() if k not in budget}
        return self._cases[case].factors() | budget | keys

    def _completed(self, row: dict[str, Any], case: int, method: int) -> dict[str, Any]:
        """The factors come last, so that the columns of earlier releases keep their places."""
        return row | {k: v for k, v in self._factors(case, method).items() if row.get(k) is None}

    def _further_scores(self, case: int, method: int, trial: int | None) -> dict[str, float]:
        scores = self._scores
        names = [*(name for name in ["held_out"] if name in scores.names), *scores.own]
        if trial is not None:
            return {name: float(scores.of(name)[case, method, trial]) for name in names}
        median = float(np.median(scores.of("seconds")[case, method]))
        return {"seconds_median": median, **scores.summarised(case, method, names)}

    def _own_scores(self) -> dict[str, Score]:
        best = self.settings.get("scores", {})
        return {n: Score(n, self._scores.of(n), best=best.get(n)) for n in self._scores.own}

    def _options(self, case: int, method: int) -> Mapping[str, object]:
        return self._variant(case, method).factors()

    def _heading(self, board: Scoreboard, names: Sequence[str], what: str = "") -> list[str]:
        """Two sentences: what the numbers are, and what they were measured on."""
        title = board.scores[names[0]].title + (" and other scores" if len(names) > 1 else "")
        targets = [
            f"the {c.target.lower()}" for c in self._cases if c.fixed.get("target") != "none"
        ]
        if targets and names[0] != "held_out":
            title += f", against {listed_in_words(targets)}"
        count = self._scores.values.shape[2]
        spread = " ± standard deviation" if board.spread else ""
        what = what or ("one trial" if count == 1 else f"mean{spread} over {count} {self._repeats}")
        if "pooled" in self.settings and (trials := self.settings["trials"]) > 1:
            what += f", each the mean of {trials} trials"
        conditions = filter(None, [conditions_in_words(self._cases), self._budget_in_words()])
        lines = [f"{title}: {what}.", f"{'; '.join(conditions)}."]
        if any("target" not in case.fixed for case in self._cases):
            lines.append(
                "An earlier release made this study. Its target is the least-squares solution, "
                "unless x was given in Python; to score against a file's x, run it again."
            )
        if tuned := self.settings.get("tuned"):
            source = "the held-out data" if tuned["score"] == "held_out" else "the truth"
            lines.append(
                f"For each method, {listed_in_words(tuned['options'], 'and')} "
                f"{'were' if len(tuned['options']) > 1 else 'was'} picked with "
                f"{source}, by the best mean of {board.scores[tuned['score']].title}."
            )
        return lines

    def _table(
        self,
        style: str,
        rows: Callable[[], Sequence[Row]],
        per_trial: bool,
        scores: str | Iterable[str] | None,
        across: str | None,
        math: bool,
        spread: bool,
    ) -> str:
        board = replace(self._scoreboard(), spread=spread)
        if per_trial and (style != "csv" or across):
            raise ValueError("a table of single trials is plain CSV; use style='csv' and no across")
        default = self._usual_scores() if across is None else self._main_scores()
        names = board.checked(default if scores is None else scores)
        if style == "csv" and across is not None:
            return csv_table(board.pivoted_means(names, across, self._factors))
        if style == "csv":
            unwanted = {*board.scores, *self._scores.names} - set(names) if scores else ()
            dropped = {name + end for name in unwanted for end in ("", "_mean", "_std")}
            return csv_table([{k: v for k, v in r.items() if k not in dropped} for r in rows()])

        def laid_out(names: Sequence[str], across: str | None) -> Columns:
            names = names if scores else [name for name in board.scores if name in names]
            columns = board.listed(names) if across is None else board.pivoted(names, across)
            return replace(columns, notes=[*self._heading(board, names), *columns.notes])

        if style == "latex" and scores is None and across is None:
            # The default table leaves out its last scores, or is turned, for the fewest pieces.
            layouts: list[tuple[Sequence[str], str | None]]
            layouts = [(names[:count], None) for count in range(len(names), 0, -1)]
            factors = [
                *self._cases[0].parts(),
                *(name for v in self._variants for name in v.varied),
            ]
            layouts += [
                (names[:1], across) for across in ("method", "case", *dict.fromkeys(factors))
            ]
            return styled_table(min(starmap(laid_out, layouts), key=count_pieces), style, math)
        return styled_table(laid_out(names, across), style, math)

    def _difference_table(self, baseline: str, score: str | None, style: str, math: bool) -> str:
        pairs, board = self._differences(baseline, score), self._scoreboard()
        if not pairs:
            raise ValueError(f"the study has no method besides {baseline!r} to compare with it")
        rows = [row for _, row in pairs]
        if style == "csv":
            return csv_table(rows)
        shown = board.scores[name := choice(score or self._main_scores()[0], board.scores, "score")]
        cells, notes = [], []
        for (case, method), row in pairs:
            both = [method, self._partner(method, matching(self._variants, baseline), baseline)]
            marks = [m for m in board.marks if name in m.scores and m.places[case, both].any()]
            mean, *others = _difference_cells(row, shown)
            cells.append((mean + "".join(mark.sign for mark in marks), *others))
            notes += [f"{mark.sign} {mark.note}" for mark in marks]
        titles = (f"Difference in {shown.title}", "95% interval", "p (Holm)")
        values = dict(zip(titles, zip(*cells, strict=True), strict=True))
        count = self._scores.values.shape[2]
        what = f"each method less {baseline}, over {count} paired {self._repeats}"
        notes = [*self._heading(board, [name], what), *dict.fromkeys(notes)]
        keys = board.key_columns([place for place, _ in pairs])
        return styled_table(Columns(keys, values, notes), style, math)

    def _curve_rows(self) -> Iterator[Row]:
        """Each point of each run."""
        names, curves = list(self._scores.quantities), self._scores.curves
        for case, method in np.ndindex(curves.shape[:2]):
            factors = self._factors(case, method)
            first = {"label": factors.pop("label"), "case": self._titles[case]}
            # The work so far has the plain name, so the budget gets another.
            factors = {f"budget_{k}" if k in AXES else k: v for k, v in factors.items()}
            for trial, run in enumerate(curves[case, method]):
                for point in run.T[np.isfinite(run[names.index("seconds")])].tolist():
                    values = dict(zip(names, point, strict=True))
                    yield first | {"trial": trial} | self._curve_scores(values) | factors

    @abstractmethod
    def _curve_scores(self, point: dict[str, float]) -> dict[str, float]:
        """A point's quantities under the names that the scores have in rows."""

    def _remarks(self) -> list[str]:
        lines = [
            *self._scores.complaints(self._variants, self._titles),
            *self.settings.get("remarks", ()),
        ]
        return [f"{line[0].upper()}{line[1:]}." for line in lines]

    def __repr__(self) -> str:
        board = self._scoreboard()
        names = [name for name in board.scores if name in self._usual_scores()]
        heading, table = self._heading(board, names), styled_table(board.listed(names), "text")
        return "\n".join([*heading, "", table + self.summary()]).rstrip()

    def _repr_html_(self) -> str:
        lines = self.summary().splitlines()
        return self.table("html") + "".join(f"<p>{html.escape(line)}</p>" for line in lines)


def difference_table(
    outcome: Outcome, baseline: str, score: str | None, style: str, math: bool
) -> str:
    """`differences` in one of the styles of `table`."""
    return outcome._difference_table(baseline, score, style, math)  # noqa: SLF001


def curves_table(outcome: Outcome) -> str:
    """curves.csv."""
    return csv_table(list(outcome._curve_rows()))  # noqa: SLF001


def has_curves(outcome: Outcome) -> bool:
    """Whether any run has more than one point to draw."""
    scores = outcome._scores  # noqa: SLF001
    seconds = scores.curves[..., list(scores.quantities).index("seconds"), 1:]
    return bool(np.isfinite(seconds).any())


def _difference_cells(row: Row, score: Score) -> tuple[str, str, str]:
    mean, low, high = (score.scale * row[name] for name in ("mean", "low", "high"))
    if math.isnan(mean):
        return "-", "-", "-"
    digits = score.digits or significant_digits(mean)
    p = "< 0.001" if row["p"] < 0.001 else f"{row['p']:.3f}"
    return f"{mean:+{digits}}", f"[{low:{digits}}, {high:{digits}}]", p
