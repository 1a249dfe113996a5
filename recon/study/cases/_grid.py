"""The grid of cases: each object or system, at each level of noise, in each scene."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from recon._core import number, positive, shaped
from recon.geometry import Geometry, description, of_kind, resampled, standard_kind
from recon.study._simulate import ATTENUATION, clean_data, fitted_image
from recon.study.cases._case import LEVELS, SCENES, Case, geometry_factors
from recon.study.cases._objects import Drawn, expanded, listed_objects
from recon.study.cases._problem import LinearProblem, Stated
from recon.study.cases._systems import LinearSystem, SystemMaker

_NOISE = 0.01
_HELD_OUT_OF_A_SCAN = 0.2

Made = tuple[Case, Callable[[int], LinearProblem]]  # the problem is that of a trial's number


class CaseGrid:
    """Checks and counts the cases before any is made."""

    def __init__(
        self,
        sources: Mapping[str, object],
        phantoms: Any,
        keywords: Mapping[str, Any],
        vary: Mapping[str, list[Any]],
        solution: str,
        held_out: float | None,
    ) -> None:
        """`keywords` has the levels and `projection`, and `vary` any factors."""
        self._values, self._solution = _checked_factors(keywords, vary), solution
        self._varied = [name for name in vary if name in SCENES[1:]]  # these tell cases apart
        if len(self._values["projection"]) > 1 and "projection" not in vary:
            self._varied.append("projection")
        self._held_out = held_out and number(held_out, "held_out")
        if not 0 <= (self._held_out or 0) < 1:
            raise ValueError(f"`held_out` is a share, from 0 to below 1, not {held_out}")
        # If `solution` is given, a geometry among several sources is taken as its matrix.
        geometries = {
            label: each
            for label, each in sources.items()
            if isinstance(each, Geometry) and (solution == "ones" or len(sources) == 1)
        }
        self._systems = {label: each for label, each in sources.items() if label not in geometries}
        self._require_applicable(bool(geometries), phantoms)
        first = next(iter(geometries.values()), None)
        self.objects = listed_objects(first, phantoms) if first else None
        self._image_shape = first.image_shape if first else ()
        self._sources = _by_label(sources, self._systems, vary.get("geometry"))
        self._geometries = [v for k, v in self._sources.items() if k not in self._systems]
        self.remarks: list[str] = []
        self.first_systems: list[LinearSystem] = []

    def count(self) -> int:
        """How many cases there are at most."""
        sizes = {name: len(values) for name, values in self._values.items()}
        scenes = math.prod(sizes.get(name, 1) for name in SCENES[1:])
        objects = sum(len(expanded(each, self.objects or {})) for each in self._geometries)
        return (objects * scenes + len(self._systems)) * math.prod(sizes.get(n, 1) for n in LEVELS)

    def pixels(self) -> int:
        """Roughly how many pixels the largest image has."""
        shapes, sizes = [each.image_shape for each in self._geometries], self._values.get("size")
        return max((max(sizes) ** len(s) if sizes else math.prod(s) for s in shapes), default=0)

    def made(self, seed: int) -> Iterator[Made]:
        for label, source in self._sources.items():
            if label in self._systems:
                yield from self._of_system(label, source, seed)
            else:
                yield from self._of_geometry(label if len(self._sources) > 1 else "", source, seed)

    def _points(self, names: Sequence[str]) -> list[dict[str, Any]]:
        """Each combination of the values of these factors."""
        given = [name for name in self._values if name in names]
        grid = product(*(self._values[name] for name in given))
        return [dict(zip(given, point, strict=True)) for point in grid]

    def _require_applicable(self, has_geometry: bool, phantoms: Any) -> None:
        values = self._values
        if has_geometry and not self._systems and self._solution != "ones":
            raise ValueError("solution is for systems; with a geometry, choose a phantom")
        given = ["phantoms"] if phantoms is not None else []
        given += [name for name in SCENES if values.get(name, ["same"]) != ["same"]]
        if "photons" in values and self._systems:
            given, has_geometry = ["photons"], False
        if given and not has_geometry:
            other = ", or give a system its truth as (A, b, x)" if given[0] == "phantoms" else ""
            raise ValueError(
                f"{given[0]} needs a geometry, and this study is of systems; leave it out{other}"
            )

    def _levels(self, usual_noise: float) -> list[dict[str, float]]:
        points = self._points(LEVELS)
        return [p if "photons" in p else {"noise": usual_noise} | p for p in points]

    def _of_geometry(self, label: str, geometry: Geometry, seed: int) -> Iterator[Made]:
        """`label` is empty if it is the study's only source."""
        scenes = self._scenes(geometry)
        for name, given in expanded(geometry, self.objects or {}).items():
            problems = [self._projected(scene, given, point, seed) for point, scene, _ in scenes]
            for level, (problem, (point, _, described)) in product(
                self._levels(_NOISE), zip(problems, scenes, strict=True)
            ):
                fixed = geometry_factors(problem.source) | self._common(problem, "truth", 0.0)
                fixed |= {"projection": point["projection"], "system": label or None}
                fixed["attenuation"] = ATTENUATION if "photons" in level else None
                named = {key: point[key] for key in self._varied if key in point}
                named = {"geometry": label, **named} if label else named
                yield Case("phantom", name, level, named, fixed, described), _always(problem)

    def _scenes(self, geometry: Geometry) -> list[tuple[dict[str, Any], Geometry, Any]]:
        """Each with its values and its description. Travel times have no span to vary."""
        points = self._points(SCENES[1:])
        if "span" in points[0] and "angles" not in vars(geometry) and len(self._sources) > 1:
            first = self._values["span"][0]
            points = [point | {"span": None} for point in points if point["span"] == first]

        @cache
        def scene(**changes: Any) -> tuple[Geometry, Any]:
            changed = resampled(geometry, **changes) if changes else geometry
            return changed, description(changed)

        return [(p, *scene(**{k: v for k, v in p.items() if k != "projection"})) for p in points]

    def _projected(
        self, scene: Geometry, given: Any, point: Mapping[str, Any], seed: int
    ) -> LinearProblem:
        if isinstance(given, Drawn):
            given, seed = given.phantom, given.seed(seed)
        elif not isinstance(given, str | None) and np.shape(given) != scene.image_shape:
            if len(self._image_shape) != len(scene.image_shape):
                raise ValueError(
                    "a cone needs a volume and the others an image; compare them apart"
                )
            given = fitted_image(shaped(given, self._image_shape, "the image"), scene.image_shape)
        data, truth = clean_data(scene, given, point["projection"], seed)
        return LinearProblem(scene, data, truth.shape, truth)

    def _of_system(self, name: str, given: Any, seed: int) -> Iterator[Made]:
        stated = given if isinstance(given, Stated) else Stated(given)
        problem: Callable[[int], LinearProblem]
        facts, is_scan = None, stated.target == "none"
        if is_scan or (isinstance(stated.source, Geometry) and stated.noise_norm is not None):
            assert stated.b is not None  # such a file holds the data, so no matrix is built
            shape = stated.shape or stated.source.image_shape
            known = shape, stated.x, stated.noise_norm, stated.target == "truth", stated.usable
            problem = _always(LinearProblem(stated.source, stated.b, *known))
            has_own_b, target = True, stated.target
        else:
            maker = SystemMaker(name, given, self._solution, seed, len(self._systems))
            first = maker(0)
            self.first_systems.append(first)
            self.remarks += first.remarks
            has_own_b, target, facts = first.has_own_b, first.target, vars(first.facts)

            def problem(trial: int) -> LinearProblem:
                return _problem_of(maker(trial), stated.noise_norm)

        source = problem(0).source
        geometry = source if isinstance(source, Geometry) else None
        fixed = (geometry_factors(geometry) if geometry else {}) | dict(stated.factors)
        fixed |= self._common(problem(0), target, _HELD_OUT_OF_A_SCAN if is_scan else 0.0)
        fixed["projection"] = stated.projection or ("given" if has_own_b else "same")
        if is_scan and not fixed["held_out_share"]:
            self.remarks.append(f"with no views held out, {name} has no score of quality")
        described = description(geometry) if geometry else None
        case = Case("scan" if is_scan else "system", name, {}, {}, fixed, described, facts)
        for level in self._levels(0.0 if stated.is_finished else _NOISE):
            yield replace(case, level=level, crop=stated.crop, has_own_noise=has_own_b), problem

    def _common(self, problem: LinearProblem, target: str, usual_share: float) -> dict[str, object]:
        share = usual_share if self._held_out is None else self._held_out
        shape = [len(problem.rows), math.prod(problem.shape)]
        return {"shape": shape, "target": target, "held_out_share": share or None}


