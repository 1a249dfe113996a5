"""booktabs tables that fit the text of a 10-point article, split where one would not."""

import re

from recon.study.report._table import Columns

_TEXT_WIDTH = 340  # points, of the 345 that there are
_PADDING = 12  # of each column
_NARROWEST = 24  # of a wrapped column
_MOST_LINES = 40  # on a page
_LONGEST_WORD = 4  # letters between the places where a wrapped label may break
_WIDTHS = {"iljtf.,:;!()[]|'/ -": 4.0, "rs": 4.0, "0123456789aceoz": 5.0, "mwMW%&@#+=<>±≥": 10.3}
_ESCAPES = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "$%&#_{}"},
        **{mark: f"{{{mark}}}" for mark in "[*"},  # after a line break these would be its options
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "≥": r"$\geq$",
        "†": r"\dag{}",
    }
)


def latex_table(table: Columns, math: bool) -> str:
    """With `math`, what stands between dollar signs in a label is passed on as it is."""
    header, *body = lines = table.lines()
    widths = [max(map(_width, column)) + _PADDING for column in zip(*lines, strict=True)]
    keys = len(table.keys)
    wrapped = _wrapped_widths(widths[:keys], _TEXT_WIDTH - max(widths[keys:]))
    room = _TEXT_WIDTH - sum(wrapped)
    groups: list[list[int]] = [[]]
    for column in range(keys, len(widths)):
        if groups[-1] and sum(widths[other] for other in (*groups[-1], column)) > room:
            groups.append([])
        groups[-1].append(column)
    breaks = [narrow < wide for narrow, wide in zip(wrapped, widths, strict=False)]
    layout = "".join(
        f"p{{{width - _PADDING:.0f}pt}}" if broken else "l"
        for width, broken in zip(wrapped, breaks, strict=True)
    )
    tallest = max(wide / narrow for narrow, wide in zip(wrapped, widths, strict=False))
    page = max(1, int(_MOST_LINES / (tallest + any(breaks))))

    def line(cells: list[str], group: list[int]) -> str:
        labels = [_label(cell, broken, math) for cell, broken in zip(cells, breaks, strict=False)]
        return " & ".join([*labels, *(cells[at].translate(_ESCAPES) for at in group)]) + r" \\"

    parts = [
        "\n".join(
            [
                rf"\noindent\begin{{tabular}}{{{layout}{'r' * len(group)}}}",
                r"\toprule",
                line(header, group),
                r"\midrule",
                *(line(cells, group) for cells in body[first : first + page]),
                r"\bottomrule",
                r"\end{tabular}",
            ]
        )
        for group in groups
        for first in range(0, len(body), page)
    ]
    parts += [
        rf"\noindent{{\footnotesize\raggedright {note.translate(_ESCAPES)}\par}}"
        for note in table.notes
    ]
    return "\n\n\\medskip\n".join(parts) + "\n"


def _width(text: str) -> float:
    """An upper bound in Computer Modern."""
    return sum(
        next(
            (width for marks, width in _WIDTHS.items() if letter in marks),
            5.6 if letter.islower() else 7.9,
        )
        for letter in text
    )


def _wrapped_widths(widths: list[float], room: float) -> list[float]:
    """The widest labels give way first."""
    cap = max(widths)
    while cap > _NARROWEST + _PADDING and sum(min(width, cap) for width in widths) > room:
        cap -= 1
    return [min(width, cap) for width in widths]


def _label(text: str, broken: bool, math: bool) -> str:
    def plain(part: str) -> str:
        pieces = re.split(rf"(?<=\S{{{_LONGEST_WORD}}})(?=\S)", part) if broken else [part]
        return r"\penalty5000{}".join(piece.translate(_ESCAPES) for piece in pieces)

    parts = re.split(r"(\$[^$]+\$)", text) if math else [text]
    label = "".join(part if index % 2 else plain(part) for index, part in enumerate(parts))
    return rf"\rightskip=0pt plus 1fil {label}" if broken else label
