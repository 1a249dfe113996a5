"""A table from a finished study."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from recon.io import check_output, checked_suffix, write_text
from recon.study._choice import Subset, load_outcome, other_names, record_in, variants_of
from recon.study.outcome import difference_table

_STYLES = {".tex": "latex", ".md": "markdown", ".csv": "csv", ".html": "html", ".txt": "text"}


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
    rename = choice.resolved(variants_of(whole), other_names(whole))[1]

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
