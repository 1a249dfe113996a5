"""Bent-ray sections, beside pyGIMLi."""

import multiprocessing
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import griddata

from benchmarks.common import TEST_DATA, Table
from benchmarks.lines import KINDS, simulated_line
from recon.traveltime import Picks, invert, read_picks

# The settings of pyGIMLi's own example for Koenigsee.
_PYGIMLI = {"secNodes": 3, "zWeight": 0.2, "vTop": 500, "vBottom": 5000, "verbose": False}
_REPORTED = range(100, 104)  # seeds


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


def _by_pygimli(picks: Picks, velocity: float, x: np.ndarray) -> np.ndarray:
    """The elevation at which its section first reaches this velocity."""
    from pygimli import DataContainer
    from pygimli.physics import traveltime

    ends, data = np.vstack([picks.sources, picks.receivers]), DataContainer()
    places, numbers = np.unique(ends, axis=0, return_inverse=True)
    for place in places:
        data.createSensor(place.tolist())
    data.resize(len(picks.times))
    for name, values in zip("sg", numbers.reshape(2, -1), strict=True):
        data.registerSensorIndex(name)
        data[name] = values.astype(float)
    ones = np.ones(len(picks.times))
    data["t"], data["err"], data["valid"] = picks.times, 0.01 * np.median(picks.times) * ones, ones
    manager = traveltime.TravelTimeManager(data)
    found = np.array(manager.invert(paraMaxCellSize=5.0, **_PYGIMLI))
    centres, z = np.array(manager.paraDomain.cellCenters())[:, :2], np.arange(120, 60, -0.1)
    columns = griddata(centres, found, (x[:, None], z), fill_value=0)
    return np.array([np.interp(velocity, np.maximum.accumulate(each), z) for each in columns])


def depths(folder: Path) -> Table:
    rows = []
    for kind in KINDS:
        errors, seconds = {"Ours": [], "pyGIMLi": []}, {}
        for seed in _REPORTED:
            picks, ground, rock, velocities = simulated_line(kind, seed)
            x = np.quantile(picks.receivers[:, 0], np.linspace(0.1, 0.9, 33))
            started, section = time.perf_counter(), invert(picks, seed=0)
            top = np.interp(x, *np.transpose(section.settings["ground"]))
            found = {"Ours": top - np.interp(x, *section.depth_to(np.mean(velocities[-2:])))}
            seconds["Ours"], started = time.perf_counter() - started, time.perf_counter()
            # Its mesh joins the stations, so it cannot take buried ones; it gets one line a kind.
            if seed == _REPORTED[0] and kind not in ("buried shots", "lake"):
                found["pyGIMLi"] = _by_pygimli(picks, np.mean(velocities[-2:]), x)
                seconds["pyGIMLi"] = time.perf_counter() - started
            for name, levels in found.items():
                errors[name].extend(np.abs(levels - rock(x)) / (ground(x) - rock(x)))
        row = {"Line": kind, "Ours": "", "pyGIMLi": "not run"}
        for name, own in seconds.items():
            row[name] = f"{np.median(errors[name]):.0%} ({np.max(errors[name]):.0%}), {own:.1f} s"
        rows.append(row)
    return "Error of the depth to rock: median (worst), and time", rows


def _timed_survey(shots: int, receivers: int, is_line: bool) -> dict[str, str]:
    """In a process of its own, whose peak memory is then that of this survey."""
    import resource

    ends = np.meshgrid(np.linspace(-1.5, 3 * receivers, shots), 3.0 * np.arange(receivers))
    (one, other), rng = (each.ravel() for each in ends), np.random.default_rng(0)
    offsets, zeros = abs(one - other), np.zeros(len(one))
    if is_line:
        covers = 12 + 2 * np.sin(one / 25) + 2 * np.sin(other / 25)
        times = np.minimum(offsets / 500, offsets / 2500 + 0.00196 * covers)
        picks = Picks(np.c_[one, zeros], np.c_[other, zeros], rng.normal(times, 3e-4))
    else:
        times = np.hypot(offsets, 1.5 * receivers) / 2000 * (1 + 0.1 * np.sin((one + other) / 40))
        times = rng.normal(times, times / 100)
        picks = Picks(np.c_[zeros, one], np.c_[zeros + 1.5 * receivers, other], times)
    started, _ = time.perf_counter(), invert(picks, seed=0)
    return {
        "Survey": "line" if is_line else "cross-hole",
        "Picks": f"{len(one):,}",
        "Time (s)": f"{time.perf_counter() - started:.1f}",
        "Peak memory (GB)": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f}",
    }


def growth(folder: Path) -> Table:
    surveys = [(12, 48, True), (58, 96, True), (118, 192, True)]
    surveys += [(count, count, False) for count in (24, 75, 150)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return "Sections of larger surveys", pool.starmap(_timed_survey, surveys, 1)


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
    velocity = manager.invert(paraMaxCellSize=5.0, **_PYGIMLI)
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
