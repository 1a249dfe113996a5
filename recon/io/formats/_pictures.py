"""TIFF files, other pictures, and folders of them."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from recon._core import Array
from recon.io.formats._lazy import Contents, Index, Lazy, Refusal, readable, require_room
from recon.io.formats._numpy import mapped

_LUMINANCE = np.array([0.2125, 0.7154, 0.0721], np.float32)
_TIFFS = (".tif", ".tiff")
_SIGN = r"(?:(?<![a-z0-9])[+-])?"  # as in tilt_-60, but not in view-60


def open_picture(path: Path) -> Contents:
    from PIL import Image

    with Image.open(path) as picture:
        grey = picture.mode in ("L", "F") or picture.mode.startswith("I")
        array = np.asarray(picture) if grey else _on_white(np.asarray(picture.convert("RGBA")))
        contents = Contents(path, str(picture.format))
        for key, text in picture.info.items():
            if isinstance(key, str) and isinstance(text, str):
                contents.hold(key, np.array(text))
    contents.hold("image", array)
    return contents


def open_tiff(path: Path) -> Contents:
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # damage is reported below instead
    with tifffile.TiffFile(path) as file:
        _require_whole(file, path)
        series = file.series[0]
        colour = series.keyframe.photometric == tifffile.PHOTOMETRIC.RGB and series.axes[-1] == "S"
        pages = len(file.pages)
        split = len(file.series) == pages > 1  # written page by page
        if split and len({other.shape for other in file.series}) > 1:
            raise Refusal(f"the pages of {path} differ in size; save the projections alone")
        shape = (pages,) * split + tuple(series.shape[: -1 if colour else None])
        dtype, offset = np.dtype(series.dtype).newbyteorder(file.byteorder), series.dataoffset
        labels = (file.shaped_metadata or [{}])[0]
    contents = Contents(path, "TIFF")
    for key, text in labels.items():
        if isinstance(text, str | int):
            contents.hold(key, np.array(text))
    if offset is not None and not colour and not split:
        if offset + math.prod(shape) * dtype.itemsize > path.stat().st_size:
            raise _truncated(path)
        contents.arrays["image"] = mapped(path, "image", offset, shape, dtype)
        return contents

    def fetch(index: Index) -> Array:
        paged = len(shape) == 3 and shape[0] == pages
        require_room(8 * math.prod(shape[paged:]), path)
        with tifffile.TiffFile(path) as file:
            if not paged:
                whole = file.asarray()
                return (_grey(whole) if colour else whole)[index]
            frames = (file.pages[page].asarray() for page in range(pages)[index[0]])
            return np.stack([(_grey(f) if colour else f)[index[1:]].copy() for f in frames])

    contents.arrays["image"] = Lazy(
        path, "image", shape, np.dtype("f4") if colour else dtype, fetch
    )
    return contents


def _require_whole(file: Any, path: Path) -> None:
    last, size = file.pages[-1], path.stat().st_size
    ends = (
        start + count for start, count in zip(last.dataoffsets, last.databytecounts, strict=True)
    )
    file.filehandle.seek(file.pages.next_page_offset)
    continues = any(file.filehandle.read(file.tiff.offsetsize))
    promised = (file.imagej_metadata or {}).get("images", 0)
    lost = promised * last.size > math.prod(file.series[0].shape)
    if max(ends) > size or continues or lost:
        raise _truncated(path)


def _truncated(path: Path) -> Refusal:
    return Refusal(f"{path} is truncated: its header claims more than it holds; copy it again")


def _on_white(colours: Array) -> Array:
    opacity = colours[..., 3] / np.float32(255)
    return np.asarray(_grey(colours) * opacity + 255 * (1 - opacity))


def _grey(colours: Array) -> Array:
    same = (colours[..., :3] == colours[..., :1]).all()
    return np.asarray(colours[..., 0] if same else colours[..., :3] @ _LUMINANCE, np.float32)


def open_folder(path: Path) -> Contents:
    """Each numbered series of pictures, in the folder and those just below it, as a stack."""
    series: dict[str, list[Path]] = defaultdict(list)
    for folder in (path, *sorted(p for p in path.iterdir() if p.is_dir() and p.name[0] != ".")):
        files = [file for file in folder.iterdir() if file.name[0] != "."]
        tiffs = [file for file in files if file.suffix.lower() in _TIFFS]
        for file in tiffs or [file for file in files if file.suffix.lower() == ".png"]:
            stem = re.sub(rf"{_SIGN}(?<!^i)\d+([._]\d+)*", "#", file.stem.lower())
            series[(folder.relative_to(path) / stem).as_posix()].append(file)
    if not series:
        raise Refusal(f"the folder {path} holds no TIFF or PNG images; name a file in it")
    contents = Contents(path, "folder of images", files=[f for s in series.values() for f in s])
    for name, files in series.items():
        contents.arrays[name] = stack_of(path, name, files)
    return contents


def stack_of(path: Path, name: str, files: list[Path]) -> Lazy:
    """The pictures in the order of their numbers, so that p2 comes before p10."""
    ordered = sorted(files, key=_natural_order)
    opened: dict[Path, Lazy] = {}

    def image(file: Path) -> Lazy:
        if file in opened:
            return opened[file]
        opener: Callable[[Path], Contents] = open_picture
        with readable(file):
            found = (open_tiff if file.suffix.lower() in _TIFFS else opener)(file).arrays["image"]
        return opened.setdefault(file, found) if file.suffix.lower() in _TIFFS else found

    first = image(ordered[0])
    if len(ordered) == 1:
        return Lazy(path, name, first.shape, first.dtype, first.fetch)

    def part(file: Path, index: Index) -> Array:
        found = image(file)
        if found.shape != first.shape:
            raise Refusal(
                f"{file} has shape {found.shape} but {ordered[0].name} has {first.shape}; "
                "move it out of the folder"
            )
        return found.read(*index)

    def fetch(index: Index) -> Array:
        return np.stack([part(file, index[1:]) for file in ordered[index[0]]])

    return Lazy(path, name, (len(ordered), *first.shape), first.dtype, fetch)


def _natural_order(file: Path) -> list[Any]:
    parts = re.split(rf"({_SIGN}\d+(?:\.\d+)?)", file.stem.lower())
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]
