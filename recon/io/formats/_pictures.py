"""PNG, JPEG and the like, as one grey picture the right way up."""

import warnings
from pathlib import Path

import numpy as np

from recon._core import Array
from recon.io.formats._lazy import Contents, ReadError, require_memory_for

_LUMINANCE = np.array([0.2125, 0.7154, 0.0721], np.float32)
_FEWEST_COLOURS = 32  # fewer may lie on a colour map by chance
_FEWEST_WITH_ENDS = 4  # if they include the colours at both its ends
ORIENTATION = 274  # the tag, in TIFF and Exif


def open_picture(path: Path) -> Contents:
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(path)
    except Image.DecompressionBombError:
        raise ReadError(f"{path} has too many pixels for a picture; save it as TIFF") from None
    with picture:
        require_memory_for(32 * picture.width * picture.height, path)
        full = 65535 if picture.mode.startswith("I") else 1 if picture.mode == "F" else 255
        if picture.format == "PNG" and full == 255 and _png_depth(path) == 16:
            import imagecodecs  # Pillow keeps only the high byte of colours

            array, full = grey(imagecodecs.png_decode(path.read_bytes()), 65535), 65535
        elif picture.mode == "L" or full != 255:
            array = np.asarray(picture)
        else:
            colours = picture.convert("RGBA")
            levels = _colour_map_levels(np.asarray(colours)) if colours.getcolors(256) else None
            array = grey(np.asarray(colours), full) if levels is None else levels
        contents = Contents(path, "JPEG" if picture.format == "MPO" else str(picture.format))
        array = upright(array, picture.getexif().get(ORIENTATION, 1))
        for key, text in picture.info.items():
            if isinstance(key, str) and isinstance(text, str):
                contents.add(key, text)
    contents.add("image", array, full_scale=str(full))
    return contents


def _colour_map_levels(pixels: Array) -> Array | None:
    """The values from 0 to 255 behind a picture whose colours are all of one of Matplotlib's maps.

    Luminance would bend them, and in a map such as jet even fold them.
    """
    codes, places = np.unique(pixels.view(np.uint32), return_inverse=True)
    if len(codes) < _FEWEST_WITH_ENDS or (pixels[..., :3] == pixels[..., :1]).all():
        return None
    from matplotlib import colormaps

    for name in (name for name in colormaps if not name.endswith("_r")):
        table = colormaps[name](np.linspace(0, 1, 256), bytes=True).view(np.uint32).ravel()
        matches = codes[:, None] == table
        has_ends = matches[:, [0, -1]].any(axis=0).all()
        if matches.any(axis=1).all() and (has_ends or len(codes) >= _FEWEST_COLOURS):
            levels = matches @ np.arange(256) / matches.sum(axis=1)
            return np.asarray(levels[places].reshape(pixels.shape[:2]), np.float32)
    return None


def _png_depth(path: Path) -> int:
    with path.open("rb") as file:
        return file.read(25)[-1]


def upright(picture: Array, orientation: int) -> Array:
    """As a viewer shows a picture with this value of the orientation tag."""
    turned = picture.T if orientation in (5, 6, 7, 8) else picture
    return turned[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]


def grey(samples: Array, full: float) -> Array:
    """The luminance of grey or RGB samples. An even count ends in opacity, over white."""
    count = samples.shape[-1]
    colours = samples[..., : 3 if count > 2 else 1]
    same = (colours == colours[..., :1]).all()
    value = np.asarray(colours[..., 0] if same else colours @ _LUMINANCE, np.float32)
    if count not in (2, 4):
        return value
    opacity = samples[..., -1] / np.float32(full)
    return np.asarray(value * opacity + full * (1 - opacity), np.float32)
