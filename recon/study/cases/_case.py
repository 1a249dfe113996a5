"""What a case was made from, for rows, headings and files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from recon.geometry import Geometry, from_description, span_of, standard_kind, views_of
from recon.study._simulate import HEAD_3D, PHANTOMS

SCENES = ("geometry", "size", "views", "rays", "span", "projection")
LEVELS = ("noise", "photons", "attenuation", "outliers", "matrix_noise")
FACTORS = ("phantom", "system", *SCENES, "model", *LEVELS, "held_out_share", "target", "file_noise")
_TITLES = {
    "shepp_logan": "Shepp-Logan",
    HEAD_3D: "Shepp-Logan 3-D",
    "threephases": "Three phases",
    "threephasessmooth": "Three smooth phases",
    "fourphases": "Four phases",
    "ppower": "Power law",
}
_PROJECTIONS = {
    "same": "data from the solver's own model",
    "fine": "data from a finer grid",
    "exact": "data from exact integrals",
    "given": "the system's own data",
    "measured": "measured data",
}
_TARGETS = {"truth": "Truth", "least_squares": "Least-squares solution"}
# A table's own columns show the other factors that vary, but these two decide what a score means.
_ALWAYS_STATED = ("span", "projection")


@dataclass(frozen=True)
class Case:
    """An operator, data, and a truth or none.

    `level` is the noise that was put on the data, and `scene` the other factors that the study
    varies; these two name the case. `fixed` has the rest.
    """

    kind: str  # "phantom", "system" or "scan"
    name: str
    level: Mapping[str, float] = field(default_factory=dict)
    scene: Mapping[str, object] = field(default_factory=dict)
    fixed: Mapping[str, object] = field(default_factory=dict)
    geometry: Mapping[str, object] | None = None  # described
    facts: Mapping[str, object] | None = None  # of a system's matrix
    crop: Sequence[Sequence[int]] = ()  # the part of a scan's grid that is shown
    has_own_noise: bool = False

    def values(self) -> dict[str, object]:
        """The factors that name it."""
        kind = "phantom" if self.kind == "phantom" else "system"
        return {kind: self.name, **self.level, **self.scene}

    def factors(self) -> dict[str, object]:
        """Each of `FACTORS`, with None for what it lacks."""
        known = {"phantom": self.name, **self.fixed, **self.values()}
        return {name: known.get(name) for name in FACTORS}

    def parts(self) -> dict[str, str]:
        """Its `values` in words."""
        values = self.values().items()
        return {key: self._in_words(key, value) for key, value in values if value is not None}

    def title(self, without: str = "") -> str:
        return ", ".join(text for key, text in self.parts().items() if key != without)

    def conditions(self) -> dict[str, str]:
        """All its factors in words."""
        known = {"shape": self.fixed.get("shape"), **self.factors()}
        names = [
            next(iter(self.values())),
            "geometry",
            "shape",
            *SCENES[1:],
            "file_noise",
            *LEVELS,
            "held_out_share",
        ]
        return {k: self._in_words(k, known[k]) for k in names if known[k] is not None}

    @property
    def target(self) -> str:
        """What its errors are measured against, as the label of a picture."""
        return _TARGETS.get(str(self.fixed.get("target")), "Target")

    def rays(self) -> Geometry | None:
        return None if self.geometry is None else from_description(self.geometry)

    def _in_words(self, name: str, value: Any) -> str:
        if name == "phantom":
            stem, space, number = value.partition(" ")
            is_ours = stem in (*PHANTOMS, HEAD_3D) and (not space or number.isdecimal())
            return _TITLES.get(stem, stem.capitalize()) + space + number if is_ours else str(value)
        if name in ("system", "geometry"):
            return str(value)
        if name == "shape":
            return f"{value[0]:,} x {value[1]:,} matrix"
        if name == "projection":
            return _PROJECTIONS[value]
        if name in ("size", "attenuation"):
            return f"{name} {value:g}"
        if name == "span":
            return f"span {value:g}\N{DEGREE SIGN}"
        if name == "held_out_share":
            return f"{100 * value:g}% of the {'views' if self.geometry else 'rows'} held out"
        if name == "file_noise":
            return f"{100 * value:g}% noise in the file"
        if name == "noise" and self.has_own_noise:
            return f"{100 * value:g}% added noise" if value else "no added noise"
        if name in ("noise", "outliers", "matrix_noise"):
            return f"{100 * value:g}% {'noise in A' if name == 'matrix_noise' else name}"
        return f"{value:g} {name}"


def geometry_factors(geometry: Geometry) -> dict[str, object]:
    views, angles = views_of(geometry), vars(geometry).get("angles")
    count = int(views.max()) + 1
    return {
        "geometry": standard_kind(geometry),
        "size": max(geometry.image_shape),
        "views": count,
        "rays": round(len(views) / count) if angles is None else geometry.data_shape[-1],
        "span": None if angles is None else span_of(angles),
        "model": geometry.model,
    }


def described_cases(cases: Sequence[Case]) -> dict[str, object]:
    """The settings that `cases_of` reads. A geometry is held once, among the scenes."""
    scenes = {id(case.geometry): case.geometry for case in cases if case.geometry}
    places = {key: at for at, key in enumerate(scenes)}
    return {
        "cases": [vars(case) | {"geometry": places.get(id(case.geometry))} for case in cases],
        "scenes": [{"geometry": described} for described in scenes.values()],
    }


def cases_of(settings: Mapping[str, Any]) -> list[Case]:
    scenes = {at: scene["geometry"] for at, scene in enumerate(settings["scenes"])}
    return [Case(**case | {"geometry": scenes.get(case["geometry"])}) for case in settings["cases"]]


def checked_case(case: int, titles: Sequence[str]) -> int:
    if isinstance(case, bool) or case not in range(len(titles)):
        raise ValueError(
            f"there is no such case; the study has {len(titles)}, counted from 0 in Python and "
            f"from 1 in the command: {'; '.join(titles)}"
        )
    return int(case)


def listed_in_words(items: Iterable[object], last: str = "or") -> str:
    *others, final = dict.fromkeys(map(str, items))
    return f"{', '.join(others)} {last} {final}" if others else final


def conditions_in_words(cases: Sequence[Case]) -> str:
    """What all cases share, and then what each geometry or system has of its own."""
    groups: dict[str, list[dict[str, str]]] = {}
    targets = {case.fixed.get("target") for case in cases} - {"none"}
    for case in cases:
        source = case.name if case.kind != "phantom" else str(case.scene.get("geometry", ""))
        target = (
            {"target": f"against the {case.target.lower()}"}
            if len(targets) > 1 and case.kind != "scan"
            else {}
        )
        groups.setdefault(source, []).append(case.conditions() | target)
    stated = {source: _shared(conditions) for source, conditions in groups.items()}
    first, *others = stated.values()
    common = {k: text for k, text in first.items() if all(o.get(k) == text for o in others)}
    parts = [", ".join(common.values())]
    for source, shared in stated.items():
        own = [text for k, text in shared.items() if k not in common and text != source]
        parts += [f"{source}: {', '.join(own)}"] if own else []
    return "; ".join(filter(None, parts))


def _shared(conditions: Sequence[dict[str, str]]) -> dict[str, str]:
    texts = {name: [each.get(name, "") for each in conditions] for name in conditions[0]}
    return {
        name: listed_in_words(values)
        for name, values in texts.items()
        if len(set(values)) == 1 or name in _ALWAYS_STATED
    }
