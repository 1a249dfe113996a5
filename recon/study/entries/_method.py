"""A method with its own options and label, from Python or from the command's text."""

import inspect
import linecache
import re
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from recon._core import choice, fraction, low_and_high
from recon.io.formats import require_file
from recon.solvers import METHOD_NAMES
from recon.study.entries._own_code import explanation

_OPTION = r"[A-Za-z_]\w*="
_IN_FILE = re.compile(r"(.+\.py)(?::(\w+))?")
_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True, init=False, eq=False)
class Method:
    """One method of a study, with its own options and label.

    Parameters
    ----------
    method : a name, as for `solve`, or "rrs-tv"; "FILE.py:NAME"; or a generator function
        `f(A, b, rng, **options)` that yields (rows used so far, the flat estimate) until the study
        stops asking. `A` is a CSR or a dense array without empty rows, `b` is flat, and `rng` is a
        NumPy `Generator`.
    label : its name in tables and figures.
    options : those of `solve`, of `reconstruct` or of the function.
    """

    method: str | Callable[..., Any]
    label: str | None
    options: Mapping[str, Any]

    def __init__(
        self, method: str | Callable[..., Any], *, label: str | None = None, **options: Any
    ) -> None:
        if isinstance(method, str):
            method, *parts = re.split(rf":(?={_OPTION})", method.strip())
            written = dict(part.split("=", 1) for part in parts)
            label = written.pop("label", None) if label is None else label
            options = {name: option_value(name, text) for name, text in written.items()} | options
            method = _resolved(method)
        elif not callable(method):
            raise ValueError(f"a method must be a name, a function or a Method, not {method!r}")
        vars(self).update(method=method, label=label and str(label), options=options)


def option_value(name: str, text: str) -> Any:
    """What the command's text stands for."""
    if name == "bounds":
        return low_and_high(text)
    for kind in (int, fraction):
        with suppress(ValueError):
            return kind(text)
    return text if name == "prior" else _WORDS.get(text.lower(), text)


def split_methods(text: str) -> list[str]:
    """At commas; a further NAME=VALUE belongs to the method before it."""
    return re.sub(rf",\s*(?={_OPTION})", ":", text).split(",")


def parse_vary(texts: Iterable[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if not values:
            raise ValueError(f"--vary needs the form NAME=VALUE,VALUE, not {text!r}")
        name = name.lstrip("-").replace("-", "_")
        varied.setdefault(name, []).extend(option_value(name, v.strip()) for v in values.split(","))
    return varied


def _resolved(name: str) -> Any:
    if not (found := _IN_FILE.fullmatch(name)):
        if ":" in name:
            raise ValueError(f"{name!r} is neither METHOD:OPTION=VALUE nor FILE.py:FUNCTION")
        return choice(name, METHOD_NAMES, "method")
    members = _run_file(Path(found[1]))
    own = [key for key, value in members.items() if inspect.isgeneratorfunction(value)]
    if not callable(function := members.get(found[2] or "")):
        raise ValueError(
            f"{name} names no function; write {found[1]}:NAME, with one of its generator "
            f"functions: {', '.join(own) or 'it has none'}"
        )
    return function


def _run_file(path: Path) -> Mapping[str, object]:
    """From its text: cached bytecode can outlive an edit made within the same second."""
    require_file(path)
    place, module = path.resolve(), types.ModuleType(f"_recon_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(place), module
    linecache.cache.pop(str(place), None)
    if str(place.parent) not in sys.path:
        sys.path.append(str(place.parent))  # for its neighbours
    try:
        exec(compile(place.read_bytes(), place, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} cannot be loaded: {explanation(error)}") from None
    finally:
        del sys.modules[module.__name__]  # so that Dask sends its functions whole
    return vars(module)
