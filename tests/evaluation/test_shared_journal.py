"""Runs that overlap on one journal never mix two functions."""

import contextlib
import errno
import logging
import os
import queue
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import submax as sm

PATIENCE = 120  # Seconds. Only a failing test waits for that long.
RISING, FALLING = np.arange(1.0, 7), np.arange(60.0, 0, -10)

# Its pool's forked worker outlives it.
HOLDER = """
import multiprocessing, sys, time, submax as sm

def hang(items):
    worker = multiprocessing.get_context("fork").Process(target=time.sleep, args=[600])
    worker.start()
    print(worker.pid, flush=True)
    time.sleep(600)

sm.maximize(sm.Function(hang, 6, journal=sys.argv[1]))
"""


class Scores:
    """A sum of scores, which can pause before one of its calls."""

    def __init__(self, scores, pause_at=None):
        self.scores, self.pause_at, self.calls = scores, pause_at, 0
        self.paused, self.resume = threading.Event(), threading.Event()

    def __call__(self, items):
        self.calls += 1
        if self.calls - 1 == self.pause_at:
            self.paused.set()
            assert self.resume.wait(PATIENCE)
        return self.scores[items].sum()


def run(fn, path, **options):
    return sm.maximize(sm.Function(fn, 6, journal=path), sm.Cardinality(2), algorithm="greedy", **options)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal"


@contextlib.contextmanager
def paused_run(fn, path):
    """Yields a pool with a free thread, and the paused run's future."""
    with ThreadPoolExecutor(2) as pool:
        future = pool.submit(run, fn, path)
        try:
            assert fn.paused.wait(PATIENCE)
            yield pool, future
        finally:
            fn.resume.set()


@pytest.fixture
def is_waiting():
    """An event that is set when a run says that it waits."""
    event, handler = threading.Event(), logging.Handler()
    handler.emit = lambda record: event.set() if "Waiting" in record.getMessage() else None
    logging.getLogger("submax").addHandler(handler)
    yield event
    logging.getLogger("submax").removeHandler(handler)


@pytest.mark.parametrize("pause_at", [0, 1, 3], ids=["header only", "empty set only", "some values"])
def test_another_function_waits_and_is_then_refused(path, is_waiting, pause_at):
    with paused_run(Scores(RISING, pause_at), path) as (pool, first):
        second = pool.submit(run, Scores(FALLING), path)
        assert is_waiting.wait(PATIENCE)
    assert first.result().value == 11
    with pytest.raises(ValueError, match="another function"):
        second.result()
    assert run(again := Scores(RISING), path).value == 11 and again.calls <= 2


def test_a_function_with_the_same_values_waits_and_then_uses_them(path, is_waiting):
    with paused_run(Scores(RISING, 0), path) as (pool, first):
        second = pool.submit(run, same := Scores(RISING), path)
        assert is_waiting.wait(PATIENCE)
    assert first.result().value == second.result().value == 11
    assert same.calls <= 2


def test_the_same_function_runs_alongside(path):
    paused, resume = queue.SimpleQueue(), queue.SimpleQueue()  # A digest cannot see into these.

    def fn(items):
        if (
            items.tolist() == [4, 5]
            and threading.current_thread().name.startswith("first")
            and resume.empty()
        ):
            paused.put(True)
            resume.put(resume.get(timeout=PATIENCE))
        return RISING[items].sum()

    with ThreadPoolExecutor(1, "first") as pool:
        first = pool.submit(run, fn, path)
        try:
            assert paused.get(timeout=PATIENCE)
            assert run(fn, path, time_limit=PATIENCE).value == 11
            assert not first.done()
        finally:
            resume.put(True)
    assert first.result().value == 11


def test_a_time_limit_ends_the_wait_and_nothing_is_written(path):
    with paused_run(Scores(RISING, 3), path):
        content = path.read_bytes()
        result = run(Scores(FALLING), path, time_limit=0.1, include=[0])
        assert (result.status, path.read_bytes()) == ("time_limit", content)
        assert result.value == FALLING[result.selected].sum()


def test_a_run_does_not_wait_for_itself(path):
    with pytest.raises(sm.EvaluationError, match="in use by the run that started this one"):
        run(lambda items: run(len, path).value, path)
    assert run(len, path).value == 2


def test_a_function_that_recorded_only_the_empty_set_does_not_get_a_later_ones_values(path):
    assert sm.maximize(sm.Function(Scores(RISING), 6, journal=path), sm.Cardinality(0)).value == 0
    assert run(Scores(FALLING), path).value == 110
    with pytest.raises(ValueError, match="another function"):
        run(Scores(RISING), path)


def test_a_late_reply_stays_out_of_a_journal_that_another_function_has_taken(path):
    slow = Scores(RISING, 2)
    with ThreadPoolExecutor(1) as pool:
        try:
            run(Scores(RISING), None)  # Compiles, so that the time goes into calls.
            assert run(slow, path, executor=pool, time_limit=1).status == "time_limit"
            assert slow.paused.is_set()
            path.unlink()
            assert run(Scores(FALLING), path).value == 110
            content = path.read_bytes()
        finally:
            slow.resume.set()
    assert path.read_bytes() == content


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_another_process_is_kept_out_until_the_holder_is_killed(path):
    environment = os.environ | {"PYTHONPATH": str(Path(sm.__file__).parents[1])}
    command = [sys.executable, "-c", HOLDER, str(path)]
    with contextlib.ExitStack() as stack:
        holder = stack.enter_context(subprocess.Popen(command, env=environment, stdout=subprocess.PIPE))
        stack.callback(holder.kill)
        stack.callback(psutil.Process(int(holder.stdout.readline())).kill)
        content = path.read_bytes()
        assert run(Scores(RISING), path, time_limit=0.5).status == "time_limit"
        assert path.read_bytes() == content
        holder.kill()
        holder.wait()
        assert run(Scores(RISING), path, time_limit=PATIENCE).value == 11


def test_a_file_system_without_locks_still_has_journals(path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert run(Scores(RISING), path).value == run(again := Scores(RISING), path).value == 11
    assert again.calls == 0
