"""The methods of a study, ours and users' own: their options, their variants and their labels."""

import inspect
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self

import numpy as np

from recon._core import choice, fraction, integer, low_and_high, positive, require_known
from recon.io import as_plain
from recon.solvers import (
    KEYWORDS,
    METHOD_NAMES,
    StoppingRule,
    method_label,
    named_rule,
    settings_for,
    uses,
)
from recon.study._fingerprint import fingerprint, opaque_parts
from recon.usercode import UserCode, loaded, named_in_file

_OPTION = r"[A-Za-z_]\w*="
_WORDS = {"true": True, "false": False, "none": None}
_PAPERS_Q = (5, 10, 20)
_THE_STUDYS_OWN = ("seed", "history", "truth", "snapshots", "callback", "threads", "client")
_KNOWN = list(dict.fromkeys([*KEYWORDS, *_THE_STUDYS_OWN]))
_TAKEN = ("label", "method", "phantom", "system", "trial", "trials", "seconds", "snr", "failure")
_FILLED_IN = ("shape", "noise_norm", "sweeps")


@dataclass(frozen=True, init=False, eq=False)
class Method:
    """One method of a study, with its own options and label.

    Parameters
    ----------
    method : str or callable
        A name, as for `solve`, or "rrs-tv"; "FILE.py:NAME"; or a function ``f(trial, **options)``
        of a `Trial`, or ``f(A, b, rng, **options)``. It returns its estimate, or yields (rows used
        so far, the estimate) until the study stops asking. A third item in a yield is a dict of
        numbers to keep. A parameter named `sweeps` gets the study's budget, and one named `shape`
        or `noise_norm` is filled in if it has no default.
    label : str, optional
        Its name in tables and figures.
    **options
        Those of `solve`, of `reconstruct` or of the function. A value may be "FILE.py:NAME".

    Examples
    --------
    >>> from recon.study import Method
    >>> Method("rrs", label="Damped", relaxation=0.5).options
    {'relaxation': 0.5}
    """

    method: str | Callable[..., Any]
    label: str | None
    options: Mapping[str, Any]

    def __init__(
        self, method: str | Callable[..., Any], *, label: str | None = None, **options: Any
    ) -> None:
        if isinstance(method, str):
            method, written = written_options(method)
            label = written.pop("label", None) if label is None else label
            options = {name: option_value(name, text) for name, text in written.items()} | options
            method = _resolved(method)
        elif not callable(method):
            raise ValueError(f"a method must be a name, a function or a Method, not {method!r}")
        vars(self).update(method=method, label=label and str(label), options=options)


def written_options(text: str) -> tuple[str, dict[str, str]]:
    """The parts of NAME:OPTION=VALUE:OPTION=VALUE."""
    name, *parts = re.split(rf":(?={_OPTION})", text.strip())
    return name, dict(part.split("=", 1) for part in parts)


def option_value(name: str, text: str) -> Any:
    """What the command's text stands for."""
    if name == "bounds" and text != "auto":
        return low_and_high(text)
    for kind in (int, fraction):
        with suppress(ValueError):
            return kind(text)
    return text if name == "prior" else _WORDS.get(text.lower(), text)


def restart_length(text: str) -> object:
    """A value of q in the command: a number, or a schedule as FILE.py:NAME."""
    return loaded(text) if ".py:" in text else int(text)


