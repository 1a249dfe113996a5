"""What a file format needs: averaged images in a raster, and an opaque PostScript."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from recon._core import Array

_BAND = "_band"
_OUTLINE = 0.5  # the strength of the colour of a band's outline


def band_style(colour: Any) -> dict[str, Any]:
    return {"color": colour, "alpha": 0.15, "linewidth": 0, "label": _BAND}


@contextmanager
def averaged(figure: Figure) -> Iterator[None]:
    """Images with more pixels than dots are averaged, since sampling would lose thin lines."""
    with ExitStack() as undo:
        for axes in figure.axes:
            for image in axes.images:
                axes.apply_aspect()
                dots, (rows, columns) = image.get_window_extent(), image.get_size()
                if rows > abs(dots.height) or columns > abs(dots.width):
                    _change(undo, image, interpolation="hanning")
        yield


@contextmanager
def opaque(figure: Figure) -> Iterator[None]:
    """Bands become outlines, and what else is translucent looks as it would on white."""
    with ExitStack() as undo:
        for axes in figure.axes:
            if any(
                image.get_alpha() is not None or np.ma.is_masked(image.get_array())
                for image in axes.images
            ):  # rasterizing blends the images with the background
                _change(undo, axes, rasterization_zorder=0.5)
        artist: Any
        for artist in figure.findobj():
            if artist.get_label() == _BAND:
                edge = _on_white(artist.get_facecolor(), _OUTLINE)[0]
                _change(undo, artist, facecolor="none", edgecolor=edge, linewidth=0.3, alpha=1)
            elif isinstance(artist, Legend):
                _change(undo, artist.get_frame(), alpha=1)
            elif isinstance(artist, LineCollection) and artist.get_alpha() is not None:
                _change(undo, artist, color=_on_white(artist.get_color()), alpha=1)
            elif isinstance(artist, Line2D):
                colours = {
                    name: _on_white(colour, artist.get_alpha())[0]
                    for name in ("markerfacecolor", "markeredgecolor", "color")
                    for colour in [getattr(artist, f"get_{name}")()]
                    if 0 < to_rgba_array([colour], artist.get_alpha())[0, 3] < 1
                }
                if colours:
                    _change(undo, artist, **colours, alpha=1)
        yield


def _on_white(colours: Any, alpha: float | None = None) -> Array:
    rgba = to_rgba_array(colours, alpha)
    return np.asarray(1 - rgba[:, 3:] * (1 - rgba[:, :3]))


def _change(undo: ExitStack, artist: Artist, **properties: Any) -> None:
    before = {name: getattr(artist, f"get_{name}")() for name in properties}
    undo.callback(artist.set, **before)
    artist.set(**properties)
