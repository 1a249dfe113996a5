"""Which arrays of a file are A, b and x, and how they fit together."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from recon._core import Array, Notes, norm, real_array
from recon.io._saved import Saved, as_saved
from recon.io.formats import (
    Contents,
    bare_name,
    is_text,
    listing,
    open_file,
    read_lines,
    readable,
    require_memory_for,
    text_array,
)
from recon.io.systems._market import is_matrix_market, read_matrix_market, stated_order
from recon.io.systems._order import (
    ORDERS,
    by_rows,
    flattened,
    order_that_fits,
    order_that_is_smooth,
    usual_order,
)
from recon.io.systems._sparse_text import from_triplets, libsvm_contents
from recon.operators import checked_matrix

_TRUTHS = r"(x|im(g|age)?)?(true|truth|ex|exact|star|gt)|x|truex|exactx|groundtruth|phantom"
_OF_SCIPY = ("format", "shape", "data", "indices", "indptr", "row", "col", "offsets", "_is_array")


@dataclass(frozen=True, kw_only=True)
class SystemNames:
    """What the user has said about a system's file."""

    dataset: str | None = None  # the matrix
    right_side: str | None = None
    shape: tuple[int, ...] | None = None  # of x as an image
    pixel_order: str | None = None


@dataclass(frozen=True, eq=False)
class SystemFile:
    """`matrix` is as in the file: it acts on images that are flattened in the `pixel_order`."""

    matrix: Any
    b: Array | None  # a vector, or (views, rays) if the file has it folded
    x: Array | None  # in `shape`
    shape: tuple[int, ...]
    pixel_order: str
    settings: Mapping[str, Any] = field(default_factory=dict)  # of a file that we wrote
    sinogram: Array | None = None  # of an exported study

    def by_rows(self) -> Any:
        """The matrix that acts on `x.ravel()`."""
        return by_rows(self.matrix, self.shape, self.pixel_order)

    def image(self, vector: Array) -> Array:
        return vector.reshape(self.shape, order=ORDERS[self.pixel_order])

    def vector(self, image: Array) -> Array:
        return image.ravel(ORDERS[self.pixel_order])


def read_system(
    path: Path,
    names: SystemNames | None = None,
    rhs: Path | None = None,
    notes: Notes | None = None,
) -> SystemFile:
    """The system in a file. `rhs` is another file that holds the right-hand side."""
    names, notes = names or SystemNames(), notes or Notes()
    contents = _opened(path)
    saved = as_saved(contents)
    key = _matrix_key(contents, names.dataset)
    with readable(path):
        matrix = (
            contents.matrices[key]() if key in contents.matrices else contents.arrays[key].read()
        )
    others = _Vectors(contents, key)
    source = others if rhs is None else _Vectors(_opened(rhs, is_matrix=False), "")
    notes.add(*contents.notes, *([] if rhs is None else source.notes))
    headings = contents.arrays[key].attributes.get("names", "") if key in contents.arrays else ""
    if not saved and (listed := from_triplets(matrix, headings, source.only_size(), path)):
        matrix = listed[0]
        notes.add(listed[1])
        # Triplets do not show the last pixels if no ray meets them.
        if names.shape and 0 < math.prod(names.shape) - matrix.shape[1] < min(names.shape):
            matrix.resize(matrix.shape[0], math.prod(names.shape))
    matrix = checked_matrix(matrix)
    x = others.truth(matrix.shape[1])
    # SuiteSparse's Problem.b often belongs to a linear programme, not to A x = b.
    is_wanted = rhs is not None or names.right_side is not None or key != "Problem/A"
    b = source.right_side(matrix.shape, names.right_side, rhs, notes) if is_wanted else None
    if b is not None and np.squeeze(b).ndim > 1:
        order = flattened(matrix, b, usual_order(rhs or path, None))[1]
        b = np.squeeze(b if order == "rows" else b.T)
        notes.add(f"The right-hand side is folded, and is read by {order}.")
    if saved is None:
        for each in dict.fromkeys([others, source]):
            notes.add(*each.passed_over(matrix.shape[0]))
    b = b.ravel() if b is not None and np.squeeze(b).ndim < 2 else b
    shape = _image_shape(names.shape, x, saved, matrix.shape[1])
    order = "rows"
    if len(shape) > 1:
        image = x if x is not None and x.shape == shape else None
        order = _pixel_order(contents, names.pixel_order, matrix, b, shape, image, notes)
    elif names.pixel_order is not None:
        raise ValueError(f"`pixel_order` is for an image, but {path} gives no shape; give `shape`")
    if x is not None and x.shape != shape:
        x = x.ravel().reshape(shape, order=ORDERS[order])
    sinogram = saved["sinogram"] if saved and "sinogram" in saved else None
    settings = saved.settings if saved else {}
    if b is not None and not math.isclose(settings.get("b_norm", norm(b)), norm(b), rel_tol=1e-6):
        notes.add(f"b was changed after {path} was written, so the noise stated there is ignored.")
        settings = {name: value for name, value in settings.items() if name == "trial"}
    return SystemFile(matrix, b, x, shape, order, settings, sinogram)


