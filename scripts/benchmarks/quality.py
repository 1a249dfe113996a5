"""SNR of the defaults, beside peers whose settings are picked by looking at the truth."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import recon
from benchmarks import peers
from benchmarks.common import TEST_DATA, Table, beam, exact_head
from recon import stopping
from recon.study import simulate, standard_geometry


def best_of_svmbir(
    geometry: recon.ParallelBeam,
    data: np.ndarray,
    folder: Path,
    score: Callable[[np.ndarray], float],
) -> np.ndarray:
    # Its default region is the inscribed circle, which would cut the corners off a photograph.
    run = partial(peers.svmbir_image, geometry, data, folder, roi_radius=geometry.image_shape[0])
    settings = product(({}, {"snr_db": 40, "T": 0.1}, {"p": 2}), (-4, -3, -2, -1, 0, 2))
    return max((run(sharpness=sharpness, **prior) for prior, sharpness in settings), key=score)


def best_of_peers(
    geometry: recon.ParallelBeam,
    data: np.ndarray,
    folder: Path,
    score: Callable[[np.ndarray], float],
) -> dict[str, np.ndarray]:
    sirt = peers.astra_images(geometry, data, "SIRT", [5, 10, 20, 50, 100, 200, 400])
    return {
        "ASTRA SIRT": max(sirt, key=score),
        "svmbir": best_of_svmbir(geometry, data, folder, score),
    }


def _scores(
    geometry: recon.Geometry, data: np.ndarray, score: Callable[[np.ndarray], float]
) -> tuple[np.ndarray, float]:
    """The automatic image, and the best score over strengths from 1/4 to 4 times its own."""
    auto = recon.reconstruct(geometry, data, seed=0)
    strengths = auto.settings["strength"] * 2 ** np.arange(-2, 2.1, 0.5)
    others = (
        recon.reconstruct(geometry, data, **auto.settings | {"strength": s}).x for s in strengths
    )
    return auto.x, max(map(score, others))


def _row(
    name: str, images: dict[str, np.ndarray], best: float, score: Callable[[np.ndarray], float]
) -> dict[str, str]:
    found = {
        key: f"{score(images[key]):.1f}" if key in images else ""
        for key in ("RRS-TV", "ASTRA SIRT", "svmbir")
    }
    return {
        "Case": name,
        "RRS-TV": found.pop("RRS-TV"),
        "at its best strength": f"{best:.1f}",
        **found,
    }


def named_cases(folder: Path) -> Table:
    cases = {}
    for kind in ("parallel", "seismic"):
        data, truth = simulate(standard_geometry(kind), seed=0)
        cases[f"The paper's {kind} problem"] = (
            standard_geometry(kind),
            data,
            partial(recon.snr, truth),
        )
    for name, views in (("A", 60), ("B", 180)):
        geometry, data, truth = exact_head(256, views)
        cases[f"{name}: {views} views"] = geometry, data, partial(recon.snr, truth)
    tooth = TEST_DATA / "tooth/tooth.h5"
    if tooth.exists():
        scan, seen = recon.io.read_scan(tooth, slices=slice(1)), np.arange(181) % 6 == 0
        rays = recon.prepare.line_integrals(scan.data, scan.flats, scan.darks)[:, 0, 96:497]
        used, unseen = (
            recon.ParallelBeam(401, scan.angles[k], rays=401, model="linear") for k in (seen, ~seen)
        )
        cases["C: the tooth's unseen views"] = (
            used,
            rays[seen],
            lambda x: recon.snr(rays[~seen], unseen.project(x)),
        )
    rows = []
    for name, (geometry, data, score) in cases.items():
        image, best = _scores(geometry, data, score)
        others = {} if name.startswith("The") else best_of_peers(geometry, data, folder, score)
        rows.append(_row(name, {"RRS-TV": image, **others}, best, score))
    return "SNR in dB on the named cases", rows


def stopping_rules(folder: Path) -> Table:
    rows, geometry = [], beam(64, 45, rays=None)
    for (name, noise), method in product(
        (("shepp_logan", 0.03), ("smooth", 0.03), ("grains", 0.1)), ("sart", "cgls")
    ):
        data, truth = simulate(geometry, name, noise=noise, seed=0)
        size = np.linalg.norm(data - geometry.project(truth))
        options = {"relaxation": 1} if method == "sart" else {}
        solve = partial(recon.solve, geometry, data, method, sweeps=500, **options)
        snr = -20 * np.log10(solve(truth=truth).history.error)
        row = {
            "Problem": f"{name}, {noise:.0%}",
            "Method": method,
            "Best": f"{snr.argmax()} ({snr.max():.1f} dB)",
        }
        for rule in (stopping.Discrepancy(size), stopping.MonotoneError(size), stopping.NCP()):
            sweep = round(solve(stop=rule).sweeps)
            row[type(rule).__name__] = f"{sweep} ({snr[sweep] - snr.max():.1f})"
        rows.append(row)
    return "The sweep at which each rule stops, and the dB lost; 64 x 64, 45 views", rows
