"""Arrays in files, read only where they are indexed."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from recon._core import Array, require_memory

Index = tuple[slice, ...]


@dataclass(frozen=True)
class Lazy:
    """`fetch` takes one slice for each axis, with positive steps."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[Index], Any]
    attributes: Mapping[str, str] = field(default_factory=dict)
    files: tuple[Path, ...] = ()  # of a folder's series, in the order of its frames
    is_compressed: bool = False  # whether a picture is decoded whole for any part of it

    def read(self, *index: slice) -> Array:
        whole = (*index, *[slice(None)] * (len(self.shape) - len(index)))
        size = math.prod(len(range(n)[part]) for n, part in zip(self.shape, whole, strict=True))
        what = f"{self.name} in {self.path}, of shape {self.shape},"
        require_memory(size * max(self.dtype.itemsize, 8), what, "check the file, or read less")
        with readable(self.path):
            return np.array(self.fetch(whole))

    @property
    def numeric(self) -> bool:
        return self.dtype.kind in "biufc"

    def text(self) -> str:
        """The value of a small string."""
        small = math.prod(self.shape) == 1 and not self.numeric
        return as_text(self.read()) if small else ""


@dataclass
class Contents:
    """What a file holds, by name. Nested names are joined by slashes."""

    path: Path
    format: str
    arrays: dict[str, Lazy] = field(default_factory=dict)
    matrices: dict[str, Callable[[], Any]] = field(default_factory=dict)  # sparse ones
    dangling: dict[str, str] = field(default_factory=dict)  # link -> its missing target
    files: list[Path] = field(default_factory=list)  # others that are read
    notes: list[str] = field(default_factory=list)  # what the reader decided

    def add(self, name: str, values: ArrayLike, **attributes: str) -> None:
        array = np.asarray(values)
        self.arrays[name] = Lazy(
            self.path, name, array.shape, array.dtype, array.__getitem__, attributes
        )

    def add_stated(self, name: str, values: ArrayLike | None, unit: str) -> None:
        """Add a length or angles from a header, unless the field is blank: 0, or all alike."""
        array = np.asarray(np.nan if values is None else values, float)
        if array.size and np.isfinite(array).all() and (np.ptp(array) if array.ndim else array > 0):
            self.add(name, array, units=unit)

    def ending(self, *ends: str) -> Lazy | None:
        """The first array whose name ends with one of these, tried in order."""
        found = (
            a for end in ends for a in self.arrays.values() if f"/{a.name}".endswith(f"/{end}")
        )
        return next(found, None)

    def value(self, *ends: str) -> float | None:
        array = self.ending(*ends)
        single = array is not None and array.dtype.kind in "iuf" and math.prod(array.shape) == 1
        return float(array.read().item()) if array and single else None

    def named(self, name: str) -> Lazy:
        """By full name or its end; dots may stand for slashes."""
        for key in (name.strip("/"), name.replace(".", "/")):
            self.refuse_dangling(lambda link, key=key: f"{key}/".startswith(f"{link}/"))
            ends = [other for other in self.arrays if other.endswith(f"/{key}")]
            if key in self.arrays or len(ends) == 1:
                return self.arrays[key if key in self.arrays else ends[0]]
        raise ValueError(f"{self.path} has no array {name!r}; it holds {listing(self.numbers())}")

    def numbers(self) -> list[Lazy]:
        return [array for array in self.arrays.values() if array.numeric and all(array.shape)]

    def refuse_dangling(self, matters: Callable[..., object]) -> None:
        for link, target in self.dangling.items():
            if matters(link):
                raise ValueError(
                    f"/{link} in {self.path} is a link to {target}, which is missing; "
                    f"put that file beside {self.path.name}"
                )


def listing(arrays: list[Lazy]) -> str:
    largest = sorted(arrays, key=lambda array: -math.prod(array.shape))[:12]
    shown = ", ".join(f"{array.name} {array.shape}" for array in largest)
    if len(arrays) > len(largest):
        shown += ", ..."
    return shown or "no numbers"


def as_text(value: Any) -> str:
    items = np.ravel(value)
    item = items[0] if len(items) else ""
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()


class ReadError(ValueError):
    """An error that already names the file and the cause, so `readable` does not wrap it."""


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Libraries raise almost anything on a damaged file; say which file it is."""
    try:
        yield
    except (ReadError, PermissionError):
        raise
    except MemoryError:
        raise ReadError(f"{path} does not fit in the free memory; read less of it") from None
    except BlockingIOError:
        raise ReadError(f"{path} is locked by a program that writes it; wait, or copy it") from None
    except ModuleNotFoundError as error:
        raise needs_extra(path, f"the package {error.name}") from None
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        if isinstance(error, NotImplementedError):
            raise ReadError(
                f"{path} uses what is not supported ({cause}); save it as TIFF or HDF5"
            ) from error
        if "already open for write" in cause:
            raise ReadError(
                f"{path} is open in a program that writes it, or was never closed; wait, or "
                "run h5clear -s on it"
            ) from error
        raise ReadError(
            f"cannot read {path}: it may be damaged or truncated ({cause}); copy or save it again"
        ) from error


def needs_extra(path: Path, what: str) -> ReadError:
    return ReadError(
        f'reading {path} needs {what}; install it with: pip install "rrs-recon[formats]"'
    )


def truncated(path: Path) -> ReadError:
    return ReadError(f"{path} is truncated: its header claims more than it holds; copy it again")


def by_frames(
    path: Path,
    name: str,
    shape: tuple[int, ...],
    dtype: Any,
    frames: Callable[[range], Iterable[Array]],
    **attributes: str,
) -> Lazy:
    """A picture or a stack, whose `frames` yields whole pictures by their numbers."""

    def fetch(index: Index) -> Array:
        require_memory_for(8.0 * math.prod(shape[-2:]), path)
        if len(shape) < 3:
            return list(frames(range(1))).pop()[index]
        return np.stack([frame[index[1:]].copy() for frame in frames(range(shape[0])[index[0]])])

    return Lazy(path, name, shape, np.dtype(dtype), fetch, attributes, is_compressed=True)


def require_memory_for(size: float, path: Path) -> None:
    """Refuse a read of `size` bytes that would not fit in memory."""
    try:
        require_memory(size, f"reading {path}", "check the file, or convert it to HDF5 or .npy")
    except ValueError as error:
        raise ReadError(str(error)) from None


def bare_name(name: str) -> str:
    """The last part of a name, without case or punctuation."""
    return re.sub("[^a-z0-9]", "", name.rpartition("/")[2].lower())


NUMBER_SIGN = r"(?:(?<![a-z0-9])[+-])?"  # as in tilt_-60, but not in view-60


def natural_order(file: Path) -> Any:
    """A key under which p2 comes before p10. A hyphen or a dot may also just part the words."""
    from natsort import natsort_keygen, ns

    name = re.sub(r"(?<=[a-z0-9])[+-]|(?<!\d)\.|\.(?!\d)", "_", file.name.lower())
    return natsort_keygen(alg=ns.REAL | ns.NOEXP)(name)
