"""The cases of a study: each object in each geometry at each level of noise."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from recon.study._simulate import PHANTOMS

SCENE_OPTIONS = ("views", "rays", "size")
LEVEL_OPTIONS = ("noise", "photons")
_TITLES = {
    "shepp_logan": "Shepp-Logan",
    "threephases": "Three phases",
    "threephasessmooth": "Three smooth phases",
    "fourphases": "Four phases",
    "ppower": "Power law",
}


@dataclass(frozen=True)
class Case:
    phantom: str
    level: Mapping[str, float]
    scene: Mapping[str, int]  # the varied numbers of views, rays and pixels
    geometry: Mapping[str, object]  # described

    def title(self, without: str = "") -> str:
        level = [] if without in self.level else [level_text(self.level)]
        counts = (
            f"size {n}" if name == "size" else f"{n} {name}"
            for name, n in self.scene.items()
            if name != without
        )
        return ", ".join([phantom_title(self.phantom), *level, *counts])


def cases_of(settings: Mapping[str, Any]) -> list[Case]:
    scenes = settings.get("scenes") or [{"varied": {}, "geometry": settings["geometry"]}]
    return [
        Case(phantom, level, scene["varied"], scene["geometry"])
        for phantom, level, scene in product(settings["phantoms"], settings["levels"], scenes)
    ]


def phantom_title(name: str) -> str:
    """A user's own label stays as it is."""
    return _TITLES.get(name, name.capitalize()) if name in PHANTOMS else name


def level_text(level: Mapping[str, float]) -> str:
    return (
        f"{100 * level['noise']:g}% noise" if "noise" in level else f"{level['photons']:g} photons"
    )
