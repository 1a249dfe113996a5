"""Functions whose misspelt keywords are answered with the right one."""

import inspect
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import ParamSpec, TypeVar

from recon._core._checks import unknown

Parameters = ParamSpec("Parameters")
Request = TypeVar("Request")
Outcome = TypeVar("Outcome")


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
    """Give a function of one dataclass that class's fields as its own arguments."""

    def decorate(function: Callable[[Request], Outcome]) -> Callable[Parameters, Outcome]:
        @wraps(function)
        def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Outcome:
            return function(kind(*arguments, **keywords))

        returned = inspect.signature(function).return_annotation
        vars(call)["__signature__"] = inspect.signature(kind).replace(return_annotation=returned)
        return suggesting(call)

    return decorate
