"""booktabs tables that fit the text of a 10-point article, split where one would not."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from recon.study.report._latex_text import WIDEST_GLYPH, Glyph, glyphs
from recon.study.report._table import Columns

# All lengths are in points.
_TEXT_WIDTH = 343  # of the 345 that there are
_TEXT_HEIGHT = 520  # of 550, which leaves room for a caption
_RULES = 17  # the three of them and their space
_GROUP_SPACE = 5
_BOLD = 1.16  # times as wide
_LONGEST_WORD = 70  # that is never broken while the table can be split instead
_WRAPPED_LABEL = 90
_WIDEST_NUMBER = 180  # that is never wrapped
_NARROWEST = 36

Cell = list[Glyph]


@dataclass(frozen=True)
class _Size:
    command: str
    scale: float  # of widths
    line: float
    padding: int  # on each side of a column

    def room(self, columns: int) -> float:
        """For the text of so many columns, as measured in the normal size."""
        return (_TEXT_WIDTH - 2 * self.padding * columns) / self.scale


_NORMAL = _Size("", 1, 12, 6)
_TIGHT = _Size("", 1, 12, 4)
_SMALL = _Size(r"\small", 0.93, 11, 4)
_SMALLEST = _Size(r"\footnotesize", 0.86, 9.5, 3)


@dataclass(frozen=True)
class _Column:
    """The title and the body, and the widths at which more and more of them wraps."""

    cells: list[Cell]
    bold: list[bool]
    is_key: bool
    whole: float
    title_wrapped: float
    wrapped: float
    narrowest: float


def latex_table(table: Columns, math: bool) -> str:
    """With `math`, what stands between dollar signs in a label is passed on as a formula."""
    columns = [
        _column(table, at, texts, math) for at, texts in enumerate(zip(*table.lines(), strict=True))
    ]
    size, blocks = _layout(columns)
    parts = [part for block in blocks for part in _tabulars(block, size, table.together)]
    parts += [_note(glyphs(note, math)) for note in table.notes]
    return "\n\n\\medskip\n".join(parts) + "\n"


def _column(table: Columns, at: int, texts: Sequence[str], math: bool) -> _Column:
    is_key = at < len(table.keys)
    bold = [table.is_bold(line, at) for line in range(len(texts))]
    cells = [glyphs("\N{EN DASH}" if text == "-" and not is_key else text, math) for text in texts]
    cells = [
        [glyph._replace(width=glyph.width * _BOLD) for glyph in cell] if heavy else cell
        for cell, heavy in zip(cells, bold, strict=True)
    ]
    title, *widths = map(_width, cells)
    body = max(widths, default=0)
    glyph = max((glyph.width for cell in cells for glyph in cell), default=0)
    word = max((_width(word) for cell in cells for word in _words(cell)), default=0)
    least = max(glyph, min(word, _LONGEST_WORD), min(title / 3, _WRAPPED_LABEL))
    wrapped = max(least, min(body, _WRAPPED_LABEL if is_key else _WIDEST_NUMBER))
    narrowest = max(glyph, min(wrapped, _NARROWEST)) if is_key else wrapped
    return _Column(cells, bold, is_key, max(title, body), max(least, body), wrapped, narrowest)


def _layout(columns: list[_Column]) -> tuple[_Size, list[list[tuple[_Column, float]]]]:
    """The size of type, and the columns of each block with their widths."""
    for floors, sizes in (
        ([each.whole for each in columns], (_NORMAL, _TIGHT)),
        ([each.title_wrapped for each in columns], (_TIGHT, _SMALL, _SMALLEST)),
        ([each.wrapped for each in columns], (_SMALL, _SMALLEST)),
    ):
        for size in sizes:
            if sum(floors) <= size.room(len(columns)):
                return size, [_widened(columns, floors, size)]

    def fits(block: list[_Column]) -> bool:
        return sum(each.wrapped for each in block) <= _SMALLEST.room(len(block))

    def squeezed(block: list[_Column]) -> bool:
        return sum(each.narrowest for each in block) <= _SMALLEST.room(len(block))

    # Every block repeats the keys, or as many of the first as leave room for another column.
    keys = sum(each.is_key for each in columns)
    while keys and not all(squeezed([*columns[:keys], each]) for each in columns[keys:]):
        keys -= 1
    roomy = all(fits([*columns[:keys], each]) for each in columns[keys:])
    blocks = [columns[: keys + 1]]
    for column in columns[keys + 1 :]:
        if (fits if roomy else squeezed)([*blocks[-1], column]):
            blocks[-1].append(column)
        else:
            blocks.append([*columns[:keys], column])
    return _SMALLEST, [
        _widened(
            block, [each.wrapped if fits(block) else each.narrowest for each in block], _SMALLEST
        )
        for block in blocks
    ]


def _widened(block: list[_Column], floors: list[float], size: _Size) -> list[tuple[_Column, float]]:
    """Shares out the room that is left, to the narrowest columns first."""
    widths = floors
    for cap in range(round(size.room(1)) + 2):
        wider = [
            max(floor, min(each.whole, cap)) for each, floor in zip(block, floors, strict=True)
        ]
        if sum(wider) > size.room(len(block)):
            break
        widths = wider
    return list(zip(block, widths, strict=True))


def _tabulars(block: list[tuple[_Column, float]], size: _Size, together: int) -> list[str]:
    """One for each page, under the same header."""
    count = len(block[0][0].cells)
    room: float = _TEXT_HEIGHT - _RULES
    header, header_height = _line(block, 0, size, room / 3)
    room -= header_height
    wraps = any(_width(cell) > width for column, width in block for cell in column.cells[1:])
    space = _GROUP_SPACE if together > 1 or wraps else 0
    pages: list[list[str]] = [[]]
    used = 0.0
    for first in range(1, count, together):
        lines = range(first, min(first + together, count))
        codes, heights = zip(
            *(_line(block, at, size, room / together) for at in lines), strict=True
        )
        if pages[-1] and used + sum(heights) > room:
            pages.append([])
            used = 0
        if pages[-1] and space:
            pages[-1].append(r"\addlinespace")
        pages[-1] += codes
        used += sum(heights) + space
    sides = "".join("l" if column.is_key else "r" for column, _ in block)
    start, end = rf"\begin{{tabular}}{{{sides}}}", r"\end{tabular}"
    if size != _NORMAL:
        start = rf"{{{size.command}\setlength{{\tabcolsep}}{{{size.padding}pt}}{start}"
        end += "}"
    return [
        "\n".join(
            [rf"\noindent{start}", r"\toprule", header, r"\midrule", *page, r"\bottomrule", end]
        )
        for page in pages
    ]


def _line(
    block: list[tuple[_Column, float]], at: int, size: _Size, tallest: float
) -> tuple[str, float]:
    """The code of a line of the table, and its height."""

    def height(rows: list[Cell]) -> float:
        return sum(size.line + max((glyph.rise for glyph in row), default=0) for row in rows)

    codes, heights = [], []
    for column, width in block:
        rows = _wrapped(column.cells[at], width)
        if len(rows) > 2 and height(rows) > tallest:
            message = f"the label that begins {_code(rows[0])!r} is too long for a page and is cut"
            warnings.warn(f"{message}; shorten it", stacklevel=2)
            rows = rows[: max(1, int(tallest / size.line))]
            while len(rows) > 1 and height(rows) + size.line > tallest:
                rows.pop()
            rows.append(glyphs("…", math=False))
        texts = [_bold(_code(row)) if column.bold[at] else _code(row) for row in rows]
        code = r"\\".join(texts)
        if len(rows) > 1:
            # Lines are broken here and not by TeX, so that their number is known.
            place, side = "t" if at else "b", "l" if column.is_key else "r"
            code = rf"\begin{{tabular}}[{place}]{{@{{}}{side}@{{}}}}{code}\end{{tabular}}"
        codes.append(code)
        heights.append(height(rows))
    return " & ".join(codes) + r" \\", max(heights)


def _wrapped(cell: Cell, width: float) -> list[Cell]:
    """Breaks at a space, else after punctuation, else where the line is full."""
    rows: list[Cell] = [[]]
    for glyph in cell:
        while rows[-1] and glyph.code != " " and _width([*rows[-1], glyph]) > width + 1e-6:
            row = rows.pop()
            spaces = [at for at, each in enumerate(row, 1) if each.code == " "]
            marks = [at for at, each in enumerate(row, 1) if each.code in (*"-,:/=", r"\_")]
            end = (spaces or marks or [len(row)])[-1]
            rows += [row[: end - 1] if spaces else row[:end], row[end:]]
        rows[-1].append(glyph)
    return rows


def _note(note: Cell) -> str:
    words = (
        r"\allowbreak{}".join(map(_code, _wrapped(word, WIDEST_GLYPH))) for word in _words(note)
    )
    return rf"\noindent{{\footnotesize\raggedright {' '.join(words)}\par}}"


def _bold(code: str) -> str:
    return rf"\boldmath\textbf{{{code}}}" if "$" in code else rf"\textbf{{{code}}}"


def _words(cell: Cell) -> list[Cell]:
    return [list(word) for gap, word in groupby(cell, lambda glyph: glyph.code == " ") if not gap]


def _width(cell: Cell) -> float:
    return sum(glyph.width for glyph in cell)


def _code(cell: Cell) -> str:
    return "".join(glyph.code for glyph in cell)
