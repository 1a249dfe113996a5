"""booktabs tables for a 10-point article, split by a count of their rows and characters."""

import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from functools import cache
from itertools import starmap
from typing import NamedTuple

from pylatexenc.latexencode import get_builtin_uni2latex_dict

from recon.study.report._table import Columns


class _Size(NamedTuple):
    command: str
    padding: int  # points on each side of a column
    character: float  # points: the mean width of a bold digit or a small letter
    lines: int  # on a page, with room for a caption and the notes


_SIZES = (_Size("", 6, 5.7, 36), _Size(r"\small", 4, 5.3, 40), _Size(r"\footnotesize", 3, 4.9, 46))
_TEXT_WIDTH = 340  # points, of the 345 that there are
_LONGEST_LABEL, _SHORTEST_LABEL = 24, 9  # characters on a line; TeX wraps what is longer
_LONGEST_WORD = 12  # characters; no column is widened for a longer word of its title
_LONGEST_TEXT = 200  # characters

# pylatexenc knows more symbols, but these are the ones that need no package.
_SETTABLE = re.compile(
    "[ -\u0148\u014a-\u017f\u0386-\u038f\u0391-\u03d1\u03d5\u03d6\u03f1\u03f5\u2010\u2012-\u2026"
    "\u2030-\u2034\u2039\u203a\u2070-\u209c€ℏℓ™←-↕↦⇐-⇔∀∂∃∆-∉∋∏∑−∓∗-∙√∝∞∠∣∥∧-∫∼≃≅≈≠≡≤≥≪≫≺≻⊂⊃⊆⊇"  # noqa: RUF001
    "⊕⊗⊙⊤⊥⋅⋆⋯⌈-⌋⟨⟩⪯⪰]"  # noqa: RUF001
)
_NEEDS_T1 = re.compile(r"\\(k\b|guil|quote(dbl|singl)base|(dh|th|dj|ng)\b)", re.I)
# In text these come from a font that a plain installation has only as a bitmap, or lacks.
_AS_MATH = {"†": r"\dagger", "‡": r"\ddagger", "°": r"^\circ", "\xb5": r"\mu", "\xd7": r"\times"}
_AS_MATH |= {"·": r"\cdot", "→": r"\to", "¹": "^1", "²": "^2", "³": "^3"}
_OWN = {mark: f"${code}$" for mark, code in _AS_MATH.items()} | {
    "$": r"\$",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",  # this and the star would be options of the line break before them
    "*": "{*}",
    "`": "`{}",
    "ș": r"\textcommabelow{s}",
    "ț": r"\textcommabelow{t}",
}
_FORMULA = re.compile(r"\$((?:[^$\\]|\\.)+)\$")
_MINUS = re.compile(r"(?:(?<![^\s(\[=,:<>≤≥±])|(?<=\d[eE]))-(?=\.?\d|inf\b)")


class _Piece(NamedTuple):
    """One tabular. `widths` has the characters that each of its columns may take."""

    size: _Size
    widths: dict[int, float]
    lines: Sequence[int]


def count_pieces(table: Columns) -> int:
    return len(_pieces(table))


def latex_table(table: Columns, math: bool) -> str:
    """With `math`, what stands between dollar signs in a label is passed on as a formula."""
    cells = table.lines()
    parts = [_tabular(table, cells, piece, math) for piece in _pieces(table)]
    notes = (_code(" ".join(note.split()), math, _LONGEST_LABEL) for note in table.notes)
    if text := " ".join(notes):
        parts.append(rf"\noindent{{\footnotesize\raggedright {text}\par}}")
    return "\n\n\\medskip\n".join(parts) + "\n"


def _length(text: str) -> float:
    """In widths of a digit, roughly."""
    text = "".join(mark if _known(mark) else "[U+FFFF]" for mark in text[:_LONGEST_TEXT])
    wide, widest = re.findall(r"[^a-ln-vx-z\d .,:()\[\]-]", text), re.findall("[MW%—←-⇿∑∞]", text)
    return len(text) + 0.5 * len(wide) + 0.5 * len(widest) - 0.4 * len(re.findall("[ .,]", text))


