"""Matrix Market files, as C, Fortran and people write them."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

from recon.io.formats import (
    PLAIN_NUMBER,
    ReadError,
    decoded_lines,
    readable,
    require_file,
    require_memory_for,
    unpacked,
)

_LARGEST_CHECKED = 10_000_000  # bytes that are checked line by line


def is_matrix_market(path: Path) -> bool:
    require_file(path)
    if path.is_dir() or path.name.lower().endswith((".mtx", ".mtx.gz")):
        return not path.is_dir()
    with path.open("rb") as file:
        return b"%%matrixmarket" in file.read(64).replace(b"\0", b"").lower()


def read_matrix_market(path: Path) -> Any:
    from scipy import io

    with readable(path), unpacked(path) as file:
        text = file.read(_LARGEST_CHECKED + 1)
        whole = len(text) <= _LARGEST_CHECKED
        text = _normalised_file(decoded_lines(text, path), path) if whole else text
        header = re.search(rb"^[ \t]*\d.*", text, re.M)
        if header is None:
            raise ReadError(f"{path} has no line of sizes; it is truncated or damaged")
        sizes = [int(word) for word in header[0].split()]
        entries = sum(sizes) if len(sizes) == 3 else sizes[0] * sizes[1]
        require_memory_for((32 if whole else 96) * entries, path)
        if not whole:
            body = _normalised_numbers(text[header.end() :] + file.read(128 * entries), path)
            text = text[: header.end()] + body
        banner, _, body = text.partition(b"\n")
        kind = re.search(rb"(?i)(skew-)?symmetric", banner)
        if kind and len(sizes) == 2 and len(text[header.end() :].split()) != entries:
            kind = None  # a dense file that lists only one triangle is left for SciPy to mirror
        banner = banner.replace(kind[0], b"general") if kind else banner
        matrix = io.mmread(BytesIO(banner + b"\n" + body), spmatrix=False)
    return _mirrored(matrix, -1 if kind[1] else 1, path) if kind and len(sizes) == 3 else matrix


def stated_order(path: Path) -> str:
    """The order of the pixels, which our own files state in a comment."""
    with readable(path), unpacked(path) as file:
        found = re.search(rb"pixel_order=(rows|columns)", file.read(200))
    return found[1].decode() if found else ""


def _mirrored(listed: Any, sign: int, path: Path) -> Any:
    """A symmetric file should list one triangle, but many list both, and SciPy would add them."""
    listed = listed.tocsr()
    if listed.shape[0] != listed.shape[1]:
        raise ReadError(f"{path} is called symmetric but is not square; make its banner general")
    mirror = sign * listed.T.tocsr()
    twice = mirror.multiply(listed != 0)
    if abs(twice - listed.multiply(mirror != 0)).max() > 1e-12 * abs(listed).max():
        raise ReadError(
            f"{path} is called symmetric, but lists two triangles that differ; mend it, or make "
            "its banner general"
        )
    return listed + (mirror - twice)


def _normalised_numbers(body: bytes, path: Path) -> bytes:
    """SciPy's parser knows neither Fortran's D nor a leading +, and stops at a stray character."""
    body = (
        body.translate(bytes.maketrans(b"dD,\t", b"ee. "))
        .replace(b" +", b" ")
        .replace(b"\n+", b"\n")
    )
    body = re.sub(rb"%.*", b"", body) if b"%" in body else body
    if body.translate(None, b"0123456789eE+-. \r\n") or re.search(rb"[+-](?<=[\d.].)", body):
        raise ReadError(f"{path} has entries that are not finite numbers; mend them")
    return body


def _normalised_file(lines: list[str], path: Path) -> bytes:
    filled = [(index, line.split()) for index, line in enumerate(lines, 1) if line.strip()]
    if not filled or filled[0][1][0].lower() != "%%matrixmarket":
        raise ReadError(f"{path} does not begin with %%MatrixMarket; it is misnamed or damaged")
    banner = " ".join(["%%MatrixMarket", *filled[0][1][1:]])
    body = [(index, words) for index, words in filled[1:] if not words[0].startswith("%")]
    for index, words in body:
        if not all(
            PLAIN_NUMBER.fullmatch(word.replace(",", ".")) and word[-1] <= "9" for word in words
        ):
            raise ReadError(f"line {index} of {path} is not a line of finite numbers; mend it")
    text = "\n".join(" ".join(words) for _, words in body).encode()
    return f"{banner}\n".encode("ascii", "replace") + _normalised_numbers(text, path) + b"\n"
