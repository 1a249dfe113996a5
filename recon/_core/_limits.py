"""How much memory a job may take."""

import sys
from contextlib import suppress
from functools import cache
from pathlib import Path


def memory_limit() -> int:
    """The bytes that this process may use: the least of RAM, a cgroup's limit and a ulimit."""
    import psutil

    limits = [psutil.virtual_memory().total, *cgroup_limits()]
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


@cache
def cgroup_limits(root: Path = Path("/")) -> list[int]:
    """The memory limits of this process's control group and its parents, in cgroup v1 or v2.

    A container sees its own group at the top; a batch job sees the whole tree.
    """
    groups, limits = {"": "/", "memory": "/"}, []
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[controller].lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # "max" is no limit
                limits.append(
                    int((root / "sys/fs/cgroup" / controller / folder / name).read_text())
                )
    return limits


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse at once what would take more than half of the memory."""
    limit = memory_limit() / 2
    if size > limit:
        raise ValueError(
            f"{what} would take about {size / 1e9:,.1f} GB, and the limit is {limit / 1e9:.1f} GB "
            f"(half of the memory); {remedy}"
        )
