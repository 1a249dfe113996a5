"""How the command's figures are to look."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from recon._core import colons, figure_inches, number_or_word
from recon.metrics import compare_images


@dataclass(frozen=True)
class Look:
    width: str | float = "double"
    errors: bool = False
    zoom: str | None = None
    profile: int | None = None
    sinogram: bool = False
    columns: int | None = None
    cmap: str = "gray"
    serif: bool = False
    math: bool = False

    @property
    def inches(self) -> float:
        return figure_inches(number_or_word(self.width))

    def check(self, shape: tuple[int, int], labels: Iterable[str]) -> None:
        """Refuse now what a figure would refuse after the work."""
        blank = np.ones(shape)
        if self != Look():
            compare_images(
                {" ".join(labels) if self.math else "": blank}, truth=blank, **self.for_panel()
            )

    def for_type(self) -> dict[str, Any]:
        """Keywords of every figure."""
        return {"serif": self.serif, "math": self.math}

    def for_panel(self) -> dict[str, Any]:
        """Keywords of `compare_images`, but for the data themselves."""
        zoom = self.zoom and colons(self.zoom.replace(",", ":"), int, "--zoom", "ROW:ROW:COL:COL")
        return {
            "width": self.inches,
            "zoom": zoom,
            "errors": self.errors,
            "profile": self.profile,
            "columns": self.columns,
            "cmap": self.cmap,
            **self.for_type(),
        }
