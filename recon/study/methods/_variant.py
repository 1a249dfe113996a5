"""The list of methods, with each value of q and of the varied options as a variant of its own."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self

import numpy as np

from recon._core import integer, require_known
from recon.io import as_plain
from recon.solvers import KEYWORDS, StoppingRule, method_label, named_rule, settings_for, uses
from recon.study.methods._method import Method, split_methods
from recon.study.usercode import OwnFunction, fingerprint, options_key

_PAPERS_Q = (5, 10, 20)
_THE_STUDYS_OWN = ("seed", "history", "truth", "snapshots", "callback", "threads", "client")
_KNOWN = list(dict.fromkeys([*KEYWORDS, *_THE_STUDYS_OWN]))
_TAKEN = ("label", "method", "phantom", "system", "trial", "trials", "seconds", "snr", "failure")

Methods = str | Method | Callable[..., Any] | Iterable[Any] | Mapping[str, Any]
Vary = Mapping[str, Iterable[Any]]


@dataclass(frozen=True)
class Variant:
    """What tables and files say of a method. `family` is its label with q left open."""

    method: str
    q: int | None
    label: str
    family: str
    options: Mapping[str, object] = field(default_factory=dict)
    varied: Mapping[str, object] = field(default_factory=dict)

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Self:
        """Format 1 held only the method and q."""
        method, q = saved["method"], saved["q"]
        names = {"label": method_label(method, q), "family": method_label(method, q and "q")}
        varied = {
            k: tuple(v) if isinstance(v, list) else v for k, v in saved.get("varied", {}).items()
        }
        return cls(**{**names, **saved, "varied": varied})

    def name(self, without: str = "") -> str:
        """The label with the varied values."""
        values = [
            f"{key}={shown_value(value)}" for key, value in self.varied.items() if key != without
        ]
        return ", ".join([self.family if without == "q" else self.label, *values])

    def names(self) -> tuple[str, ...]:
        """What a user may call it, from the narrowest name to the widest."""
        return self.name(), self.label, self.name("q"), self.family, self.method


@dataclass(frozen=True, eq=False)
class Runner:
    """A variant, with what it takes to run it.

    `digest` tells the methods of one study apart. `key` also stands for the code, so that runs may
    be kept under it; it is None where the code cannot be seen.
    """

    variant: Variant
    function: Callable[..., Any] | None
    options: Mapping[str, Any]
    digest: str
    key: str | None
    asks_for: Sequence[str] = ()  # the function's parameters that the study fills in

    def own_function(self) -> OwnFunction:
        assert isinstance(self.function, OwnFunction)
        return self.function


def shown_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(shown_value, value))})" if len(value) <= 4 else "(...)"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def checked_vary(vary: Vary | None) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping | None):
        raise ValueError(f'vary must be a dict such as {{"relaxation": [0.5, 1]}}, not {vary!r}')
    grid = {}
    for name, values in (vary or {}).items():
        several = isinstance(values, Iterable) and not isinstance(values, str)
        listed = (
            [v.item() if isinstance(v, np.generic) else v for v in values] if several else [values]
        )
        grid[name] = list({fingerprint(value): value for value in listed}.values())
        if not listed or name in _TAKEN:
            raise ValueError(
                f"vary needs the name of an option and some values, not {name}={listed}"
            )
    return grid


def runners_for(
    chosen: Sequence[Method], q: Any, vary: Mapping[str, list[Any]], others: Iterable[str] = ()
) -> list[Runner]:
    """An option is varied in the methods that use it and have no value of their own for it.

    `others` are the further names that could have been varied.
    """
    vary = dict(vary)
    if "q" in vary and q is not None:
        raise ValueError("q is given twice; leave it out of vary")
    q = vary.pop("q", q)
    if q is not None and not any(_takes(method, "q") for method in chosen):
        raise ValueError(
            "only rrs and douglasrachford use q; add one to the methods, or leave q out"
        )
    for name in vary:
        if not any(_takes(method, name) and name not in method.options for method in chosen):
            require_known(
                [name], [*others, *_KNOWN, *(n for m in chosen for n in own_parameters(m))]
            )
            raise ValueError(
                f"none of the methods leaves {name} open to vary; add one that uses it"
            )
    found: dict[tuple[str, str], Runner] = {}
    for method in chosen:
        values = _values_of_q(method, q)
        names = [name for name in vary if _takes(method, name) and name not in method.options]
        labels = {runner.variant.label: runner.digest for runner in found.values()}
        for value, point in product(values, product(*(vary[name] for name in names))):
            runner = _runner(method, value, len(values) > 1, dict(zip(names, point, strict=True)))
            if (runner.variant.name(), runner.digest) not in found:
                runner = _named_apart(runner, labels)
                found[runner.variant.name(), runner.digest] = runner
    if not found:
        raise ValueError("a study needs at least one method and q")
    return list(found.values())


def listed_methods(methods: Any) -> list[Method]:
    """With users' functions as their files stand now."""
    loaded: dict[object, OwnFunction] = {}

    def made(item: Any, label: str | None = None) -> Method:
        if label and isinstance(item, Mapping | None):  # a name, with its options
            item, label = Method(label, **item or {}), None
        method = item if isinstance(item, Method) else Method(item)
        given = method.method
        if not isinstance(given, str):
            if isinstance(item, str):  # it has just been read
                return Method(given, label=label or method.label, **method.options)
            if id(given) not in loaded:
                loaded[id(given)] = OwnFunction.of(given)
            given = loaded[id(given)]
        return Method(given, label=label or method.label, **method.options)

    if isinstance(methods, Mapping):
        return [made(item, str(label)) for label, item in methods.items()]
    if isinstance(methods, str):
        methods = split_methods(methods)
    return [made(item) for item in (methods if isinstance(methods, Iterable) else [methods])]


