"""A real scheduler and two worker processes, on loopback."""

import subprocess
import sys
import time

import numpy as np
import pytest

import recon
from recon._core import _workers

distributed = pytest.importorskip("distributed", reason="needs the extra rrs-recon[cluster]")
GEOMETRY = recon.study.standard_geometry("parallel", 24, views=30)
STACK = np.stack([recon.study.simulate(GEOMETRY, "grains", seed=k)[0] for k in range(24)], axis=1)


@pytest.fixture
def cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=0, **local) as scheduler:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with distributed.Client(scheduler, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
                yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_study_survives_a_killed_worker(cluster):
    (client, workers), options = cluster, {"sweeps": 50, "trials": 6, "seed": 0}

    def kill(done, total):
        if done == 3:
            workers[0].kill()

    studies = (
        recon.study.compare(GEOMETRY, **options, **where)
        for where in ({}, {"client": client, "progress": kill})
    )
    local, remote = ([row["snr"] for row in study.rows(per_trial=True)] for study in studies)
    assert remote == local and len(client.nthreads()) == 1


def test_a_volume_survives_a_killed_worker(cluster, run, monkeypatch):
    from recon.scan._store import SliceStore

    (client, workers), add = cluster, SliceStore.add
    for solver, options in ((recon.solve, {"sweeps": 3}), (recon.reconstruct, {})):
        # The local run comes first, or each worker would compile the kernels too.
        local, remote = (
            solver(GEOMETRY, STACK, seed=0, client=c, **options).x for c in (None, client)
        )
        np.testing.assert_allclose(remote, local, atol=1e-10)

    def kill(store, index, *rest):
        if index == 2:
            workers[1].kill()
        add(store, index, *rest)

    np.save("in.npy", STACK)
    line = "reconstruct in.npy --angles 0:180 --oversample 1 --no-page"
    run(f"{line} -o local.npy")
    monkeypatch.setattr(SliceStore, "add", kill)
    run(f"{line} --scheduler {client.scheduler.address} -o remote.npy")
    np.testing.assert_array_equal(np.load("remote.npy"), np.load("local.npy"))
    assert len(client.nthreads()) == 1


def test_a_worker_of_another_version_is_refused_before_it_computes(cluster):
    client, _ = cluster
    client.run(exec, "import recon; recon.__version__ = '0.9'", workers=list(client.nthreads())[:1])
    with pytest.raises(ValueError, match=r"worker at .* has version 0\.9"):
        recon.solve(GEOMETRY, STACK, client=client)


def test_a_cluster_that_loses_its_workers_says_so(cluster, monkeypatch):
    client, workers = cluster
    monkeypatch.setattr(_workers, "_SECONDS_FOR_A_WORKER", 0.1)
    monkeypatch.setattr(_workers, "_SECONDS_BETWEEN_LOOKS", 0.1)

    def items():
        for worker in workers:
            worker.kill()
        while client.nthreads():
            time.sleep(0.05)
        yield -1

    with pytest.raises(OSError, match="no workers"), pytest.warns(match="waiting"):
        list(_workers.spread(abs, items(), 1, client))


def test_a_scheduler_that_closes_ends_the_command_with_one_line(cluster, tmp_path):
    client, _ = cluster
    np.save(tmp_path / "in.npy", STACK)
    stalls = client.map(time.sleep, [600, 601])  # so that the command's tasks have to wait
    line = "reconstruct in.npy --angles 0:180 --center 16.5 --method fbp --no-page --scheduler"
    words = [sys.executable, "-m", "recon", *line.split(), client.scheduler.address]
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as command:
        while len(client.cluster.scheduler.tasks) <= len(stalls) and command.poll() is None:
            time.sleep(0.05)
        client.cluster.close()
        said = command.communicate(timeout=120)[1]
    assert command.returncode == 2 and "Traceback" not in said
    assert said.splitlines()[-1].startswith("Error: the Dask scheduler is gone")
