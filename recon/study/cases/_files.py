"""What a study is given as its systems or scans, with files read and functions loaded."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Notes, sides
from recon._options import FileOptions, Reading
from recon.geometry import Geometry, from_description, grid_shape
from recon.io import as_saved
from recon.io.formats import is_text, open_file
from recon.io.scans import holds_scan
from recon.io.systems import SystemFile, SystemNames, is_matrix_market, read_system
from recon.study.cases._case import LEVELS
from recon.study.cases._families import FORMS, family_member
from recon.study.cases._problem import Stated
from recon.study.runs import nonempty_rays
from recon.usercode import UserCode, named_in_file

_OF_SCANS = ("bin", "slices", "center")


def named_sources(
    given: Any, options: FileOptions, notes: Notes, used: Collection[str] = ()
) -> dict[str, object]:
    """By label: a geometry, a family's name, a user's function, `Stated`, a matrix or a tuple.

    `used` are the options that have an effect even if no file is read.
    """
    if isinstance(given, Mapping):
        items = [(str(name), item) for name, item in given.items()]
    elif isinstance(given, list | tuple) and not _is_one_system(given):
        items = [("", item) for item in given]
    else:
        items = [("", tuple(given) if isinstance(given, list) else given)]
    named: dict[str, object] = {}
    has_file = False
    for number, (label, item) in enumerate(items, 1):
        source, name = named_in_file(item) or item, f"system {number}"
        if callable(source) and not hasattr(source, "shape"):
            source = UserCode.of(source) if source is item else source
            name = source.__name__ if source.__name__.isidentifier() else name
        elif family_member(item):
            name = item
        elif isinstance(item, str | os.PathLike):
            source, has_file = _read(Path(item), options, notes), True
            name = str(item) if Path(item).stem in named else Path(item).resolve().stem
        if not label and name in named and not family_member(item):
            name = f"system {number}"
        named[label or name] = source
    if not has_file and (unused := [name for name in options.given() if name not in used]):
        raise ValueError(f"`{unused[0]}` is for a system or a scan in a file; leave it out")
    return named


def _is_one_system(items: Any) -> bool:
    """(A, b) or (A, b, x), as against several systems. b may be a sinogram, and x an image."""
    vectors = (np.shape(item) for item in items if isinstance(item, list | np.ndarray))
    if any(item is None for item in items) or any(shape[1:] in ((), (1,)) for shape in vectors):
        return True
    if len(items) not in (2, 3) or not isinstance(items[1], np.ndarray):
        return False
    if isinstance(items[0], Geometry):
        return True
    shape = getattr(items[0], "shape", ())
    return any(np.size(item) == side for item, side in zip(items[1:], shape, strict=False))


def _read(path: Path, options: FileOptions, notes: Notes) -> Stated:
    if not path.exists():
        raise ValueError(f"{path} does not exist; {FORMS}")
    given = options.given()
    is_scan = any(name in _OF_SCANS for name in given)
    if not is_matrix_market(path) and not is_text(path):
        contents = open_file(path)
        if (saved := as_saved(contents)) and saved.kind == "simulation" and not given:
            geometry = from_description(saved.settings["geometry"])
            return _with_settings(geometry, saved["data"], saved["truth"], saved.settings)
        is_scan = is_scan or (not saved and holds_scan(contents))
    if is_scan:
        for name in (name for name in given if name not in (*_OF_SCANS, "dataset")):
            raise ValueError(f"{path} is read as a scan, so it takes no `{name}`; leave it out")
        return _scan(path, options, notes)
    shape = None if options.shape is None else grid_shape(sides(options.shape, "shape"))
    names = {name: getattr(options, name) for name in ("dataset", "right_side", "pixel_order")}
    found = read_system(path, SystemNames(**names, shape=shape), notes=notes)
    if found.b is None and found.x is None and not sparse.issparse(found.matrix):
        notes.add(f"{path} is read as a matrix; if it is a sinogram, give `slices=0`.")
    if "noise_norm" not in found.settings:
        b = None if found.b is None else found.b.ravel()
        return Stated(
            found.by_rows(), b, found.x, found.shape, is_finished="trial" in found.settings
        )
    source, b = _with_its_geometry(found)
    return _with_settings(source, b, found.x, found.settings, found.shape)


def _with_settings(
    source: Any, b: Any, x: Any, settings: Mapping[str, Any], shape: tuple[int, ...] | None = None
) -> Stated:
    """A file that we wrote. An exported trial gets no more noise, so that its scores repeat."""
    return Stated(
        source,
        b,
        x,
        shape,
        projection=settings["projection"],
        target=settings.get("target", "truth"),
        noise_norm=settings["noise_norm"],
        is_finished="trial" in settings,
        factors={name: settings[name] for name in ("span", *LEVELS[1:]) if name in settings}
        | {"file_noise": settings.get("file_noise") or settings.get("noise") or None},
    )


def _with_its_geometry(found: SystemFile) -> tuple[Any, Any]:
    """The geometry and its data, unless someone has changed A or b since the file was written."""
    matrix = found.by_rows()
    with suppress(KeyError, TypeError, ValueError):
        geometry = from_description(found.settings["geometry"])
        data = np.reshape(
            np.asarray(found.b if found.sinogram is None else found.sinogram), geometry.data_shape
        )
        rows = np.arange(data.size) if found.sinogram is None else nonempty_rays(geometry)
        change = abs(geometry.matrix()[rows] - matrix).max() / abs(found.matrix).max()
        if change < 1e-12 and np.array_equal(data.flat[rows], np.asarray(found.b)):
            return geometry, data
    return matrix, found.b


def _scan(path: Path, options: FileOptions, notes: Notes) -> Stated:
    from recon.scan import middle_slice

    given = {name: getattr(options, name) for name in (*_OF_SCANS, "dataset")}
    found = middle_slice(Reading(path, **given), notes)
    notes.add("Of a scan's options, a study takes only `dataset`, `bin`, `slices` and `center`.")
    sides = zip(found.crop, found.geometry.image_shape, strict=True)
    return Stated(
        found.geometry,
        found.data,
        projection="measured",
        target="none",
        is_finished=True,
        usable=None if found.usable.all() else found.usable,
        crop=tuple(part.indices(side)[:2] for part, side in sides),
    )
