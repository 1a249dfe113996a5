"""Scans on which no constant was tuned, of objects on which the net was not trained."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np

import recon
from benchmarks import peers
from benchmarks.common import Table, best_times, exact_head
from benchmarks.quality import best_of_svmbir
from benchmarks.scans import KINDS, random_scan

_SEEDS = range(1000, 1030)


def quality(folder: Path) -> Table:
    leads: dict[str, list[list[float]]] = {kind: [] for kind in KINDS}
    for _, kind, geometry, data, truth in map(random_scan, _SEEDS):
        score = partial(recon.snr, truth)
        with warnings.catch_warnings(action="ignore"):
            plain = recon.reconstruct(geometry, data, seed=0)
            refined = recon.reconstruct(geometry, data, **plain.settings, refine=True)
        peer = score(best_of_svmbir(geometry, data, folder, score))
        leads[kind].append([score(each.x) - peer for each in (plain, refined)])
    leads["All"] = [lead for kind in KINDS for lead in leads[kind]]
    rows = [
        {
            "Scans": kind,
            "Mean": f"{np.mean(each, axis=0)[0]:+.1f}",
            "Worst": f"{np.min(each, axis=0)[0]:+.1f}",
            "Mean, refined": f"{np.mean(each, axis=0)[1]:+.1f}",
            "Worst, refined": f"{np.min(each, axis=0)[1]:+.1f}",
        }
        for kind, each in leads.items()
    ]
    return "The lead in dB over svmbir's best setting, on objects inside the field of view", rows


def times(folder: Path) -> Table:
    geometry, data, _ = exact_head(256, 180)
    run = partial(recon.reconstruct, geometry, data, seed=0, threads=2)
    runs = {
        "RRS-TV": run,
        "oversample=1": partial(run, oversample=1),
        "refine=True": partial(run, refine=True),
        "svmbir": partial(peers.svmbir_image, geometry, data, folder),
    }
    with warnings.catch_warnings(action="ignore"):
        seconds = best_times(*runs.values(), rounds=5)
    row = {name: f"{each:.2f}" for name, each in zip(runs, seconds, strict=True)}
    return "Seconds on case B, two cores", [row]
