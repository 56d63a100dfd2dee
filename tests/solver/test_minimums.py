"""Minimums, exact sizes and warm starts, against exhaustive search and against HiGHS."""

import re
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import submax as sm
from formulas import BUILT_IN, OBJECTIVES
from instances import CONSTRAINTS, subsets
from submax.runtime.control import Control


def exact_size(rng, n):
    least = int(rng.integers(1, n))
    most = least + int(rng.integers(2))
    return sm.Cardinality(most, at_least=least), lambda items: least <= len(items) <= most


def _bands(labels, most, least):
    def allows(items):
        counts = Counter(label for item in items for label in labels[item])
        return all(least.get(x, 0) <= counts[x] <= (most or len(labels)) for x in {*least, *counts})

    return sm.Quotas(labels, most, at_least=least), allows


def disjoint(rng, n):
    labels = [[int(label)] for label in rng.integers(3, size=n)]
    return _bands(labels, [None, 2, 3][rng.integers(3)], {x: int(rng.integers(3)) for [x] in labels})


def overlapping(rng, n):
    labels = [sorted(set(rng.choice(list("abcd"), rng.integers(4)).tolist())) for _ in range(n)]
    return _bands(
        labels, [None, 3][rng.integers(2)], {x: int(rng.integers(3)) for own in labels for x in own}
    )


MATROIDS = [
    (exact_size,),
    (disjoint,),
    (disjoint, exact_size),
    (disjoint, CONSTRAINTS["cardinality"]),
    (exact_size, CONSTRAINTS["quotas"]),
]
OTHERS = [
    (overlapping,),
    (disjoint, disjoint, exact_size),
    (disjoint, CONSTRAINTS["quotas"]),
    (exact_size, CONSTRAINTS["knapsack"]),
    (overlapping, CONSTRAINTS["knapsack"], CONSTRAINTS["cardinality"]),
    (disjoint, CONSTRAINTS["knapsack&knapsack"]),
]


def mix(builds, rng, n):
    constraints, tests = zip(*(build(rng, n) for build in builds), strict=True)
    constraint = constraints[0]
    for other in constraints[1:]:
        constraint &= other
    return constraint, lambda items: all(test(items) for test in tests)


