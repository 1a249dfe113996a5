"""TIFF files: one picture or a stack, with the values that a viewer shows."""

import json
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from recon._core import Array
from recon.io.formats._lazy import (
    Contents,
    Lazy,
    ReadError,
    by_frames,
    require_memory_for,
    truncated,
)
from recon.io.formats._pictures import ORIENTATION, grey, upright
from recon.io.formats._raw import mapped

logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # damage is reported here instead


def open_tiff(path: Path, *, alone: bool = False) -> Contents:
    """`alone` ignores the other files of an OME set."""
    flags: Any = {"is_ome": False, "is_mmstack": False} if alone else {}
    with tifffile.TiffFile(path, **flags) as file:
        _require_whole(file, path)
        contents = Contents(path, "TIFF")
        stated, info = (file.shaped_metadata or [{}])[0], (file.imagej_metadata or {}).get("Info")
        if str(info).startswith('{"shape"'):  # a volume of ours
            stated = json.loads(str(info))
        for key, text in stated.items():
            if isinstance(text, str | int):
                contents.add(key, text)
        parts = [each for each in file.series if not each.keyframe.is_reduced] or file.series
        if len({each.keyframe.shape for each in parts}) > 1:
            parts = [_only_stack(parts, path)]
        if any(page is None for each in parts if each.is_multifile for page in each):
            raise ReadError(
                f"{path} is one of a set of files, and some are missing; put them beside it"
            )
        contents.arrays["image"] = _image(path, file, parts, flags)
    return contents


def _only_stack(parts: list[Any], path: Path) -> Any:
    """A stack may come with an overview or a label."""
    stacks = [each for each in parts if each.size > each.keyframe.size]
    if len(stacks) != 1 or len(parts) > 3:
        raise ReadError(f"the pages of {path} differ in size; save the projections alone")
    return stacks[0]


def _image(path: Path, file: Any, parts: list[Any], flags: Any) -> Lazy:
    first, page = parts[0], parts[0].keyframe
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise NotImplementedError(f"compression {page.compression}")
    # tifffile itself stores a stack of three or four pictures as planes of colour.
    planes_are_views = file.is_shaped and page.axes[0] == "S"
    coloured = (
        "S" in page.axes
        and not planes_are_views
        and (page.photometric != PHOTOMETRIC.MINISBLACK or page.samplesperpixel == 2)
    )
    dtype = np.dtype(first.dtype).newbyteorder(file.byteorder)
    full = _full_scale(page)
    shown, is_plain = _as_shown(page, coloured, full)
    scale = {"full_scale": str(full)}
    if len(parts) == 1 and is_plain and first.dataoffset is not None and not first.is_multifile:
        return replace(
            mapped(path, "image", first.dataoffset, tuple(first.shape), dtype), attributes=scale
        )
    stored = (
        page.shape if coloured else tuple(first.shape[-2:]) if len(parts) == 1 else page.shape[-2:]
    )
    count = sum(each.size for each in parts) // math.prod(stored)
    sides = (
        [side for side, axis in zip(page.shape, page.axes, strict=True) if axis in "YX"]
        if coloured
        else stored
    )
    stacked = count > 1 or len(first.shape) > len(stored)
    shape = upright(np.broadcast_to(0, sides), _orientation(page)).shape
    if stacked:
        shape = (count, *shape)
    paged = stored == page.shape and count == len(file.pages)
    series = [file.series.index(each) for each in parts] if not paged else []

    def frames(numbers: range) -> Iterator[Array]:
        with tifffile.TiffFile(path, **flags) as again:
            if paged and first.kind != "ome":
                yield from (shown(again.pages[at].asarray()) for at in numbers)
            elif len(parts) == 1 and stored == page.shape and len(first) == count:
                yield from (
                    shown(again.series[series[0] if series else 0].asarray(key=at))
                    for at in numbers
                )
            else:
                require_memory_for(8.0 * count * math.prod(stored), path)
                chosen = [again.series[at] for at in series] or again.series
                whole = np.concatenate([each.asarray().reshape(-1, *stored) for each in chosen])
                yield from (shown(whole[at]) for at in numbers)

    if len(parts) == 1 and sum(side > 1 for side in first.shape[: -len(stored)]) > 1:
        raise ReadError(
            f"{path} has the axes {first.axes}, of shape {first.shape}; save one stack of it"
        )
    return by_frames(path, "image", shape, dtype if is_plain else np.float32, frames, **scale)


def _orientation(page: Any) -> int:
    return int(page.tags.valueof(ORIENTATION, 1))


def _full_scale(page: Any) -> int:
    bits = int(np.max(page.bitspersample))
    return 1 if page.dtype.kind not in "ui" else 2 ** min(bits, 16) - 1


def _as_shown(page: Any, coloured: bool, full: int) -> tuple[Callable[[Array], Array], bool]:
    """What turns a stored picture into the shown one, and whether that changes nothing."""
    kind, orientation, samples = page.photometric, _orientation(page), page.axes.find("S")
    greys = None
    if kind == PHOTOMETRIC.PALETTE and page.colormap is not None and not page.parent.is_imagej:
        table = page.colormap.T  # ImageJ's table only tints its numbers for display
        top = 65535 if (table % 256).any() else 65280  # writers scale bytes by 257 or by 256
        greys = grey(table, top) * np.float32(full / (top if table.max() > 255 else 255))
    if coloured and kind not in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.MINISBLACK):
        raise NotImplementedError(f"the colour space {PHOTOMETRIC(kind).name}")
    has_alpha = any(page.extrasamples)
    # Detectors leave this tag out, and floats have no white to count down from.
    inverted = (
        kind == PHOTOMETRIC.MINISWHITE
        and "PhotometricInterpretation" in page.tags
        and page.dtype.kind in "ub"
    )

    def shown(stored: Array) -> Array:
        if coloured:
            colours = np.moveaxis(stored, samples, -1)
            stored = grey(
                colours if has_alpha else colours[..., : 3 if colours.shape[-1] > 2 else 1], full
            )
        elif greys is not None:
            stored = greys[stored.astype(int)]
        elif inverted:
            stored = 2.0**page.bitspersample - 1 - stored.astype(np.float32)
        return upright(stored, orientation)

    return shown, not (coloured or greys is not None or inverted or orientation > 1)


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
        raise truncated(path)
