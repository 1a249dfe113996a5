"""What a study is run on, before the noise: phantoms in a geometry, or linear systems."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from recon._core import shaped
from recon.geometry import Geometry, description, resampled
from recon.study._cases import SCENE_OPTIONS
from recon.study._simulate import clean_data, fitted_image, phantom_name
from recon.study._trial import Subject
from recon.study.methods import Runner
from recon.study.systems import SystemMaker, named_systems, one_step_remarks, system_makers

_SOLVED = 1e-6  # an ERR


class Phantoms:
    """Each object in each geometry. `shape` is their numbers."""

    def __init__(
        self, geometry: Geometry, phantoms: Any, vary: Mapping[str, list[Any]], projection: str
    ) -> None:
        self._geometry, self._projection = geometry, projection
        self._objects, self._scenes = _objects(geometry, phantoms), _scenes(geometry, vary)
        self._subjects: list[list[Subject]] = []
        self.shape = len(self._objects), len(self._scenes)
        self.image_shapes = [scene.image_shape for _, scene in self._scenes]
        self.keywords = {"geometry": geometry, "phantoms": self._objects}

    def draw(self, seed: int) -> None:
        self._subjects = [
            [self._clean(scene, given, seed) for _, scene in self._scenes]
            for given in self._objects.values()
        ]

    def subject(self, index: int, scene: int, trial: int) -> Subject:
        return self._subjects[index][scene]

    def remarks(self, runners: Sequence[Runner]) -> list[str]:
        return []

    def settings(self) -> dict[str, object]:
        scenes = [
            {"varied": varied, "geometry": description(scene)}
            for varied, scene in self._scenes
            if varied
        ]
        return {
            "geometry": description(self._geometry),
            "phantoms": list(self._objects),
            "projection": self._projection,
            "scenes": scenes,
        }

    def _clean(self, scene: Geometry, given: Any, seed: int) -> Subject:
        shape = self._geometry.image_shape
        if not isinstance(given, str | None) and scene.image_shape != shape:
            given = fitted_image(shaped(given, shape, "the image"), scene.image_shape)
        return Subject(scene, *clean_data(scene, given, self._projection, seed))


class Systems:
    """Linear systems, with the same members as `Phantoms`."""

    def __init__(self, systems: Any, solution: str) -> None:
        self._systems, self._solution = named_systems(systems), solution
        self._makers: list[SystemMaker] = []
        self.shape = len(self._systems), 1
        self.image_shapes: list[tuple[int, int]] = []
        self.keywords = {"geometry": self._systems}

    def draw(self, seed: int) -> None:
        self._makers = system_makers(self._systems, self._solution, seed)

    def subject(self, index: int, scene: int, trial: int) -> Subject:
        system = self._makers[index](trial)
        geometry, misfit = system.geometry, system.b - system.a @ system.truth.ravel()
        if geometry is None:
            return Subject(system.a, system.b, system.truth, misfit)
        return Subject(geometry, system.b.reshape(geometry.data_shape), system.truth, misfit)

    def remarks(self, runners: Sequence[Runner]) -> list[str]:
        return list(one_step_remarks([make(0) for make in self._makers], runners, _SOLVED))

    def settings(self) -> dict[str, object]:
        facts = [vars(make(0).facts) for make in self._makers]
        return {"systems": facts, "solution": self._solution}


def _objects(geometry: Geometry, given: Any) -> dict[str, object]:
    if isinstance(given, Mapping):
        return {str(label): item for label, item in given.items()}
    part = len(geometry.image_shape) - 1  # the dimensions of an item of one nested image
    several = isinstance(given, list | tuple) and all(np.ndim(item) != part for item in given)
    listed = list(given) if several else [given]
    return {
        phantom_name(geometry, item) if isinstance(item, str | None) else f"image {number}": item
        for number, item in enumerate(listed, 1)
    }


def _scenes(
    geometry: Geometry, vary: Mapping[str, list[Any]]
) -> list[tuple[dict[str, int], Geometry]]:
    names = [name for name in vary if name in SCENE_OPTIONS]
    points = [
        dict(zip(names, point, strict=True)) for point in product(*map(vary.__getitem__, names))
    ]
    return [(point, resampled(geometry, **point) if point else geometry) for point in points]
