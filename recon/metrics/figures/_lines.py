"""Which line stands for which method, alike in every figure."""

import colorsys
import hashlib
import math
import zlib
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recon._core.drawing import LINE_STYLES, line_style

Styles = Mapping[str, Mapping[str, Any]]

_MOST_UNMARKED = 6  # with more lines, dashes alone are hard to tell apart
# Okabe and Ito's colours, then Tol's and Brewer's. The order gives each its usual dashes.
_COLOURS = {
    "Truth": "#000000",
    "RS": "#0072B2",
    "RRS(5)": "#D55E00",
    "RRS(10)": "#009E73",
    "RRS(20)": "#CC79A7",
    "RRS-TV": "#E69F00",
    "FBP": "#56B4E9",
    "CGLS": "#332288",
    "SART": "#882255",
    "Kaczmarz": "#999933",
    "RRS(2)": "#663300",
    "Random Kaczmarz": "#777777",
    "Greedy Kaczmarz": "#225522",
    "Extended Kaczmarz": "#AA4499",
    "RRS(q)": "#CC3311",
    "Symmetric Kaczmarz": "#44AA99",
    "Block Kaczmarz": "#EE3377",
    "Block Cimmino": "#225555",
    "Douglas-Rachford": "#8073AC",
    "Column action": "#997700",
    "Landweber": "#004488",
    "Cimmino": "#EE8866",
    "CAV": "#117733",
    "DROP": "#6699CC",
    "OS-SART": "#BB5566",
}
_COMMON = [to_rgb(colour) for colour in _COLOURS.values()][:10]
_COLOUR_DISTANCE = 0.27  # the least RGB distance of a hashed colour from the common ones
_TOO_NEAR = 0.22  # an RGB distance at which two thin lines look alike
_LUMINANCE, _BRIGHTEST = (0.3, 0.6, 0.1), 0.56  # a brighter line is faint on white
_SPARE: list[Any] = [
    colour
    for colour in product((0.05, 0.25, 0.45, 0.65, 0.85), repeat=3)
    if 0.15 < np.dot(colour, _LUMINANCE) < _BRIGHTEST
]
_DOTTED = (3, 8, 10)  # these dashes are faint, and resemble a bound's
_NOT_STYLE = ("data", "xdata", "ydata", "transform", "figure", "label")


def line_styles(
    names: Iterable[str], styles: Styles | None, *, markers: bool = False
) -> dict[str, dict[str, Any]]:
    """Each name's line keywords. With `markers`, every point is marked."""
    names = list(names)
    numbers, colours, lines = _dash_numbers(names), _colours_apart(names), {}
    for name in names:
        line = line_style(numbers[name], markers=markers or len(names) > _MOST_UNMARKED)
        every = None if markers else (0.03 * (numbers[name] % 7), 0.25)
        own = _checked(name, styles[name]) if styles and name in styles else {}
        lines[name] = {**line, "color": colours[name], "markevery": every, **own}
    return lines


def _colours_apart(names: list[str]) -> dict[str, str]:
    """Each name's own colour, or the most distant one if that is too near another in the figure."""
    colours: dict[str, str] = {}
    for name in sorted(names, key=_rank):
        taken = [to_rgb(colour) for colour in colours.values()]

        def distance(colour: Any, taken: Any = taken) -> float:
            return min((math.dist(to_rgb(colour), other) for other in taken), default=math.inf)

        own = _colour(name)
        colours[name] = own if distance(own) >= _TOO_NEAR else to_hex(max(_SPARE, key=distance))
    return colours


def _rank(name: str) -> int:
    """The common methods have first claim to their colours and dashes."""
    return list(_COLOURS).index(name) if name in _COLOURS else len(_COLOURS)


def _colour(name: str) -> str:
    """It depends on the name alone, so that it is the same in every study."""
    if name in _COLOURS:
        return _COLOURS[name]
    digest = hashlib.sha512(name.encode()).digest()
    colours = [
        colorsys.hls_to_rgb(hue / 256, 0.27 + 0.25 * light / 256, 0.7)
        for hue, light in zip(digest[::2], digest[1::2], strict=True)
    ]
    apart = (
        new
        for new in colours
        if np.dot(new, _LUMINANCE) < _BRIGHTEST
        and all(math.dist(new, old) > _COLOUR_DISTANCE for old in _COMMON)
    )
    return to_hex(next(apart, colours[0]))


def _dash_numbers(names: list[str]) -> dict[str, int]:
    """Different dashes for each name: its own where those are free, else the next free ones.

    The solid line is kept for the truth, so that curves and profiles agree.
    """
    numbers, usual = {"Truth": 0}, list(_COLOURS)
    for name in sorted(names, key=_rank):
        method = name.partition(", ")[0]
        own = usual.index(method) if method in usual else zlib.crc32(method.encode())
        free = [(own + step) % LINE_STYLES for step in range(LINE_STYLES)]
        if name not in usual[:LINE_STYLES]:
            free.sort(key=lambda number: number in _DOTTED)
        numbers.setdefault(name, next((n for n in free if n not in numbers.values()), len(numbers)))
    return numbers


def _checked(name: str, style: Mapping[str, Any]) -> dict[str, Any]:
    """The style with its aliases spelt out.

    A line is drawn with it, because Matplotlib finds some bad values only then.
    """
    if not isinstance(style, Mapping):
        raise ValueError(
            f"the style of {name!r} must be a dict such as {{'color': 'red'}}, not {style!r}"
        )
    canvas = FigureCanvasAgg(Figure((1, 1)))
    axes = canvas.figure.add_subplot()
    axes.set_axis_off()
    (line,) = axes.plot([0, 1], marker="o")
    checked: dict[str, Any] = {}
    for given, value in style.items():
        (key,) = normalize_kwargs({given: value}, Line2D)
        if key in _NOT_STYLE or not hasattr(line, f"set_{key}"):
            raise ValueError(
                f"the style of {name!r} has the unknown keyword {given!r}; use Matplotlib's "
                "for a line, such as color, linestyle, linewidth and marker"
            )
        if key in checked:
            raise ValueError(f"the style of {name!r} sets {key} twice; leave out {given!r}")
        try:
            line.set(**{key: value})
            canvas.draw()  # type: ignore[no-untyped-call]
        except (ValueError, TypeError, AttributeError, LookupError) as error:
            raise ValueError(
                f"the style of {name!r} cannot have {given}={value!r}: {error}"
            ) from None
        checked[key] = value
    return checked