def parse_vary(texts: Iterable[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if not values:
            raise ValueError(f"`vary` needs the form NAME=VALUE,VALUE, not {text!r}")
        name = name.lstrip("-").replace("-", "_")
        varied.setdefault(name, []).extend(option_value(name, v.strip()) for v in values.split(","))
    return varied


def _resolved(name: str) -> str | UserCode:
    if function := named_in_file(name):
        if not callable(function.value):
            raise ValueError(f"{name} is not a function; name the method's function")
        return function
    if ":" in name:
        raise ValueError(f"{name!r} is neither METHOD:OPTION=VALUE nor FILE.py:FUNCTION")
    return choice(name, METHOD_NAMES, "method")


@dataclass(frozen=True)
class Variant:
    """`family` is its label with q left open. A `direct` method does not iterate."""

    method: str
    q: int | None
    label: str
    family: str
    options: Mapping[str, object] = field(default_factory=dict)
    varied: Mapping[str, object] = field(default_factory=dict)
    direct: bool = False

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Self:
        """Format 1 held only the method and q."""
        method, q = saved["method"], saved["q"]
        names = {"label": method_label(method, q), "family": method_label(method, q and "q")}
        varied = {
            k: tuple(v) if isinstance(v, list) else v for k, v in saved.get("varied", {}).items()
        }
        return cls(**{**names, "direct": method == "fbp", **saved, "varied": varied})

    def name(self, without: str = "") -> str:
        """The label with the varied values."""
        values = [
            f"{key}={shown_value(value)}" for key, value in self.varied.items() if key != without
        ]
        return ", ".join([self.family if without == "q" else self.label, *values])

    def names(self) -> tuple[str, ...]:
        """What a user may call it, from the narrowest name to the widest."""
        return self.name(), self.label, self.name("q"), self.family, self.method

    def factors(self) -> Mapping[str, object]:
        """The varied options that it has, and q."""
        return {**self.varied, **({"q": self.q} if self.q else {})}

    def sweeps(self, usual: object) -> object:
        """Its budget in sweeps, where the study's is `usual`; None if it has no such budget."""
        own = {**self.options, **self.varied}
        return own.get("sweeps", None if self.direct or "steps" in own else usual)


def variants_of(settings: Mapping[str, Any]) -> list[Variant]:
    return [Variant.restored(variant) for variant in settings["methods"]]


def shown_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(shown_value, value))})" if len(value) <= 4 else "(...)"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def matching(variants: Sequence[Variant], label: str) -> list[int]:
    """A label with its varied values names one; a bare label, "RRS(q)" or "rrs" may name more."""
    for level in range(len(variants[0].names())):
        if found := [at for at, variant in enumerate(variants) if variant.names()[level] == label]:
            return found
    if found := [at for at, each in enumerate(variants) if each.method == str(label).lower()]:
        return found
    known = "; ".join(dict.fromkeys(variant.name() for variant in variants))
    raise ValueError(f"the study has no method {label!r}; its labels are: {known}")


def chosen_methods(
    variants: Sequence[Variant],
    labels: str | Iterable[str] | None,
    rename: Mapping[str, str] | None,
) -> tuple[list[int], list[Variant]]:
    """The places of those that the labels name, old or new, and their renamed variants."""
    changed = _renamed(variants, {} if rename is None else rename)
    kept = list(range(len(variants)))
    if labels is not None:
        old = {name for variant in variants for name in variant.names()}
        listed = [labels] if isinstance(labels, str) else labels
        kept = [at for x in listed for at in matching(variants if x in old else changed, x)]
    kept = list(dict.fromkeys(kept))
    return kept, [changed[at] for at in kept]


def _renamed(variants: Sequence[Variant], rename: Mapping[str, str]) -> list[Variant]:
    changed = list(variants)
    for old, new in rename.items():
        found = matching(variants, old)
        several_q = len({variants[at].q for at in found}) > 1
        for at in found:
            changed[at] = _relabelled(variants[at], old, str(new), several_q)
    return changed


def _relabelled(variant: Variant, old: str, new: str, several_q: bool) -> Variant:
    if several_q:
        stem = new.removesuffix("(q)")
        return replace(variant, label=f"{stem}({variant.q})", family=f"{stem}(q)")
    if variant.varied and old == variant.name():  # the new label stands for the varied values too
        options = {**variant.options, **variant.varied}
        return replace(variant, label=new, family=new, options=options, varied={})
    return replace(
        variant, label=new, family=variant.family if variant.family != variant.label else new
    )


@dataclass(frozen=True, eq=False)
class Runner:
    """A variant, with what it takes to run it. `function` is None for one of our methods."""

    variant: Variant
    function: Any
    options: Mapping[str, Any]
    takes_trial: bool = False
    parameters: Collection[str] = ()  # the options that the function itself takes
    asks_for: Sequence[str] = ()  # its parameters that the study fills in

    def keeping_its_sweeps(self) -> "Runner":
        """For a budget of time, under which a function's own default for `sweeps` stands."""
        own = inspect.signature(self.function).parameters if self.function else {}
        return replace(self, asks_for=[k for k in self.asks_for if own[k].default is own[k].empty])

    def has_user_code(self) -> bool:
        return bool(self.function or opaque_parts(self.options))

    def key(self) -> str:
        """Tells its runs from those of other methods. The label tells two lambdas apart."""
        label = self.variant.name() if self.has_user_code() else ""
        method = self.function or self.variant.method
        return fingerprint(method, sorted(self.options.items()), label)


