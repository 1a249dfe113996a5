"""Tables in every style. Users' labels stay text in all of them."""

import csv
import html
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from recon._core import choice
from recon.study.report._latex import latex_table
from recon.study.report._table import Columns

Row = Mapping[str, Any]


def styled_table(table: Columns, style: str, math: bool = False) -> str:
    choice(style, ("csv", "latex", *_STYLES), "table style")
    if table.bold:
        meaning = table.meaning_of_bold
        note = f"* {meaning[0].upper()}{meaning[1:]}." if style == "text" else f"Bold: {meaning}."
        table = replace(table, notes=[note, *table.notes])
    return latex_table(table, math) if style == "latex" else _STYLES[style](table)


def csv_table(rows: Sequence[Row]) -> str:
    def cell(value: object) -> object:
        """On one line. A spreadsheet would run a label that begins like a formula."""
        if not isinstance(value, str):
            return value
        line = " ".join(value.splitlines())
        return f"'{line}" if re.match(r"\s*[=+\-@\t]", line) else line

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = list(dict.fromkeys(name for row in rows for name in row))
    writer.writerows([map(cell, names), *(map(cell, map(row.get, names)) for row in rows)])
    return text.getvalue()


def _text(table: Columns) -> str:
    cells = table.lines()
    for column in {len(table.keys) + value for _, value in table.bold}:
        for at, line in enumerate(cells):
            line[column] += "*" if table.is_bold(at, column) else " "
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    pads = [str.ljust] * len(table.keys) + [str.rjust] * len(table.values)
    lines = [
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True))
        for line in cells
    ]
    return "".join(f"{line.rstrip()}\n" for line in (*lines, *table.notes))


def _marked(table: Columns, escaped: Callable[[str], str], bold: str) -> list[list[str]]:
    """The lines with their cells escaped, and the bold ones put into the format `bold`."""
    return [
        [
            bold.format(escaped(cell)) if cell and table.is_bold(at, column) else escaped(cell)
            for column, cell in enumerate(line)
        ]
        for at, line in enumerate(table.lines())
    ]


def _markdown(table: Columns) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text)

    header, *body = _marked(table, escaped, "**{}**")
    rule = [":--"] * len(table.keys) + ["--:"] * len(table.values)
    lines = "".join(f"| {' | '.join(line)} |\n" for line in (header, rule, *body))
    return lines + "".join(f"\n{escaped(note)}\n" for note in table.notes)


def _html(table: Columns) -> str:
    def line(cells: list[str], tag: str) -> str:
        sides = ["left"] * len(table.keys) + ["right"] * len(table.values)
        pairs = zip(sides, cells, strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align: {side}">{cell}</{tag}>' for side, cell in pairs)
            + "</tr>"
        )

    header, *body = _marked(table, html.escape, "<b>{}</b>")
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in table.notes)
    return f"<table>{line(header, 'th')}{''.join(line(row, 'td') for row in body)}</table>{notes}"


_STYLES: dict[str, Callable[[Columns], str]] = {"text": _text, "markdown": _markdown, "html": _html}
