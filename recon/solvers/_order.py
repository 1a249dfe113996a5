"""Row orders: endless streams of row indices that do not depend on how they are read."""

from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any

import numpy as np

from recon._checks import Array, choice
from recon._jit import kernel
from recon._lanes import load
from recon.geometry._system import System

_BLOCK = 1 << 14


@kernel
def _pair_up(shares: Array, aliases: Array, stack: Array) -> None:
    """Vose's alias method: fill each slot that has less than 1 from one that has more."""
    small, large = 0, len(shares)
    for index in range(len(shares)):
        if shares[index] < 1:
            stack[small], small = index, small + 1
        else:
            stack[large - 1], large = index, large - 1
    while small > 0 and large < len(shares):
        poor, rich = stack[small - 1], stack[large]
        aliases[poor] = rich
        shares[rich] -= 1 - shares[poor]
        if shares[rich] < 1:
            stack[small - 1], large = rich, large + 1
        else:
            small -= 1


@kernel
def _draw(uniform: Array, shares: Array, pairs: Array, rows: Array) -> None:
    for index in range(len(uniform)):
        position = uniform[index] * len(shares)
        slot = min(int(position), len(shares) - 1)
        rows[index] = load(pairs, 2 * slot + (position - slot >= load(shares, slot)))


def _weighted(system: System, rng: np.random.Generator) -> Iterator[Array]:
    rows = system.nonempty
    # Rounded, so that the last digits of a norm cannot change which slots pair up.
    shares = (system.norms[rows] / system.norms.max()).astype(np.float32).astype(float)
    shares /= shares.mean()
    aliases = np.arange(len(rows), dtype=np.uint32)
    _pair_up(shares, aliases, np.empty_like(aliases))
    pairs, shares = np.column_stack([rows, rows[aliases]]).ravel(), shares.astype(np.float32)
    del aliases
    size = 1024  # short runs should not pay for long blocks
    while True:
        block = np.empty(size, np.uint32)
        _draw(rng.random(size), shares, pairs, block)
        yield block
        size = min(2 * size, _BLOCK)


def _uniform(system: System, rng: np.random.Generator) -> Iterator[Array]:
    while True:
        yield rng.choice(system.nonempty, _BLOCK)


def _shuffle(system: System, rng: np.random.Generator) -> Iterator[Array]:
    sweeps = np.tile(system.nonempty, (-(-1024 // len(system.nonempty)), 1))
    while True:
        yield rng.permuted(sweeps, axis=1).ravel()


def _repeated(rows: Array) -> Iterator[Array]:
    return repeat(np.tile(rows.astype(np.uint32), -(-_BLOCK // len(rows))))


ORDERS: dict[str, Callable[[System, np.random.Generator], Iterator[Array]]] = {
    "weighted": _weighted,
    "uniform": _uniform,
    "shuffle": _shuffle,
    "cyclic": lambda system, rng: _repeated(system.nonempty),
}


def row_stream(system: System, order: Any, seed: int) -> Iterator[Array]:
    if isinstance(order, str):
        return ORDERS[choice(order, ORDERS, "order")](system, np.random.default_rng(seed))
    rows = np.asarray(order)
    if rows.ndim != 1 or not rows.size or rows.dtype.kind not in "iu":
        raise ValueError(
            f"order must be one of {', '.join(ORDERS)}, or a non-empty list of integer row indices"
        )
    if rows.min() < 0 or rows.max() >= system.count:
        raise ValueError(
            f"order holds rows {rows.min()} to {rows.max()}, but the system has rows 0 to "
            f"{system.count - 1}; indices count from 0"
        )
    rows = rows[system.norms[rows] > 0]
    if not rows.size:
        raise ValueError("every row in order is empty; list rows that meet the image")
    return _repeated(rows)
