"""A call that fails is tried again, every attempt is counted, and the last failure is reported briefly."""

import collections
import itertools
import json
import os
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import submax as sm

SIZE = sm.Cardinality(3)
GREEDY = {"algorithm": "greedy", "certify": False}


@pytest.fixture(params=["calling thread", "own threads", "thread pool", "processes", "client"])
def where(request):
    if request.param == "thread pool":
        with ThreadPoolExecutor(3) as pool:
            yield {"executor": pool}
    elif request.param in ("processes", "client"):
        yield {"executor": request.getfixturevalue(request.param)}
    else:
        yield {"workers": 4} if request.param == "own threads" else {}


def flaky(formula, folder, failures=lambda items: items.sum() % 3):
    """Fails so many times on each set, in changing ways. Each call adds a byte to the set's file in `folder`."""
    folder.mkdir()

    def fn(items):
        with open(folder / str(items.tolist()), "ab", buffering=0) as file:
            file.write(b".")
            attempt = file.tell()
        if attempt > failures(items):
            return formula(items)
        if attempt == 1:
            raise RuntimeError("boom")
        return None if len(items) % 2 else np.nan

    return fn


def calls_in(folder):
    return sum(path.stat().st_size for path in folder.iterdir())


def path_of(result):
    return result.selected.tolist(), result.value, result.rounds, result.status


def test_retries_cost_queries_and_change_nothing_else(where, cut, tmp_path):
    clean = sm.maximize(sm.Function(cut, 40), SIZE, **GREEDY, **where)
    result = sm.maximize(sm.Function(flaky(cut, tmp_path / "f"), 40, retries=2), SIZE, **GREEDY, **where)
    assert path_of(result) == path_of(clean)
    assert result.queries == calls_in(tmp_path / "f") > clean.queries


def test_the_last_failure_is_short_and_begins_with_the_set(where, cut, tmp_path):
    def fn(items):
        if items.tolist() == [17]:
            with open(tmp_path / "calls", "a") as file:
                file.write(".")
            raise RuntimeError("boom")
        return cut(items)

    with pytest.raises(sm.EvaluationError) as caught:
        sm.maximize(sm.Function(fn, 40, retries=2), SIZE, **GREEDY, **where)
    error = caught.value
    assert str(error) == "the set [17] failed: fn raised RuntimeError('boom'), in the last of 3 attempts"
    assert (error.items.tolist(), (tmp_path / "calls").read_text()) == ([17], "...")
    assert isinstance(error.__cause__, RuntimeError) and error.result.value == cut(error.result.selected)
    shown = "".join(traceback.format_exception(error))
    assert shown.endswith(f"{error}\n") and ", in fn\n" in shown
    assert shown.count('File "') <= 5


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("fn", [lambda _: {}["long\n" * 9999], lambda _: "long" * 9999, lambda _: np.eye(30)])
def test_a_large_set_and_a_long_cause_make_a_short_message(fn, batched):
    function = sm.Function(fn, 10**6, batched=batched)
    with pytest.raises(sm.EvaluationError, match=r"^the set \[990000, .*\(10,000 items\) failed") as caught:
        function.value(np.arange(990_000, 10**6))
    assert len(str(caught.value)) <= 260 and "\n" not in str(caught.value)
    assert len(caught.value.items) == 10_000


def test_ctrl_c_is_not_retried(cut):
    calls = collections.Counter()

    def fn(items):
        calls[tuple(items)] += 1
        if items.tolist() == [17]:
            raise KeyboardInterrupt
        return cut(items)

    for workers in (1, 4):
        calls.clear()
        result = sm.maximize(sm.Function(fn, 40, retries=5), SIZE, workers=workers)
        assert (result.status, calls[17,]) == ("interrupted", 1)


@pytest.mark.parametrize("workers", [1, 4])
def test_the_time_limit_ends_endless_retries(cut, workers):
    function = sm.Function(lambda items: None if items.tolist() == [17] else cut(items), 40, retries=10**9)
    result = sm.maximize(function, SIZE, workers=workers, time_limit=0.2)
    assert (result.status, len(result.selected)) == ("time_limit", 3)


def test_other_workers_go_on_while_a_set_is_retried(cut):
    attempts, is_last_reached = itertools.count(), threading.Event()

    def fn(items):
        time.sleep(0.03 * (len(items) == 1))  # So that each set travels alone.
        if items.tolist() == [0]:
            assert next(attempts) and is_last_reached.wait(10)
        if items.tolist() == [11]:
            is_last_reached.set()
        return cut(items)

    assert sm.maximize(sm.Function(fn, 12, retries=1), SIZE, workers=4, **GREEDY).status == "finished"


