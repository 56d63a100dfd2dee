"""The unconstrained steps against exhaustive search."""

import math

import numpy as np
import pytest
from scipy import sparse

import submax as sm
from formulas import OBJECTIVES
from instances import Recorder, optimum, trunk
from submax.algorithms.usm import STEPS


def one_way(rng, n):
    """Every edge runs from the first half to the second, so a random set cuts a quarter of them."""
    edges = np.zeros((n, n))
    edges[: n // 2, n // 2 :] = rng.random((n // 2, n - n // 2))
    return edges


def cut_of(edges):
    return lambda items: edges[items].sum() - edges[np.ix_(items, items)].sum()


@pytest.mark.parametrize("name", STEPS)
@pytest.mark.parametrize("objective_name", ["revenue-dense", "function"])
def test_each_step_meets_its_ratio(name, objective_name):
    for seed in range(4):
        objective, formula = OBJECTIVES[objective_name](np.random.default_rng(seed), 8)
        branch = trunk(objective)
        runs = [STEPS[name].run(0.1, np.arange(8), branch) for _ in range(20)]
        mean = np.mean([formula(found.items.tolist()) for found in runs])
        assert mean >= STEPS[name].ratio(0.1) * optimum(formula, lambda items: True, 8)


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_has_its_ratio_where_a_random_set_has_a_quarter(seed):
    # With many copies side by side, neither luck nor the best single item can help.
    rng = np.random.default_rng(seed)
    edges = one_way(rng, 10) * (rng.random((10, 10)) < 0.6)
    best = 200 * optimum(cut_of(edges), lambda items: True, 10)
    objective = sm.GraphCut(sparse.block_diag([edges] * 200, format="csr"))
    random = [objective.value(np.flatnonzero(rng.random(2000) < 0.5)) for _ in range(10)]
    assert np.mean(random) == pytest.approx(best / 4, rel=0.05)
    branch, usm = trunk(objective), sm.USM()
    # All the items, since those without a gain, which a run leaves out, are the ones that do the harm.
    values = [objective.value(usm.among(np.arange(2000), branch).items) for _ in range(10)]
    assert np.mean(values) >= 0.4 * best


def test_one_start_decides_each_item_with_the_odds_of_double_greedy():
    # Alone, item 0 gains 3 and item 1 gains 1; together they are worth nothing.
    branch, usm = trunk(sm.GraphCut([[0, 3], [1, 0]])), sm.USM(0.03)
    runs = [usm.from_start(0.0, np.arange(2), branch).items.tolist() for _ in range(2000)]
    assert runs.count([0]) / 2000 == pytest.approx(3 / 4, abs=0.03)
    assert runs.count([1]) / 2000 == pytest.approx(1 / 4, abs=0.03)


@pytest.mark.parametrize("n", [10, 1000, 30_000])
def test_rounds_do_not_grow_with_the_items(n):
    edges = sparse.random_array((n, n), density=5 / n, rng=0, format="csr")
    result = sm.maximize(sm.GraphCut(edges), algorithm="usm", certify=False)
    assert result.rounds <= math.ceil(30 * math.log(120)) + 3 <= 150
    assert result.queries <= 17 * n + 30 and result.guarantee == pytest.approx(0.4)


def test_a_function_gets_the_same_set_in_the_rounds_reported():
    edges = np.random.default_rng(0).integers(0, 9, (60, 60))
    recorder, options = Recorder(cut_of(edges)), {"algorithm": "usm", "include": [3], "exclude": [4]}
    plain = sm.maximize(sm.Function(recorder, 60, batched=True), **options)
    assert (recorder.calls, len(recorder.sets)) == (plain.rounds, plain.queries)
    assert plain.selected.tolist() == sm.maximize(sm.GraphCut(edges), **options).selected.tolist()
    assert plain.selected[0] == 3 and 4 not in plain.selected


@pytest.mark.parametrize("name", OBJECTIVES)
def test_every_objective_gets_its_guarantee(name):
    objective, formula = OBJECTIVES[name](np.random.default_rng(0), 8)
    result = sm.maximize(objective, algorithm="usm", certify=False)
    assert result.value == pytest.approx(formula(result.selected.tolist()))
    if result.guarantee:
        assert result.value >= result.guarantee * optimum(formula, lambda items: True, 8)


@pytest.mark.parametrize(
    "limit", [sm.Cardinality(2), sm.Knapsack([1, 1, 1], 2), sm.Cardinality(3, at_least=1)]
)
def test_a_constraint_is_refused(limit):
    with pytest.raises(ValueError, match="takes no constraint"):
        sm.maximize(sm.Modular([1, 2, 3]), limit, algorithm="usm")
