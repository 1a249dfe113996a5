"""How the command's figures are to look."""

from dataclasses import dataclass
from typing import Any

from recon._core import colons, figure_inches, number_or_word


@dataclass(frozen=True)
class Look:
    width: str = "double"
    errors: bool = False
    zoom: str | None = None
    profile: int | None = None
    sinogram: bool = False
    columns: int | None = None

    @property
    def inches(self) -> float:
        return figure_inches(number_or_word(self.width))

    def for_panel(self) -> dict[str, Any]:
        """Keywords of `compare_images`, but for the data themselves."""
        zoom = self.zoom and colons(self.zoom.replace(",", ":"), int, "--zoom", "ROW:ROW:COL:COL")
        return {
            "width": self.inches,
            "zoom": zoom,
            "errors": self.errors,
            "profile": self.profile,
            "columns": self.columns,
        }