class _Vectors:
    """The arrays beside the matrix. Each is taken once, and the rest are named to the user."""

    def __init__(self, contents: Contents, matrix: str) -> None:
        self._contents, self.notes = contents, contents.notes
        self._left = {array.name: array.shape for array in contents.numbers()}
        self._sparse = {key: read() for key, read in contents.matrices.items() if key != matrix}
        self._left |= {key: values.shape for key, values in self._sparse.items()}
        parts: tuple[str, ...] = (
            _OF_SCIPY if {"format", "shape", "data"} <= contents.arrays.keys() else ()
        )
        parts += ("angles",) if contents.format == "text table" else ()
        for key in (matrix, *parts):
            self._left.pop(key, None)

    def only_size(self) -> int | None:
        """The length of b, if it can be told without the matrix."""
        named = [key for key in self._left if bare_name(key) in ("b", "rhs")] or list(self._left)
        return math.prod(self._left[named[0]]) if len(named) == 1 else None

    def truth(self, size: int) -> Array | None:
        """Found by name alone, since a start or an estimate has the same size."""
        found = [key for key in self._of_size(size) if re.fullmatch(_TRUTHS, bare_name(key))]
        if {"x", "X"} <= {*found} - self._sparse.keys():  # in AIR Tools, X holds the iterates
            x, other = (np.sort(self._contents.arrays[key].read(), axis=None) for key in "xX")
            found = (
                found if np.allclose(x, other, 1e-5, 0) else [key for key in found if key != "X"]
            )
        # Prefer x_true to x, which may be an estimate, and an image to a vector, for its shape.
        found.sort(key=lambda key: (bare_name(key) == "x", max(self._left[key]) == size))
        return np.squeeze(self._take(found[0])) if found else None

    def right_side(
        self, shape: tuple[int, int], name: str | None, own_file: Path | None, notes: Notes
    ) -> Array | None:
        size, columns = shape
        path, fitting = self._contents.path, self._of_size(size)
        if name is not None:
            wanted = name.replace(".", "/").strip("/")
            found = [key for key in self._left if f"/{key}".endswith(f"/{wanted}")]
        else:
            # The exact name comes first, since B is usually another matrix.
            named = [key for key in self._left if key.rpartition("/")[2] in ("b", "rhs")]
            found = named or [key for key in fitting if bare_name(key) in ("b", "rhs")]
            found = found or [k for k in fitting if not re.fullmatch(r"x\w*|e|noise", bare_name(k))]
            if own_file and not found:
                found = fitting or list(self._left)
        if not found and name is None and own_file is None:
            return None
        if len(found) != 1:
            held = self._listed(found or list(self._left)) or "no other array"
            raise ValueError(
                f"{path} holds {held}; choose the right-hand side, which has {size} values, with "
                "`right_side`"
            )
        if self._contents.format == "text table" and self._left[found[0]] == (size + 1, 1):
            if (values := self._take(found[0]))[0, 0] == 0:
                notes.add(f"The first line of {path}, 0, is taken as pandas' heading.")
                return values[1:]
            self._left[found[0]] = values.shape
        if found[0] not in fitting:
            is_transposed = found[0] in self._of_size(columns)
            remedy = (
                "save the matrix transposed" if is_transposed else "give one value for each row"
            )
            raise ValueError(
                f"the matrix has {size} rows but the right-hand side in {path} has shape "
                f"{self._left[found[0]]}; {remedy}"
            )
        if own_file is None or len(self._left) > 1:
            notes.add(f"The right-hand side is {_shown(found[0])} from {path}.")
        return self._take(found[0])

    def passed_over(self, size: int) -> list[str]:
        if not self._left:
            return []
        hint = "; `right_side` chooses the right-hand side" if self._of_size(size) else ""
        return [f"Not used from {self._contents.path}: {self._listed(list(self._left))}{hint}."]

    def _of_size(self, size: int) -> list[str]:
        return [key for key, shape in self._left.items() if math.prod(shape) == size]

    def _listed(self, keys: list[str]) -> str:
        return ", ".join(f"{_shown(key)} {self._left[key]}" for key in keys)

    def _take(self, key: str) -> Array:
        shape, path = self._left.pop(key), self._contents.path
        require_memory_for(8 * math.prod(shape), path)
        found = self._sparse[key].toarray() if key in self._sparse else self._contents.arrays[key]
        values = found if isinstance(found, np.ndarray) else found.read()
        return real_array(values, f"{_shown(key)} in {path}")


