"""Branch and bound, against exhaustive search and against HiGHS."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

import submax as sm
from formulas import BUILT_IN
from instances import CONSTRAINTS, optimum, subsets, trunk
from submax.bounds.certificate import Certificate
from submax.bounds.one_row import fill
from submax.runtime.candidate import Candidate

PATIENCE = 300  # A time limit that no run reaches: it only switches the tree on.


def bounds_node_by_node(objective, constraint, formula):
    """The tree alone, from the empty set, so that no good answer hides a wrong cut. Yields its bound and value."""
    certificate, best = (
        Certificate(trunk(objective, constraint)),
        Candidate(np.empty(0, np.int64), formula([])),
    )
    certificate.tighten(best, 0.1)
    yield certificate.bound, best.value
    while certificate.relaxation and not certificate.suffices(best):
        if certificate.tree and not certificate.tree.can_grow:
            return
        visits = itertools.count()
        if (found := certificate.branch(best, lambda visits=visits: next(visits) > 0)) is not None:
            best = Candidate(found, formula(found.tolist()))
        yield certificate.bound, best.value


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_bound_is_true_after_every_node_and_ends_at_the_optimum(name):
    rng, nodes = np.random.default_rng(list(name.encode())), 0
    for limit in CONSTRAINTS.values():
        n, scale = int(rng.integers(6, 10)), 10.0 ** rng.choice([-9, 0, 0, 9])
        (objective, formula), (constraint, allows) = BUILT_IN[name](rng, n, scale), limit(rng, n)
        best = optimum(formula, allows, n)
        steps, rounding = list(bounds_node_by_node(objective, constraint, formula)), max(abs(best), scale)
        assert min(bound for bound, _ in steps) >= best - 1e-13 * rounding
        assert steps[-1] == pytest.approx((best, best), abs=1e-6 * rounding)
        nodes += len(steps) - 1
    assert nodes >= 10


def test_a_full_tree_stops_with_a_true_bound(tune):
    tune(tree_bytes=8000)
    weights = np.random.default_rng(0).random((14, 14))

    def cut(items):
        return weights[items].sum() - weights[np.ix_(items, items)].sum()

    *_, (bound, value) = bounds_node_by_node(sm.GraphCut(weights), None, cut)
    assert bound > max(map(cut, subsets(14))) >= value


@pytest.mark.parametrize("seed", range(6))
def test_minimums_and_fixed_items_are_kept_while_branching(seed, tune):
    tune(exhaustive_work=0)
    tune(skipped={"searching"})
    rng = np.random.default_rng(seed)
    objective, formula = BUILT_IN[["graph_cut-dense", "coverage", "revenue-sparse"][seed % 3]](rng, 11)
    groups, costs = np.arange(11) % 3, rng.uniform(1, 2, 11)
    limits = sm.Quotas(groups, 3, at_least=1) & sm.Knapsack(costs, 8)
    allowed = [s for s in subsets(11) if 0 in s and 1 not in s and costs[s].sum() <= 8]
    best = max(formula(s) for s in allowed if set(np.bincount(groups[s], minlength=3)) <= {1, 2, 3})
    result = sm.maximize(objective, limits, include=[0], exclude=[1], time_limit=PATIENCE)
    assert result.status == "optimal"
    assert (result.value, result.upper_bound) == pytest.approx((best, best))


@pytest.mark.parametrize("seed", range(4))
def test_medoids_on_pruned_distances_are_proven(seed, tune):
    tune(exhaustive_work=0)
    tune(pruned_entries=0)
    rng = np.random.default_rng(seed)
    distances = rng.integers(1, 1000, (40, 40)) if seed % 2 else cdist(*[rng.normal(size=(40, 6))] * 2)
    n, p = 40, 8
    served = sparse.hstack([sparse.csr_array((n, n)), sparse.kron(np.ones((1, n)), sparse.eye(n))])
    opened = sparse.hstack([-sparse.kron(sparse.eye(n), np.ones((n, 1))), sparse.eye(n * n)])
    is_site = np.arange(n + n * n) < n
    rows = [LinearConstraint(served, 1, 1), LinearConstraint(opened, ub=0), LinearConstraint(is_site, ub=p)]
    least = milp(
        np.append(np.zeros(n), distances), constraints=rows, integrality=is_site, options={"mip_rel_gap": 0}
    ).fun
    result = sm.maximize(sm.Medoids(distances), sm.Cardinality(p), time_limit=PATIENCE)
    assert result.status == "optimal"
    assert distances[result.selected].min(axis=0).sum() == pytest.approx(least)
    assert -result.upper_bound == pytest.approx(least)


@pytest.mark.parametrize("seed", range(4))
def test_set_covers_are_proven(seed, tune):
    tune(skipped={"searching"})
    rng = np.random.default_rng(seed)
    matrix, costs = rng.random((70, 50)) < 0.15, rng.integers(20, 50, 70) + seed % 2 * rng.random(70)
    rows = LinearConstraint(matrix.T.astype(float), 1, np.inf)
    least = milp(costs, constraints=rows, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}).fun
    assert sm.cover(sm.Coverage(matrix), costs).lower_bound < least - 1
    result = sm.cover(sm.Coverage(matrix), costs, time_limit=PATIENCE)
    assert result.status == "optimal"
    assert (result.cost, result.lower_bound) == pytest.approx((least, least))


def test_one_row_is_solved_as_by_sorting():
    rng = np.random.default_rng(0)
    for _ in range(200):
        n = int(rng.integers(1, 30))
        slopes, costs, room = rng.integers(-2, 6, n) * 1.0, rng.integers(0, 4, n) * 1.0, 20 * rng.random()
        price, surplus, x, _ = fill(slopes, costs, costs, room, False)
        best = -milp(-slopes, constraints=LinearConstraint(costs, ub=room), bounds=Bounds(0, 1)).fun
        assert x @ costs <= room + 1e-12
        assert (x @ slopes, price * room + surplus) == pytest.approx((best, best))
