"""The style of every figure: true size, readable type, embedded fonts, no global state."""

import difflib
import io
import numbers
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure

from recon._core import figure_inches
from recon._core.drawing._formats import averaged, opaque

TYPE_SIZE = 8  # points, unless `styled` is given another
_SMALLEST_TYPE, _LARGEST_TYPE = 4, 24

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
    "axes.titlesize": "medium",
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "image.interpolation": "none",
    "image.cmap": "gray",
}
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class _Style(NamedTuple):
    serif: bool = False
    math: bool = False
    font_size: float = TYPE_SIZE
    width: float | None = None


_ONE_AT_A_TIME = threading.RLock()  # Matplotlib has one set of settings for all threads
_OUTERMOST = _Style()
_STYLE: ContextVar[_Style] = ContextVar("style", default=_OUTERMOST)


class _JournalFigure(Figure):
    """Matplotlib reads its font settings when it saves, so this figure brings its own."""

    style = _OUTERMOST

    def draw(self, renderer: RendererBase) -> None:
        with averaged(self) if isinstance(renderer, RendererAgg) else nullcontext():
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        name = os.fspath(fname) if isinstance(fname, str | os.PathLike) else ""
        kind = str(options.get("format") or name.rpartition(".")[2]).lower()
        if kind in _UNDATED:
            options.setdefault("metadata", _UNDATED[kind])
        with (
            styled(serif=self.style.serif, font_size=self.style.font_size),
            opaque(self) if kind in ("eps", "ps") else nullcontext(),
        ):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


@contextmanager
def styled(
    *,
    serif: bool | None = None,
    math: bool | None = None,
    font_size: float | None = None,
    width: str | float | None = None,
) -> Iterator[None]:
    """Matplotlib's defaults and ours, whatever the user has set. Also a decorator.

    With `math`, what stands between dollar signs in users' labels is a formula. `width` is for
    figures that take none of their own. What is None stays as in the enclosing `styled`.
    """
    outer = _STYLE.get()
    style = _Style(
        outer.serif if serif is None else serif,
        outer.math if math is None else math,
        outer.font_size if font_size is None else _checked_size(font_size),
        outer.width if width is None else figure_inches(width),
    )
    standard = mpl.rcParamsDefault
    defaults: dict[Any, Any] = {key: standard[key] for key in standard if key != "backend"}
    fonts: dict[Any, Any] = {"font.size": style.font_size}
    if style.serif:
        fonts |= {"font.family": _SERIF, "mathtext.fontset": "stix"}
    previous = _STYLE.set(style)
    try:
        with _ONE_AT_A_TIME, mpl.rc_context({**defaults, **_DRAWING, **_SAVING, **fonts}):
            yield
    finally:
        _STYLE.reset(previous)


def _checked_size(size: Any) -> float:
    if not isinstance(size, numbers.Real) or not _SMALLEST_TYPE <= float(size) <= _LARGEST_TYPE:
        raise ValueError(
            f"font_size must be from {_SMALLEST_TYPE} to {_LARGEST_TYPE} points, not {size!r}"
        )
    return float(size)


def takes_math() -> bool:
    """For `parse_math`, wherever a user's label is drawn."""
    return _STYLE.get().math


def type_scale() -> float:
    """The factor for any room that is kept for text of `TYPE_SIZE`."""
    return _STYLE.get().font_size / TYPE_SIZE


def line_height() -> float:
    """In inches."""
    return 1.3 * _STYLE.get().font_size / 72


def styled_width() -> float:
    """In inches, for a figure that takes no width of its own."""
    return _STYLE.get().width or figure_inches("single")


def new_figure(width: float, height: float, *, automatic: bool = True) -> Figure:
    figure = _JournalFigure((width, height), layout="constrained" if automatic else None)
    figure.style = _STYLE.get()
    FigureCanvasAgg(figure)
    return figure


def line_style(index: int, *, markers: bool = False) -> dict[str, Any]:
    return {
        "color": (_COLOURS + _COLOURS_AFTER)[index % LINE_STYLES],
        "linestyle": _DASHES[index % LINE_STYLES],
        "marker": _MARKERS[index % len(_MARKERS)] if markers else None,
    }


def colour_map(name: str) -> str:
    if name not in mpl.colormaps:
        close = difflib.get_close_matches(str(name), list(mpl.colormaps), n=3, cutoff=0.4)
        raise ValueError(
            f"unknown colour map {name!r}; try {', '.join(close or ['gray', 'viridis'])}"
        )
    return name