@pytest.mark.parametrize("name", OBJECTIVES)
def test_every_result_meets_every_minimum_and_no_claim_is_false(name, tune):
    rng, exact, infeasible = np.random.default_rng(list(name.encode())), [], 0
    for number in range(33):
        n, builds = int(rng.integers(4, 9)), (MATROIDS + OTHERS)[number % 11]
        (objective, formula), (constraint, allows) = OBJECTIVES[name](rng, n), mix(builds, rng, n)
        fixed = {"include": [0] * (rng.random() < 0.3), "exclude": [1] * (rng.random() < 0.3)}
        sets = [
            s
            for s in subsets(n)
            if allows(s) and set(fixed["include"]) <= set(s) and not set(fixed["exclude"]) & set(s)
        ]
        assert all(constraint.is_feasible(s) == allows(s) for s in subsets(n)[::7])
        if not sets:
            infeasible += 1
            with pytest.raises(sm.InfeasibleError):
                sm.maximize(objective, constraint, **fixed)
            continue
        best, worst = max(map(formula, sets)), min(sets, key=formula)
        tune(exhaustive_work=1e9 * (number // 11 % 2))
        results = [
            sm.maximize(objective, constraint, **fixed),
            sm.certify(objective, constraint, worst, **fixed),
        ]
        results += [
            sm.maximize(objective, constraint, algorithm=a, **fixed)
            for a in ("greedy", "parssp") * (builds in MATROIDS)
        ]
        for result in results:
            assert sorted(result.selected) in sets, number
            assert result.value == pytest.approx(formula(result.selected.tolist()), abs=1e-9)
            assert best <= result.upper_bound + 1e-12, number
            if result.guarantee is not None and result.algorithm != "parssp":
                assert result.value >= result.guarantee * best - 1e-9, number
        exact.append(results[0].value >= best - 1e-9)
        assert exact[-1] or not (number // 11 % 2 and name in BUILT_IN), number
    assert infeasible and np.mean(exact) >= (0.85 if name in BUILT_IN else 0.65)


@pytest.mark.parametrize("builds", MATROIDS)
def test_the_bound_of_scores_on_a_matroid_is_their_optimum(builds):
    rng = np.random.default_rng(0)
    for _ in range(30):
        scores, (constraint, allows) = rng.normal(size=8) + rng.choice([-2, 0, 2]), mix(builds, rng, 8)
        if sets := [s for s in subsets(8) if allows(s)]:
            result = sm.certify(sm.Modular(scores), constraint, sets[0])
            assert result.upper_bound == pytest.approx(max(scores[s].sum() for s in sets), abs=1e-6)


def panel(rng, n, size):
    """Bands on four traits and a budget, as a constraint and as the rows of an integer program."""
    costs = rng.uniform(1, 3, n)
    constraint = sm.Cardinality(size, at_least=size) & sm.Knapsack(costs, 1.7 * size)
    rows = [LinearConstraint(np.ones(n), size, size), LinearConstraint(costs, 0, 1.7 * size)]
    for values in (2, 3, 4, 5):
        trait, share = rng.choice(values, n, p=rng.dirichlet(np.full(values, 8))), size // values
        constraint &= sm.Quotas(trait, share + 1, at_least=share)
        rows.append(LinearConstraint(np.eye(values)[trait].T, share, share + 1))
    return constraint, rows


@pytest.mark.parametrize("shift", [-3, 0, 3])
def test_a_panel_is_as_good_as_that_of_highs(shift):
    rng = np.random.default_rng(shift + 3)
    (constraint, rows), scores = panel(rng, 400, 31), rng.normal(size=400) + shift
    best = -milp(-scores, constraints=rows, integrality=1, bounds=Bounds(0, 1)).fun
    result = sm.maximize(sm.Modular(scores), constraint)
    assert constraint.is_feasible(result.selected)
    assert best - 0.002 * abs(best) <= result.value and best <= result.upper_bound


@pytest.mark.parametrize("stored", [10**8, 0])
def test_a_panel_that_represents_its_pool(stored, tune):
    tune(stored_entries=stored)
    rng = np.random.default_rng(0)
    constraint, objective = (
        panel(rng, 400, 31)[0],
        sm.FacilityLocation.from_features(rng.normal(size=(400, 5))),
    )
    result = sm.maximize(objective, constraint)
    assert constraint.is_feasible(result.selected)
    assert result.baseline < result.value and result.gap < 0.02


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "parssp"])
def test_a_run_that_is_cut_short_still_meets_the_minimums(algorithm, monkeypatch):
    cut = sm.GraphCut(np.random.default_rng(0).random((40, 40)))
    limits = sm.Cardinality(30, at_least=28) & sm.Quotas(np.arange(40) % 4, at_least={0: 9})
    for cap in (1, 2, 30, 60, 200):
        result = sm.maximize(sm.Function(cut.value, 40), limits, algorithm=algorithm, max_queries=cap)
        assert limits.is_feasible(result.selected) and result.queries <= cap
    for objective in (cut, sm.Function(cut.value, 40)):
        for checks in (0, 1, 2, 3, 5, 8, 13, 30, 90):
            countdown = iter(range(checks, -(10**9), -1))
            monkeypatch.setattr(
                Control,
                "seconds_left",
                lambda self, left=countdown: 1e3 * next(left) if self.has_time_limit else 1e9,
            )
            assert limits.is_feasible(
                sm.maximize(objective, limits, algorithm=algorithm, time_limit=1e3).selected
            )


def test_no_time_to_find_a_feasible_set_is_an_error_and_no_verdict(tune):
    tune(overtime_seconds=0)
    constraint = panel(np.random.default_rng(0), 400, 31)[0]
    with pytest.raises(TimeoutError, match="raise time_limit"):
        sm.maximize(sm.Modular(np.ones(400)), constraint, time_limit=0)


def test_an_algorithm_that_cannot_take_minimums_names_one_that_can():
    scores, exactly = sm.Modular([1, 2, 3]), sm.Cardinality(2, at_least=2)
    with pytest.raises(ValueError, match=r"without at_least.*'auto', 'greedy', 'parssp'$"):
        sm.maximize(scores, exactly, algorithm="parskp")
    with pytest.raises(ValueError, match=r"form a matroid.*use one of 'auto'$"):
        sm.maximize(scores, exactly & sm.Knapsack([1, 1, 1], 2), algorithm="greedy")
    with pytest.raises(ValueError, match="IndependenceSystem"):
        sm.maximize(scores, exactly & sm.IndependenceSystem(lambda items: True, 1))
    assert sm.maximize(sm.GraphCut(1 - np.eye(3)), exactly).guarantee is None


GROUPS = list("aaabbbcc")


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (
            sm.Quotas(GROUPS, at_least={"a": 3, "b": 3}) & sm.Cardinality(5),
            "the minimums of 'a' and 'b' need 6 items, but the size limit is 5. It would do to",
        ),
        (
            sm.Quotas(GROUPS, at_least=3),
            "'c' is 3, but only 2 items have that label. It would do to lower the minimum of 'c' to 2",
        ),
        (sm.Cardinality(9, at_least=9), "the least size is 9, but there are only 8 items"),
        (
            sm.Quotas(GROUPS, 1, at_least={"b": 2}),
            ": the minimum of 'b' (2) and the limit of 'b' (1) cannot hold together",
        ),
        (
            sm.Quotas(GROUPS, 2, at_least={"a": 1, "c": 2}) & sm.Knapsack([0, 0, 0, 9, 9, 9, 5, 5.5], 10),
            ": the minimum of 'c' (2) and the budget (10) cannot hold together. "
            "It would do to raise the budget to 10.5",
        ),
    ],
)
def test_limits_that_clash_are_named_with_a_change_that_would_do(limits, message):
    with pytest.raises(sm.InfeasibleError, match=re.escape(message)):
        sm.maximize(sm.Modular(np.ones(8)), limits)


