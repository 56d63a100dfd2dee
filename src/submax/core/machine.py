"""What this machine allows: threads and memory."""

import os
from pathlib import Path

# Asking the system costs more than a small allocation does.
_ALWAYS_FITS = 64 * 2**20


class TooLargeError(ValueError, MemoryError):
    """A request that needs more memory than is available, refused before any is taken."""


def available_threads() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def available_memory() -> int:
    """Bytes that this process can still take, within a container's limit if there is one."""
    import psutil

    available = int(psutil.virtual_memory().available)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limit = int(Path("/sys/fs/cgroup", name).read_text())
        except (OSError, ValueError):
            continue
        available = min(available, limit - psutil.Process().memory_info().rss)
    return max(available, 0)


def require_memory(size: int, what: str, remedy: str) -> None:
    """Refuse `what`, which takes `size` bytes, if it cannot fit."""
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise TooLargeError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, but {available / 1e9:,.1f} GB is available; {remedy}"
        )
