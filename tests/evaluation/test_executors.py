"""Threads, processes and Dask give the result of a local run, and keep what was paid for when things go wrong."""

import _thread
import itertools
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import submax as sm
from submax.evaluation import transport
from submax.objectives.custom.incremental import Incremental

SIZE = sm.Cardinality(6)
PARALLEL = sm.ParSSP(0.3, fanout=4)


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture(params=["threads", "processes", "client"])
def executor(request):
    return request.getfixturevalue(request.param)


def figures(result):
    return result.selected.tolist(), result.value, result.upper_bound, result.rounds, result.queries


def test_the_result_is_that_of_a_local_run(executor, cut):
    batched = sm.Function(lambda sets: [cut(items) for items in sets], 40, batched=True)
    mixed = sm.Function(cut, 40) + 0.5 * batched + sm.Modular(np.arange(40))
    for objective in (sm.Function(cut, 40), mixed, sm.GraphCut(np.arange(1600).reshape(40, 40) % 7)):
        local = sm.maximize(objective, SIZE, algorithm=PARALLEL)
        assert figures(sm.maximize(objective, SIZE, algorithm=PARALLEL, executor=executor)) == figures(local)


def test_the_calling_thread_evaluates_by_default_and_workers_run_at_once():
    seen, barrier, calls = set(), threading.Barrier(8, timeout=30), itertools.count()
    sm.maximize(sm.Function(lambda items: seen.add(threading.get_ident()) or len(items), 7))
    assert seen == {threading.get_ident()}

    def size(items):
        if next(calls) < 8:
            barrier.wait()
        return len(items)

    assert sm.maximize(sm.Function(size, 7), workers=8).value == 7


def logging_unpickles(cut, log):
    def arrive():
        with open(log, "a") as file:
            print(os.getpid(), file=file)
        return cut

    class Data:
        def __reduce__(self):
            return arrive, ()

        def __call__(self, items):
            return cut(items)

    return Data()


@pytest.mark.parametrize("kind", ["processes", "client"])
def test_the_data_reaches_each_worker_once(request, kind, cut, tmp_path):
    function = sm.Function(logging_unpickles(cut, tmp_path / "log"), 40)
    sm.maximize(function, SIZE, algorithm=PARALLEL, executor=request.getfixturevalue(kind))
    arrivals = (tmp_path / "log").read_text().split()
    assert 1 <= len(arrivals) == len(set(arrivals))
    assert str(os.getpid()) not in arrivals


class Elsewhere(Executor):
    """One worker that shares neither memory nor files with the caller."""

    def __init__(self):
        self.sizes = []

    def submit(self, task, parcel, *args):
        self.sizes.append(len(message := pickle.dumps((parcel._replace(run="far", path=None), *args))))
        future = Future()
        future.set_result(task(*pickle.loads(message)))
        return future


def test_a_worker_on_another_machine_gets_the_data_in_one_task(cut, monkeypatch):
    monkeypatch.setattr(transport, "_RECEIVED", {})
    far, function = Elsewhere(), sm.Function(cut, 40)
    result = sm.maximize(function, SIZE, algorithm=PARALLEL, executor=far, workers=1)
    assert figures(result) == figures(sm.maximize(function, SIZE, algorithm=PARALLEL))
    assert sum(size > 8 * 40 * 40 for size in far.sizes) == 1


def test_only_processes_need_a_function_that_pickles(threads, processes, cut):
    lock = threading.Lock()
    function = sm.Function(lambda items: lock and cut(items), 40)
    assert sm.maximize(function, SIZE, executor=threads).value > 0
    with pytest.raises(TypeError, match="fn cannot be sent"):
        sm.maximize(function, SIZE, executor=processes)


@pytest.mark.parametrize("fault", ["nan", "exception", "exception that does not unpickle"])
def test_a_failure_names_its_set_and_keeps_the_best_result(executor, cut, fault):
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(first + second)

    def fn(items):
        if len(items) < 3:
            return cut(items)
        if fault == "nan":
            return np.nan
        raise KeyError("oops") if fault == "exception" else Odd("oo", "ps")

    with pytest.raises(sm.EvaluationError, match="NaN" if fault == "nan" else "oops") as caught:
        sm.maximize(sm.Function(fn, 40), SIZE, algorithm="greedy", executor=executor)
    assert len(caught.value.items) == 3  # Not the random selection, on which it failed first.
    assert (
        caught.value.result.value
        == sm.maximize(sm.Function(cut, 40), sm.Cardinality(2), algorithm="greedy").value
    )
    assert fault != "exception" or isinstance(caught.value.__cause__, KeyError)


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_stop_does_not_wait_for_a_stuck_worker_and_loses_no_value(cut, status, tmp_path):
    release, finished = threading.Event(), []

    def fn(items):
        if items.tolist() == [0]:
            assert release.wait(30)
        finished.append(cut(items))
        # Four random sets, one of them twice, and all but one of the first round.
        if len(finished) == 45 and status == "interrupted":
            _thread.interrupt_main()
        return cut(items)

    sm.maximize(sm.Function(cut, 40), SIZE, algorithm="greedy")  # Compiles.
    function = sm.Function(fn, 40, journal=tmp_path / "journal")
    with ThreadPoolExecutor(4) as pool:
        result = sm.maximize(function, SIZE, executor=pool, time_limit=1 if status == "time_limit" else None)
        assert (result.status, result.value, result.queries) == (status, max(finished), len(finished))
        assert cut([0]) not in finished
        release.set()
    # The straggler's value went into the journal after the run had returned.
    assert cut([0]) in finished
    resumed = sm.Function(lambda items: 1 / 0, 40, journal=tmp_path / "journal", check_journal=False)
    best = sm.maximize(resumed, sm.Cardinality(1), algorithm="greedy")
    assert best.value == max(cut([item]) for item in range(40))


def test_a_broken_pool_keeps_the_best_result(cut):
    function = sm.Function(lambda items: os._exit(1) if len(items) == 2 else cut(items), 40)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(sm.EvaluationError, match="executor lost the task") as caught,
    ):
        sm.maximize(function, SIZE, algorithm="greedy", executor=pool)
    result = caught.value.result
    assert len(result.selected) == 6 and result.value == cut(result.selected)


def test_a_dask_worker_that_is_killed_costs_only_time(client, cut, tmp_path):
    def fn(items):
        if len(items) == 3 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            psutil.Process().kill()
        return cut(items)

    result = sm.maximize(sm.Function(fn, 40), SIZE, algorithm=PARALLEL, executor=client)
    assert (tmp_path / "killed").exists()
    assert figures(result) == figures(sm.maximize(sm.Function(cut, 40), SIZE, algorithm=PARALLEL))
    client.wait_for_workers(2)


def test_an_incremental_objective_runs_on_any_executor(executor):
    covers = np.random.default_rng(0).random((40, 60)) < 0.1

    class Covering:
        def empty(self):
            return np.zeros(60, bool)

        def gains(self, covered, items):
            return (covers[items] & ~covered).sum(axis=1)

        def add(self, covered, item):
            return covered | covers[item]

    plain = sm.Function(lambda items: covers[items].any(axis=0).sum(), 40)
    result = sm.maximize(Incremental(Covering(), 40), SIZE, algorithm=PARALLEL, executor=executor)
    assert figures(result) == figures(sm.maximize(plain, SIZE, algorithm=PARALLEL))
