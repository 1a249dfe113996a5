"""Row orders: endless streams of row indices that do not depend on how they are read."""

from collections.abc import Callable, Iterator
from itertools import repeat
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from recon._core import Array, choice, kernel
from recon._engine import load
from recon.operators import Operator, stored_operator

_BLOCK = 1 << 14
_TABLES: WeakKeyDictionary[Operator, Array] = WeakKeyDictionary()  # kept for a geometry's next run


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
def _draw(bits: Array, table: Array, rows: Array) -> None:
    """Scale 64 random bits to the table: the whole part picks a slot, the fraction its row."""
    slots, half, low = np.uint64(len(table) // 3), np.uint64(32), np.uint64(2**32 - 1)
    for index in range(len(bits)):
        scaled = (bits[index] >> half) * slots + ((bits[index] & low) * slots >> half)
        slot = 3 * np.int64(scaled >> half)
        rows[index] = load(table, slot + 1 + ((scaled & low) >= load(table, slot)))


def _alias_table(rows: Array, weights: Array) -> Array:
    """For each slot: the limit below which it gives its own row, that row, and the other."""
    # Rounded, so that the last digits of a weight cannot change which slots pair up.
    shares = (weights / weights.max()).astype(np.float32).astype(float)
    shares /= shares.mean()
    aliases = np.arange(len(rows), dtype=np.uint32)
    _pair_up(shares, aliases, np.empty_like(aliases))
    limits = np.clip(shares * 2**32, 0, 2**32 - 1).astype(np.uint32)
    return np.column_stack([limits, rows, rows[aliases]]).ravel()


def _weighted(operator: Operator, rng: np.random.Generator) -> Iterator[Array]:
    """Independent draws, in proportion to the rows' squared norms."""
    if (table := _TABLES.get(operator.exact)) is None:
        table = _TABLES[operator.exact] = _alias_table(
            operator.nonempty, operator.norms[operator.nonempty]
        )
    size = 1024  # short runs should not pay for long blocks
    while True:
        block = np.empty(size, np.uint32)
        _draw(rng.bit_generator.random_raw(size), table, block)
        yield block
        size = min(2 * size, 8 * _BLOCK)


def _uniform(operator: Operator, rng: np.random.Generator) -> Iterator[Array]:
    while True:
        yield rng.choice(operator.nonempty, _BLOCK)


def _shuffle(operator: Operator, rng: np.random.Generator) -> Iterator[Array]:
    sweeps = np.tile(operator.nonempty, (-(-1024 // len(operator.nonempty)), 1))
    while True:
        yield rng.permuted(sweeps, axis=1).ravel()


def _repeated(rows: Array) -> Iterator[Array]:
    return repeat(np.tile(rows.astype(np.uint32), -(-_BLOCK // len(rows))))


ORDERS: dict[str, Callable[[Operator, np.random.Generator], Iterator[Array]]] = {
    "weighted": _weighted,
    "uniform": _uniform,
    "shuffle": _shuffle,
    "cyclic": lambda operator, rng: _repeated(operator.nonempty),
}


def is_greedy(order: Any) -> bool:
    return isinstance(order, str) and order == "greedy"


def row_stream(operator: Operator, order: Any, seed: int, line: str = "row") -> Iterator[Array]:
    """`line` is what the messages call a row of the operator."""
    if is_greedy(order):
        raise ValueError("the order greedy is for rs and rrs; as a method it is greedykaczmarz")
    if isinstance(order, str):
        return ORDERS[choice(order, [*ORDERS, "greedy"], "order")](
            operator, np.random.default_rng(seed)
        )
    rows = np.asarray(order)
    if rows.ndim != 1 or not rows.size or rows.dtype.kind not in "iu":
        raise ValueError(
            f"order must be one of {', '.join(ORDERS)}, or a list of integer {line} indices"
        )
    if rows.min() < 0 or rows.max() >= operator.count:
        raise ValueError(
            f"order holds {line}s {rows.min()} to {rows.max()}, but the system has {line}s "
            f"0 to {operator.count - 1}; indices count from 0"
        )
    rows = rows[operator.norms[rows] > 0]
    if not rows.size:
        raise ValueError(f"every {line} in order is empty; list {line}s that have entries")
    return _repeated(rows)


def weighted_stream(norms: Array, order: Any, seed: int) -> Iterator[Array]:
    """A stream of indices of blocks or columns, which have these squared norms."""
    return row_stream(stored_operator(np.sqrt(norms)[:, None], np.dtype(float)), order, seed)


class Draws:
    """A stream of blocks, handed out in pieces of any length."""

    def __init__(self, blocks: Iterator[Array]) -> None:
        self._blocks, self._block = blocks, next(blocks)

    def peek(self, most: int) -> Array:
        if not len(self._block):
            self._block = next(self._blocks)
        return self._block[:most]

    def take(self, most: int) -> Array:
        taken = self.peek(most)
        self._block = self._block[len(taken) :]
        return taken