def checked_vary(vary: Mapping[str, Iterable[Any]] | None) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping | None):
        raise ValueError(f'vary must be a dict such as {{"relaxation": [0.5, 1]}}, not {vary!r}')
    grid = {}
    for name, values in (vary or {}).items():
        several = isinstance(values, Iterable) and not isinstance(values, str)
        listed = (
            [v.item() if isinstance(v, np.generic) else v for v in values] if several else [values]
        )
        grid[name] = [loaded(value) for value in {_identity(v): v for v in listed}.values()]
        if name in _TAKEN:
            raise ValueError(f"{name} cannot be varied; run a study for each value")
        if not listed:
            raise ValueError(f"vary needs some values, not {name}={listed}")
    return grid


def listed_methods(methods: Any) -> list[Method]:
    """With users' code as its files stand now."""
    known: dict[object, Any] = {}

    def current(value: Any) -> Any:
        """A function or a file that is named twice is loaded once."""
        key = value if isinstance(value, str) else id(value)
        return known[key][1] if key in known else known.setdefault(key, (value, loaded(value)))[1]

    def made(item: Any, label: str | None = None) -> Method:
        if label and isinstance(item, Mapping | None):  # a name, with its options
            item, label = Method(label, **item or {}), None
        method = item if isinstance(item, Method) else Method(item)
        given = method.method if isinstance(item, str) else current(method.method)
        options = {name: current(value) for name, value in method.options.items()}
        return Method(given, label=label or method.label, **options)

    if isinstance(methods, Mapping):
        return [made(item, str(label)) for label, item in methods.items()]
    if isinstance(methods, str):  # a NAME=VALUE after a comma belongs to the method before it
        methods = re.sub(rf",\s*(?={_OPTION})", ":", methods).split(",")
    return [made(item) for item in (methods if isinstance(methods, Iterable) else [methods])]


def count_variants(chosen: Sequence[Method], q: Any, vary: Mapping[str, list[Any]]) -> int:
    """How many `runners_for` would give at most, without making them."""
    return sum(math.prod(map(len, _grid(method, q, vary).values())) for method in chosen)


def runners_for(
    chosen: Sequence[Method], q: Any, vary: Mapping[str, list[Any]], others: Iterable[str] = ()
) -> list[Runner]:
    """An option is varied in the methods that use it and have no value of their own for it.

    `others` are the further names that could have been varied.
    """
    if "q" in vary and q is not None:
        raise ValueError("q is given twice; leave it out of vary")
    if vary.get("q", q) is not None and not any(_takes(method, "q") for method in chosen):
        raise ValueError(
            "only rrs and douglasrachford use q; add one to the methods, or leave q out"
        )
    for name in vary.keys() - {"q"}:
        if not any(name in _grid(method, q, vary) for method in chosen):
            require_known(
                [name], [*others, *_KNOWN, *(n for m in chosen for n in own_parameters(m))]
            )
            raise ValueError(
                f"none of the methods leaves {name} open to vary; add one that uses it"
            )
    runners: list[Runner] = []
    seen: set[object] = set()
    names: set[str] = set()
    for method in chosen:
        grid, labels = _grid(method, q, vary), {runner.variant.label for runner in runners}
        for values in product(*grid.values()):
            runner = _runner(method, dict(zip(grid, values, strict=True)), len(grid["q"]) > 1)
            mark = runner.variant.name(), _identity(method.method, sorted(runner.options.items()))
            if mark not in seen:
                seen.add(mark)
                runners.append(_named_apart(runner, labels, names))
                names.add(runners[-1].variant.name())
    if not runners:
        raise ValueError("a study needs at least one method and q")
    return runners


def own_parameters(method: Method) -> list[str]:
    """The names of a user's function's options; none for one of our methods."""
    if isinstance(method.method, str):
        return []
    return list(inspect.signature(method.method).parameters)[_given_count(method.method) :]


def rule_for(options: Mapping[str, Any], noise_norm: float | None) -> StoppingRule | None:
    """A rule that is given by name gets the true norm of the noise."""
    stop = options.get("stop")
    needs_noise = stop in ("discrepancy", "monotone")
    if needs_noise and noise_norm is None:
        raise ValueError(f"stop={stop} needs the norm of the noise, which a scan does not state")
    return named_rule(stop, None, noise_norm if needs_noise else None)


def _identity(*values: object) -> object:
    """Equal for equal data, and for the same functions and objects."""
    parts = opaque_parts(*values)
    ids = [p.origin if isinstance(p, UserCode) and ".py:" in p.origin else id(p) for p in parts]
    return fingerprint(*values), *ids


