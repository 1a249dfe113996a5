"""Options that are declared once, and functions whose misspelt keywords are answered."""

import inspect
import textwrap
from collections.abc import Callable, Collection, Iterable
from dataclasses import field, fields
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

from recon._core._checks import unknown

Parameters = ParamSpec("Parameters")
Request = TypeVar("Request")
Outcome = TypeVar("Outcome")


class Declared(NamedTuple):
    """`help` is shown by the command and the docstring, and `more` by the docstring alone."""

    group: str  # of the command's help; empty for an option that only Python has
    help: str
    more: str = ""
    metavar: str | None = None
    short: str = ""  # a letter that is also its flag
    opposite: str = ""  # the flag for False, if that is not its name after "no"
    saved: str = ""  # its key in the settings of a result


def option(default: Outcome, *about: str, **more: str) -> Outcome:
    """A dataclass's field, from which the keyword, the flag and their descriptions follow."""
    return field(default=default, metadata={"declared": Declared(*about, **more)})


def declared(kind: Any) -> dict[str, tuple[Any, Declared]]:
    return {f.name: (f, f.metadata["declared"]) for f in fields(kind) if f.metadata}


def option_of(kind: Any, name: str) -> Any:
    """The field of an option that `kind` declares, for another dataclass."""
    own = declared(kind)[name][0]
    return field(default=own.default, metadata=own.metadata)


def keywords(given: object, *groups: type) -> dict[str, Any]:
    """The values of the fields of these dataclasses, by name."""
    return {own.name: getattr(given, own.name) for group in groups for own in fields(group)}


def _described(kind: Any) -> str:
    """The numpydoc entries of its options, in the order of its signature."""
    options, lines = declared(kind), []
    for name in filter(options.__contains__, inspect.signature(kind).parameters):
        own, about = options[name]
        default = "optional" if own.default is None else f"default {own.default!r}"
        lines.append(f"{name} : {str(own.type).removesuffix(' | None')}, {default}")
        lines.append(textwrap.indent(textwrap.fill(f"{about.help} {about.more}", 92), "    "))
    return "\n".join(lines)


class UnknownOption(TypeError, ValueError):
    """An unknown keyword: a TypeError, as in Python, and a ValueError, like all bad input."""


def require_known(names: Iterable[str], known: Collection[str], what: str = "option") -> None:
    for name in names:
        if name not in known:
            raise UnknownOption(unknown(name, known, what))


def suggesting(function: Callable[Parameters, Outcome]) -> Callable[Parameters, Outcome]:
    """Make an unknown keyword of `function` name the nearest known one."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Outcome:
        require_known(keywords, known)
        return function(*arguments, **keywords)

    return checked


def called_as(
    kind: Callable[Parameters, Request],
) -> Callable[[Callable[[Request], Outcome]], Callable[Parameters, Outcome]]:
    """Give a function of one dataclass that class's fields as its own arguments.

    In its docstring, the word OPTIONS stands for the entries of those that are declared.
    """

    def decorate(function: Callable[[Request], Outcome]) -> Callable[Parameters, Outcome]:
        @wraps(function)
        def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Outcome:
            return function(kind(*arguments, **keywords))

        text = inspect.cleandoc(call.__doc__ or "")
        call.__doc__ = text.replace("OPTIONS", _described(kind)) + "\n"
        returned = inspect.signature(function).return_annotation
        vars(call)["__signature__"] = inspect.signature(kind).replace(return_annotation=returned)
        return suggesting(call)

    return decorate
