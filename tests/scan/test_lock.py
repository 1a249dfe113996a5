import errno
import subprocess
import sys
from pathlib import Path

import filelock
import numpy as np
import pytest

import phantoms
import recon

GEOMETRY = recon.ParallelBeam(16, np.arange(20) * 9.0, rays=16)
OPTIONS = {"angles": "0:180", "center": 7.5, "method": "fbp", "page": False}
HOLDER = """
import pathlib, recon.io
with recon.io.locked(pathlib.Path("out.npy")):
    print("held", flush=True)
    input()
"""


@pytest.fixture(autouse=True)
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", GEOMETRY.project(np.array([phantoms.shepp_logan(16)] * 3)))


def names():
    return sorted(path.name for path in Path().iterdir())


def test_a_second_run_on_one_output_is_refused():
    refused = []

    def second_run(done, total):
        with pytest.raises(ValueError, match=r"another run is writing .*out\.npy"):
            recon.reconstruct_file("in.npy", Path("out.npy").resolve(), filter="hann", **OPTIONS)
        refused.append(done)

    recon.reconstruct_file("in.npy", "out.npy", progress=second_run, **OPTIONS)
    assert len(refused) > 1 and names() == ["in.npy", "out.npy", "out.png"]
    np.testing.assert_array_equal(np.load("out.npy"), recon.reconstruct_file("in.npy", **OPTIONS).x)


def test_a_killed_run_releases_its_lock():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as process:
        assert process.stdout.readline().strip() == b"held"
        with pytest.raises(ValueError, match="another run"):
            recon.reconstruct_file("in.npy", "out.npy", **OPTIONS)
        process.kill()
    recon.reconstruct_file("in.npy", "out.npy", **OPTIONS)
    assert names() == ["in.npy", "out.npy", "out.png"]


def test_a_file_system_without_locks_is_still_written_to(monkeypatch):
    def refuse(*args, **keywords):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock, "FileLock", refuse)
    recon.reconstruct_file("in.npy", "out.npy", **OPTIONS)
    assert np.load("out.npy").shape == (3, 16, 16)