def _pieces(table: Columns) -> list[_Piece]:
    """The largest type in which the table is one piece; otherwise pieces in the smallest."""
    cells, keys = table.lines(), len(table.keys)
    whole, wrapped, least = {}, {}, {}
    for at, (title, *body) in enumerate(zip(*cells, strict=True)):
        longest = max(map(_length, body), default=0)
        word = min(max(map(_length, title.split()), default=0), _LONGEST_WORD)
        whole[at] = max(_length(title), longest)
        wrapped[at] = max(word, min(longest, _LONGEST_LABEL) if at < keys else longest)
        # A formula is not broken, and takes about half the room of its source.
        formulas = (
            0.5 * _length(found) for text in (title, *body) for found in _FORMULA.findall(text)
        )
        least[at] = min(whole[at], _LONGEST_LABEL, max(_SHORTEST_LABEL, *formulas, 0))
        wrapped[at] = max(wrapped[at], least[at], min(whole[at] / 4, _LONGEST_LABEL))

    def fits(widths: dict[int, float], size: _Size) -> bool:
        room = _TEXT_WIDTH - 2 * size.padding * len(widths)
        return sum(widths.values()) * size.character <= room

    def pages(widths: dict[int, float], size: _Size) -> list[_Piece]:
        fitted = ([(_cut(line[at], w, table), w) for at, w in widths.items()] for line in cells)
        heights = [max(starmap(_lines, line)) for line in fitted]
        found, used = [[0]], heights[0]
        for first in range(1, len(cells), table.together):
            group = range(first, first + table.together)
            height = sum(heights[at] for at in group) + 0.5 * (table.together > 1)
            if used + height > size.lines and len(found[-1]) > 1:
                found, used = [*found, [0]], heights[0]
            found[-1] += group
            used += height  # type: ignore[assignment]
        return [_Piece(size, widths, lines) for lines in found]

    for widths in (whole, wrapped):
        for size in _SIZES:
            if fits(widths, size) and len(single := pages(widths, size)) == 1:
                return single
    # Every piece repeats the keys: narrower if need be, and at worst only the first of them.
    size, widest = _SIZES[-1], {-1: max((wrapped[at] for at in wrapped if at >= keys), default=0)}
    repeated = {at: wrapped[at] for at in range(keys)}
    while repeated and not fits(repeated | widest, size):
        broadest = max(repeated, key=lambda at: repeated[at] - least[at])
        if repeated[broadest] >= least[broadest] + 1:
            repeated[broadest] = wrapped[broadest] = repeated[broadest] - 1
        else:
            repeated.popitem()
    blocks = [dict(repeated)]
    for at in range(len(repeated), len(wrapped)):
        if len(blocks[-1]) > len(repeated) and not fits(blocks[-1] | {at: wrapped[at]}, size):
            blocks.append(dict(repeated))
        blocks[-1][at] = wrapped[at]
    return [piece for block in blocks for piece in pages(block, size)]


def _lines(text: str, width: float) -> int:
    """A wrapped line may be nearly half empty."""
    return 1 if _length(text) <= width else math.ceil(1.8 * _length(text) / width)


