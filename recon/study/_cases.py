"""The cases of a study: each object or system, in each geometry, at each level of noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from recon.study._simulate import HEAD_3D, PHANTOMS

SCENE_OPTIONS = ("views", "rays", "size")
LEVEL_OPTIONS = ("noise", "photons", "outliers", "matrix_noise")
_TITLES = {
    "shepp_logan": "Shepp-Logan",
    HEAD_3D: "Shepp-Logan 3-D",
    "threephases": "Three phases",
    "threephasessmooth": "Three smooth phases",
    "fourphases": "Four phases",
    "ppower": "Power law",
}


@dataclass(frozen=True)
class Case:
    kind: str  # "phantom" or "system"
    name: str
    level: Mapping[str, float] = field(default_factory=dict)
    scene: Mapping[str, int] = field(default_factory=dict)  # the varied views, rays and size
    geometry: Mapping[str, object] | None = None  # described
    scaled_condition: float | None = None

    def values(self) -> dict[str, object]:
        return {self.kind: self.name, **self.level, **self.scene}

    def parts(self) -> dict[str, str]:
        """Its `values` in words."""
        name = self.name
        if self.kind == "phantom" and name in (*PHANTOMS, HEAD_3D):
            name = _TITLES.get(name, name.capitalize())
        numbers = {**self.level, **self.scene}
        return {self.kind: name} | {key: _in_words(key, value) for key, value in numbers.items()}

    def title(self, without: str = "") -> str:
        return ", ".join(text for key, text in self.parts().items() if key != without)


def cases_of(settings: Mapping[str, Any]) -> list[Case]:
    """From the settings of `compare` or of `converge`."""
    levels = settings.get("levels", [{}])
    if "systems" in settings:
        cases = [
            Case("system", facts["name"], level, scaled_condition=facts.get("scaled_condition"))
            for facts, level in product(settings["systems"], levels)
        ]
    else:
        scenes = settings.get("scenes") or [{"varied": {}, "geometry": settings["geometry"]}]
        cases = [
            Case("phantom", phantom, level, scene["varied"], scene["geometry"])
            for phantom, level, scene in product(settings["phantoms"], levels, scenes)
        ]
    if "selected" not in settings:
        return cases
    selected = zip(settings["selected"], settings["case_names"], strict=True)
    return [replace(cases[at], name=name) for at, name in selected]


def checked_case(case: int, titles: Sequence[str]) -> int:
    if isinstance(case, bool) or case not in range(len(titles)):
        raise ValueError(
            f"there is no such case; the study has {len(titles)}, counted from 0 in Python and "
            f"from 1 in the command: {'; '.join(titles)}"
        )
    return int(case)


def _in_words(name: str, value: float) -> str:
    if name == "size":
        return f"size {value}"
    if name in ("noise", "outliers", "matrix_noise"):
        return f"{100 * value:g}% {'noise in A' if name == 'matrix_noise' else name}"
    return f"{value:g} {name}"
