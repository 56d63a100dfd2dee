"""The record of what each step gained and cost, and switching a step off."""

import numpy as np
import pytest

import submax as sm
from submax.runtime.trace import Step

CUT = sm.GraphCut(np.random.default_rng(0).random((60, 60)))


def traced(caplog):
    caplog.clear()
    with caplog.at_level("DEBUG", "submax.runtime.trace"):
        result = sm.maximize(CUT, sm.Cardinality(20))
    return result, [Step(*record.args) for record in caplog.records if record.name == "submax.runtime.trace"]


def test_the_steps_only_improve_and_add_up_to_the_result(caplog):
    result, steps = traced(caplog)
    values, bounds = [step.value for step in steps], [step.bound for step in steps]
    assert values == sorted(values) and bounds == sorted(bounds, reverse=True)
    assert values[0] == sm.maximize(CUT, sm.Cardinality(20), algorithm="greedy").value
    assert (values[-1], bounds[-1]) == pytest.approx((result.value, result.upper_bound))
    assert sum(step.queries for step in steps) + 61 == result.queries  # The first round comes before them.


def test_a_step_can_be_switched_off(caplog, tune):
    whole, steps = traced(caplog)
    tune(skipped={"searching"})
    lesser, fewer = traced(caplog)
    assert {step.name for step in steps} - {step.name for step in fewer} == {"searching"}
    assert lesser.queries < whole.queries / 10
