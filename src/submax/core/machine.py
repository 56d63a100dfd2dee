"""What this machine allows: threads and memory."""

import functools
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# Asking the system costs more than a small allocation does.
_ALWAYS_FITS = 64 * 2**20

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# For cgroup v2 and v1: the files of the limit and the usage, and the prefix of the statistics that count subgroups.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)

_WORKERS: ContextVar[int | None] = ContextVar("submax_workers", default=None)


class TooLargeError(ValueError, MemoryError):
    """A request that needs more memory than is available, refused before any is taken."""


@contextmanager
def threads_limited_to(workers: int | None) -> Iterator[None]:
    """For calls on this thread that have no `workers` of their own."""
    token = _WORKERS.set(workers)
    try:
        yield
    finally:
        _WORKERS.reset(token)


def default_threads() -> int:
    return _WORKERS.get() or available_threads()


def available_threads() -> int:
    """The number of cores that this process may use, within a container's quota if there is one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *_cpu_quotas(int(time.monotonic()))])


def available_memory() -> int:
    """Bytes that this process can still take, within a container's limit and its own, if there are any."""
    import psutil

    available = int(psutil.virtual_memory().available)
    for group in _control_groups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            if limit := _numbers(group / limit_file):
                usage = _numbers(group / usage_file)
                used = usage[0] - _file_cache(group, prefix) if usage else psutil.Process().memory_info().rss
                available = min(available, limit[0] - max(used, 0))
    return max(min([available, *_room_under_ulimit()]), 0)


def require_memory(size: int, what: str, remedy: str) -> None:
    """Refuse `what`, which takes `size` bytes, if it cannot fit."""
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise TooLargeError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, but {available / 1e9:,.1f} GB is available; {remedy}"
        )


def _room_under_ulimit() -> Iterator[int]:
    """The bytes left under `ulimit -v` and `ulimit -d`, which count what is reserved, used or not.

    Other systems than Linux count in other ways, or do not enforce these limits.
    """
    if sys.platform == "linux":
        import resource

        import psutil

        for kind, counted in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - getattr(psutil.Process().memory_info(), counted)


@functools.lru_cache(maxsize=1)
def _cpu_quotas(second: int) -> tuple[int, ...]:
    """In cores, rounded up. Read once a `second`: every run asks, and a running container can be resized."""
    quotas = []
    for group in _control_groups("cpu"):
        numbers = _numbers(group / "cpu.max") or (
            _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        )
        if len(numbers) == 2 and min(numbers) > 0:
            quota, period = numbers
            quotas.append(math.ceil(quota / period))
    return tuple(quotas)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, whose limits all apply."""
    paths = {}
    for line in _read(_MEMBERSHIP).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        paths.update(dict.fromkeys(controllers.split(","), path))
    # Version 2 has one tree, listed without a controller. Version 1 has a tree for each.
    for tree in ("", controller):
        names = [name for name in paths.get(tree, "").split("/") if name not in ("", "..")]
        # A container may be told its path on the host, but see only the end of it.
        while names and not os.path.isdir(_CGROUPS.joinpath(tree, *names)):
            del names[0]
        for depth in range(len(names) + 1):
            yield _CGROUPS.joinpath(tree, *names[:depth])


def _file_cache(group: Path, prefix: str) -> int:
    """Bytes that count as used, but that the system frees on demand. Shared memory is not among them."""
    names = (f"{prefix}active_file", f"{prefix}inactive_file")
    statistics = (line.partition(" ") for line in _read(group / "memory.stat").splitlines())
    return sum(int(size) for name, _, size in statistics if name in names and size.isdecimal())


def _numbers(path: Path) -> list[int]:
    """Empty if the file is missing, or says "max"."""
    try:
        return [int(word) for word in _read(path).split()]
    except ValueError:
        return []


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
