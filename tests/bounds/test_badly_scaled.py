"""No claim is false where large numbers cancel. Nothing here allows a bound any rounding."""

import functools
from fractions import Fraction

import numpy as np
import pytest

import submax as sm
from exact import BADLY_SCALED, log_determinant_of, rational
from instances import CONSTRAINTS, optimum, subsets
from submax.core.batches import SetBatch, just
from submax.objectives.base import values_of

LIMITS = [CONSTRAINTS[name] for name in ("none", "cardinality", "knapsack", "quotas", "knapsack&size")]
INSTANCES = 18


def check_instance(name, seed, tune):
    rng = np.random.default_rng([seed, *name.encode()])
    n, huge = int(rng.integers(3, 7)), 10.0 ** rng.choice([4, 8, 10, 12, 15, 16, 20])
    (objective, plain), (constraint, allows) = BADLY_SCALED[name](rng, n, huge), LIMITS[seed % 5](rng, n)
    known = functools.cache(lambda items: plain(list(items)))

    def formula(items):
        return known(tuple(sorted(items)))

    def is_valued(items):
        try:
            return allows(items) and np.isfinite(objective.value(items))
        except ValueError:
            return False

    include = rng.permutation(n)[: rng.choice([0, 0, 1, 2])].tolist()
    include = include if is_valued(include) else []
    best = optimum(formula, allows, n, include)
    # The worst sets are certified, since a bound that is too low hides behind a good one.
    worst = min((s for s in subsets(n) if set(include) <= set(s) and is_valued(s)), key=formula)
    results = [sm.certify(objective, constraint, worst, include=include)]
    for work in (0, 1e9):  # Without the search of all sets, and with it.
        tune(exhaustive_work=work)
        results.append(sm.maximize(objective, constraint, include=include))
    nothing = sm.Function(lambda items: 0.0, n, monotone=True)
    results += [
        sm.maximize(objective, constraint, include=include, algorithm="greedy"),
        sm.maximize(objective, constraint, include=include, max_queries=1000),
        sm.certify(objective + nothing, constraint, worst, include=include),
    ]
    for number, result in enumerate(results):
        value = formula(result.selected.tolist())
        assert value > -np.inf, (seed, number)
        if result.upper_bound is None:
            assert number >= 4 and "log_determinant" in name, (seed, number)  # It met a set without a value.
            continue
        assert best <= Fraction(result.upper_bound), (seed, number)
        assert best - value <= (result.gap + 1e-10) * max(abs(result.upper_bound), abs(result.value)), (
            seed,
            number,
        )
        if result.guarantee is not None and number == 3:  # Greedy's ratio holds on every run.
            assert value >= result.guarantee * best * (1 - 1e-6), (seed, number)
    values = [formula(s) for s in subsets(n)]
    tolerance = 1e-8 * max(formula([u]) for u in range(n))
    if objective.nonnegative:
        assert min(values) >= -abs(tolerance), seed
    if objective.monotone:
        assert all(formula(range(n)) >= formula(set(range(n)) - {u}) - abs(tolerance) for u in range(n)), seed


@pytest.mark.parametrize("name", BADLY_SCALED)
def test_claims_hold_in_exact_arithmetic(name, tune):
    for seed in range(INSTANCES):
        check_instance(name, seed, tune)


@pytest.mark.parametrize("name", [name for name in BADLY_SCALED if name.startswith(("fac", "graph", "cut"))])
def test_values_that_are_sums_of_entries_keep_their_digits(name):
    for seed in range(10):
        objective, formula = BADLY_SCALED[name](np.random.default_rng(seed), 5, 1e15)
        for items in subsets(5):
            assert objective.value(items) == pytest.approx(float(formula(items)), rel=1e-11, abs=1e-12)


