"""The style of every figure: true size, readable type, embedded fonts, no global state."""

import difflib
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

TYPE_SIZE = 8  # points
LINE_HEIGHT = 1.3 * TYPE_SIZE / 72  # inches

# Okabe and Ito's colours, then some of Tol's. Each has its own dashes and marker, for grey print.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_COLOURS_AFTER = ("#332288", "#882255", "#999933", "#117733", "#777777")
_DASHES = (
    "-",
    (0, (4, 1.5)),
    (0, (6, 1.3, 1, 1.3)),
    (0, (1, 1.3)),
    (0, (5, 1, 1, 1, 1, 1)),
    (0, (11, 1.5)),
    (0, (2, 2)),
    (0, (8, 1.3, 3, 1.3)),
    (0, (1, 3)),
    (0, (4, 4)),
    (0, (1, 1, 1, 4)),
    (0, (3, 1, 3, 1, 1, 1)),
)
_MARKERS = "os^DvP<X>ph*d"
LINE_STYLES = len(_DASHES)
_SERIF = ["STIXGeneral", "DejaVu Serif"]
_FORMULA = re.compile(r"(?<!\\)\$.+?(?<!\\)\$")
_MATH: ContextVar[bool] = ContextVar("math", default=False)

_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "pdf.use14corefonts": False,
    "ps.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "recon",
    "savefig.dpi": 300,
    "savefig.bbox": None,
    "image.composite_image": False,
    "text.usetex": False,
}
_DRAWING: dict[Any, Any] = {
    "font.size": TYPE_SIZE,
    "axes.titlesize": TYPE_SIZE,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "image.interpolation": "none",
    "image.cmap": "gray",
}
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class _JournalFigure(Figure):
    """Matplotlib reads its font settings when it saves, so this figure brings its own."""

    serif = False

    def savefig(self, fname: Any, **options: Any) -> None:
        name = os.fspath(fname) if isinstance(fname, str | os.PathLike) else ""
        kind = str(options.get("format") or name.rpartition(".")[2]).lower()
        if kind in _UNDATED:
            options.setdefault("metadata", _UNDATED[kind])
        with styled(serif=self.serif):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


@contextmanager
def styled(*, serif: bool = False, math: bool = False) -> Iterator[None]:
    """Matplotlib's defaults and ours, whatever the user has set. Also a decorator.

    With `math`, what stands between dollar signs in users' labels is a formula.
    """
    standard = mpl.rcParamsDefault
    defaults: dict[Any, Any] = {key: standard[key] for key in standard if key != "backend"}
    fonts: dict[Any, Any] = {"font.family": _SERIF, "mathtext.fontset": "stix"} if serif else {}
    previous = _MATH.set(math)
    try:
        with mpl.rc_context({**defaults, **_DRAWING, **_SAVING, **fonts}):
            yield
    finally:
        _MATH.reset(previous)


def takes_math() -> bool:
    """For `parse_math`, wherever a user's label is drawn."""
    return _MATH.get()


def new_figure(width: float, height: float, *, automatic: bool = True) -> Figure:
    figure = _JournalFigure((width, height), layout="constrained" if automatic else None)
    figure.serif = mpl.rcParams["font.family"] == _SERIF
    FigureCanvasAgg(figure)
    return figure


def line_style(index: int, *, markers: bool = False) -> dict[str, Any]:
    return {
        "color": (_COLOURS + _COLOURS_AFTER)[index % LINE_STYLES],
        "linestyle": _DASHES[index % LINE_STYLES],
        "marker": _MARKERS[index % len(_MARKERS)] if markers else None,
    }


def text_width(text: str) -> float:
    """In inches, with a margin for hinting."""
    font, widths = FontProperties(size=TYPE_SIZE), []
    for line in text.split("\n"):
        try:
            widths.append(text_to_path.get_text_width_height_descent(line, font, _is_math(line))[0])
        except ValueError:
            raise ValueError(
                f"the formula in the label {text!r} cannot be set; mend it, or leave out math"
            ) from None
    return 1.06 * max(widths) / 72


def _is_math(text: str) -> bool:
    return takes_math() and bool(_FORMULA.search(text))


def wrapped(text: str, width: float) -> str:
    """`text` in lines of at most `width` inches; a word that is too long is broken."""
    lines = [""]
    for word in re.findall(rf"(?:{_FORMULA.pattern}|\S)+", text) if takes_math() else text.split():
        if lines[-1] and text_width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
            continue
        if lines[-1]:
            lines.append("")
        if _is_math(word) or text_width(word) <= width:
            lines[-1] = word
            continue
        for letter in word:
            if lines[-1] and text_width(lines[-1] + letter) > width:
                lines.append("")
            lines[-1] += letter
    return "\n".join(lines)


def colour_map(name: str) -> str:
    if name not in mpl.colormaps:
        close = difflib.get_close_matches(str(name), list(mpl.colormaps), n=3, cutoff=0.4)
        raise ValueError(
            f"unknown colour map {name!r}; try {', '.join(close or ['gray', 'viridis'])}"
        )
    return name


def legend_columns(labels: list[str], width: float) -> tuple[list[str], int, float]:
    """Labels that fit a legend of this width, its number of columns, and its height."""
    fitted = [wrapped(label, width - 0.75) for label in labels]
    columns = max(1, min(len(fitted), int(width / (max(map(text_width, fitted)) + 0.7))))
    rows = -(-len(fitted) // columns)
    lines = sum(sorted((label.count("\n") + 1 for label in fitted), reverse=True)[:rows])
    return fitted, columns, lines * LINE_HEIGHT + rows * 0.05 + 0.1


def add_legend(owner: Any, handles: list[Any], labels: list[str], **options: Any) -> None:
    """A legend whose labels stay text, even with a dollar sign or a leading underscore."""
    legend = owner.legend(handles, ["label"] * len(labels), handlelength=3.2, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=takes_math())
