"""Swaps, annealing and their schedule, against plain formulas."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import submax as sm
from formulas import BUILT_IN
from instances import CONSTRAINTS, trunk
from submax.objectives.base import terms_of
from submax.objectives.terms.majorant import Focus
from submax.solver.moves.annealing import anneal
from submax.solver.moves.exchanges import Effort
from submax.solver.moves.improve import swapped
from submax.solver.schedule import Plan


@pytest.mark.parametrize("name", BUILT_IN)
def test_annealing_keeps_the_limits_and_the_state(name):
    rng, moved = np.random.default_rng(list(name.encode())), 0
    for number, limit in enumerate(CONSTRAINTS.values()):
        (objective, formula), (constraint, allows) = BUILT_IN[name](rng, 12), limit(rng, 12)
        branch = trunk(objective, constraint)
        chosen, effort = branch.oracle.empty(), Effort(2e4, [1.0, 50.0][number % 2], 1.0)
        anneal(branch.oracle, chosen, branch.problem.items, np.zeros(12), 1.0, 0.1, effort, rng)
        items = chosen.items().tolist()
        assert allows(items)
        assert sorted(items) == [item for item in range(12) if chosen.has(item)]
        assert branch.oracle.value(chosen) == pytest.approx(formula(items), abs=1e-7)
        moved += len(items)
    assert moved


@pytest.mark.parametrize("limit", ["cardinality", "knapsack", "quotas", "knapsack&quotas"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_no_swap_helps_after_a_descent(limit, form):
    rng = np.random.default_rng(0)
    matrix, (constraint, allows) = rng.random((30, 70)) ** 4, CONSTRAINTS[limit](rng, 30)
    branch = trunk(sm.FacilityLocation(form(matrix)), constraint)
    items = swapped(branch, branch.problem.items[:1], branch.problem.items, 100).tolist()
    trades = [[*set(items) - {old}, new] for old in [-1, *items] for new in set(range(30)) - set(items)]
    assert allows(items)
    best = max((matrix[trade].max(axis=0).sum() for trade in trades if allows(trade)), default=0)
    assert best <= matrix[items].max(axis=0).sum() + 1e-9


def test_a_pruned_term_is_never_below_the_true_one_and_equal_at_the_incumbent(tune):
    tune(pruned_entries=0)
    rng = np.random.default_rng(0)
    distances, weights = cdist(*rng.normal(size=(2, 300, 2))).astype(np.float32), rng.random(300)
    [(_, term)] = terms_of(sm.Medoids(distances, weights=weights))
    near = term.near(Focus(np.arange(60), np.arange(300), 300, np.inf, 1, lambda: False))
    assert near.value(np.arange(60)) == pytest.approx(-distances[:60].min(axis=0) @ weights, rel=1e-5)
    for size in (1, 5, 60, 200):
        items = rng.permutation(300)[:size]
        assert near.value(items) >= -distances[items].min(axis=0) @ weights


def test_a_large_graph_is_copied_only_if_that_thins_it(tune):
    tune(pruned_copy=1000)
    graph = sm.similarity(np.random.default_rng(0).normal(size=(2000, 5)), neighbors=20)
    [(_, term)] = terms_of(sm.FacilityLocation(graph))
    few, many = (
        term.near(Focus(np.arange(size), np.arange(2000), 2000, np.inf, 1, lambda: False))
        for size in (10, 1500)
    )
    assert few is None
    assert len(many.matrix.values) < graph.nnz / 2


def test_a_constant_in_the_objective_does_not_lower_the_effort():
    points = np.random.default_rng(0).random((600, 2))
    distances, limit = cdist(points, points), sm.Cardinality(60)
    least = -sm.maximize(sm.Medoids(distances), limit).upper_bound
    for constant in (2, 2000):
        chosen = sm.maximize(sm.FacilityLocation(constant - distances), limit).selected
        assert distances[chosen].min(axis=0).sum() <= 1.003 * least


class Clock:
    now = 0.0

    def elapsed(self):
        return self.now

    def seconds_left(self):
        return 60 - self.now


def test_no_search_is_cut_off_and_the_method_that_wins_gets_a_long_one():
    clock, longest, value = Clock(), 0.0, 0.0
    plan = Plan(clock)
    for cycle in range(7):
        plan.begin(cycle)
        clock.now += (seconds := 0.5 * plan.length)
        values = [value + plan.anneals(number) for number in range(2)]
        plan.end(plan.length, value, values)
        longest, value = max(longest, seconds), max(values)
        assert clock.now < 60
    assert longest > 30
    assert plan.anneals(0)