def _always(problem: LinearProblem) -> Callable[[int], LinearProblem]:
    return lambda trial: problem


def _problem_of(system: LinearSystem, noise_norm: float | None) -> LinearProblem:
    geometry, truth = system.geometry, system.truth
    return LinearProblem(
        geometry or system.a,
        system.b.reshape(geometry.data_shape) if geometry else system.b,
        truth.shape,
        truth,
        system.b - system.a @ truth.ravel() if noise_norm is None else float(noise_norm),
        is_picture=system.has_own_x and system.target == "truth",
    )


def _checked_factors(
    fixed: Mapping[str, Any], vary: Mapping[str, list[Any]]
) -> dict[str, list[Any]]:
    """The values of each factor that is given."""
    values: dict[str, list[Any]] = {}
    for name in (*LEVELS, "projection"):
        is_given = fixed[name] is not None and (name != "projection" or fixed[name] != "same")
        if is_given and name in vary:
            raise ValueError(f"{name} is given twice; leave it out of vary")
        given = vary.get(name, fixed[name])
        if given is not None:
            values[name] = list(dict.fromkeys(np.ravel(given).tolist()))
    for name in values.keys() & LEVELS:
        what = "the noise level" if name == "noise" else name
        for value in values[name]:
            positive(value, what, or_zero=name not in ("photons", "attenuation"))
    if max(values.get("outliers", ()), default=0) > 1:
        raise ValueError(
            f"outliers is a share of the data, from 0 to 1, not {max(values['outliers'])}"
        )
    if {"noise", "photons"} <= values.keys():
        raise ValueError("give a noise level or a photon count, not both")
    if "attenuation" in values and "photons" not in values:
        raise ValueError("`attenuation` is for Poisson noise; give `photons`, or leave it out")
    return {name: vary[name] for name in vary if name in SCENES[1:]} | values


def _by_label(
    sources: Mapping[str, Any], systems: Collection[str], kinds: Sequence[Any] | None
) -> dict[str, Any]:
    """The sources, with a geometry replaced by one of each kind. Its kind is its default label."""
    if kinds is not None and len(sources) - len(systems) != 1:
        raise ValueError("geometry is given twice; give one, or leave it out of vary")
    found: dict[str, Any] = {}
    for label, given in sources.items():
        if label in systems:
            found[label] = given
            continue
        for kind in kinds or [given]:
            geometry = kind if isinstance(kind, Geometry) else of_kind(given, kind)
            is_unnamed = kinds or label.removeprefix("system ").isdecimal()
            name = stem = standard_kind(geometry) if is_unnamed else label
            while name in found or name in systems:
                name = f"{stem} {len(found.keys() - systems) + 1}" if name == stem else f"{name}'"
            found[name] = geometry
    return found
