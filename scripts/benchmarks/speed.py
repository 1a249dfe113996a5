"""Times beside the peers'."""

from functools import partial
from pathlib import Path

import numpy as np

import phantoms
import recon
from benchmarks import peers
from benchmarks.common import Table, beam, best_times, exact_head
from recon.geometry import changed


def timing_row(name: str, ours: float, peer: str, theirs: float) -> dict[str, str]:
    times = {"Ours (s)": f"{ours:.3g}", "Peer": peer, "Peer (s)": f"{theirs:.3g}"}
    return {
        "Measure": name,
        **times,
        "Ours / peer": f"{ours / theirs:.3g}",
        "Peer / ours": f"{theirs / ours:.3g}",
    }


def paper_sweep(folder: Path) -> Table:
    a, b, x = recon.airtools.paralleltomo(50, np.arange(359) / 2, 75, 2**0.5 * 50)
    a, b = recon.airtools.purge_rows(a, b)
    solve = partial(recon.solve, a, sweeps=100, seed=0, threads=1)
    scipy, *ours = best_times(
        lambda: [a.T @ (a @ x) for _ in range(100)],
        partial(solve, b),
        partial(solve, b.astype("f4")),
        rounds=15,
    )
    names = ("RRS(10), float64", "RRS(10), float32")
    rows = [
        timing_row(n, t / 100, "A.T @ (A @ x), float64", scipy / 100)
        for n, t in zip(names, ours, strict=True)
    ]
    return "A sweep on the paper's matrix, with checks and sampling, one core", rows


def traced_sweeps(folder: Path) -> Table:
    from skimage.transform import iradon_sart

    rows = []
    for model, rays in (("line", 724), ("linear", 512), ("linear", 724)):
        geometry, name = beam(512, 720, model=model, rays=rays), f"{model}, {rays} rays"
        data = geometry.project(phantoms.shepp_logan(512).astype("f4"))
        solve = partial(recon.solve, geometry, sweeps=1, seed=0, threads=1)
        astra, single, stack = best_times(
            partial(peers.astra_images, geometry, data, "SART", [1], positive=False),
            partial(solve, data),
            partial(solve, np.stack([data] * 16, axis=1)),
            rounds=5,
        )
        rows.append(timing_row(f"{name}, one slice", single, "ASTRA SART", astra))
        rows.append(timing_row(f"{name}, each of 16 slices", stack / 16, "ASTRA SART", astra))
    [skimage] = best_times(partial(iradon_sart, data.T.copy(), geometry.angles), rounds=1)
    rows.append(timing_row(f"{name}, one slice", single, "scikit-image SART", skimage))
    return "A traced sweep of RRS(10), 512 x 512, 720 views, float32, one core", rows


def matrix(folder: Path) -> Table:
    geometry = beam(256, 360, rays=None)
    ours, whole, inner = best_times(
        geometry.matrix,
        *(partial(peers.astra_matrix, geometry, flag) for flag in (True, False)),
        rounds=4,
    )
    rows = [timing_row("matrix()", ours, "ASTRA, as a SciPy matrix", whole)]
    rows.append(timing_row("matrix()", ours, "ASTRA, left inside it", inner))
    return "Building the matrix, 256 x 256, 360 views; ours on all cores, ASTRA on its one", rows


def default_reconstruction(folder: Path) -> Table:
    geometry, data, _ = exact_head(256, 180)
    ours, svmbir = best_times(
        lambda: recon.reconstruct(changed(geometry), data, seed=0, threads=2),
        partial(peers.svmbir_image, geometry, data, folder),
        rounds=7,
    )
    return "Case B with defaults, two cores", [
        timing_row("reconstruct", ours, "svmbir, matrix cached", svmbir)
    ]


def row_methods(folder: Path) -> Table:
    geometry, data, _ = exact_head(256, 180)
    names = ("rs", "rrs", "kaczmarz", "symkaczmarz", "randkaczmarz", "sart", "cgls")
    solve = partial(recon.solve, geometry, data.astype("f4"), sweeps=10, seed=0, threads=1)
    times = best_times(*(partial(solve, name) for name in names), rounds=5)
    row = {name: f"{100 * seconds:.1f}" for name, seconds in zip(names, times, strict=True)}
    return "Milliseconds a sweep on case B, float32, one core", [row]


def two_cores(folder: Path) -> Table:
    geometry, data, _ = exact_head(256, 180)
    stack, paper = np.stack([data.astype("f4")] * 32, axis=1), recon.study.standard_geometry()
    jobs = {
        "solve, 32 slices": partial(recon.solve, geometry, stack, sweeps=10),
        "reconstruct, 16 slices": partial(recon.reconstruct, geometry, stack[:, :16]),
        "study of 16 runs": partial(recon.study.compare, paper, trials=4, sweeps=50),
    }
    rows = []
    for name, job in jobs.items():
        one, two = best_times(*(partial(job, seed=0, threads=count) for count in (1, 2)), rounds=5)
        rows.append(
            {
                "Job": name,
                "One (s)": f"{one:.2f}",
                "Two (s)": f"{two:.2f}",
                "Gain": f"{one / two:.2f}",
            }
        )
    return "Two cores against one", rows
