"""The images of several saved results, for one panel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io import as_saved, find_image
from recon.io.formats import Lazy, open_file
from recon.solvers import method_label
from recon.study._choice import Subset
from recon.study._study import Study, shown_case
from recon.study.cases import read_object
from recon.study.methods import Variant
from recon.study.outcome import chosen_methods

_MOST_VOXELS = 512**3  # of a larger volume with no truth, only the middle slice is read


@dataclass(frozen=True)
class Gathered:
    images: dict[str, Array]
    truth: Mapping[str, Array] | None  # by its label
    data: Array | None


def gather(
    files: list[Path], case: int, labels: list[str] | None, truth: Path | None, choice: Subset
) -> Gathered:
    """Images are labelled by their method, and by their file where that is not enough."""
    variants: list[tuple[str, Path, Array | Lazy]] = []
    described: list[Variant] = []
    truths: list[Array] = []
    data, are_cones, target = None, True, "Truth"
    for file in files:
        contents = open_file(file)
        saved = as_saved(contents)
        if saved and saved.kind == "study":
            from recon.study.plots import sinogram_of

            shown = shown_case(Study.load(file), case)
            for at, image in shown.images().items():
                variants.append((shown.variants[at].name(), file, image))
                described.append(shown.variants[at])
            if shown.pictures.truth is not None:
                truths.append(shown.pictures.truth)
                target = shown.case.target
            data = sinogram_of(shown)
            continue
        if saved and "truth" in saved:
            truths.append(saved["truth"])
        if saved and saved.kind == "simulation":
            data = np.atleast_2d(saved["data"])
            continue
        name, stored = file.stem, contents.arrays.get("velocity") or find_image(contents)
        if saved and saved.kind == "reconstruction":
            name = method_label(saved.settings["method"], saved.settings.get("q"))
        is_cone = saved is not None and _is_of_a_cone(saved.settings) and len(stored.shape) == 3
        are_cones = are_cones and is_cone and math.prod(stored.shape) <= _MOST_VOXELS
        variants.append((name, file, stored))
        described.append(Variant(name, None, name, name))
    if truth is not None:
        truths, target = [_truth_in(truth)], "Truth"
    if any(other.shape != truths[0].shape or (other != truths[0]).any() for other in truths):
        raise ValueError("the files have different truths; draw them apart, or give `truth`")
    if not variants and truths:
        return Gathered({"Truth": truths[0]}, None, data)
    names = [name for name, _, _ in variants]
    described = [
        known if names.count(name) == 1 else replace(known, label=f"{name}, {file}", varied={})
        for (name, file, _), known in zip(variants, described, strict=True)
    ]
    kept, described = chosen_methods(described, *choice.resolved(described))
    if labels and len(labels) != len(kept):
        raise ValueError(f"there are {len(kept)} images but {len(labels)} labels; give one each")
    images, whole = {}, truths[0].ndim == 3 if truths else are_cones
    for text, index in zip(labels or [each.name() for each in described], kept, strict=True):
        while text in images:
            text += " "
        images[text] = _shown(variants[index][2], whole)
    return Gathered(images, {target: truths[0]} if truths else None, data)


def _is_of_a_cone(settings: Mapping[str, object]) -> bool:
    geometry = settings.get("geometry")
    return isinstance(geometry, Mapping) and geometry.get("kind") == "cone"


def _truth_in(path: Path) -> Array:
    contents = open_file(path)
    if (saved := as_saved(contents)) and "truth" in saved:
        return saved["truth"]
    return read_object(path, len(find_image(contents).shape) == 3)


def _shown(stored: Array | Lazy, whole: bool) -> Array:
    """Of a volume in a file, all or the middle slice."""
    if isinstance(stored, np.ndarray):
        return stored
    if whole:
        return stored.read()
    middle = [slice(side // 2, side // 2 + 1) for side in stored.shape[:-2]]
    return stored.read(*middle).reshape(stored.shape[-2:])
