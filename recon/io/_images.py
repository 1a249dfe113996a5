"""Images, volumes and vectors in and out. Volumes are written a slice at a time."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from recon._core import Array, real_array
from recon.io._atomic import checked_suffix, is_input, replacing, unused
from recon.io._saved import Metadata, as_saved, require_mat_size, result_metadata, to_json
from recon.io._units import METRES, symbol
from recon.io.formats import Contents, Lazy, listing, open_file, require_memory_for

_LARGEST_WITH_ALL_TAGS = 2**32 - 2**26  # bytes, since the offsets in a TIFF have 32 bits
VECTOR_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".mtx", ".txt", ".csv")


@dataclass(frozen=True)
class Pieces:
    """An array that arrives in order: whole, or as the slices of a volume."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    parts: Iterable[Array]
    extras: Metadata = field(default_factory=dict)  # for formats that hold several arrays
    slice_spacing: float | None = None  # if it is not the pixel's size

    @classmethod
    def of(cls, name: str, array: Array, **extras: Any) -> "Pieces":
        return cls(name, array.shape, array.dtype, [array], extras)

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def find_image(contents: Contents) -> Lazy:
    """The one image or volume in a file."""
    found = [a for a in contents.numbers() if len(a.shape) in (2, 3) and min(a.shape[-2:]) > 1]
    found = [a for a in found if a.name == "image"] or found
    if len(found) != 1:
        raise ValueError(
            f"{contents.path} must hold one image, but has {listing(contents.numbers())}"
        )
    return found[0]


def read_image(path: Path, is_volume: bool = False) -> Array:
    """Pictures of integers are scaled to [0, 1], and CT numbers so that water is 1."""
    contents = open_file(path)
    found = find_image(contents)
    if is_volume and len(found.shape) != 3:
        raise ValueError(
            f"{path} holds an image of shape {found.shape}, but a cone beam needs a volume"
        )
    if not is_volume and len(found.shape) != 2:
        raise ValueError(f"{path} holds a volume of shape {found.shape}; save one slice of it")
    values = found.read()
    if contents.format == "DICOM":  # padding is read as NaN; give it the least value
        values = np.nan_to_num(values, nan=np.nan_to_num(values, nan=np.inf).min())
    image = real_array(values, f"the image in {path}").astype(float)
    if found.attributes.get("units") == "HU":
        return np.asarray(1 + image / 1000)
    return np.asarray(image / float(found.attributes.get("full_scale", 1)))


def write_image(path: Path, image: Pieces, settings: Mapping[str, object]) -> None:
    with replacing(path) as temporary:
        metadata = result_metadata("reconstruction", settings)
        ARRAY_WRITERS[checked_suffix(path, ARRAY_WRITERS)](temporary, image, metadata)


def check_size(path: Path, size: int) -> None:
    """Fail now if the format cannot take an array of this many bytes."""
    if path.suffix.lower() == ".mat":
        require_mat_size(size)
        require_memory_for(3 * size, path)


def preview_path(path: Path, inputs: list[Path]) -> Path:
    """The PNG beside an output. It replaces an earlier preview, but no other picture."""
    preview = path.with_suffix(".png")
    if path.suffix.lower() == ".png":
        return path
    with suppress(ValueError, OSError):
        if not is_input(preview, inputs) and path.exists() and as_saved(open_file(preview)):
            return preview
    return unused(preview)


FIGURE_SUFFIXES = (".pdf", ".png", ".svg", ".eps", ".tif", ".tiff", ".jpg")


def own_picture(path: Path, mark: Mapping[str, str], inputs: list[Path]) -> Path:
    """`path` if it is free or holds a PNG with this mark, and otherwise a free name like it."""
    with suppress(ValueError, OSError, KeyError):
        held = open_file(path).arrays
        if not is_input(path, inputs) and all(
            held[key].text() == text for key, text in mark.items()
        ):
            return path
    return unused(path)


def write_figure(path: Path, figure: Any, **options: Any) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, **options)


def _stream_npy(file: IO[bytes], array: Pieces) -> None:
    header = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    npy.write_array_header_1_0(file, header)
    for part in array.parts:
        file.write(part.tobytes())


def _npy(path: Path, array: Pieces, metadata: Metadata) -> None:
    with path.open("wb") as file:
        _stream_npy(file, array)


def _npz(path: Path, array: Pieces, metadata: Metadata) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open(f"{array.name}.npy", "w", force_zip64=True) as file:
            _stream_npy(file, array)
        for name, value in {**array.extras, **metadata}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                npy.write_array(file, np.asarray(value), allow_pickle=False)


def _hdf5(path: Path, array: Pieces, metadata: Metadata) -> None:
    import h5py

    # Through a Python file, a full disk raises one error instead of crashing HDF5.
    with path.open("wb+") as raw, h5py.File(raw, "w") as file:
        dataset = file.create_dataset(array.name, array.shape, array.dtype)
        for index, part in enumerate(array.parts):
            dataset[index if part.ndim < dataset.ndim else ...] = part
        for name, value in {**array.extras, **metadata}.items():
            file[name] = value


def _mat(path: Path, array: Pieces, metadata: Metadata) -> None:
    from scipy.io import savemat

    check_size(path, array.size)
    whole = np.array(list(array.parts)).reshape(array.shape)
    with path.open("wb") as file:
        savemat(file, {array.name: whole, **array.extras, **metadata}, oned_as="column")