@pytest.mark.parametrize(
    ("limits", "n"),
    [
        (sm.Cardinality(2, at_least=2) & sm.Knapsack([0.5, 0.5 + 1e-10, 0.7], 1), 3),
        (sm.Cardinality(3, at_least=3) & sm.Knapsack([0.3333333334] * 12, 1) & sm.Knapsack([1] * 12, 5), 12),
        (
            sm.Cardinality(4, at_least=4)
            & sm.Knapsack(np.float32([0.3, 0.3, 0.1, 0.1, 0.1, 0.1]), 0.6)
            & sm.Quotas([[1, 2], [0], [0, 1], [2], [2], [1]], {0: 3, 1: 2, 2: 1}, at_least={0: 2}),
            6,
        ),
    ],
)
def test_a_budget_that_is_missed_by_less_than_a_solvers_tolerance_is_missed(limits, n):
    assert not any(map(limits.is_feasible, subsets(n)))
    with pytest.raises(sm.InfeasibleError):
        sm.maximize(sm.Modular(np.ones(n)), limits)


def test_a_suggested_budget_does_do_however_small_the_given_one():
    with pytest.raises(sm.InfeasibleError, match=r"raise the budget to 2$|lower the least size to 0$"):
        sm.maximize(sm.Modular([1, 1]), sm.Cardinality(2, at_least=2) & sm.Knapsack([1, 1], 1e-10))


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "parssp"])
def test_a_minimum_is_not_given_up_where_the_objective_is_undefined(algorithm):
    twins = sm.LogDeterminant([[9, 0, 6], [0, 1, 0], [6, 0, 4]], ridge=0)
    limits = sm.Cardinality(2) & sm.Quotas(list("aab"), at_least=1)
    if algorithm == "auto":
        assert sorted(sm.maximize(twins, limits).selected) == [1, 2]
    with pytest.raises(ValueError, match="larger ridge"):
        sm.maximize(sm.LogDeterminant(np.ones((3, 3)), ridge=0), limits, algorithm=algorithm)


def test_an_item_whose_loss_rounds_to_nothing_is_not_idle():
    assert sm.maximize(sm.LogDeterminant([[5e-17]]), sm.Cardinality(1)).value > 0


def test_the_selector_takes_minimums():
    points, labels = np.vstack([np.eye(2)] * 5), [0] * 7 + [1] * 3
    assert len(sm.SubsetSelector(6, at_least=6).fit(points).indices_) == 6
    assert sm.SubsetSelector(5, per_class_at_least={1: 3}).fit_resample(points, labels)[1].count(1) == 3


@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_run_never_ends_below_a_feasible_start_and_repairs_another(name, tune):
    tune(exhaustive_work=0)
    rng = np.random.default_rng(0)
    for builds in [*MATROIDS[:3], *OTHERS[::2], *((CONSTRAINTS[own],) for own in ("knapsack", "matching"))]:
        (objective, formula), (constraint, allows) = OBJECTIVES[name](rng, 7), mix(builds, rng, 7)
        if not (sets := [s for s in subsets(7) if allows(s)]):
            continue
        best = max(sets, key=formula)
        for options in (
            {},
            {"time_limit": 0},
            {"max_queries": 1},
            {"algorithm": "auto" if builds in OTHERS else "greedy"},
        ):
            assert sm.maximize(objective, constraint, start=best, **options).value >= formula(best) - 1e-9
        assert allows(sm.maximize(objective, constraint, start=range(7)).selected.tolist())


def test_a_start_is_kept_among_equals_and_follows_include_and_exclude():
    scores, size = sm.Modular(np.ones(40)), sm.Cardinality(3)
    assert sorted(sm.maximize(scores, size, start=[30, 20, 10]).selected) == [10, 20, 30]
    assert sorted(sm.maximize(scores, size, start=[30, 20, 10], include=[5], exclude=[20]).selected) == [
        5,
        10,
        30,
    ]
    with pytest.raises(ValueError, match=r"start\[0\] is 40"):
        sm.maximize(scores, size, start=[40])


def test_two_large_budgets_that_are_met_exactly_are_feasible():
    first = [100000001, 100000008, 100000005, 100000000]
    second = [1000000005, 1000000001, 1000000002, 1000000008]
    limits = sm.Knapsack(first, sum(first[:2])) & sm.Knapsack(second, sum(second[:2]))
    result = sm.maximize(sm.Modular([1, 1, 1, 1]), sm.Cardinality(2, at_least=2) & limits)
    assert len(result.selected) == 2 and limits.is_feasible(result.selected)


def test_the_advice_changes_the_fewest_limits():
    groups = ["f"] * 50 + ["m"] * 50 + ["o"] * 16
    limits = sm.Cardinality(40, at_least=40) & sm.Quotas(groups, at_least={"f": 19, "m": 18, "o": 20})
    with pytest.raises(
        sm.InfeasibleError,
        match=r"only 16 items have that label. It would do to lower the minimum of 'o' to 3$",
    ):
        sm.maximize(sm.Modular(np.ones(116)), limits)