@pytest.mark.parametrize("fault", ["raises", "nan"])
@pytest.mark.parametrize("options", [{}, {"batch_size": 7}])
def test_a_batch_is_retried_without_the_values_that_it_gave(cut, fault, options):
    seen = collections.Counter()

    def fn(sets):
        seen.update(keys := [tuple(items) for items in sets])
        values = [np.nan if seen[key] == 1 and sum(key) % 5 == 1 else cut(list(key)) for key in keys]
        return 1 / 0 if fault == "raises" and np.isnan(values).any() else values

    result = sm.maximize(sm.Function(fn, 40, batched=True, retries=1, **options), SIZE, **GREEDY)
    clean = sm.Function(lambda sets: [cut(items) for items in sets], 40, batched=True, **options)
    assert path_of(result) == path_of(sm.maximize(clean, SIZE, **GREEDY))
    assert result.queries == seen.total() > len(seen)
    assert fault == "raises" or all(count == 1 + (sum(key) % 5 == 1) for key, count in seen.items())


@pytest.mark.parametrize("workers", [1, 4])
def test_each_function_of_a_sum_has_its_own_retries(cut, tmp_path, workers):
    def total(name, retries):
        first = sm.Function(flaky(cut, tmp_path / f"{name}1"), 40, retries=2)
        second = flaky(len, tmp_path / f"{name}2", lambda items: len(items) == 2)
        return first + 2 * sm.Function(second, 40, retries=retries) + sm.Modular(np.arange(40))

    plain = sm.Function(cut, 40) + 2 * sm.Function(len, 40) + sm.Modular(np.arange(40))
    clean, result = (sm.maximize(f, SIZE, workers=workers, **GREEDY) for f in (plain, total("a", 1)))
    assert path_of(result) == path_of(clean)
    assert result.queries == calls_in(tmp_path / "a1") + calls_in(tmp_path / "a2") - clean.queries
    with pytest.raises(sm.EvaluationError, match=r"'boom'\)$"):
        sm.maximize(total("b", 0), SIZE, workers=workers, **GREEDY)


@pytest.mark.parametrize("cap", [12, 60, 85, 100])
def test_a_cap_without_room_for_a_retry_ends_the_run_normally(where, cut, tmp_path, cap):
    function = sm.Function(flaky(cut, tmp_path / "f"), 40, retries=2)
    result = sm.maximize(function, SIZE, max_queries=cap, **where)
    assert (result.status, len(result.selected), result.value) == ("max_queries", 3, cut(result.selected))
    assert calls_in(tmp_path / "f") == result.queries <= cap


def test_a_cap_that_is_spent_without_any_value_is_an_error():
    for cap in (1, 2, 5):
        calls = []
        with pytest.raises(sm.EvaluationError, match="max_queries allows no retry"):
            sm.maximize(sm.Function(calls.append, 40, retries=9), SIZE, max_queries=cap)
        assert len(calls) == cap


def test_slow_calls_beside_a_failure_on_the_random_selection_stay_within_the_cap():
    calls = []

    def fn(items):
        calls.append(items)
        if len(calls) == 1:
            time.sleep(0.05)
            raise RuntimeError
        time.sleep(0.3 * (len(calls) < 5))
        return len(items)

    with pytest.warns(UserWarning, match="without its random selection"):
        result = sm.maximize(sm.Function(fn, 40), SIZE, workers=4, max_queries=20)
    assert len(calls) == result.queries <= 20


@pytest.mark.parametrize("workers", [1, 4])
def test_a_journal_replays_the_attempts(cut, tmp_path, workers):
    def run(name, **options):
        fn = flaky(cut, tmp_path / name)
        function = sm.Function(fn, 40, retries=2, journal=journal, check_journal=False)
        result = sm.maximize(function, SIZE, workers=workers, **options)
        return json.loads(result.to_json()) | {"seconds": None}, calls_in(tmp_path / name)

    journal = tmp_path / "journal"
    whole, calls = run("whole", **GREEDY)
    assert calls == whole["queries"]
    assert run("again", **GREEDY) == (whole, 0)
    assert run("capped", max_queries=50, **GREEDY)[0]["queries"] <= 50
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 2])
    resumed, calls = run("resumed", **GREEDY)
    assert resumed == whole and 0 < calls < whole["queries"]


def test_a_task_that_dask_gives_up_on_is_retried(cut, tmp_path):
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")

    def fn(items):
        if len(items) == 2 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os._exit(1)
        return cut(items)

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        result = sm.maximize(sm.Function(fn, 40, retries=1), SIZE, executor=client, **GREEDY)
    clean = sm.maximize(sm.Function(cut, 40), SIZE, **GREEDY)
    assert path_of(result) == path_of(clean) and result.queries > clean.queries
