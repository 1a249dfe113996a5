import _thread
import os
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import sparse

import recon
from recon.stopping import Residual

from helpers import ROOT, close, small_problem, with_rows


@pytest.mark.parametrize("order", ["weighted", "uniform", "shuffle", "cyclic"])
@pytest.mark.parametrize("shape", [(40, 10), (10, 40)])
def test_each_order_reaches_the_least_norm_solution(order, shape):
    a = np.random.default_rng(0).standard_normal(shape)
    a[3] = 0
    b = a @ np.ones(shape[1])
    result = recon.solve(a, b, order=order, stop=Residual(1e-10), seed=0)
    assert result.stop_reason == recon.StopReason.RESIDUAL
    assert result.steps == result.sweeps * (shape[0] - 1)
    close(result.x, np.linalg.pinv(a) @ b, 1e-8)


@pytest.mark.parametrize("method", ["rs", "rrs"])
def test_watching_changes_nothing_and_settings_repeat_the_run(method):
    geometry, data, truth = small_problem()
    before, seen = data.copy(), []
    plain = recon.solve(geometry, data, method, sweeps=4, threads=2)
    watchers = {"history": 37, "truth": truth, "callback": seen.append, "snapshots": [2, 4]}
    watched = recon.solve(geometry, data, **plain.settings, **watchers, threads=1)
    np.testing.assert_array_equal(watched.x, plain.x)
    np.testing.assert_array_equal(watched.snapshots[2], seen[1].x)
    np.testing.assert_array_equal(data, before)
    assert [state.sweeps for state in seen] == [1, 2, 3, 4]
    assert watched.history.error[-1] == pytest.approx(recon.metrics.relative_error(truth, plain.x))
    misfit = recon.metrics.relative_error(data, geometry.project(plain.x))
    assert watched.history.residual[-1] == pytest.approx(misfit)


def test_a_callback_can_end_the_run():
    result = recon.solve(*small_problem()[:2], callback=lambda state: state.sweeps >= 3)
    assert (result.sweeps, result.stop_reason) == (3, recon.StopReason.CALLBACK)


@pytest.mark.parametrize("stored", [True, False])
def test_float32_data_are_solved_in_float32(stored):
    geometry, data, _ = small_problem()
    geometry = with_rows(geometry, stored)
    single, double = (
        recon.solve(geometry, data.astype(t), sweeps=5, seed=0).x for t in ("f4", "f8")
    )
    assert (single.dtype, double.dtype) == (np.float32, np.float64)
    close(single, double, 1e-3)


@pytest.mark.parametrize("order", ["weighted", "cyclic"])
def test_a_grazing_ray_and_a_missing_one_leave_the_image_bounded(order):
    starts, ends = [[-1, 0.3], [-1, 1 + 1e-9], [-1, 5]], [[2, 0.3], [1 + 1e-9, -1], [2, 5]]
    geometry = recon.TravelTime(4, starts, ends, extent=(0, 1, 0, 1))
    image = recon.solve(geometry, [1, 0.01, 0.01], q=2, order=order, seed=0).x
    assert np.abs(image).max() == pytest.approx(1)


def test_ctrl_c_ends_an_endless_run():
    geometry, data, _ = small_problem()
    recon.solve(geometry, data, sweeps=1)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        recon.solve(geometry, data, steps=10**15)


def test_kernels_are_cached_when_nothing_near_the_install_can_be_written(tmp_path):
    shutil.copytree(
        ROOT / "recon", tmp_path / "recon", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()  # a file in the folder's place stops even root
    (tmp_path / "home").touch()
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    env |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home")) | {
        "TMPDIR": str(tmp_path)
    }
    code = (
        "import recon; from recon._engine._assemble import _estimate as kernel; "
        "recon.ParallelBeam(4, [0])._stores_rows(); "
        "print(len(kernel.__wrapped__.stats.cache_hits))"
    )
    command = [sys.executable, "-c", code]
    hits = [subprocess.check_output(command, cwd=tmp_path, env=env).strip() for _ in range(2)]
    assert hits == [b"0", b"1"]


def broken(part, index, value, kind=sparse.csr_array):
    matrix = kind(np.eye(3))
    getattr(matrix, part)[index] = value
    return matrix


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": [1, 2]}, "3 rows"),
        ({"data": [1, np.nan, 2]}, "finite"),
        ({"data": [1j, 1, 1]}, "complex"),
        ({"system": 1j * np.eye(3)}, "complex"),
        ({"system": np.zeros((3, 3))}, "all zero"),
        ({"system": np.ones(3)}, "shape"),
        ({"system": broken("data", 0, np.inf)}, "finite"),
        ({"system": broken("indices", 1, 7)}, "malformed"),
        ({"system": broken("indices", 1, -1, sparse.csc_array)}, "malformed"),
        ({"system": broken("indptr", 1, 9)}, "malformed"),
        ({"system": broken("col", 1, 9, sparse.coo_array)}, "malformed"),
        ({"q": 1}, "at least 2"),
        ({"q": [5, 1]}, "at least 2"),
        ({"q": lambda k: 1}, "at least 2"),
        ({"method": "rss"}, "unknown method"),
        ({"method": "rs", "q": 10}, "does not use q"),
        ({"order": "random"}, "unknown order"),
        ({"order": [0, 3]}, "rows 0 to 2"),
        ({"order": [-1]}, "rows 0 to 2"),
        ({"order": [0.5]}, "integer"),
        ({"sweeps": 1, "steps": 1}, "not both"),
        ({"x0": [1, 2]}, "shape"),
        ({"bounds": (1, 0)}, "lower <= upper"),
        ({"relaxation": 2.5}, "between"),
        ({"q": 2, "point_weights": [1, 1]}, "sum to 1"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_refused_before_it_reaches_a_kernel(change, message):
    with pytest.raises(ValueError, match=message):
        recon.solve(**{"system": np.eye(3), "data": [1, 2, 3], **change})


def test_a_transposed_sinogram_is_refused_with_both_shapes():
    geometry, data, _ = small_problem()
    with pytest.raises(ValueError, match=r"\(20, 17\).*\(17, 20\).*transpose"):
        recon.solve(geometry, data.T)
