"""From the text of options to the library's arguments."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

FIGURE_SUFFIXES = (".pdf", ".png", ".svg", ".eps", ".tif", ".tiff", ".jpg")


def listed(text: str | None, kind: Callable[[str], Any], name: str) -> Any:
    """Values parted by commas."""
    if text is None:
        return None
    try:
        return [kind(part.strip()) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{name} needs numbers parted by commas, not {text!r}") from None


def fraction(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def number_or_word(text: str | None) -> Any:
    try:
        return text and float(text)
    except ValueError:
        return text


def colons(text: str, kind: Callable[[str], Any], name: str, form: str) -> list[Any]:
    """Values parted by colons, as many as in `form`, whose [last] may lack. Blanks are None."""
    try:
        values = [kind(part) if part.strip() else None for part in text.split(":")]
    except ValueError:
        values = []
    most = form.count(":") + 1
    if not most - form.count("[") <= len(values) <= most:
        raise ValueError(f"{name} must have the form {form}, not {text!r}")
    return values + [None] * (most - len(values))


def selection(text: str | None, name: str) -> slice:
    """A Python slice, or one index."""
    if text is None:
        return slice(None)
    if text.removeprefix("-").isdecimal():
        return slice(int(text), int(text) + 1 or None)
    start, stop, step = colons(text, int, name, "START:STOP[:STEP]")
    if step is not None and step < 1:
        raise ValueError(f"the step of {name} must be positive, not {step}")
    return slice(start, stop, step)


def bounds(text: str | None, name: str = "--bounds") -> Any:
    return None if text is None else tuple(colons(text, float, name, "LOW:HIGH"))


def panel_options(width: str, zoom: str | None, **others: Any) -> dict[str, Any]:
    box = None
    if zoom is not None:
        box = colons(zoom.replace(",", ":"), int, "--zoom", "ROW:ROW:COL:COL")
    return {"width": number_or_word(width), "zoom": box, **others}


def stopping_rule(name: str | None, tolerance: float | None, noise_norm: float | None) -> Any:
    from recon import stopping
    from recon._checks import choice

    name = "residual" if name is None and tolerance is not None else name
    if name is not None:
        choice(name, ("residual", "discrepancy", "monotone", "ncp"), "stopping rule")
    if tolerance is not None and name != "residual":
        raise ValueError("--tol belongs to --stop residual; leave it out")
    if name in ("discrepancy", "monotone"):
        if noise_norm is None:
            raise ValueError(f"--stop {name} needs the norm of the noise; give --noise-norm")
        return (stopping.Discrepancy if name == "discrepancy" else stopping.MonotoneError)(
            noise_norm
        )
    if noise_norm is not None:
        raise ValueError("--noise-norm belongs to --stop discrepancy or monotone; choose one")
    if name == "residual":
        return stopping.Residual(1e-6 if tolerance is None else tolerance)
    return name and stopping.NCP()


def objects(
    names: str | None, files: list[Path], size: int | None, note: Callable[[str], None]
) -> tuple[dict[str, Any], Any]:
    """Labels with phantoms' names or users' images, and the size of the grid."""
    from recon.io._images import read_image
    from recon.study._simulate import fitted_image

    chosen: dict[str, Any] = {name: name for name in listed(names, str, "--phantom") or ()}
    shape: Any = (size or 50,) * 2 if chosen or not files else size
    for file in files:
        image = read_image(file)
        label = str(file) if file.stem in chosen else file.stem
        chosen[label] = fitted_image(image, shape)
        shape = chosen[label].shape
        if shape != image.shape:
            note(f"{file} is resampled from {image.shape} to {shape} pixels; --size changes that.")
    return chosen, shape


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask; install the extra: rrs-recon[cluster]") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise ValueError(f"no Dask scheduler answers at {address}; check the address") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise ValueError(f"the scheduler at {address} has no workers; start some") from None
        yield client
