"""Rows of scores as tables. Users' labels stay text in every style."""

import csv
import html
import io
import re
from collections.abc import Callable
from typing import Any

from recon.solvers import method_label

Cells = list[list[str]]
_SCORES = (
    ("snr", "SNR (dB)", ".2f"),
    ("psnr", "PSNR (dB)", ".2f"),
    ("ssim", "SSIM", ".3f"),
    ("relative_error", "Relative error", ".4f"),
    ("seconds", "Time (s)", ".3f"),
)
_LATEX = {
    **{mark: f"\\{mark}" for mark in "$%&#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[*"},  # after a line break these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}


def level_text(level: dict[str, Any]) -> str:
    return (
        f"{100 * level['noise']:g}% noise" if "noise" in level else f"{level['photons']:g} photons"
    )


def cells(rows: list[dict[str, Any]]) -> Cells:
    """A header and a line for each row; what all rows share gets no column."""
    cases = {"Phantom": [row["phantom"] for row in rows], "Noise": list(map(level_text, rows))}
    columns = {title: column for title, column in cases.items() if len(set(column)) > 1}
    columns["Method"] = [method_label(row["method"], row["q"]) for row in rows]
    for name, title, digits in _SCORES:
        columns[title] = [
            f"{row[name + '_mean']:{digits}}"
            + f" ± {row[name + '_std']:{digits}}" * (row["trials"] > 1)
            for row in rows
        ]
    lines = zip(*columns.values(), strict=True)
    return [list(columns), *([" ".join(cell.split()) for cell in line] for line in lines)]


def csv_table(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        # A spreadsheet would run a label that begins like a formula.
        formula = re.match(r"\s*[=+\-@\t\r]", row["phantom"])
        writer.writerow({**row, "phantom": "'" * bool(formula) + row["phantom"]})
    return text.getvalue()


def _alignments(table: Cells) -> str:
    return "l" * (len(table[0]) - len(_SCORES)) + "r" * len(_SCORES)


def _text(table: Cells) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    pads = [str.ljust if side == "l" else str.rjust for side in _alignments(table)]
    return "".join(
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True))
        + "\n"
        for line in table
    )


def _markdown(table: Cells) -> str:
    escaped = [[re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", cell) for cell in line] for line in table]
    rule = [":--" if side == "l" else "--:" for side in _alignments(table)]
    return "".join(f"| {' | '.join(line)} |\n" for line in (escaped[0], rule, *escaped[1:]))


def _latex(table: Cells) -> str:
    marks = str.maketrans(_LATEX)
    header, *body = (" & ".join(cell.translate(marks) for cell in line) + r" \\" for line in table)
    start = [rf"\begin{{tabular}}{{{_alignments(table)}}}", r"\toprule", header, r"\midrule"]
    return "\n".join([*start, *body, r"\bottomrule", r"\end{tabular}", ""])


def _html(table: Cells) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line(table[0], 'th')}{''.join(line(row, 'td') for row in table[1:])}</table>"


STYLES: dict[str, Callable[[Cells], str]] = {
    "text": _text,
    "markdown": _markdown,
    "latex": _latex,
    "html": _html,
}
