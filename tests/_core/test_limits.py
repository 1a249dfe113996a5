from types import SimpleNamespace

import psutil
import pytest

from recon._core import _limits, memory_limit
from recon._core._limits import cgroup_limits


@pytest.mark.parametrize(
    "line, file",
    [
        ("0::/", "memory.max"),
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:memory:/docker/abc", "memory/memory.limit_in_bytes"),
        ("4:cpu,memory:/slurm/job", "memory/slurm/job/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_container_or_a_batch_job(tmp_path, line, file):
    for name, text in {"proc/self/cgroup": line, f"sys/fs/cgroup/{file}": "1234\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert cgroup_limits(tmp_path) == [1234]


@pytest.mark.parametrize(("groups", "limit"), [([], 5000), ([9000, 1234], 1234)])
def test_the_limit_is_the_least_of_the_machine_and_its_groups(monkeypatch, groups, limit):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=5000))
    monkeypatch.setattr(_limits, "cgroup_limits", lambda: groups)
    assert memory_limit() == limit
