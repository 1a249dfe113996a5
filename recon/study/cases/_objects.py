"""The objects that are projected: phantoms, draws of a random phantom, and users' pictures."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from recon.geometry import Geometry
from recon.io import read_image
from recon.io.formats import FRAME_SUFFIXES, natural_order
from recon.study._simulate import fitted_image, is_phantom, is_random, phantom_name

_DRAWS = re.compile(r"([\w-]+):\s*(\d+)")
_MOST_DRAWS = 10_000
_PICTURES = (*FRAME_SUFFIXES, ".gif", ".webp", ".npy", ".dcm", ".ima")


class Drawn(NamedTuple):
    """One of several draws of a random phantom."""

    phantom: str
    number: int

    def seed(self, of_study: int) -> int:
        return int(np.random.SeedSequence([of_study, 0, self.number]).generate_state(1)[0])


def pictures_in(given: str | os.PathLike[str], as_volumes: bool = False) -> list[Path]:
    """A file, or the pictures in a folder or a glob, in the order of their names.

    With `as_volumes`, a folder holds the slices of one volume.
    """
    path = Path(given).expanduser()
    if path.is_dir() and not as_volumes:
        files = [f for f in path.iterdir() if f.suffix.lower() in _PICTURES and f.name[0] != "."]
    elif not path.exists() and glob.has_magic(str(path)):
        files = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
    else:
        return [path]
    if not files:
        raise ValueError(f"{given} has no pictures; check the name and the current folder")
    return sorted(files, key=lambda file: (file.parent, natural_order(file)))


def listed_objects(geometry: Geometry, given: Any) -> dict[str, object]:
    """By label: a phantom's name, "NAME:COUNT", an array, or None for a geometry's usual phantom.

    Files are read, and are fitted to the geometry's grid.
    """
    part, is_cone = len(geometry.image_shape) - 1, len(geometry.image_shape) == 3
    several = isinstance(given, list | tuple) and all(np.ndim(item) != part for item in given)
    if isinstance(given, Mapping):
        items = [(str(label), item) for label, item in given.items()]
    else:
        items = [("", item) for item in (given if several else [given])]
    objects: dict[str, object] = {}
    for number, (label, item) in enumerate(items, 1):
        if not _names_files(item):
            objects[label or (item if isinstance(item, str) else f"image {number}")] = item
            continue
        for file in (files := pictures_in(item, is_cone)):
            name = label if label and len(files) == 1 else f"{label} {file.stem}".strip()
            image = fitted_image(read_image(file, is_cone), geometry.image_shape)
            objects[str(file) if name in objects else name] = image
    return objects


def expanded(geometry: Geometry, objects: Mapping[str, object]) -> dict[str, object]:
    """With each draw on its own, and each phantom under its usual spelling."""
    found: dict[str, object] = {}
    for label, item in objects.items():
        if isinstance(item, str) and (draws := _DRAWS.fullmatch(item.strip())):
            name, count = phantom_name(geometry, draws[1]), int(draws[2])
            if not is_random(name):
                raise ValueError(
                    f"{name} is not random, so its draws are alike; leave out :{count}"
                )
            if not 0 < count <= _MOST_DRAWS:
                raise ValueError(
                    f"{item} asks for too many runs or none; draw 1 to {_MOST_DRAWS:,}"
                )
            stem = name if label == item else label
            found |= {f"{stem} {number}": Drawn(name, number) for number in range(1, count + 1)}
        elif item is None or (isinstance(item, str) and label == item):
            is_named = item is None and not re.fullmatch(r"image \d+", label)
            found[label if is_named else phantom_name(geometry, item)] = item
        else:
            found[label] = item
    return found


def _names_files(item: object) -> bool:
    """A phantom's name wins over a folder of that name."""
    if not isinstance(item, str):
        return isinstance(item, os.PathLike)
    if re.fullmatch(r"[\w-]+", item):
        return Path(item).exists() and not is_phantom(item)
    return not _DRAWS.fullmatch(item.strip())
