"""Time limits, Ctrl-C and progress. How promptly they act is for the benchmarks to show."""

import signal
import threading

import numpy as np
import pytest

import submax as sm
from submax.runtime.control import Control
from submax.solver.names import ALGORITHMS

CUT = sm.GraphCut(np.random.default_rng(0).random((80, 80)))
SIZE = sm.Cardinality(30)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_run_without_time_is_feasible_and_claims_nothing(algorithm):
    for objective in (CUT, sm.Function(CUT.value, 80)):
        result = sm.maximize(
            objective, None if algorithm == "usm" else SIZE, algorithm=algorithm, time_limit=0, include=[3]
        )
        assert result.selected[0] == 3 and len(result.selected) >= 30
        assert result.value == CUT.value(result.selected) and "random" in result.note
        assert (result.status, result.guarantee, result.upper_bound) == ("time_limit", None, None)


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "parskp", "parssp", "fantom"])
def test_a_stop_at_any_point_leaves_a_true_result(algorithm, monkeypatch):
    best = sm.maximize(CUT, SIZE).value
    for checks in range(1, 40):
        countdown = iter(range(checks, -(10**9), -1))
        monkeypatch.setattr(Control, "seconds_left", lambda self, left=countdown: 1e3 * next(left))
        result = sm.maximize(CUT, SIZE, algorithm=algorithm)
        assert len(result.selected) <= 30
        assert result.value == CUT.value(result.selected)
        assert result.upper_bound is None or result.upper_bound >= best


def test_auto_uses_its_time_unless_the_gap_closes():
    sm.maximize(CUT, SIZE)
    assert sm.maximize(CUT, SIZE, time_limit=0.3).status == "time_limit"
    assert sm.maximize(sm.FacilityLocation(np.eye(9)), sm.Cardinality(4), time_limit=3600).status == "optimal"


def test_ctrl_c_during_kernels_returns_the_best_set_so_far(monkeypatch):
    greedy, report = sm.maximize(CUT, SIZE, algorithm="greedy"), Control.report

    def interrupt_the_search(self, stage=None, **figures):
        if stage == "searching" and self.reason is None and not sent:
            sent.append(signal.pthread_kill(threading.main_thread().ident, signal.SIGINT))
        report(self, stage, **figures)

    sent = []
    monkeypatch.setattr(Control, "report", interrupt_the_search)
    result = sm.maximize(CUT, SIZE, time_limit=100)
    assert result.status == "interrupted"
    assert greedy.value <= result.value <= result.upper_bound
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("algorithm", ["auto", "greedy", sm.ParSKP(as_published=True)])
def test_ctrl_c_inside_a_function_keeps_the_best_set_it_was_asked_about(algorithm):
    values = []

    def fn(items):
        if len(values) == 150:
            signal.raise_signal(signal.SIGINT)
        values.append(CUT.value(items) if len(items) <= 30 else 0)
        return CUT.value(items)

    result = sm.maximize(sm.Function(fn, 80), SIZE, algorithm=algorithm)
    assert (result.status, result.value, result.guarantee) == ("interrupted", max(values), None)
    assert CUT.value(result.selected) == result.value


def test_progress_goes_to_standard_error_and_only_when_asked(capsys):
    sm.maximize(CUT, SIZE)
    assert capsys.readouterr() == ("", "")
    sm.maximize(CUT, SIZE, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert all(word in err for word in ("value", "bound", "gap"))
