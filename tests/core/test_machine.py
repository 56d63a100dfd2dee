"""The limits of a process, and of a container on a made-up machine with 16 cores and 100 GB free."""

import os
import sys
from types import SimpleNamespace

import psutil
import pytest

from submax.core import machine

GB = 10**9


@pytest.fixture
def container(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))

    def container(membership, files):
        for name, content in {"membership": membership, **files}.items():
            if content is not None:
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_text(f"{content}\n")

    machine._cpu_quotas.cache_clear()
    yield container
    machine._cpu_quotas.cache_clear()


def v1_quota(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        (None, {}, 16),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "125000 50000"}, 3),
        ("0::/", {"cpu.max": "1000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("nonsense", {"cpu.max": "5 0"}, 16),
        ("0::/../elsewhere", {"cpu.max": "200000 100000"}, 2),
        ("0::/a/b:c", {"a/cpu.max": "400000 100000", "a/b:c/cpu.max": "300000 100000"}, 3),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "max 100000", "c/cpu.max": "1 1"}, 4),
        ("2:cpu,cpuacct:/", v1_quota("cpu", -1), 16),
        ("3:cpuset:/c\n2:cpu,cpuacct:/a\n0::/", v1_quota("cpu/a", 500_000) | v1_quota("cpu/c", 1), 5),
        ("2:cpu:/docker/id", v1_quota("cpu", 200_000), 2),
        ("2:cpu:/docker/id/job", v1_quota("cpu", 400_000) | v1_quota("cpu/job", 300_000), 3),
    ],
)
def test_threads_keep_within_the_tightest_quota(container, membership, files, threads):
    container(membership, files)
    assert machine.available_threads() == threads


def test_the_quota_is_read_once_a_second(container, monkeypatch):
    answers = []
    for now, quota in ((7.0, 2), (7.9, 3), (8.0, 3)):
        monkeypatch.setattr(machine, "time", SimpleNamespace(monotonic=lambda now=now: now))
        container("0::/", {"cpu.max": f"{quota} 1"})
        answers.append(machine.available_threads())
    assert answers == [2, 2, 3]


def v2_memory(folder, limit, used, statistics=""):
    return {
        f"{folder}/memory.max": limit,
        f"{folder}/memory.current": used,
        f"{folder}/memory.stat": statistics,
    }


def v1_memory(folder, limit, used, statistics=""):
    files = {"limit_in_bytes": limit, "usage_in_bytes": used, "stat": statistics}
    return {f"memory/{folder}/memory.{name}": content for name, content in files.items()}


V2_CACHE = f"file {5 * GB}\nshmem {2 * GB}\nactive_file {GB}\ninactive_file {2 * GB}"
V1_CACHE = f"inactive_file 7\ntotal_cache {5 * GB}\ntotal_active_file {GB}\ntotal_inactive_file {2 * GB}"


@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        (None, {}, 100),
        ("0::/", v2_memory(".", "max", 7 * GB), 100),
        ("0::/", v2_memory(".", 8 * GB, 7 * GB), 1),
        ("0::/", v2_memory(".", 8 * GB, 9 * GB), 0),
        ("0::/", v2_memory(".", 8 * GB, 7 * GB, V2_CACHE), 4),
        ("0::/a/b", v2_memory("a", 20 * GB, 18 * GB) | v2_memory("a/b", 8 * GB, GB), 2),
        ("0::/a/b", v2_memory("a", "max", 18 * GB) | v2_memory("a/b", 8 * GB, GB), 7),
        ("4:memory:/", v1_memory(".", 2**63 - 4096, 7 * GB), 100),
        ("4:memory:/docker/id", v1_memory(".", 8 * GB, 7 * GB, V1_CACHE), 4),
        ("4:memory:/a/b\n0::/", v1_memory("a", 20 * GB, 18 * GB) | v1_memory("a/b", 8 * GB, GB), 2),
    ],
)
def test_memory_that_others_hold_is_used_but_file_cache_is_not(container, membership, files, free):
    container(membership, files)
    assert machine.available_memory() == free * GB


def test_without_a_figure_for_usage_this_process_counts(container):
    container("0::/", {"memory.max": 50 * GB})
    assert 40 * GB < machine.available_memory() < 50 * GB


UNDER_ULIMIT = """
    import resource
    import numpy as np, psutil
    from submax.core.machine import TooLargeError, require_memory

    held = np.empty(10**9, np.uint8)  # Reserved and never touched, which counts all the same.
    limit = psutil.Process().memory_info().{counted} + 3 * 10**8
    resource.setrlimit(resource.{kind}, (limit, limit))
    for size in (2 * 10**8, 4 * 10**8):
        try:
            require_memory(size, "the matrix", "use fewer rows")
            print(len(np.empty(size, np.uint8)))
        except TooLargeError as error:
            print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux's limits are read")
@pytest.mark.parametrize(("kind", "counted"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_what_a_ulimit_forbids_is_refused_beforehand(install, kind, counted):
    assert install.run(UNDER_ULIMIT.format(kind=kind, counted=counted)).splitlines() == [
        "200000000",
        "the matrix needs 0.4 GB of memory, but 0.3 GB is available; use fewer rows",
    ]
