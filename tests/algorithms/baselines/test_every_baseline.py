"""What every baseline owes: feasibility, its ratio, true counts, and a prompt stop."""

import itertools
import math

import numpy as np
import pytest

import submax as sm
from formulas import OBJECTIVES
from instances import K_SYSTEMS, KNAPSACKS, SIZES, Recorder, optimum
from submax.algorithms import baselines as b
from submax.runtime.control import Control

CASES = [
    (b.ParKnapsack(0.3), KNAPSACKS),
    (b.SampleGreedy(0.01), KNAPSACKS),
    (b.SmkRanAcc(0.01), KNAPSACKS),
    (b.ENE(0.25, samples=30), KNAPSACKS),
    (b.RepSampling(), K_SYSTEMS),
    (b.TwinGreedy(0.02), K_SYSTEMS),
    (b.RandomMultiGreedy(0.01), K_SYSTEMS),
    (b.RLGI(0.02), SIZES),
]
NAMES = [algorithm.name for algorithm, _ in CASES]
every_case = pytest.mark.parametrize(("algorithm", "constraints"), CASES, ids=NAMES)
every_baseline = pytest.mark.parametrize("algorithm", [algorithm for algorithm, _ in CASES], ids=NAMES)


def solve(objective, constraint, algorithm, **options):
    return sm.maximize(objective, constraint, algorithm=algorithm, certify=False, **{"workers": 1, **options})


@every_case
def test_results_are_feasible_and_meet_their_guarantee(algorithm, constraints):
    rng = np.random.default_rng(0)
    for name in ("redundant_facility_location-dense", "graph_cut-dense", "revenue-sparse", "function"):
        for limit in [*constraints.values()] * 2:
            (objective, formula), (constraint, allows) = OBJECTIVES[name](rng, 6), limit(rng, 6)
            best, total = optimum(formula, allows, 6), 0.0
            for seed in range(20):
                result = solve(objective, constraint, algorithm, seed=seed)
                assert allows(result.selected.tolist())
                assert result.value == pytest.approx(formula(result.selected.tolist()))
                total += result.value
                if total >= 20 * (result.guarantee or 0) * best - 1e-9:  # The mean of 20 is sure to pass.
                    break
            else:
                pytest.fail(f"a mean of {total / 20} where the optimum is {best}")


@every_baseline
def test_it_is_not_trapped_like_greedy(algorithm):
    # Item 0 looks best, but spoils all the others: greedy gets 1.1 where 39 is possible.
    matrix = np.zeros((41, 41))
    matrix[1:40, 0], matrix[0, 40] = 1, 1.1
    results = [solve(sm.GraphCut(matrix), sm.Cardinality(40), algorithm, seed=seed) for seed in range(30)]
    assert np.mean([result.value for result in results]) >= (results[0].guarantee or 0.1) * 39


@every_case
def test_a_batched_function_receives_the_reported_rounds_and_queries(algorithm, constraints):
    rng = np.random.default_rng(1)
    for limit in constraints.values():
        recorder = Recorder(OBJECTIVES["function"](rng, 12)[1])
        result = solve(sm.Function(recorder, 12, batched=True), limit(rng, 12)[0], algorithm)
        assert (recorder.calls, len(recorder.sets)) == (result.rounds, result.queries)


@every_case
def test_compiled_and_plain_runs_agree_on_any_number_of_threads(algorithm, constraints):
    # Whole numbers add up exactly, so the two paths cannot differ by rounding.
    rng = np.random.default_rng(2)
    objective = sm.GraphCut(rng.integers(0, 1000, (24, 24)))
    for limit in list(constraints.values())[1:4]:
        constraint = limit(rng, 24)[0]
        one, three = (solve(objective, constraint, algorithm, workers=workers) for workers in (1, 3))
        plain = solve(sm.Function(objective.value, 24), constraint, algorithm)
        assert one.selected.tolist() == three.selected.tolist() == plain.selected.tolist()
        assert (one.rounds, one.queries) == (three.rounds, three.queries)
        # A function is never asked about a set twice, which can only save rounds.
        assert one.rounds / 3 <= plain.rounds <= one.rounds + 1


