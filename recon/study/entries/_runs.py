"""Runs of a study: each is made once, is kept on disk, and cannot end the others."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from recon import __version__
from recon._core import Array, Seed, fixed_seed, spread
from recon.io import replacing, write_text
from recon.solvers import Diverged
from recon.study.entries._entry import Runner
from recon.study.entries._fingerprint import fingerprint
from recon.study.entries._function import Failure

RUNS_FOLDER = "runs"


@dataclass(frozen=True)
class Measured:
    scores: Array
    curve: Array
    image: Array = field(default_factory=lambda: np.empty(0))
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Task:
    """`measure(runner)` makes the run; `digest` stands for all else that decides it."""

    place: tuple[int, int, int]  # case, entry and trial
    runner: Runner
    measure: Callable[[Runner], Measured]
    digest: str


def run_all(
    tasks: Callable[[], Iterator[Task]],
    count: int,
    folder: Path | None,
    client: Any,
    progress: Callable[[int, int], object] | None,
) -> dict[tuple[int, int, int], Measured]:
    """`tasks` is gone through twice: users' functions run last and one at a time, since Python
    code would wait on other threads and so lose time that is not its own."""
    outcomes: dict[tuple[int, int, int], Measured] = {}
    failed: dict[tuple[int, int], Measured] = {}

    def finish(place: tuple[int, int, int], outcome: Measured) -> None:
        outcomes[place] = outcome
        if outcome.failure:
            failed.setdefault(place[:2], outcome)
        if progress:
            progress(len(outcomes), count)

    def missing(of_users: bool) -> Iterator[Task]:
        for task in tasks():
            if bool(task.runner.function) != of_users:
                continue
            if known := (of_users and failed.get(task.place[:2])) or _recalled(folder, task):
                finish(task.place, known)
            else:
                yield task

    for of_users in (False, True):
        if len(outcomes) == count:
            break
        with closing(
            spread(_attempt, missing(of_users), 1 if of_users else count, client)
        ) as results:
            for place, name, outcome in results:
                if folder and not outcome.failure:
                    with replacing(folder / RUNS_FOLDER / name) as temporary:
                        np.savez(
                            temporary,
                            scores=outcome.scores,
                            curve=outcome.curve,
                            image=outcome.image,
                        )
                finish(place, outcome)
    return outcomes


def seed_for(seed: Seed, folder: Path | None) -> int:
    """Without a seed, a study in a folder goes on with the one that it began with."""
    if seed is not None or folder is None:
        return fixed_seed(seed)
    record = folder / RUNS_FOLDER / "seed"
    if not record.exists():
        write_text(record, str(fixed_seed(None)))
    return int(record.read_text())


def _file_name(task: Task) -> str:
    return f"{fingerprint(__version__, task.digest, task.runner.digest)}.npz"


def _recalled(folder: Path | None, task: Task) -> Measured | None:
    if folder is None:
        return None
    damage = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)
    with suppress(*damage), np.load(folder / RUNS_FOLDER / _file_name(task)) as kept:
        return Measured(kept["scores"], kept["curve"], kept["image"])
    return None


def _attempt(task: Task) -> tuple[tuple[int, int, int], str, Measured]:
    try:
        outcome = task.measure(task.runner)
    except (Failure, Diverged) as error:
        text = str(error) if isinstance(error, Failure) else f"diverged: {error}"
        outcome = Measured(np.empty(0), np.empty((3, 0)), failure=text)
    return task.place, _file_name(task), outcome