def _shown(key: str) -> str:
    return key.replace("/", ".")


def _opened(path: Path, is_matrix: bool = True) -> Contents:
    if is_matrix_market(path):
        contents, values = Contents(path, "Matrix Market"), read_matrix_market(path)
        if sparse.issparse(values):
            contents.matrices["table"] = lambda: values
        else:
            contents.add("table", values)
        contents.add("pixel_order", stated_order(path))
        return contents
    if is_text(path):
        with readable(path):
            lines = read_lines(path)
            return libsvm_contents(lines, path) or text_array(lines, path, is_matrix=is_matrix)
    contents = open_file(path)
    if {"format", "shape", "data"} <= contents.arrays.keys():
        size = sum(8.0 * np.prod(array.shape, dtype=float) for array in contents.numbers())
        require_memory_for(size, path)
        contents.matrices["A"] = lambda: sparse.load_npz(path)
    values = [key for key in ("s", "v", "val", "vals", "values") if key in contents.arrays]
    if (
        not contents.matrices
        and {"i", "j", "A"} & contents.arrays.keys() == {"i", "j"}
        and len(values) == 1
    ):
        columns = [contents.arrays.pop(key).read().ravel() for key in ("i", "j", *values)]
        if len({len(each) for each in columns}) > 1:
            raise ValueError(
                f"i, j and {values[0]} in {path} differ in length; save sparse(i, j, s)"
            )
        contents.add("A", np.column_stack(columns), names="i\tj\ts")
    return contents


def _matrix_key(contents: Contents, name: str | None) -> str:
    def last(key: str) -> str:
        return key.replace(".", "/").rpartition("/")[2].lower()

    dense = [a.name for a in contents.numbers() if len(a.shape) == 2]
    proper = [key for key in dense if min(contents.arrays[key].shape) > 1] or dense
    named = [key for key in (*contents.matrices, *dense) if last(key) == last(name or "a")]
    named = [key for key in named if key.rpartition("/")[2] == (name or "A")] or named
    found = named or ([] if name else list(contents.matrices) or proper)
    if len(found) != 1 and not (name and name.replace(".", "/") in found):
        held = ", ".join([*contents.matrices, listing(contents.numbers())])
        raise ValueError(
            f"{contents.path} holds {held}; it needs one 2-D matrix, or name it with `dataset`"
        )
    return found[0] if len(found) == 1 else str(name).replace(".", "/")


def _image_shape(
    given: tuple[int, ...] | None, x: Array | None, saved: Saved | None, columns: int
) -> tuple[int, ...]:
    own = x.shape if x is not None and x.ndim > 1 else None
    if saved and "image_shape" in saved:
        own = tuple(map(int, saved["image_shape"].ravel()))
    elif saved and "geometry" in saved.settings:
        own = tuple(saved.settings["geometry"]["shape"])
    if given is not None and math.prod(given) != columns:
        raise ValueError(f"`shape={given}` does not fit the matrix's {columns} columns")
    if given and own and given != own:
        raise ValueError(f"`shape={given}` differs from the file's image; give `shape={own}`")
    return given or (own if own and math.prod(own) == columns else (columns,))


def _pixel_order(
    contents: Contents,
    given: str | None,
    matrix: Any,
    b: Array | None,
    shape: tuple[int, ...],
    image: Array | None,
    notes: Notes,
) -> str:
    order, reason = usual_order(contents.path, given), "as asked"
    stated = contents.arrays.get("pixel_order")
    if given is None:
        if stated is not None and stated.text() in ORDERS:
            order, reason = stated.text(), "as the file states"
        elif as_saved(contents):
            order, reason = "rows", "as earlier releases wrote them"
        elif b is not None and image is not None:
            order = order_that_fits(matrix, b.ravel(), image, order)
            reason = "in which its x fits its b"
        elif (smooth := order_that_is_smooth(matrix, shape, order)) != order:
            order, reason = smooth, f"since only then are they neighbours in `shape={shape}`"
        else:
            reason = "as in MATLAB" if order == "columns" else "as in NumPy"
        reason += "; `pixel_order` overrides it"
    elif order_that_is_smooth(matrix, shape, order) != order:
        notes.warn(
            f"the matrix's columns are not neighbouring pixels by {order} in `shape={shape}`, so "
            "the image would be scrambled; swap its sides, or leave out `pixel_order`"
        )
    notes.add(f"The pixels of {contents.path} are taken by {order}, {reason}.")
    return order
