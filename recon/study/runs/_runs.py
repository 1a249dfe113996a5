"""Runs of a study: each is made once, is kept on disk, and cannot end the others."""

import json
import platform
import random
import secrets
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from recon import __version__
from recon._core import COMMAND_LINE, Array, Seed, fixed_seed, require_memory, spread
from recon.io import replacing, write_text
from recon.solvers import Diverged, uses
from recon.study._fingerprint import fingerprint, opaque_parts
from recon.study.methods import Method, Runner
from recon.study.runs._function import Failure, estimates
from recon.study.runs._instance import Instance
from recon.study.runs._scorer import UserScores
from recon.study.runs._scores import Measured, Place
from recon.usercode import UserCode

RUNS_FOLDER = "runs"
_UNFINISHED = "unfinished"  # a file that is there from a study's first run to its last
_RUN_FORMAT = 3  # in each file's name, so that runs which hold less are made again
_MOST_ENTRIES = 100_000  # cases times methods
_BYTES_A_RUN = 20_000  # of its curves, as measured and as gathered
_WARM_UP_STEPS, _WARM_UP_YIELDS = 64, 2
_WARM: set[tuple[object, ...]] = set()  # in this process
_LONGEST_SHOWN = 20


class Experiment(Protocol):
    """One trial of one case, and the rule by which a method's run on it ends."""

    def digest(self) -> str:
        """A digest of all that decides a run, except the method and the user's scores."""

    def instance_for(self, runner: Runner) -> Instance: ...

    def measure(self, runner: Runner, scores: UserScores) -> Measured: ...


class Running(NamedTuple):
    """How a study is run. No score depends on it, unless `reuse` takes runs of edited code."""

    client: Any = None
    progress: Callable[[int, int], object] | None = None
    reuse: bool = False


@dataclass(frozen=True, eq=False)
class _Task:
    place: Place
    runner: Runner
    experiment: Experiment
    scores: UserScores
    study: str  # users' code is loaded anew for each study, so it is warmed up anew
    may_refuse: bool  # whether a method of ours may be unfit for this case alone


class _Store:
    """The finished runs in a study's folder. A file's name is its method's key and its trial's."""

    def __init__(self, folder: Path, keys: Sequence[str], is_repeated: Sequence[bool]) -> None:
        self._folder, self._keys = folder / RUNS_FOLDER, keys
        self._outdated = {index for index, repeated in enumerate(is_repeated) if repeated}
        self._repeated = frozenset(self._outdated)
        if (self._folder / _UNFINISHED).exists():
            self.offer_reuse("an interrupted study left")
        write_text(self._folder / _UNFINISHED, "")

    def offer_reuse(self, cause: str) -> None:
        if count := sum(len(self._files(index)) for index in self._repeated):
            warnings.warn(
                f"{cause} {count} finished {'run' if count == 1 else 'runs'} of your own code, "
                "which `reuse=True` would take if that code and its files are unchanged; without "
                "it they are made again",
                stacklevel=6,
            )

    def recalled(self, index: int, digest: str) -> Measured | None:
        if index in self._repeated:
            return None
        damage = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
        with suppress(*damage), np.load(self._folder / f"{self._keys[index]}-{digest}.npz") as kept:
            scores, names, complaints, direct = json.loads(kept["facts"].item())
            curves: dict[str, Array] = dict(zip(names, kept["curves"], strict=True))
            return Measured(scores, curves, kept["images"], tuple(complaints), direct)
        return None

    def keep(self, index: int, digest: str, run: Measured) -> None:
        if index in self._outdated:  # so that a later reuse never mixes two versions of the code
            self._outdated.remove(index)
            for file in self._files(index):
                file.unlink()
        if not run.failure:
            facts = json.dumps([run.scores, list(run.curves), run.complaints, run.direct])
            with replacing(self._folder / f"{self._keys[index]}-{digest}.npz") as temporary:
                np.savez(temporary, facts=facts, curves=[*run.curves.values()], images=run.images)

    def close(self) -> None:
        (self._folder / _UNFINISHED).unlink()

    def _files(self, index: int) -> list[Path]:
        return list(self._folder.glob(f"{self._keys[index]}-*.npz"))


