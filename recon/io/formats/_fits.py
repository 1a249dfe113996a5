"""FITS images and cubes, plain or compressed, with BSCALE, BZERO and BLANK applied."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from recon._core import Array
from recon.io._units import METRES, symbol
from recon.io.formats._lazy import (
    Contents,
    Index,
    Lazy,
    ReadError,
    by_frames,
    require_memory_for,
    truncated,
)
from recon.io.formats._raw import is_packed, unpacked

_ANGLES = ("ROT_ANG", "ROTANGLE", "ROT_ANGL", "ANGLE", "THETA", "OMEGA", "TILT", "ROTATION")
_NUMBERS = ("CDELT1", "CD1_1", "CDELT3", "CRPIX3", "CRVAL3")
_TEXTS = ("BUNIT", "CUNIT1", "CUNIT3")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with (
        warnings.catch_warnings(action="ignore"),
        unpacked(path) as file,
        fits.open(file, memmap=False, ignore_missing_end=True) as units,
    ):
        yield units


def open_fits(path: Path) -> Contents:
    contents = Contents(path, "FITS")
    with _opened(path) as units:
        pictures = []
        # Each size is checked before Astropy seeks past the data to the next header.
        for at, unit in enumerate(units):
            place = unit.fileinfo()
            if is_packed(path):
                require_memory_for(place["datSpan"] / 16, path)
            elif place["datLoc"] + place["datSpan"] - 2879 > path.stat().st_size:
                raise truncated(path)
            if unit.is_image and unit.shape and all(unit.shape):
                pictures.append((at, unit))
            elif isinstance(unit, fits.BinTableHDU | fits.TableHDU) and unit.size < 2**24:
                for column in unit.columns:
                    contents.add(column.name, unit.data[column.name], units=column.unit or "")
        if not pictures:
            raise ReadError(f"{path} is a FITS file without an image; name another")
        flat = {(unit.shape, re.sub(r"\d", "", unit.name) if at else None) for at, unit in pictures}
        a_view_each = (
            len(pictures) > 3 and len({shape for shape, _ in flat}) == 1 and len(flat) <= 2
        )
        if a_view_each and len(pictures[0][1].shape) == 2:
            places = [at for at, _ in pictures]
            shape = (len(places), *pictures[0][1].shape)
            contents.arrays["image"] = by_frames(
                path, "image", shape, np.float32, partial(_extensions, path, places)
            )
            contents.add_stated(
                "angles",
                [_angle(_header(unit))[0] for _, unit in pictures],
                _angle(_header(pictures[0][1]))[1],
            )
        else:
            for at, unit in pictures:
                if len(pictures) == 1:
                    name = "image"
                elif at == 0:
                    name = "data"
                else:
                    name = unit.name.lower() or f"image{at}"
                if name in contents.arrays:
                    name += str(at)
                contents.arrays[name] = _image(path, name, at, unit)
        header = _header(units[0])
        header.update(_header(pictures[0][1]))
    _add_header(contents, header, pictures[0][1].shape)
    return contents


def _header(unit: Any) -> Any:
    """The cards that are used, less any that have no value or do not parse."""
    header = fits.Header()
    for key in (*_ANGLES, *_NUMBERS, *_TEXTS):
        with suppress(KeyError, fits.VerifyError):
            if isinstance(value := unit.header[key], str if key in _TEXTS else int | float):
                header[key] = value, unit.header.comments[key]
    return header


def _extensions(path: Path, places: list[int], numbers: range) -> Iterator[Array]:
    with _opened(path) as units:
        yield from (units[places[at]].section[:].astype(np.float32) for at in numbers)


def _image(path: Path, name: str, at: int, unit: Any) -> Lazy:
    shape = tuple(unit.shape)

    def fetch(index: Index) -> Array:
        with _opened(path) as units:
            section = units[at].section
            if len(shape) != 3:
                require_memory_for(8.0 * math.prod(shape), path)
                return np.asarray(section[:][index])
            rows = range(shape[1])[index[1]]
            band, rest = slice(rows.start, rows[-1] + 1), (slice(None, None, rows.step), index[2])
            return np.stack(
                [section[view, band][rest].copy() for view in range(shape[0])[index[0]]]
            )

    dtype = np.dtype(np.float32 if unit.header["BITPIX"] in (8, 16, -32) else float)
    return Lazy(path, name, shape, dtype, fetch, {"units": str(_header(unit).get("BUNIT", ""))})


def _angle(header: Any) -> tuple[float, str]:
    for key in _ANGLES:
        if key in header:
            unit = "radians" if re.search(r"\brad", header.comments[key]) else "degrees"
            return float(header[key]), unit
    return math.nan, "degrees"


def _add_header(contents: Contents, header: Any, shape: tuple[int, ...]) -> None:
    unit = symbol(str(header.get("CUNIT1", "")))
    if unit in METRES:
        contents.add_stated("pixel_size", abs(header.get("CDELT1", header.get("CD1_1", 0))), unit)
    angle, unit = _angle(header)
    if len(shape) == 2 and math.isfinite(angle) and "angles" not in contents.arrays:
        contents.add("angle", angle, units=unit)
    unit = str(header.get("CUNIT3", "")).strip()
    if len(shape) == 3 and unit in ("deg", "rad") and "CDELT3" in header:
        steps = np.arange(1, shape[0] + 1) - header.get("CRPIX3", 0 if "CRVAL3" in header else 1)
        contents.add_stated("angles", header.get("CRVAL3", 0) + header["CDELT3"] * steps, unit)
