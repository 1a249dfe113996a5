"""The arrays of each case's first trial, for figures and for export."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import sparse

from recon._core import Array
from recon.geometry import Geometry, description, subset, views_of
from recon.io import Saved, check_output, checked_suffix
from recon.io.systems import write_system
from recon.study.cases import Case
from recon.study.methods import Variant
from recon.study.outcome import Score
from recon.study.runs import Instance, Measured, nonempty_rays

TRIAL_SUFFIXES = (".mat", ".npz")
_OPTIONAL = ("truth", "best", "seen", "noise_norm")
_OF_CSR = ("data", "indices", "indptr", "shape")


@dataclass(frozen=True, eq=False)
class Pictures:
    """`images` and `best` have the last and the best iterate of each method, NaN if it failed."""

    data: Array  # as the methods got them
    images: Array
    truth: Array | None = None
    best: Array | None = None
    seen: Array | None = None  # the geometry's views or rays that were not held out
    noise_norm: float | None = None
    matrix: Any = None  # what the methods got, if that was no geometry

    def of_methods(self, methods: Array) -> Self:
        best = None if self.best is None else self.best[methods]
        return replace(self, images=self.images[methods], best=best)


@dataclass(frozen=True, eq=False)
class Shown:
    """One case of a study. `scores` hold one value for each method, that of the first trial."""

    case: Case
    methods: Sequence[Variant]
    variants: Sequence[Variant]  # the same, with the options that a tuned study has picked
    pictures: Pictures
    scores: Mapping[str, Score]
    is_tuned_with_truth: bool

    def name(self, method: int) -> str:
        """With the values that a tuned study has picked."""
        own = self.variants[method]
        return own.name() + f", q={own.q}" * (own.q != self.methods[method].q)

    def geometry(self) -> Geometry | None:
        """The rays of the data that the methods got."""
        whole, seen = self.case.rays(), self.pictures.seen
        return whole if whole is None or seen is None else subset(whole, seen)

    def sinogram(self) -> Array:
        """Travel times get a row for each source, if all sources have as many rays."""
        data, geometry = self.pictures.data, self.geometry()
        if data.ndim > 1:
            return data
        sources = 1 if geometry is None else int(views_of(geometry).max()) + 1
        return data.reshape(1 if len(data) % sources else sources, -1)

    def images(self, best: bool = False) -> dict[int, Array]:
        """By the index of the method; a method that failed has none."""
        images = self.pictures.best if best else self.pictures.images
        if self.pictures.images.ndim == 2:
            raise ValueError(
                f"the solution of {self.case.title()} is a vector, so there is no image to draw; "
                "plot the error, or give the system's x as an image, or its `shape`"
            )
        if images is None:
            raise ValueError(
                f"{self.case.title()} has no best iterates, because it has no truth or is from an "
                "earlier release; draw its images, or run the study again"
            )
        crop = tuple(slice(*part) for part in self.case.crop)
        return {at: image[crop] for at, image in enumerate(images) if not np.isnan(image).all()}


def pictures_of(instance: Instance, runs: Sequence[Measured]) -> Pictures:
    failed = np.full((2, *instance.shape), np.nan)
    last, best = np.stack([failed if run.failure else run.images for run in runs], axis=1)
    has_best = instance.truth is not None and len(instance.shape) > 1
    return Pictures(
        instance.data,
        last.copy(),
        instance.truth,
        best.copy() if has_best else None,
        instance.seen,
        instance.noise_norm,
        None if isinstance(instance.source, Geometry) else instance.source,
    )


def picture_arrays(pictures: Sequence[Pictures]) -> dict[str, Array]:
    """A matrix that several cases share is held once, by the first."""
    arrays: dict[str, Any] = {}
    holders: dict[int, int] = {}
    for at, each in enumerate(pictures):
        parts = {name: getattr(each, name) for name in ("data", "images", *_OPTIONAL)}
        if each.matrix is not None:
            parts["matrix_of"] = holders.setdefault(id(each.matrix), at)
            if parts["matrix_of"] == at and sparse.issparse(each.matrix):
                parts |= {f"matrix_{name}": getattr(each.matrix, name) for name in _OF_CSR}
            elif parts["matrix_of"] == at:
                parts["matrix"] = each.matrix
        arrays |= {f"{name}_{at}": value for name, value in parts.items() if value is not None}
    return arrays


def restored_pictures(saved: Saved, count: int) -> list[Pictures]:
    if saved.version == 1:  # it has one geometry, and an axis each for the phantoms and the levels
        data, images = (saved[k].reshape(count, *saved[k].shape[2:]) for k in ("data", "images"))
        truths = saved["truths"].repeat(len(saved.settings["levels"]), axis=0)
        return list(map(Pictures, data, images, truths))
    pictures: list[Pictures] = []
    for at in range(count):
        names = ("data", "images", "matrix", *_OPTIONAL)
        parts = {name: saved[f"{name}_{at}"] for name in names if f"{name}_{at}" in saved}
        if f"matrix_data_{at}" in saved:
            *rows, shape = (saved[f"matrix_{name}_{at}"] for name in _OF_CSR)
            parts["matrix"] = sparse.csr_array(tuple(rows), shape=tuple(shape))
        elif "matrix" not in parts and f"matrix_of_{at}" in saved:
            parts["matrix"] = pictures[int(saved[f"matrix_of_{at}"])].matrix
        pictures.append(Pictures(**parts))  # type: ignore[arg-type]
    return pictures


def write_trial(path: Path, shown: Shown, seed: int, pixel_order: str | None) -> None:
    """The geometry and the sinogram go with it, so that methods that need them can be repeated."""
    checked_suffix(path, TRIAL_SUFFIXES)
    check_output(path)
    pictures, fixed = shown.pictures, shown.case.factors()
    geometry = shown.geometry() if pictures.matrix is None else None
    if pictures.matrix is None and (geometry is None or shown.case.level.get("matrix_noise")):
        raise ValueError("this study is from an earlier release, which kept no A; run it again")
    matrix = geometry.matrix() if geometry else pictures.matrix
    rows = nonempty_rays(geometry or matrix)
    settings = {name: value for name, value in fixed.items() if value is not None}
    settings |= {"trial": 0, "seed": seed, "noise_norm": pictures.noise_norm}
    settings.pop("geometry", None)
    write_system(
        path,
        matrix[rows],
        pictures.data.ravel()[rows],
        pictures.truth,
        settings | ({"geometry": description(geometry)} if geometry else {}),
        pixel_order=pixel_order,
        estimates={v.name(): x for v, x in zip(shown.variants, pictures.images, strict=True)},
        sinogram=pictures.data if geometry else None,
    )