def _within_float32(array: Pieces) -> Iterator[Array]:
    """The parts, unless float32 would turn a value into infinity or lose them all."""
    limits, peak, left = np.finfo(np.float32), 0.0, math.prod(array.shape)
    for part in array.parts:
        peak = max(peak, float(np.abs(part).max(initial=0, where=np.isfinite(part))))
        left -= part.size
        # Underflow matters only if all slices are too faint, so it is judged after the last.
        if peak > float(limits.max) or (not left and 0 < peak < float(limits.tiny)):
            raise ValueError(
                f"the values reach a size of {peak:.3g}, but TIFF and MRC are written in float32, "
                f"which holds {limits.tiny:.1e} to {limits.max:.1e}; write .npy, .npz or .h5, "
                "or rescale the data"
            )
        yield part


def _tiff(path: Path, array: Pieces, metadata: Metadata) -> None:
    import tifffile

    size, unit = array.extras.get("pixel_size", 1.0), array.extras.get("unit", "")
    centimetres = size * 100 * METRES.get(symbol(unit), 0)
    per_unit = min(max(1 / (centimetres or size), 2.0**-31), 2.0**31)
    parts = _within_float32(array)
    planes = (plane for part in parts for plane in part.reshape(-1, *array.shape[-2:]))
    stated = {"shape": array.shape, "pixel_size": size, "unit": unit, **metadata}
    options: dict[str, Any] = {"description": to_json(stated), "metadata": None}
    if len(array.shape) == 3:  # TIFF has no tag for the distance between slices, but ImageJ has
        depth = (array.slice_spacing or size) * (centimetres / size or 1)
        about = {
            "axes": "ZYX",
            "unit": "cm" if centimetres else "unit",
            "spacing": float(f"{depth:.9g}"),
        }
        options = {"imagej": True, "metadata": about | {"Info": to_json(stated)}}
    # A stack beyond 4 GB has tags for its first picture only, as ImageJ writes it.
    is_large = 4 * math.prod(array.shape) > _LARGEST_WITH_ALL_TAGS
    options["truncate"] = len(array.shape) == 3 and is_large
    with warnings.catch_warnings(action="ignore"):  # tifffile warns of that layout
        tifffile.imwrite(
            path,
            (plane.astype(np.float32) for plane in planes),
            shape=array.shape,
            dtype=np.float32,
            bigtiff=len(array.shape) == 2 and is_large,
            photometric="minisblack",
            resolution=(per_unit, per_unit),
            resolutionunit="CENTIMETER" if centimetres else "NONE",
            **options,
        )


def _mrc(path: Path, array: Pieces, metadata: Metadata) -> None:
    """MRC2014, with the voxel in angstroms if the unit is known."""
    import mrcfile

    with mrcfile.new(path, np.zeros((1, 1, 1), np.float32), overwrite=True) as empty:
        header = empty.header.copy()
    sides, size = (1, *array.shape)[:-4:-1], array.extras.get("pixel_size", 1.0)
    angstroms = METRES.get(symbol(array.extras.get("unit", "")), 1e-10) / 1e-10
    header.nx, header.ny, header.nz = header.mx, header.my, header.mz = sides
    header.cella = tuple(np.array([size, size, array.slice_spacing or size]) * sides * angstroms)
    header.ispg = 1 if len(array.shape) == 3 else 0  # the space group: a volume, or an image
    header.label[0] = b"rrs-recon".ljust(80)
    summaries = []
    with path.open("wb") as file:
        file.seek(header.nbytes)
        for part in _within_float32(array):
            file.write(part.astype(np.float32).tobytes())
            summaries.append(
                [part.min(), part.max(), part.mean(dtype=float), part.var(dtype=float)]
            )
        lows, highs, means, variances = np.transpose(summaries)
        header.dmin, header.dmax, header.dmean = lows.min(), highs.max(), means.mean()
        header.rms = math.sqrt(variances.mean() + means.var())
        file.seek(0)
        file.write(header.tobytes())


def _png(path: Path, array: Pieces, metadata: Metadata) -> None:
    """8 bits between two percentiles, which the file records as black and white."""
    from PIL import Image, PngImagePlugin

    [image] = array.parts
    black, white = np.percentile(image, [0.05, 99.95])
    if white - black <= 0.01 * np.ptp(image):  # the percentiles would clip all the detail
        black, white = image.min(), image.max()
    text = PngImagePlugin.PngInfo()
    small = {name: value for name, value in array.extras.items() if np.ndim(value) == 0}
    for name, value in {**small, **metadata, "black": black, "white": white}.items():
        text.add_text(name, str(value))
    grey = np.clip((image - black) / ((white - black) or 1), 0, 1)
    Image.fromarray(np.round(255 * grey).astype(np.uint8)).save(path, "PNG", pnginfo=text)


ARRAY_WRITERS: dict[str, Callable[[Path, Pieces, Metadata], None]] = {
    ".tif": _tiff,
    ".tiff": _tiff,
    ".npy": _npy,
    ".npz": _npz,
    ".h5": _hdf5,
    ".hdf5": _hdf5,
    ".mat": _mat,
    ".mrc": _mrc,
    ".png": _png,
}


def write_vector(path: Path, x: Array, settings: Mapping[str, object]) -> None:
    from scipy import io

    suffix, metadata = checked_suffix(path, VECTOR_SUFFIXES), result_metadata("solution", settings)
    with replacing(path) as temporary:
        if suffix in (".txt", ".csv"):
            np.savetxt(temporary, x, "%.17g")
        elif suffix == ".mtx":
            with temporary.open("wb") as file:
                io.mmwrite(file, x[:, None], comment=metadata["settings"], symmetry="general")
        else:
            ARRAY_WRITERS[suffix](temporary, Pieces.of("x", x), metadata)
