"""Release 1.1.0, run from this repository's history in a process of its own."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np

COMMIT = "6c4272a"
_TIMED = """
import re, sys, time, numpy as np, recon
from functools import partial
data, method, rounds = np.load("in.npy"), sys.argv[1], int(sys.argv[2])
def run(data, size):
    angles = np.linspace(0, 180, len(data), endpoint=False)
    geometry = recon.ParallelBeam(size, angles, rays=size, model="linear")
    started, options = time.perf_counter(), {"seed": 0, "threads": 2}
    solver = recon.reconstruct if method == "rrs-tv" else partial(recon.solve, method=method)
    result = solver(geometry, data, **options)
    return time.perf_counter() - started, result.x
run(data[:40, :200].copy(), 200)  # compiles
seconds, image = min((run(data, data.shape[1]) for _ in range(rounds)), key=lambda each: each[0])
np.save("out.npy", image)
print(seconds, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def source_of(folder: Path, *, released: bool) -> Path:
    """For PYTHONPATH: this checkout, or the release, which is unpacked into `folder`."""
    root = Path(__file__).resolve().parents[2]
    source = folder.resolve() / COMMIT if released else root
    if not source.exists():
        archive = subprocess.check_output(["git", "archive", COMMIT, "recon", "phantoms"], cwd=root)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(source, filter="data")
    return source


def timed(
    data: np.ndarray, method: str, folder: Path, *, released: bool, rounds: int = 1
) -> tuple[float, float, np.ndarray]:
    """(seconds, peak GB, image) of a half turn on two threads. Needs Linux and git."""
    work, source = folder.resolve() / "timed", source_of(folder, released=released)
    work.mkdir(exist_ok=True)
    np.save(work / "in.npy", data)
    command, environment = (
        [sys.executable, "-c", _TIMED, method, str(rounds)],
        os.environ | {"PYTHONPATH": str(source)},
    )
    seconds, peak = subprocess.check_output(command, cwd=work, env=environment).split()
    return float(seconds), int(peak) * 1024 / 1e9, np.load(work / "out.npy")
