"""Inside another program, a run leaves threads, signals and context as it found them."""

import asyncio
import contextvars
import os
import signal
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import submax as sm
from submax.core import threads
from submax.core.blas import serial_blas
from submax.core.machine import default_threads
from submax.runtime.control import Control

MATRIX = np.random.default_rng(0).random((80, 80))
CUT, SIZE = sm.GraphCut(MATRIX), sm.Cardinality(30)


def run_script(text):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(text)], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done


def blas_threads():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    """Set from a thread that ends, so that threadpoolctl lets any other thread change it."""
    sm.maximize(CUT, SIZE)
    limits = []
    threads.start_thread(lambda: limits.append(threadpool_limits(2, "blas"))).join()
    yield
    threads.start_thread(limits[0].restore_original_limits).join()


def test_blas_is_as_it_was_after_calls_that_overlap(two_blas_threads):
    entered, may_leave, inside = threading.Event(), threading.Event(), []

    def second_call():
        with serial_blas():
            entered.set()
            may_leave.wait()
            inside.append(blas_threads())

    with serial_blas():
        other = threads.start_thread(second_call)
        entered.wait()
    may_leave.set()
    other.join()
    assert (inside, blas_threads()) == ([{1}], {2})
    threads.spread(lambda seed: sm.maximize(CUT, SIZE, seed=seed), range(12), 4)
    assert blas_threads() == {2}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_that_is_forked_during_a_call_gets_its_blas_threads_back():
    run_script("""
        import os, scipy.linalg
        from threadpoolctl import threadpool_info
        from submax.core.blas import serial_blas
        counts = lambda: sorted(info["num_threads"] for info in threadpool_info())
        before = counts()
        with serial_blas():
            if os.fork() == 0:
                os._exit(counts() != before)
        assert os.wait()[1] == 0
    """)


@pytest.mark.parametrize("objective", [CUT, sm.Function(CUT.value, 80)], ids=["built-in", "function"])
def test_no_thread_outlives_a_run(objective):
    before = set(threading.enumerate())
    sm.maximize(objective, sm.Cardinality(3), algorithm="greedy", workers=4, progress=True, time_limit=1000)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("algorithm", ["auto", "greedy", "parssp"])
def test_the_users_code_sees_the_callers_context(algorithm, workers):
    variable, seen = contextvars.ContextVar("variable", default="default"), set()

    def look(items):
        seen.add((variable.get(), np.geterr()["divide"]))
        return len(items)

    variable.set("caller")
    system = sm.IndependenceSystem(lambda items: look(items) <= 3, 1)
    function = sm.Function(lambda items: look(items) ** 0.5, 12)
    with np.errstate(divide="raise"):
        for objective in (function, sm.GraphCut(MATRIX[:12, :12])):
            sm.maximize(objective, system, algorithm=algorithm, workers=workers)
    assert seen == {("caller", "raise")}


@pytest.fixture
def ctrl_c_in_the_search(monkeypatch):
    report, sent = Control.report, []

    def interrupt_once(self, stage=None, **figures):
        if stage == "searching" and not sent:
            sent.append(signal.pthread_kill(threading.main_thread().ident, signal.SIGINT))
        report(self, stage, **figures)

    monkeypatch.setattr(Control, "report", interrupt_once)


def test_ctrl_c_inside_an_event_loop_stops_the_run(ctrl_c_in_the_search):
    async def main():
        handler = signal.getsignal(signal.SIGINT)
        result = sm.maximize(CUT, SIZE, time_limit=20)
        assert signal.getsignal(signal.SIGINT) is handler is not signal.default_int_handler
        return result

    assert asyncio.run(main()).status == "interrupted"


def test_a_programs_own_handler_keeps_the_signal(ctrl_c_in_the_search):
    calls = []
    found = signal.signal(signal.SIGINT, lambda *_: calls.append(1))
    try:
        assert (sm.maximize(CUT, SIZE).status, calls) == ("finished", [1])
    finally:
        signal.signal(signal.SIGINT, found)


def test_a_call_after_the_main_thread_has_ended_works():
    done = run_script("""
        import threading
        import numpy as np
        import submax as sm

        def late():
            threading.main_thread().join()
            points = np.random.default_rng(0).random((1200, 3))
            objective = sm.FacilityLocation(sm.similarity(points, workers=2))
            limits = sm.Knapsack(points[:, 0], 1) & sm.Quotas(np.arange(1200) % 2, 2)
            first = sm.maximize(objective, limits, algorithm="greedy", workers=2, progress=True, time_limit=1000)
            second = sm.maximize(sm.Function(len, 9), sm.Cardinality(4), algorithm="greedy", workers=3)
            print(len(first.selected), second.value)

        threading.Thread(target=late).start()
    """)
    assert done.stdout.split() == ["4", "4.0"], done.stderr


def test_progress_leaves_the_start_method_of_processes_open():
    run_script("""
        import multiprocessing
        from submax.core.progress import Progress
        Progress(total=1).close()
        multiprocessing.set_start_method("spawn")
    """)


def test_a_run_needs_no_thread(monkeypatch):
    expected = sm.maximize(CUT, SIZE)

    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert sm.maximize(CUT, SIZE, workers=2).selected.tolist() == expected.selected.tolist()
    assert sm.maximize(sm.Function(len, 9), sm.Cardinality(4), workers=3).value == 4


def test_no_second_copy_of_highs_or_openmp_is_loaded():
    """OR-Tools brings a HiGHS that clashes with highspy's. It is too large to install for a test."""
    run_script("""
        import sys
        import submax as sm
        limits = sm.Knapsack([1, 2, 2, 3], 4) & sm.Quotas([0, 0, 1, 1], 1)
        sm.maximize(sm.Modular([1, 2, 3, 4]), limits, algorithm="greedy")
        assert "scipy.optimize" in sys.modules and not {"highspy", "faiss"} & set(sys.modules)
    """)


@pytest.mark.skipif(
    sys.platform != "linux" or default_threads() < 2, reason="needs fork, and a core to spare"
)
def test_only_a_process_of_its_own_starts_a_second_compiler():
    done = run_script("""
        import os
        from submax.solver import ahead

        ahead.is_cached = lambda name: False
        ahead.atexit.register = lambda *arguments: None
        ahead.subprocess.Popen = lambda *arguments, **options: print(who, flush=True)
        if child := os.fork():
            os.waitpid(child, 0)
        who = "parent" if child else "child"
        ahead._start_helper()
    """)
    assert done.stdout.split() == ["parent"]


def test_progress_needs_no_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert sm.maximize(sm.Modular([1, 2]), sm.Cardinality(1), progress=True).value == 2