def own_parameters(method: Method) -> list[str]:
    """A function's own options."""
    if isinstance(method.method, str):
        return []
    return list(inspect.signature(method.method).parameters)[3:]


def _takes(method: Method, option: str) -> bool:
    if isinstance(method.method, str):
        return uses(method.method, option)
    kinds = (p.kind for p in inspect.signature(method.method).parameters.values())
    return option in own_parameters(method) or (
        option != "q" and inspect.Parameter.VAR_KEYWORD in kinds
    )


def _values_of_q(method: Method, q: Any) -> list[int | None]:
    own = method.options.get("q")
    if own is not None:
        return [int(own) if isinstance(own, int | np.integer) else None]
    q = _PAPERS_Q if q is None and method.method == "rrs" else q
    if q is None or not _takes(method, "q"):
        return [None]
    return list(dict.fromkeys(integer(value, "q", 2) for value in np.ravel(q).tolist()))


def _runner(method: Method, q: int | None, several: bool, varied: Mapping[str, Any]) -> Runner:
    function = None if isinstance(method.method, str) else method.method
    name = function.__name__ if function else str(method.method)
    options = {**method.options, **varied, **({"q": q} if q else {})}
    asks_for = _asked_for(function, options) if function else []
    _check(name, function, options | dict.fromkeys(asks_for))
    own = as_plain({key: value for key, value in method.options.items() if key != "q" or not q})

    def labelled(value: object) -> str:
        if method.label:
            return f"{method.label}({value})" if several else method.label
        if not function:
            start = method_label(name, value)
        elif q:
            start = f"{name}({value})"
        else:
            start = name
        return ", ".join([start, *(f"{key}={shown_value(item)}" for key, item in own.items())])

    plain = {"varied": as_plain(varied), "options": own}
    variant = Variant.restored(
        {"method": name, "q": q, "label": labelled(q), "family": labelled(q and "q"), **plain}
    )
    ordered = dict(sorted(options.items()))
    if isinstance(function, OwnFunction):
        key = function.key(ordered)
    else:
        key = options_key({"method": name, **ordered})
    digest = key or fingerprint(id(method.method), {name: id(v) for name, v in ordered.items()})
    return Runner(variant, function, options, digest, key, asks_for)


def _asked_for(function: Callable[..., Any], options: Mapping[str, Any]) -> list[str]:
    parameters = list(inspect.signature(function).parameters.values())[3:]
    return [
        p.name
        for p in parameters
        if p.name in ("shape", "noise_norm") and p.default is p.empty and p.name not in options
    ]


def _check(name: str, function: Callable[..., Any] | None, options: Mapping[str, Any]) -> None:
    if function is None:
        require_known(options, _KNOWN, f"option of {name}")
        for option in options.keys() & _THE_STUDYS_OWN:
            raise ValueError(f"a study sets {option} itself, alike for all; leave it out of {name}")
        settings_for(name, {**options, "stop": rule_for(options, 1.0)})
        return
    signature = inspect.signature(function)
    if all(p.kind != p.VAR_KEYWORD for p in signature.parameters.values()):
        require_known(options, list(signature.parameters)[3:], f"option of {name}")
    try:
        signature.bind(None, None, None, **options)
    except TypeError as error:
        raise ValueError(f"{name} must take (A, b, rng) and its options, but: {error}") from None


def rule_for(options: Mapping[str, Any], noise_norm: float) -> StoppingRule | None:
    """A rule that is given by name gets the true norm of the noise."""
    stop = options.get("stop")
    return named_rule(stop, None, noise_norm if stop in ("discrepancy", "monotone") else None)


def _named_apart(runner: Runner, taken: Collection[str]) -> Runner:
    variant, number = runner.variant, 1
    while variant.label in taken:
        number += 1
        variant = replace(
            variant,
            label=f"{runner.variant.label} [{number}]",
            family=f"{runner.variant.family} [{number}]",
        )
    return replace(runner, variant=variant)
