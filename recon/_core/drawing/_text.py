"""Labels, legends and ticks, measured so that they never meet."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter

from recon._core.drawing._style import TYPE_SIZE, line_height, takes_math, type_scale

_FORMULA = re.compile(r"(?<!\\)\$.+?(?<!\\)\$")
# After punctuation, but not within a number such as 1e-3.
_PUNCTUATION = re.compile(r"(?<=[,;:=/])(?=[^,;:=/])|(?<=\w-)(?=[^\W\d])")
_UNDERSCORE = re.compile(r"(?<=[^_]_)(?=[^_])")
_MOST_TICKS = 6
_FEW_DECADES = 30  # the ratio of an axis's ends; beyond it, labels at 1, 2 and 5 would crowd
_GAP = 0.12  # inches between two labels


def text_width(text: str) -> float:
    """In inches, with a margin for hinting."""
    font, widths = FontProperties(size=TYPE_SIZE * type_scale()), []
    for line in text.split("\n"):
        try:
            widths.append(_points_wide(line, font, _is_math(line)))
        except ValueError:
            raise ValueError(
                f"the formula in the label {text!r} cannot be set; mend it, or leave out math"
            ) from None
    return 1.06 * max(widths) / 72


@lru_cache(maxsize=4096)
def _points_wide(line: str, font: FontProperties, is_math: bool) -> float:
    return text_to_path.get_text_width_height_descent(line, font, is_math)[0]


def _is_math(text: str) -> bool:
    return takes_math() and bool(_FORMULA.search(text))


def _words(text: str) -> list[str]:
    return re.findall(rf"(?:{_FORMULA.pattern}|\S)+", text) if takes_math() else text.split()


def _pieces(word: str, width: float) -> list[str]:
    if _is_math(word) or text_width(word) <= width:
        return [word]
    return [
        piece
        for part in _PUNCTUATION.split(word)
        for piece in ([part] if text_width(part) <= width else _UNDERSCORE.split(part))
    ]


def word_width(text: str, most: float) -> float:
    """The inches, up to `most`, that `text` needs to break only at spaces and punctuation."""
    parts = (
        part
        for word in _words(text)
        for part in ([word] if _is_math(word) else _PUNCTUATION.split(word))
    )
    widths = (text_width(piece) for part in parts for piece in _pieces(part, most))
    return min(most, max(widths, default=0) + 1e-6)


def wrapped(text: str, width: float) -> str:
    """`text` in lines of at most `width` inches, broken at spaces, or else after punctuation.

    A word that is still too long is broken anywhere.
    """
    lines: list[str] = []
    for word in _words(text):
        for index, piece in enumerate(_pieces(word, width)):
            space = "" if index else " "
            if lines and text_width(lines[-1] + space + piece) <= width:
                lines[-1] += space + piece
            elif _is_math(piece) or text_width(piece) <= width:
                lines.append(piece)
            else:
                lines += _broken(piece, width)
    return "\n".join(lines)


def _broken(word: str, width: float) -> list[str]:
    lines = [""]
    for letter in word:
        if lines[-1] and text_width(lines[-1] + letter) > width:
            lines.append("")
        lines[-1] += letter
    return lines


def legend_columns(labels: list[str], width: float) -> tuple[list[str], int, float]:
    """Labels that fit a legend of this width, its number of columns, and its height."""
    scale = type_scale()
    fitted = [wrapped(label, width - 0.75 * scale) for label in labels]
    columns = max(1, min(len(fitted), int(width / (max(map(text_width, fitted)) + 0.7 * scale))))
    rows = -(-len(fitted) // columns)
    lines = sum(sorted((label.count("\n") + 1 for label in fitted), reverse=True)[:rows])
    return fitted, columns, lines * line_height() + (rows * 0.05 + 0.1) * scale


def add_legend(owner: Any, handles: list[Any], labels: list[str], **options: Any) -> None:
    """A legend whose labels stay text, even with a dollar sign or a leading underscore."""
    legend = owner.legend(handles, ["label"] * len(labels), handlelength=3.2, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=takes_math())


def roomy_ticks(axes: Axes) -> None:
    """Give a linear x axis as many ticks as have room for their labels."""
    axes.xaxis.set_major_locator(_Roomy(axes))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _label(value)))


def decimal_ticks(axis: Axis) -> None:
    """Label a logarithmic axis at 1, 2 and 5 if it spans too few powers of ten."""
    low, high = axis.get_view_interval()
    if high < _FEW_DECADES * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(lambda value, _: f"{value:g}")
        axis.set_minor_formatter(NullFormatter())


def _label(value: float) -> str:
    return f"{value + 0.0:,.10g}".replace("-", "\u2212")


class _Roomy(Locator):
    def __init__(self, axes: Axes) -> None:
        self._axes = axes

    def __call__(self) -> list[float]:
        low, high = sorted(self._axes.get_xlim())
        inches = self._axes.bbox.width / self._axes.figure.dpi
        crowded: list[float] = []
        for count in range(_MOST_TICKS, 0, -1):
            every = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))
            step = every[1] - every[0]
            ticks = [
                tick for tick in (np.round(every / step) * step).tolist() if low <= tick <= high
            ]
            if len(ticks) < 2 and crowded:  # one number gives no scale
                return [crowded[0], crowded[-1]]
            crowded = ticks
            if (
                step / (high - low) * inches
                > max(map(text_width, map(_label, ticks)), default=0) + _GAP
            ):
                return ticks
        return crowded
