"""How much memory a job may take."""

import os
from contextlib import suppress
from pathlib import Path


def memory_limit() -> int:
    """The bytes that this process can hope for: the machine's, a container's or a ulimit."""
    try:
        import resource

        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    except (ImportError, ValueError, OSError):  # Windows tells neither
        return 16 * 2**30
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse at once what would take more than half of the memory."""
    limit = memory_limit() / 2
    if size > limit:
        raise ValueError(
            f"{what} would take about {size / 1e9:,.1f} GB, and the limit is {limit / 1e9:.1f} GB "
            f"(half of the memory); {remedy}"
        )