def require_room(cases: int, methods: int, trials: int, pixels: int = 0) -> None:
    """Refuse a grid that is too large before any of it is made."""
    if not (runs := cases * methods * trials):
        raise ValueError("a study needs at least one phantom or system, noise level, method and q")
    if cases * methods > _MOST_ENTRIES:
        raise ValueError(
            f"{cases:,} cases and {methods:,} variants make {runs:,} runs, and the limit is "
            f"{_MOST_ENTRIES:,} a trial; use a smaller grid"
        )
    size = runs * (32 * pixels / trials + _BYTES_A_RUN)
    require_memory(size, f"the results of {runs:,} runs", "use fewer trials or a smaller grid")


def run_all(
    experiment_at: Callable[[int, int], Experiment],
    shape: tuple[int, int],
    runners: Sequence[Runner],
    scores: UserScores,
    running: Running,
    *,
    folder: Path | None,
    in_turns: bool = False,
    may_refuse: bool = False,
) -> tuple[dict[Place, Measured], list[str]]:
    """Every method on `experiment_at(case, trial)`, for `shape` = (cases, trials), and remarks.

    Runs with a user's code come last and one at a time, since Python code would wait on other
    threads and so lose time that is not its own. With `in_turns`, ours take turns too.
    """
    count, study = shape[0] * shape[1] * len(runners), secrets.token_hex(8)
    of_user = [bool(scores) or runner.has_user_code() for runner in runners]
    keys = [fingerprint(__version__, _RUN_FORMAT, runner.key(), scores) for runner in runners]
    for code in opaque_parts([(each.function, each.options) for each in runners], scores):
        if folder and isinstance(code, UserCode):
            code.snapshot()
    store = folder and _Store(folder, keys, [each and not running.reuse for each in of_user])
    outcomes: dict[Place, Measured] = {}
    failed: dict[tuple[int, int], Measured] = {}
    digests: dict[tuple[int, int], str] = {}
    reused: list[int] = []

    def finish(place: Place, outcome: Measured) -> None:
        outcomes[place] = outcome
        if outcome.failure:
            failed.setdefault(place[:2], outcome)
        if running.progress:
            running.progress(len(outcomes), count)

    def missing(group: Sequence[int], serial: bool) -> Iterator[_Task]:
        for case, number in product(*map(range, shape)):
            experiment, tasks = experiment_at(case, number), []
            digests[case, number] = digest = experiment.digest() if store else ""
            for index in group:
                place = case, index, number
                if serial and place[:2] in failed:
                    finish(place, failed[place[:2]])
                elif store and (known := store.recalled(index, digest)):
                    reused.extend([index] if of_user[index] else [])
                    finish(place, known)
                else:
                    tasks.append(
                        _Task(place, runners[index], experiment, scores, study, may_refuse)
                    )
            if running.client is None and not serial:  # before any is timed on another thread
                for task in tasks:
                    _warm_up(task, task.runner)
            yield from tasks

    try:
        for serial in (False, True):
            if not (group := [at for at, each in enumerate(of_user) if each == serial]):
                continue
            at_once = 1 if serial or in_turns else count
            with closing(spread(_attempt, missing(group, serial), at_once, running.client)) as done:
                for (case, index, number), outcome in done:
                    if store:
                        store.keep(index, digests[case, number], outcome)
                    finish((case, index, number), outcome)
    except KeyboardInterrupt:
        if store:
            store.offer_reuse("this study leaves")
        raise
    if store:
        store.close()
    remarks = list(dict.fromkeys(line for run in outcomes.values() for line in run.complaints))
    for remark in remarks:
        warnings.warn(remark, stacklevel=5)
    if reused:
        remarks.append(f"{len(reused)} of the runs with your own code were reused, as asked")
    return outcomes, remarks