def _cut(text: str, width: float, table: Columns) -> str:
    """As much of it as lets the header and one group of lines fit a page."""
    kept = text[:_LONGEST_TEXT]
    while _lines(kept, width) > max(2, _SIZES[0].lines // (table.together + 1)):
        kept = kept[:-4]
    return text if kept == text else f"{kept}…"


def _tabular(table: Columns, cells: list[list[str]], piece: _Piece, math: bool) -> str:
    def cell(line: int, at: int) -> str:
        text, width, is_key = cells[line][at], piece.widths[at], at < len(table.keys)
        wraps = _length(text) > width
        if text != (text := _cut(text, width, table)):
            message = f"the label that begins {text[:20]!r} is too long for a table and is cut"
            warnings.warn(f"{message}; shorten it", stacklevel=2)
        code = _code(
            "\N{EN DASH}" if text == "-" and not is_key else text,
            math,
            0.7 * width if wraps else width,
        )
        if table.is_bold(line, at):
            code = (
                rf"\textbf{{\boldmath {code}}}"
                if re.search(r"(?<!\\)\$", code)
                else rf"\textbf{{{code}}}"
            )
        if not wraps:
            return code
        side, place = r"\raggedright" if is_key else r"\raggedleft", "t" if line else "b"
        return rf"\parbox[{place}]{{{width * piece.size.character:.0f}pt}}{{{side} {code}\strut}}"

    rows = [" & ".join(cell(line, at) for at in piece.widths) + r" \\" for line in piece.lines]
    if table.together > 1:
        for line in range(len(rows) - table.together, 1, -table.together):
            rows.insert(line, r"\addlinespace")
    sides = "".join("l" if at < len(table.keys) else "r" for at in piece.widths)
    size, smallest = piece.size, _SIZES[-1]
    width = sum(piece.widths.values()) * size.character + 2 * size.padding * len(piece.widths)
    usual, narrow = (
        rf"{s.command}\setlength{{\tabcolsep}}{{{s.padding}pt}}" for s in (size, smallest)
    )
    # In one column of two, TeX itself takes the smallest type if the table needs it.
    start = rf"{{{usual}\ifdim\linewidth<{width:.0f}pt{narrow}\fi\begin{{tabular}}{{{sides}}}"
    end = r"\end{tabular}}"
    lines = [
        rf"\noindent{start}",
        r"\toprule",
        rows[0],
        r"\midrule",
        *rows[1:],
        r"\bottomrule",
        end,
    ]
    return "\n".join(lines)


def _code(text: str, math: bool, width: float) -> str:
    """Users' text as ASCII that pdflatex sets with no package. Words beyond `width` may break."""
    text = unicodedata.normalize("NFC", text)
    parts = _FORMULA.split(text) if math else [text]
    joint = r"\allowbreak{}" if _length(text) > width else ""
    return joint.join(
        _formula(part) if at % 2 else _plain(part, width) for at, part in enumerate(parts)
    )


def _plain(text: str, width: float) -> str:
    words = []
    for word in _MINUS.sub("\N{MINUS SIGN}", text).split(" "):
        step = 3 if _length(word.replace("\N{MINUS SIGN}", "-")) > width else len(word) + 1
        parts = (_characters(word[at : at + step]) for at in range(0, len(word), step))
        words.append(r"\penalty999{}".join(parts))  # TeX breaks here only if no space will do
    return " ".join(words)


def _characters(text: str) -> str:
    """Two hyphens, quotes or commas in a row would become one sign."""
    return re.sub(r"([-',])(?=\1)", r"\1{}", "".join(map(_character, text)))


def _formula(source: str) -> str:
    depth = 0
    for token in re.findall(r"\\.|.", source):
        depth += (token == "{") - (token == "}")
        if depth < 0:
            break
    if depth or len(source) > _LONGEST_TEXT / 2:
        cause = "has an unmatched brace" if depth else "is too wide for a column"
        warnings.warn(
            f"the formula ${source}$ {cause}, so the table shows it as text", stacklevel=2
        )
        return _plain(f"${source}$", _SHORTEST_LABEL)
    source = re.sub(r"(?<!\\)[%#]", r"\\\g<0>", source)
    return "$" + re.sub("[^ -~]", lambda found: _in_formula(found[0]), source) + "$"


def _in_formula(mark: str) -> str:
    code = _character(mark)
    return f"{{{code[1:-1]}}}" if code[0] == "$" else rf"{{\mbox{{{code}}}}}"


def _character(mark: str) -> str:
    if code := _known(mark):
        return code
    shown = f"[U+{ord(mark):04X}]"
    message = f"pdflatex has no {mark!r}, so the table shows {shown}; change the label"
    warnings.warn(message, stacklevel=2)
    return rf"\allowbreak{{}}{shown}\allowbreak{{}}"


@cache
def _known(mark: str) -> str | None:
    if mark in _OWN:
        return _OWN[mark]
    code: str | None = get_builtin_uni2latex_dict().get(ord(mark), mark)
    if not (code and code.isascii() and code.isprintable() and _SETTABLE.match(mark)):
        return None
    if formula := re.fullmatch(r"\\ensuremath\{(.*)\}", code):
        return f"${formula[1]}$"
    if _NEEDS_T1.search(code):
        return rf"{{\fontencoding{{T1}}\selectfont{code}}}"
    return f"{{{code}}}" if code[0] == "\\" and code[-1].isalpha() else code
