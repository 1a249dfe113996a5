"""Bent-ray sections, beside pyGIMLi."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import griddata

from benchmarks.common import TEST_DATA, Table
from recon.traveltime import Picks, invert, read_picks

# The settings of pyGIMLi's own example for Koenigsee.
_PYGIMLI = {"secNodes": 3, "zWeight": 0.2, "vTop": 500, "vBottom": 5000, "verbose": False}
_ROCK = 1625  # m/s, halfway from the soil to the rock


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


def depths(folder: Path) -> Table:
    """24 geophones 3 m apart, 7 shots and 0.3 ms of noise; soil at 450 m/s on rock at 2,800."""
    from pygimli import DataContainer
    from pygimli.physics import traveltime

    shots, geophones = (each.ravel() for each in np.mgrid[-1.5:72:12, 0:70:3])
    offsets, x, rows = abs(shots - geophones), np.arange(16.0, 55, 2), []
    for seed, (depth, dip) in enumerate([(3, 0), (6, 0), (14, 0), (5.5, 3), (10, -5)], 100):
        slope, cos = np.tan(np.radians(dip)), np.cos(np.radians(dip))
        legs = (2 * depth + slope * (shots + geophones - 70)) * np.sqrt(450**-2 - 2800**-2)
        times = np.minimum(offsets / 450, cos * (offsets / 2800 + legs))
        times += np.random.default_rng(seed).normal(0, 3e-4, len(times))
        picks = Picks(np.c_[shots, 0 * shots], np.c_[geophones, 0 * shots], times)
        started, section = time.perf_counter(), invert(picks, seed=0)
        runs = {"Ours": (time.perf_counter() - started, np.interp(x, *section.depth_to(_ROCK)))}
        data, (places, numbers) = (
            DataContainer(),
            np.unique([shots, geophones], return_inverse=True),
        )
        for place in places:
            data.createSensor([place, 0.0])
        data.resize(len(times))
        for name, values in zip("sg", numbers.reshape(2, -1), strict=True):
            data.registerSensorIndex(name)
            data[name] = values.astype(float)
        data["t"], data["err"], data["valid"] = times, 0 * times + 3e-4, np.ones(len(times))
        started, manager = time.perf_counter(), traveltime.TravelTimeManager(data)
        velocity = manager.invert(paraMaxCellSize=5.0, **_PYGIMLI)
        seconds, z = time.perf_counter() - started, np.arange(0, 25, 0.1)
        centres = np.array(manager.paraDomain.cellCenters())[:, :2]
        columns = griddata(centres, np.array(velocity), (x[:, None], -z), fill_value=0)
        found = [np.interp(_ROCK, np.maximum.accumulate(column), z) for column in columns]
        runs["pyGIMLi"], row = (seconds, np.array(found)), {"Rock": f"{depth} m, dip {dip}°"}
        for name, (seconds, depths_found) in runs.items():
            errors = depths_found / (depth + slope * (x - 35)) - 1
            row[name] = f"{np.median(errors):+.0%} ({np.abs(errors).max():.0%}), {seconds:.1f} s"
        rows.append(row)
    return "Error of the depth to rock: median (worst), and time", rows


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
