"""Memory, growth and compile time, each measured in a new process."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

import phantoms
import recon
from benchmarks.common import Table

# The kernel's own record of the peak; a child's ru_maxrss starts from its parent's.
_MEASURED = """
import atexit, re, sys
from recon.cli import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main()
"""


def _command(line: str, folder: str, **environment: str) -> tuple[float, float]:
    """(seconds, peak GB) of a recon command. Needs Linux."""
    started = time.perf_counter()
    command = [sys.executable, "-c", _MEASURED, *line.split(), "--quiet"]
    output = subprocess.check_output(command, cwd=folder, env=os.environ | environment)
    return time.perf_counter() - started, int(output) * 1024 / 1e9


def _sinogram(size: int, views: int) -> np.ndarray:
    angles, bins = np.arange(views)[:, None] * 180 / views, np.arange(size) - (size - 1) / 2
    return recon.add_noise(
        phantoms.project_shepp_logan(size, angles, bins, 1), 0.01, seed=0
    ).astype("f4")


def compile_time(folder: Path) -> Table:
    rows = []
    for line in ("compare", "reconstruct in.npy"):
        with tempfile.TemporaryDirectory() as work:
            np.save(f"{work}/in.npy", _sinogram(256, 180))
            first, second = (_command(line, work, NUMBA_CACHE_DIR=work)[0] for _ in range(2))
        rows.append(
            {"Command": f"recon {line}", "First (s)": f"{first:.1f}", "Second (s)": f"{second:.1f}"}
        )
    return "The first run, which compiles, and the second", rows


def scaling(folder: Path) -> Table:
    rows = []
    for size in (128, 256, 512, 1024, 2048):
        views = size * 1800 // 2048
        data = _sinogram(size, views)
        geometry = recon.ParallelBeam(size, np.arange(views) * 180 / views, rays=size)
        steps = min(200_000, 4 * data.size)
        runs = (recon.solve(geometry, data, steps=steps, seed=0) for _ in range(3))
        step = min(run.seconds for run in runs) / steps
        with tempfile.TemporaryDirectory() as work:
            np.save(f"{work}/in.npy", data)
            peak = _command("reconstruct in.npy --angles 0:180 --method rrs --steps 1000", work)[1]
        row = {"N": size, "Views": views, "Sweep (s)": f"{step * data.size:.3g}"}
        row |= {"ns / (rays x N)": f"{1e9 * step / size:.2f}", "Peak (GB)": f"{peak:.2f}"}
        rows.append(row | {"Image and data (GB)": f"{4 * (size**2 + data.size) / 1e9:.4f}"})
    return "RRS(10) as the problem grows, float32, one core", rows


def volume_memory(folder: Path) -> Table:
    rows, data = [], _sinogram(256, 180)
    for slices in (16, 48, 160):
        row = {"Slices": slices}
        with tempfile.TemporaryDirectory() as work:
            with h5py.File(f"{work}/in.h5", "w") as file:
                file["sinogram"] = np.stack([data] * slices, axis=1)
            for method in ("rrs-tv", "rrs --sweeps 10"):
                line = f"reconstruct in.h5 --angles 0:180 --method {method}"
                _command(f"{line} --slices 0:16", work)  # compiles
                row[method] = "{1:.2f} GB, {0:.1f} s".format(*_command(line, work))
        rows.append(row)
    return "Volumes of 256 x 256 pixels from 180 views, through the command, two cores", rows
