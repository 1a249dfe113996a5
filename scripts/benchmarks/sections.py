"""Bent-ray sections, beside pyGIMLi."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import TEST_DATA, Table
from recon.traveltime import invert, read_picks


def simulated(folder: Path) -> Table:
    rows = []
    for file in sorted((TEST_DATA / "bent").glob("*.csv")):
        truth, row = np.load(file.with_suffix(".npz")), {"Survey": file.stem}
        started, section = time.perf_counter(), invert(read_picks(file), seed=0)
        (left, right, low, high), (x, z) = section.extent, truth["points"].T
        down = (high - z if truth["up"] else z - low) / (high - low)
        shape = np.array(section.velocity.shape)[:, None]
        cells = (
            (np.array([down, (x - left) / (right - left)]) * shape).astype(int).clip(0, shape - 1)
        )
        error = np.sqrt(np.mean(np.log(section.velocity[*cells] / truth["velocity"]) ** 2))
        rows.append(
            row
            | {"RMS log error": f"{error:.3f}", "Time (s)": f"{time.perf_counter() - started:.1f}"}
        )
    return "Sections with no options", rows


def koenigsee(folder: Path) -> Table:
    from pygimli.physics import traveltime

    file = TEST_DATA / "koenigsee/koenigsee.sgt"
    picks, kept = read_picks(file), np.random.default_rng(0).permutation(714) % 10 > 0
    part = replace(
        picks, **{name: getattr(picks, name)[kept] for name in ("sources", "receivers", "times")}
    )
    started, section = time.perf_counter(), invert(part, seed=0)
    runs = {
        "Ours": (time.perf_counter() - started, section.predict(picks.sources, picks.receivers))
    }
    whole, theirs = traveltime.load(str(file)), traveltime.load(str(file))
    theirs.markInvalid(np.flatnonzero(~kept).tolist())
    theirs.removeInvalid()
    started, manager = time.perf_counter(), traveltime.TravelTimeManager(theirs)
    # The settings of pyGIMLi's own example for this line.
    velocity = manager.invert(
        secNodes=3, paraMaxCellSize=5.0, zWeight=0.2, vTop=500, vBottom=5000, verbose=False
    )
    seconds = time.perf_counter() - started
    times = traveltime.simulate(
        mesh=manager.paraDomain, scheme=whole, vel=np.array(velocity), secNodes=3, returnArray=True
    )
    runs["pyGIMLi"] = seconds, np.array(times)
    rows = [
        {
            "Code": name,
            "Time (s)": f"{seconds:.1f}",
            "Held-out RMS (ms)": f"{1e3 * np.sqrt(np.mean((times - picks.times)[~kept] ** 2)):.2f}",
        }
        for name, (seconds, times) in runs.items()
    ]
    return "Koenigsee, with a tenth of the picks left out", rows
