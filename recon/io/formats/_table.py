"""Which reader opens a file. Its first bytes decide, and its name must not contradict them."""

import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from recon.io.formats._lazy import Contents, readable
from recon.io.formats._raw import is_packed, unpacked
from recon.io.formats._text_array import SAVE_FROM_OCTAVE


class _Format(NamedTuple):
    name: str
    magic: bytes  # a pattern for the magic number, in the first bytes
    suffixes: tuple[str, ...]
    reader: str  # imported on first use


_HDF5 = b"\x89HDF\r\n\x1a\n"
_PICTURE = "_pictures.open_picture"
# DICOM comes first, because its preamble may be that of a TIFF.
_DICOM = _Format("DICOM", rb".{128}DICM", (".dcm", ".dicom", ".ima"), "_dicom.open_dicom")
_MRC = _Format(
    "MRC",
    rb"(?=.{0,15}\0).{208}MAP[ \0]",
    (".mrc", ".mrcs", ".st", ".ali", ".preali", ".rec", ".map"),
    "_mrc.open_mrc",
)
_FITS = _Format("FITS", rb"SIMPLE  =", (".fits", ".fit", ".fts", ".fz"), "_fits.open_fits")
_FORMATS = (
    _DICOM,
    _Format("a NumPy array", b"\x93NUMPY", (".npy",), "_numpy.open_npy"),
    _Format("a NumPy archive", b"PK(\x03\x04|\x05\x06)", (".npz",), "_numpy.open_npz"),
    _Format("HDF5", _HDF5, (".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".mat"), "_hdf5.open_hdf5"),
    _Format("MATLAB data", b"MATLAB 5|Octave(?!-1-[LB])", (".mat",), "_matlab.open_mat"),
    _Format("a TIFF image", rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff"), "_tiff.open_tiff"),
    _Format("a PNG image", b"\x89PNG", (".png",), _PICTURE),
    _Format("a JPEG image", b"\xff\xd8\xff", (".jpg", ".jpeg"), _PICTURE),
    _Format(
        "a picture",
        rb"BM....\0{4}|GIF8[79]a|RIFF....WEBP|\0{3}\x0cjP  ",
        (".bmp", ".gif", ".webp", ".jp2"),
        _PICTURE,
    ),
    _MRC,
    _FITS,
    _Format(
        "DigitalMicrograph data",
        rb"\0{3}(\x03.{4}|\x04.{8})\0{3}\x01",
        (".dm3", ".dm4"),
        "_gatan.open_gatan",
    ),
)
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv", ".sgt", ".eas")
_SETTINGS_SUFFIXES = (".xtekct", ".xtekhelixct", ".log", ".pca")
_INI = rb"(?i)\[\W*(xtek\w*|system|acquisition|general|geometry|ct)\W*]"  # one of their sections
_NOT_READ = {
    b"\x0e\x03\x13\x01": "HDF4; convert it with h4toh5",
    b"CDF\x01": "classic NetCDF; convert it with nccopy -k nc4",
    b"\xd0\xcf\x11\xe0": "a Zeiss TXRM file or an old workbook; export it as TIFF or CSV",
}


def open_file(path: Path) -> Contents:
    """The arrays in a file or a folder of images, as yet unread where the format allows."""
    module, _, function = _reader(path).partition(".")
    with readable(path):
        reader: Callable[[Path], Contents] = getattr(
            import_module(f"recon.io.formats.{module}"), function
        )
        return reader(path)


def is_text(path: Path) -> bool:
    return _reader(path) == "_text_array.open_text"


def require_file(path: Path) -> None:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist; check the name and the current folder")
    if not path.is_dir() and not (path.is_file() and path.stat().st_size):
        raise ValueError(f"{path} is empty, or not a regular file; copy or save it again")


def is_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        return _by_magic(file.read(132)) is _DICOM or path.suffix.lower() in _DICOM.suffixes


def _by_magic(head: bytes) -> _Format | None:
    if any(head[offset:].startswith(_HDF5) for offset in (512, 1024, 2048, 4096)):
        head = _HDF5  # after a user block, as in MATLAB's version 7.3
    return next((kind for kind in _FORMATS if re.match(kind.magic, head, re.S)), None)


def _reader(path: Path) -> str:
    require_file(path)
    if path.is_dir():
        return "_folder.open_folder"
    with readable(path), unpacked(path) as file:
        head = file.read(4104)
    found, suffix = _by_magic(head), path.suffix.lower()
    if is_packed(path) and found not in (_MRC, _FITS):
        raise ValueError(f"{path} is compressed; unpack it first")
    promised = [kind for kind in _FORMATS if suffix in kind.suffixes]
    if found and found not in promised and (promised or suffix in _TEXT_SUFFIXES):
        raise ValueError(
            f"{path} is misnamed: it is {found.name}; rename it to {found.suffixes[0]}"
        )
    if found:
        return found.reader
    if head[:1] == b"\x80" and head[1:2] in b"\x02\x03\x04\x05" and _MRC not in promised:
        raise ValueError(f"{path} is pickled, and pickles are never loaded; save plain arrays")
    if head[:4] in _NOT_READ:
        raise ValueError(f"{path} cannot be read, as it is {_NOT_READ[head[:4]]}")
    if head.startswith(b"Octave-1-") or (suffix == ".mat" and re.search(rb"(?m)^# name: ", head)):
        raise ValueError(f"{path} is in Octave's own format, not MATLAB's; {SAVE_FROM_OCTAVE}")
    if suffix == ".mat" and re.fullmatch(rb"[\s\d.eE+-]+", head):  # from save -ascii
        return "_text_array.open_text"
    binary = b"\0" in head[:4]
    if binary and (
        suffix == ".mat" or _MRC in promised or (_DICOM in promised and head[0] in (2, 8))
    ):
        return promised[-1].reader  # their old versions have no magic number
    if promised and suffix not in (".rec", ".map", ".fit"):  # these three may well be text
        raise ValueError(
            f"{path} is not {promised[-1].name}, as its name says; it is misnamed or damaged"
        )
    if suffix in _SETTINGS_SUFFIXES and re.search(_INI, head.replace(b"\0", b"")):
        return "_folder.open_settings"
    return "_text_array.open_text"