def _given_count(function: Callable[..., Any]) -> int:
    """1 for f(trial, ...) and 3 for f(A, b, rng, ...)."""
    parameters = list(inspect.signature(function).parameters.values())
    if not parameters or parameters[0].kind == parameters[0].VAR_POSITIONAL:
        return 3
    required = [p for p in parameters if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    return 1 if parameters[0].name == "trial" or len(required) == 1 else 3


def _takes(method: Method, option: str) -> bool:
    if isinstance(method.method, str):
        return uses(method.method, option)
    kinds = (p.kind for p in inspect.signature(method.method).parameters.values())
    return option in own_parameters(method) or (
        option != "q" and inspect.Parameter.VAR_KEYWORD in kinds
    )


def _grid(method: Method, q: Any, vary: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """The values of q, and of each option that is varied in this method."""
    is_ours = isinstance(method.method, str)
    q = vary.get("q", q)
    q = _PAPERS_Q if q is None and method.method == "rrs" else q
    values: list[Any] = [None]
    if (own := method.options.get("q")) is not None:
        values = [int(own) if isinstance(own, int | np.integer) else None]
    elif q is not None and _takes(method, "q"):
        listed = np.ravel(np.array(q, object)).tolist()
        values = list(dict.fromkeys(v if callable(v) else integer(v, "q", 2) for v in listed))
    fixed = {"q", *method.options, *(["sweeps"] if is_ours and "steps" in method.options else [])}
    # Every iterative method has a budget, whether or not it takes it as an option.
    names = [n for n in vary if _takes(method, n) or (n == "sweeps" and not is_ours)]
    return {"q": values} | {name: vary[name] for name in names if name not in fixed}


def _runner(method: Method, varied: dict[str, Any], several: bool) -> Runner:
    function = None if isinstance(method.method, str) else method.method
    name, own = function.__name__ if function else str(method.method), dict(method.options)
    if callable(q := varied.pop("q")):  # a schedule is an option like any other
        own["q"], q = q, None
    options = {**own, **varied, **({"q": q} if q else {})}
    shown = as_plain({key: value for key, value in own.items() if key != "q" or not q})

    def labelled(value: object) -> str:
        if method.label:
            return f"{method.label}({value or shown['q']})" if several else method.label
        if not function:
            start = method_label(name, value)
        elif q:
            start = f"{name}({value})"
        else:
            start = name
        return ", ".join([start, *(f"{key}={shown_value(item)}" for key, item in shown.items())])

    variant = Variant.restored(
        {"method": name, "q": q, "label": labelled(q), "family": labelled(q and "q")}
        | {"varied": as_plain(varied), "options": shown}
        | {"direct": not function and not uses(name, "sweeps")}
    )
    if function:
        return _of_function(method, Runner(variant, function, options))
    require_known(options, _KNOWN, f"option of {name}")
    for option in options.keys() & _THE_STUDYS_OWN:
        raise ValueError(f"a study sets {option} itself, alike for all; leave it out of {name}")
    settings_for(name, {**options, "stop": rule_for(options, 1.0)})
    return Runner(variant, None, options)


def _of_function(method: Method, runner: Runner) -> Runner:
    """The runner, with what its function's signature asks for."""
    name, signature = runner.variant.method, inspect.signature(runner.function)
    count, own = _given_count(runner.function), own_parameters(method)
    if "sweeps" in runner.options:
        positive(runner.options["sweeps"], "sweeps")
    taken = [key for key in runner.options if key != "sweeps" or _takes(method, key)]
    if not _takes(method, "any option"):
        require_known(taken, own, f"option of {name}")
    lacking = [key for key in own if signature.parameters[key].default is signature.empty]
    # With its own default for the budget, a method would run longer than its rivals.
    asks_for = [
        k for k in _FILLED_IN if k in (own if k == "sweeps" else lacking) and k not in taken
    ]
    for third in list(signature.parameters.values())[2:count]:
        if isinstance(third.default, int | float) and not re.search(
            "(?i)rng|seed|rand|gen", third.name
        ):
            raise ValueError(
                f"{name} would get the random generator as {third.name}; put rng before it"
            )
    try:
        signature.bind(*[None] * count, **dict.fromkeys([*taken, *asks_for]))
    except TypeError as error:
        raise ValueError(
            f"{name} must take (trial) or (A, b, rng), and then its options, but: {error}"
        ) from None
    return replace(runner, takes_trial=count == 1, parameters=taken, asks_for=asks_for)


def _named_apart(runner: Runner, labels: Collection[str], names: Collection[str]) -> Runner:
    variant, number = runner.variant, 1
    while variant.label in labels or variant.name() in names:
        number += 1
        variant = replace(
            variant,
            label=f"{runner.variant.label} [{number}]",
            family=f"{runner.variant.family} [{number}]",
        )
    return replace(runner, variant=variant)
