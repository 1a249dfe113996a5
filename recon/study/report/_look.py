"""How the command's figures are to look."""

import re
import warnings
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from recon._core import colons, figure_inches, listed, low_and_high, number_or_word
from recon.geometry import Geometry
from recon.metrics import compare_images

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TYPE_OPTIONS = ("width", "serif", "math", "font_size")


@dataclass(frozen=True)
class FigureOptions:
    """Without a `width`, each figure has the one that suits it."""

    width: str | float | None = None
    serif: bool = False
    math: bool = False
    font_size: float | None = None
    cmap: str = "gray"
    limits: str | None = None
    errors: bool = False
    zoom: str | None = None
    inset: bool = False
    caption: str | None = None
    profile: int | str | None = None
    sinogram: bool = False
    columns: int | None = None

    def given(self) -> dict[str, object]:
        """The options that differ from their defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}

    def width_or(self, usual: str) -> float:
        return figure_inches(usual if self.width is None else number_or_word(self.width))

    def check(self, shape: tuple[int, ...] | None, labels: Iterable[str]) -> None:
        """Refuse now what a figure would refuse after the work."""
        if self.given():
            blank = np.ones(shape or (2, 2))
            options = (
                {**self.for_panel(), "caption": None}
                if shape
                else {"width": self.width_or("double")}
            )
            label = " ".join(labels) if self.math else ""
            compare_images({label: blank}, truth=blank, **{**self.for_type(), **options})

    def for_type(self) -> Mapping[str, Any]:
        """Keywords of every figure."""
        return {"serif": self.serif, "math": self.math, "font_size": self.font_size}

    def for_grid(self) -> Mapping[str, Any]:
        zoom = self.zoom and colons(self.zoom.replace(",", ":"), int, "zoom", "ROW:ROW:COL:COL")
        return {
            "width": self.width_or("double"),
            "limits": low_and_high(self.limits, "limits"),
            "zoom": zoom,
            "errors": self.errors,
            "cmap": self.cmap,
            **self.for_type(),
        }

    def for_panel(self) -> Mapping[str, Any]:
        """Keywords of `compare_images`, but for the data themselves."""
        own = {"columns": self.columns, "inset": self.inset, "profile": _profile(self.profile)}
        return {**self.for_grid(), **own, "caption": listed(self.caption, str, "caption")}

    def draw_geometry(self, geometry: Geometry, **options: Any) -> "Figure":
        from recon._core.drawing import styled

        with styled(width=self.width_or("single"), **self.for_type()):
            return geometry.plot(**options)


def _profile(given: int | str | None) -> object:
    """A row, or two points."""
    if not isinstance(given, str):
        return given
    if re.fullmatch(r"\s*-?\d+\s*", given):
        return int(given)
    if not (
        found := re.fullmatch(r"([\d.]+),([\d.]+)[:,]([\d.]+),([\d.]+)", given.replace(" ", ""))
    ):
        raise ValueError(f"`profile` must be ROW, or the ends ROW,COL:ROW,COL, not {given!r}")
    return np.array(found.groups(), float).reshape(2, 2)


def warn_unused(given: Iterable[str], used: Container[str], what: str) -> None:
    if unused := [f"`{name}`" for name in given if name not in used]:
        verb = "has" if len(unused) == 1 else "have"
        warnings.warn(f"{', '.join(unused)} {verb} no effect on {what}", stacklevel=3)
