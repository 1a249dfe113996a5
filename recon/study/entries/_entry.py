"""The list of methods, with each value of q and of the varied options as an entry of its own."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import product
from typing import Any, Self

import numpy as np

from recon._core import integer, require_known
from recon.io import as_plain
from recon.solvers import Options, StoppingRule, check_options, method_label, named_rule, uses
from recon.study.entries._fingerprint import fingerprint
from recon.study.entries._method import Method, split_methods

_PAPERS_Q = (5, 10, 20)
_THE_STUDYS_OWN = ("seed", "history", "truth", "snapshots", "callback", "threads", "client")
_KNOWN = [field.name for field in fields(Options) if field.name not in ("method", "probe")]
_TAKEN = ("label", "method", "phantom", "system", "trial", "trials", "seconds", "snr", "failure")

Methods = str | Method | Callable[..., Any] | Iterable[Any] | Mapping[str, Any]
Vary = Mapping[str, Iterable[Any]]


@dataclass(frozen=True)
class Entry:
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


@dataclass(frozen=True, eq=False)
class Runner:
    """An entry, with what it takes to run it."""

    entry: Entry
    function: Callable[..., Any] | None
    options: Mapping[str, Any]
    digest: str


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
    methods: Methods, q: Any, vary: Mapping[str, list[Any]], others: Iterable[str] = ()
) -> list[Runner]:
    """An option is varied in the methods that use it and have no value of their own for it.

    `others` are the further names that could have been varied.
    """
    chosen, vary = _listed(methods), dict(vary)
    if "q" in vary and q is not None:
        raise ValueError("q is given twice; leave it out of vary")
    q = vary.pop("q", q)
    if q is not None and not any(_takes(method, "q") for method in chosen):
        raise ValueError(
            "only rrs and douglasrachford use q; add one to the methods, or leave q out"
        )
    for name in vary:
        if not any(_takes(method, name) and name not in method.options for method in chosen):
            require_known([name], [*others, *_KNOWN, *(n for m in chosen for n in _parameters(m))])
            raise ValueError(
                f"none of the methods leaves {name} open to vary; add one that uses it"
            )
    found: dict[tuple[str, str], Runner] = {}
    for method in chosen:
        values = _values_of_q(method, q)
        names = [name for name in vary if _takes(method, name) and name not in method.options]
        labels = {runner.entry.label: runner.digest for runner in found.values()}
        for value, point in product(values, product(*(vary[name] for name in names))):
            runner = _runner(method, value, len(values) > 1, dict(zip(names, point, strict=True)))
            if (runner.entry.name(), runner.digest) not in found:
                runner = _named_apart(runner, labels)
                found[runner.entry.name(), runner.digest] = runner
    if not found:
        raise ValueError("a study needs at least one method and q")
    return list(found.values())


def _listed(methods: Any) -> list[Method]:
    def made(item: Any, label: str | None = None) -> Method:
        if isinstance(item, Method):
            return Method(item.method, label=label or item.label, **item.options)
        if label and isinstance(item, Mapping | None):  # a name, with its options
            return Method(label, **item or {})
        return Method(item, label=label)

    if isinstance(methods, Mapping):
        return [made(item, str(label)) for label, item in methods.items()]
    if isinstance(methods, str):
        methods = split_methods(methods)
    return [made(item) for item in (methods if isinstance(methods, Iterable) else [methods])]


def _parameters(method: Method) -> list[str]:
    """A function's own options."""
    if isinstance(method.method, str):
        return []
    return list(inspect.signature(method.method).parameters)[3:]


def _takes(method: Method, option: str) -> bool:
    if isinstance(method.method, str):
        return uses(method.method, option)
    kinds = (p.kind for p in inspect.signature(method.method).parameters.values())
    return option in _parameters(method) or (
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
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    name = name if function else str(method.method)
    options = {**method.options, **varied, **({"q": q} if q else {})}
    _check(name, function, options)
    own = as_plain({key: value for key, value in method.options.items() if key != "q" or not q})

    def labelled(value: object) -> str:
        if method.label:
            return f"{method.label}({value})" if several else method.label
        start = f"{name}{f'({value})' * bool(q)}" if function else method_label(name, value)
        return ", ".join([start, *(f"{key}={shown_value(item)}" for key, item in own.items())])

    plain = {"varied": as_plain(varied), "options": own}
    entry = Entry.restored(
        {"method": name, "q": q, "label": labelled(q), "family": labelled(q and "q"), **plain}
    )
    return Runner(
        entry, function, options, fingerprint(method.method, dict(sorted(options.items())))
    )


def _check(name: str, function: Callable[..., Any] | None, options: Mapping[str, Any]) -> None:
    if function is None:
        require_known(options, _KNOWN, f"option of {name}")
        for option in options.keys() & _THE_STUDYS_OWN:
            raise ValueError(f"a study sets {option} itself, alike for all; leave it out of {name}")
        return check_options(
            Options.of({**options, "method": name, "stop": rule_for(options, 1.0)})
        )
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
    entry, number = runner.entry, 1
    while entry.label in taken:
        number += 1
        entry = replace(
            entry,
            label=f"{runner.entry.label} [{number}]",
            family=f"{runner.entry.family} [{number}]",
        )
    return replace(runner, entry=entry)