@pytest.mark.parametrize("tiny", [1e-9, 1e-16, 1e-20, 1e-200])
def test_a_cut_does_not_depend_on_the_diagonal(tiny):
    points = np.random.default_rng(0).random((12, 3))
    matrix = 1 / (np.linalg.norm(points[:, None] - points, axis=2) + tiny)
    for algorithm in ("auto", "greedy", "parssp", "fantom"):
        heavy, bare = (
            sm.maximize(sm.GraphCut(m), sm.Cardinality(4), algorithm=algorithm)
            for m in (matrix, matrix * (1 - np.eye(12)))
        )
        assert heavy.selected.tolist() == bare.selected.tolist()
        assert (heavy.value, heavy.status) == (pytest.approx(bare.value, rel=1e-14), bare.status)


def test_gains_that_are_all_rounding_earn_no_guarantee():
    matrix = np.c_[np.random.default_rng(0).random((8, 5)), 1e17 * np.eye(8)]
    objective = sm.FacilityLocation(matrix) + sm.Modular(np.full(8, -1e17))
    result = sm.maximize(objective, sm.Cardinality(3), algorithm="greedy")
    assert result.guarantee is None
    assert result.status == "finished"
    assert result.upper_bound >= objective.value([0, 1, 2]) > 0


@pytest.mark.parametrize(
    "options", [{"algorithm": "greedy"}, {"algorithm": "parssp"}, {}, {"max_queries": 500}]
)
def test_every_answer_has_a_value_without_a_ridge(options):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        points = rng.normal(size=(9, rank := rng.integers(1, 5))) @ rng.normal(size=(rank, 8))
        points = 10.0 ** rng.uniform(4, 8) * (points + 10.0 ** rng.uniform(-9, -4) * rng.normal(size=(9, 8)))
        volume, scores = sm.LogDeterminant.from_features(points, ridge=0), np.full(9, 2e9 * (seed % 2))
        result = sm.maximize(volume + sm.Modular(scores), sm.Cardinality(5), **options)
        exact = log_determinant_of(rational(points) @ rational(points).T, result.selected)
        assert volume.value(result.selected) == pytest.approx(float(exact), rel=1e-9)
        assert len(result.selected) >= min(rank, 5)


def test_an_incremental_value_keeps_nothing_of_a_huge_gain_that_has_left():
    scores, conflicts = np.array([0.3, 0.7, 0.1, 0.6, 0.9]), np.zeros((5, 5))
    conflicts[[0, 1, 3, 4], [1, 0, 4, 3]] = 1e15

    class Model:
        def empty(self):
            return np.zeros(5)

        def gains(self, state, items):
            return scores[items] - state[items]

        def add(self, state, item):
            return state + conflicts[item]

        def remove(self, state, item):
            return state - conflicts[item]

    objective = sm.Incremental(Model(), 5)
    sets = [np.array(items) for items in ([0, 1, 2, 4], [1, 2, 4])]
    assert values_of(objective, SetBatch(list(map(just, sets))))[1] == pytest.approx(1.7, rel=1e-14)


def test_a_functions_vast_penalty_on_all_the_items_hides_no_loss():
    def fn(items):
        has = np.isin(range(5), items).astype(int)
        return has @ [3, 2, 2, 0, 0] - 2 * has[0] * (has[1] + has[2]) - 1e17 * has[3] * has[4]

    assert sm.maximize(sm.Function(fn, 5), algorithm="greedy").upper_bound >= 4


def test_the_determinant_of_long_and_nearly_equal_rows_is_bounded():
    for seed in range(6):
        points = 1000.1 + np.random.default_rng(seed).normal(size=(3, 1)) * np.eye(3, 4096)
        exact = rational(points) @ rational(points).T + rational(np.eye(3))
        result = sm.maximize(sm.LogDeterminant.from_features(points), sm.Cardinality(2))
        assert max(log_determinant_of(exact, pair) for pair in ([0, 1], [0, 2], [1, 2])) <= result.upper_bound


def test_margins_cost_ordinary_problems_no_proof():
    similarity = sm.similarity(np.random.default_rng(0).normal(size=(40, 5)), metric="exponential")
    volume = sm.FacilityLocation(similarity) + 0.1 * sm.LogDeterminant(similarity, ridge=0.1)
    for objective in (volume, sm.Modular(np.ones(40)) + sm.Redundancy(similarity)):
        assert sm.maximize(objective, sm.Cardinality(3)).status == "optimal"
