"""The style of every figure: true size, readable type, embedded fonts, no global state."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

TYPE_SIZE = 8  # points
LINE_HEIGHT = 1.3 * TYPE_SIZE / 72  # inches

# Okabe and Ito's colours. Each has its own dashes and marker, for grey print.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
_MARKERS = "os^Dv"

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

    def savefig(self, fname: Any, **options: Any) -> None:
        name = os.fspath(fname) if isinstance(fname, str | os.PathLike) else ""
        kind = str(options.get("format") or name.rpartition(".")[2]).lower()
        if kind in _UNDATED:
            options.setdefault("metadata", _UNDATED[kind])
        with styled():
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    """Matplotlib's defaults and ours, whatever the user has set. Also a decorator."""
    standard = mpl.rcParamsDefault
    defaults: dict[Any, Any] = {key: standard[key] for key in standard if key != "backend"}
    with mpl.rc_context({**defaults, **_DRAWING, **_SAVING}):
        yield


def new_figure(width: float, height: float, *, automatic: bool = True) -> Figure:
    figure = _JournalFigure((width, height), layout="constrained" if automatic else None)
    FigureCanvasAgg(figure)
    return figure


def line_style(index: int, *, markers: bool = False) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)] if markers else None,
    }


def text_width(text: str) -> float:
    """In inches, with a margin for hinting."""
    font = FontProperties(size=TYPE_SIZE)
    widths = (
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        for line in text.split("\n")
    )
    return 1.06 * max(widths) / 72


def wrapped(text: str, width: float) -> str:
    """`text` in lines of at most `width` inches; a word that is too long is broken."""
    lines = [""]
    for word in text.split():
        if lines[-1] and text_width(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
            continue
        if lines[-1]:
            lines.append("")
        for letter in word:
            if lines[-1] and text_width(lines[-1] + letter) > width:
                lines.append("")
            lines[-1] += letter
    return "\n".join(lines)


def legend_columns(labels: list[str], width: float) -> tuple[list[str], int, float]:
    """Labels that fit a legend of this width, its number of columns, and its height."""
    fitted = [wrapped(label, width - 0.7) for label in labels]
    columns = max(1, min(len(fitted), int(width / (max(map(text_width, fitted)) + 0.6))))
    rows = -(-len(fitted) // columns)
    lines = sum(sorted((label.count("\n") + 1 for label in fitted), reverse=True)[:rows])
    return fitted, columns, lines * LINE_HEIGHT + rows * 0.05 + 0.1


def add_legend(owner: Any, handles: list[Any], labels: list[str], **options: Any) -> None:
    """A legend whose labels stay text, even with a dollar sign or a leading underscore."""
    legend = owner.legend(handles, ["label"] * len(labels), handlelength=2.6, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
