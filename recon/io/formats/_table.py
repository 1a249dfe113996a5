"""Which reader opens a file. Its first bytes decide, and its name must not contradict them."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from recon.io.formats._lazy import Contents, readable


class _Format(NamedTuple):
    name: str
    starts: tuple[bytes, ...]
    suffixes: tuple[str, ...]
    reader: str  # imported on first use


_HDF5 = b"\x89HDF\r\n\x1a\n"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FORMATS = (
    _Format("a NumPy array", (b"\x93NUMPY",), (".npy",), "_numpy.open_npy"),
    _Format("a NumPy archive", (b"PK\x03\x04", b"PK\x05\x06"), (".npz",), "_numpy.open_npz"),
    _Format("HDF5", (_HDF5,), (".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".mat"), "_hdf5.open_hdf5"),
    _Format("MATLAB data", (b"MATLAB 5", b"Octave"), (".mat",), "_matlab.open_mat"),
    _Format("a TIFF image", _TIFF, (".tif", ".tiff"), "_pictures.open_tiff"),
    _Format("a PNG image", (b"\x89PNG",), (".png",), "_pictures.open_picture"),
    _Format("a JPEG image", (b"\xff\xd8\xff",), (".jpg", ".jpeg"), "_pictures.open_picture"),
)
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".sgt", ".eas")


def open_file(path: Path) -> Contents:
    """The arrays in a file or a folder of images, as yet unread where the format allows."""
    module, _, function = _reader(path).partition(".")
    reader: Callable[[Path], Contents] = getattr(
        import_module(f"recon.io.formats.{module}"), function
    )
    with readable(path):
        return reader(path)


def is_text(path: Path) -> bool:
    return _reader(path) == "_text.open_text"


def require_file(path: Path) -> None:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist; check the name and the current folder")
    if not path.is_dir() and not (path.is_file() and path.stat().st_size):
        raise ValueError(f"{path} is empty, or not a regular file; copy or save it again")


def _reader(path: Path) -> str:
    require_file(path)
    if path.is_dir():
        return "_pictures.open_folder"
    with path.open("rb") as file:
        head = file.read(4104)
    if any(head[offset:].startswith(_HDF5) for offset in (512, 1024, 2048, 4096)):
        head = _HDF5  # after a user block, as in MATLAB's version 7.3
    suffix = path.suffix.lower()
    found = next((kind for kind in _FORMATS if head.startswith(kind.starts)), None)
    promised = [kind for kind in _FORMATS if suffix in kind.suffixes]
    if found and found not in promised and (promised or suffix in _TEXT_SUFFIXES):
        raise ValueError(
            f"{path} is misnamed: it is {found.name}; rename it to {found.suffixes[0]}"
        )
    if head[:1] == b"\x80" and head[1:2] in b"\x02\x03\x04\x05":
        raise ValueError(f"{path} is pickled, and pickles are never loaded; save plain arrays")
    if found is None and suffix == ".mat" and b"\0" in head[:4]:
        return "_matlab.open_mat"  # version 4 has no mark
    if found is None and promised:
        raise ValueError(
            f"{path} is not {promised[-1].name}, as its name says; it is misnamed or damaged"
        )
    return found.reader if found else "_text.open_text"
