"""The baselines' steps beside plain NumPy loops of the same methods, on a dense 2000 x 100 system.

The loops draw their rows in advance, and keep A A' and the blocks' pseudo-inverses.
"""

from functools import partial
from pathlib import Path

import numpy as np

import recon
from benchmarks.common import Table, best_times


def _drawn(lines, steps, rng):
    norms = np.sum(lines**2, axis=1)
    return norms, rng.choice(len(lines), steps, p=norms / norms.sum())


def _greedy(a, b, steps, rng):
    norms, products, x, r = np.sum(a**2, axis=1), a @ a.T, np.zeros(a.shape[1]), b.copy()
    for _ in range(steps):
        ratios = r**2 / norms
        rows = np.flatnonzero(ratios >= (ratios.max() + r @ r / norms.sum()) / 2)
        row = rng.choice(rows, p=r[rows] ** 2 / np.sum(r[rows] ** 2))
        x += r[row] / norms[row] * a[row]
        r -= r[row] / norms[row] * products[row]


def _extended(a, b, steps, rng):
    columns, x, z = a.T.copy(), np.zeros(a.shape[1]), b.copy()
    (norms, rows), (lengths, chosen) = _drawn(a, steps, rng), _drawn(columns, steps, rng)
    for i, j in zip(rows, chosen, strict=True):
        z -= columns[j] @ z / lengths[j] * columns[j]
        x += (b[i] - z[i] - a[i] @ x) / norms[i] * a[i]


def _douglas_rachford(a, b, steps, rng):
    (norms, rows), x = _drawn(a, steps, rng), np.zeros(a.shape[1])
    for restart in rows.reshape(-1, 9):
        y = x.copy()
        for i in restart:
            y += 2 * (b[i] - a[i] @ y) / norms[i] * a[i]
        x = (x + y) / 2


def _blocks(a, b, steps, rng, block, together):
    rows, data, x = a.reshape(-1, block, a.shape[1]), b.reshape(-1, block), np.zeros(a.shape[1])
    parts = list(zip(rows, data, np.linalg.pinv(rows), strict=True))
    for _ in range(steps // len(b)):
        if together:
            x += sum(inverse @ (values - part @ x) for part, values, inverse in parts) / len(parts)
            continue
        for part, values, inverse in parts:
            x += inverse @ (values - part @ x)


def baseline_steps(folder: Path) -> Table:
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((2000, 100)), rng.standard_normal(2000)
    runs = [
        ("greedykaczmarz", {}, _greedy, 20),
        ("extendedkaczmarz", {}, _extended, 45),
        ("douglasrachford", {}, _douglas_rachford, 45),
    ]
    for block in (10, 100):
        for method in ("blockkaczmarz", "blockcimmino"):
            loop = partial(_blocks, block=block, together=method == "blockcimmino")
            runs.append((method, {"block": block}, loop, 200))
    rows = []
    for method, options, loop, sweeps in runs:
        ours, plain = best_times(
            partial(recon.solve, a, b, method, sweeps=sweeps, seed=0, threads=1, **options),
            partial(loop, a, b, 2000 * sweeps, rng),
            rounds=3,
        )
        name = " ".join([method, *map(str, options.values())])
        times = {
            "Ours (ns)": f"{5e5 * ours / sweeps:.0f}",
            "NumPy (ns)": f"{5e5 * plain / sweeps:.0f}",
        }
        rows.append({"Method": name, **times, "NumPy / ours": f"{plain / ours:.3g}"})
    return "A step on a dense 2000 x 100 system, set-up included, one core", rows