def seed_for(seed: Seed, folder: Path | None) -> int:
    """Without a seed, a study in a folder goes on with the one that it began with."""
    if seed is not None or folder is None:
        return fixed_seed(seed)
    record = folder / RUNS_FOLDER / "seed"
    if not record.exists():
        write_text(record, str(fixed_seed(None)))
    return int(record.read_text())


def _attempt(task: _Task) -> tuple[Place, Measured]:
    with ExitStack() as stack:

        def bare(value: Any) -> Any:
            """A user's function itself. Its modules are set up once, not in each timed call."""
            return stack.enter_context(value.running()) if isinstance(value, UserCode) else value

        scores = {name: bare(score) for name, score in task.scores.items()}
        options = {name: bare(value) for name, value in task.runner.options.items()}
        runner = replace(task.runner, options=options, function=bare(task.runner.function))
        seed, of_user = task.experiment.instance_for(runner).seed, scores or runner.has_user_code()
        with _seeded(seed) if of_user else nullcontext():
            _warm_up(task, runner)
        stack.enter_context(_seeded(seed) if of_user else nullcontext())
        try:
            return task.place, task.experiment.measure(runner, scores)
        except Failure as error:
            return task.place, Measured(failure=str(error))
        except Diverged as error:
            return task.place, Measured(failure=f"diverged: {error}")
        except ValueError as error:
            if not task.may_refuse:
                raise
            return task.place, Measured(failure=f"was refused ({error})")


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Ported code often draws from the global generators, and its scores must repeat too."""
    with ExitStack() as restore:
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        restore.callback(random.setstate, random.getstate())
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        if torch := sys.modules.get("torch"):
            restore.enter_context(torch.random.fork_rng())
            torch.manual_seed(seed)
        yield


def _warm_up(task: _Task, runner: Runner) -> None:
    """A short run that is not timed, so that compiling and first imports count in no trial."""
    instance = task.experiment.instance_for(runner)
    problem = type(instance.source), len(instance.rows), instance.shape, instance.data.dtype
    method = (task.study, task.runner.variant.name()) if runner.function else task.runner.key()
    if (method, problem) in _WARM:
        return
    _WARM.add((method, problem))
    name = runner.variant.method
    with suppress(Failure, ValueError):  # the run itself will say what is wrong
        instance.residuals(np.ones((1, np.prod(instance.shape))))
        if runner.function:
            with closing(estimates(runner, instance, 1)) as stream:
                list(islice(stream, _WARM_UP_YIELDS))
        elif uses(name, "steps"):
            instance.solve(runner, sweeps=None, steps=_WARM_UP_STEPS)
        else:
            instance.solve(runner, sweeps=1 if uses(name, "sweeps") else None)


def provenance(function: str, keywords: Mapping[str, object]) -> dict[str, object]:
    versions = {"rrs-recon": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "numba")}
    return {"command": COMMAND_LINE.get() or _call(function, [], keywords), "versions": versions}


def _call(function: str, first: Sequence[str], keywords: Mapping[str, object]) -> str:
    """A call as Python text, with an array shown by its shape and a function by its name."""

    def shown(value: Any) -> str:
        if isinstance(value, Method):
            options = {**value.options, **({"label": value.label} if value.label else {})}
            return _call("Method", [shown(value.method)], options)
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{key!r}: {shown(item)}" for key, item in value.items()) + "}"
        if len(shape := getattr(value, "shape", None) or ()) > 1 or sum(shape) > _LONGEST_SHOWN:
            return f"<array of shape {shape}>"
        if isinstance(value, list | tuple) or shape:
            return f"[{', '.join(map(shown, value))}]"
        value = value.item() if isinstance(value, np.generic) else value
        return getattr(value, "__name__", None) or repr(value)

    given = (f"{name}={shown(value)}" for name, value in keywords.items() if value is not None)
    return f"recon.study.{function}({', '.join([*first, *given])})"
