import errno
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import phantoms
import recon
from recon.geometry import changed
from recon.scan._store import SliceStore

from helpers import ROOT, close, with_rows

pytestmark = pytest.mark.usefixtures("blank_figures")

GEOMETRY = recon.ParallelBeam(24, np.arange(30) * 6.0, rays=24, model="linear")
DISC = np.hypot(*np.indices((24, 24)) - 11.5) < 10
VOLUME = np.array([phantoms.grains(24, seed=seed) * DISC for seed in range(19)])
STACK = recon.add_noise(GEOMETRY.project(VOLUME), 0.01, seed=0)
LINE = "reconstruct in.npy --angles 0:180 --threads 1 -o out.npy"


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "rs"},
        {"method": "rrs", "bounds": (0, 1), "tail": 0.5},
        {"method": "rrs", "q": [3, 200], "x0": VOLUME / 2},
        {"method": "kaczmarz", "relaxation": 0.5},
        {"method": "sart", "stop": recon.stopping.Residual(0.2)},
    ],
)
def test_a_slice_is_the_same_alone_in_lanes_and_on_threads(stored, options):
    geometry = with_rows(changed(GEOMETRY, model="line"), stored)
    options = {**options, "sweeps": 3, "seed": 0}
    volumes = [recon.solve(geometry, STACK, threads=threads, **options).x for threads in (1, 2)]
    for index in (0, 9, 18):
        own = options | ({"x0": options["x0"][index]} if "x0" in options else {})
        for volume in volumes:
            close(volume[index], recon.solve(geometry, STACK[:, index], **own).x, 1e-10)


def test_a_volume_has_one_strength():
    weights = np.random.default_rng(0).random(STACK.shape) > 0.1
    result = recon.reconstruct(GEOMETRY, np.where(weights, STACK, np.nan), weights=weights, seed=0)
    close(result.x, VOLUME, 0.08)
    alone = recon.reconstruct(GEOMETRY, STACK[:, 4], **result.settings | {"weights": weights[:, 4]})
    np.testing.assert_array_equal(alone.x, result.x[4])


def test_a_stack_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"\(30, slices, 24\).*\(19, 30, 24\)"):
        recon.solve(GEOMETRY, STACK.swapaxes(0, 1))


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    np.save(folder / "in.npy", STACK)
    recon.reconstruct_file(folder / "in.npy", folder / "out.npy", angles="0:180", page=False)
    return np.load(folder / "out.npy")


@pytest.fixture
def expected(run, uninterrupted):
    np.save("in.npy", STACK)
    return uninterrupted


def test_an_interrupted_run_resumes_and_mixes_in_nothing_else(run, expected, monkeypatch):
    add = SliceStore.add

    def interrupt(store, index, *rest):
        if index == 7:
            raise KeyboardInterrupt
        add(store, index, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(SliceStore, "add", interrupt)
        run(LINE, status=130)
    assert "strength" in run.refusal(f"{LINE} --strength 3")
    assert "center" in run.refusal(f"{LINE} --center 12")
    changed = STACK.copy()
    changed[3, 2, 11] += 0.1
    np.save("in.npy", changed)
    assert "another input" in run.refusal(LINE)
    np.save("in.npy", STACK)
    assert run.json(LINE)["resumed_slices"] == 7
    np.testing.assert_array_equal(np.load("out.npy"), expected)
    assert not Path("out.npy.partial").exists()


def test_a_killed_run_resumes(run):
    np.save("in.npy", STACK)
    line = f"{LINE} --method sart --sweeps 400"
    with subprocess.Popen([sys.executable, "-m", "recon", *line.split()]) as process:
        while process.poll() is None and not list(Path().glob("out.npy.partial/000001-*")):
            time.sleep(0.002)
        process.kill()
    assert 2 <= run.json(line)["resumed_slices"] < 19
    run(line.replace("out.npy", "whole.npy"))
    np.testing.assert_array_equal(np.load("out.npy"), np.load("whole.npy"))


def test_a_full_disk_leaves_only_whole_slices(run, expected, monkeypatch):
    calls = iter(range(6))

    def fill(descriptor):
        if next(calls, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill)
        assert "disk is full" in run.refusal(LINE)
    kept = sorted(Path("out.npy.partial").iterdir())
    np.testing.assert_array_equal([np.load(file) for file in kept[:-1]], expected[:5])
    assert not Path("out.npy").exists()
    run(LINE)
    np.testing.assert_array_equal(np.load("out.npy"), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
@pytest.mark.parametrize("suffix", ["npy", "tif", "h5"])
def test_an_output_that_does_not_fit_is_not_left_half_written(run, suffix):
    np.save("in.npy", STACK)
    line = LINE.replace("out.npy", f"out.{suffix} --strength 0.1")
    # Without -B, the limit would leave cut-off bytecode for later processes to load.
    command = ["bash", "-c", f'ulimit -f 20; "$0" -B -m recon {line}', sys.executable]
    failed = subprocess.run(command, capture_output=True, text=True)
    assert (
        failed.returncode == 2
        and "disk is full" in failed.stderr
        and "Traceback" not in failed.stderr
    )
    assert [path.name for path in Path().glob("*out*")] == [f"out.{suffix}.partial"]
    assert run.json(line)["resumed_slices"] == 19


@pytest.mark.parametrize("method", ["rrs-tv", "fbp", "rrs --sweeps 2"])
def test_a_volume_begun_by_release_1_is_resumed_only_if_its_solver_stands(run, method):
    shutil.copy(ROOT / "tests/saved/1/partial/in.npy", "in.npy")
    line = f"{LINE} --center 11.5 --method {method}"
    shutil.copytree(ROOT / "tests/saved/1/partial" / method.split()[0], "out.npy.partial")
    if method.startswith("rrs "):
        assert run.json(line)["resumed_slices"] == 1
        run(line.replace("out.npy", "whole.npy"))
        close(np.load("out.npy"), np.load("whole.npy"), 1e-12)
    else:
        assert "another release" in run.refusal(line)