@every_case
def test_include_exclude_and_a_value_for_the_empty_set(algorithm, constraints):
    rng = np.random.default_rng(3)
    for limit in constraints.values():
        cut, (constraint, allows) = sm.GraphCut(rng.integers(0, 100, (8, 8))), limit(rng, 8)
        include = next(items for items in ([5, 2], [5], [2], [3], []) if allows(items))
        raised = sm.Function(lambda items, cut=cut: cut.value(items) + 1024, 8)
        compiled, plain = (
            solve(f, constraint, algorithm, include=include, exclude=[0, 7]) for f in (cut, raised)
        )
        selected = compiled.selected.tolist()
        assert selected[: len(include)] == include
        assert allows(selected)
        assert not {0, 7} & set(selected)
        assert plain.value - 1024 == compiled.value >= cut.value(include)


@every_baseline
@pytest.mark.parametrize(
    ("objective", "size", "value"),
    [
        (sm.FacilityLocation(np.ones((5, 5))), 4, 5),
        (sm.FacilityLocation(np.eye(2)), 10**30, 2),
        (sm.FacilityLocation(np.eye(3)), 0, 0),
        (sm.FacilityLocation([[2.0]]), 1, 2),
        (sm.GraphCut([]), 2, 0),
        (sm.GraphCut(np.zeros((4, 4))), 2, 0),
        (sm.Modular([-1, 3e-200, 0]), 2, 3e-200),
    ],
)
def test_awkward_sizes(algorithm, objective, size, value):
    assert any(
        solve(objective, sm.Cardinality(size), algorithm, seed=seed).value == value for seed in range(60)
    )


@pytest.mark.parametrize("algorithm", [algorithm for algorithm, _ in CASES[:4]], ids=NAMES[:4])
@pytest.mark.parametrize(
    ("scores", "costs", "budget", "value"),
    [
        ([1, 90], [0.1, 10], 10, 90),
        ([1] * 25, [12] * 25, 20, 1),
        ([1, 1, 0, 0], [0.1, 0.2, 0.3, 0.3], 0.3, 2),
        ([1, 1], [5, 6], 4, 0),
        ([0, 2, 3], [0, 9, 4], 4, 3),
        ([1, 2], [0, 1], 0, 1),
        ([1, 2], [0, 0], 1, 3),
    ],
)
def test_awkward_budgets(algorithm, scores, costs, budget, value):
    objective, constraint = sm.Modular(scores), sm.Knapsack(costs, budget)
    assert any(solve(objective, constraint, algorithm, seed=seed).value == value for seed in range(60))


def clock_that_runs_out(checks):
    """For the run's own control, which is the first to look, and no other."""
    countdown, first = itertools.count(checks, -1), {}
    return lambda control: 1e3 * next(countdown) if first.setdefault(0, control) is control else math.inf


@every_baseline
def test_a_stop_at_any_point_leaves_a_true_result(algorithm, monkeypatch):
    cut = sm.GraphCut(np.random.default_rng(0).random((16, 16)))
    for objective in (cut, sm.Function(cut.value, 16)):
        for checks in (1, 2, 3, 5, 8, 20, 25, 35, 50):
            monkeypatch.setattr(Control, "seconds_left", clock_that_runs_out(checks))
            result = solve(objective, sm.Cardinality(6), algorithm)
            assert len(result.selected) <= 6
            assert result.value == pytest.approx(cut.value(result.selected))


@pytest.mark.parametrize(
    ("name", "ratio"),
    [
        ("parknapsack", None),
        ("sample-greedy", 2.9 - math.sqrt(8)),
        (b.SampleGreedy(p=0.9), None),
        ("smk-ran-acc", 0.15),
        ("ene", None),
        ("rep-sampling", None),
        ("twin-greedy", 0.15),
        (b.TwinGreedy(0.4), None),
        ("random-multi-greedy", 1 / 4.4),
        ("rlgi", 1 / math.e - 0.1),
    ],
)
def test_guarantees(name, ratio):
    assert solve(sm.GraphCut(np.ones((4, 4))), sm.Cardinality(2), name).guarantee == (
        ratio and pytest.approx(ratio)
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        *[(lambda settings=algorithm: type(settings)(1), "epsilon") for algorithm, _ in CASES],
        (lambda: b.SampleGreedy(p=2), "p must"),
        (lambda: b.ENE(samples=0), "samples"),
        (lambda: b.RepSampling(floor=0), "floor"),
        (lambda: solve(sm.Modular([1, 2]), None, b.ENE(samples=10**13)), "lower samples"),
        (lambda: solve(sm.Modular([1, 2]), sm.Knapsack([1, 2], 2), "rlgi"), "a Cardinality alone"),
    ],
)
def test_bad_settings_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
