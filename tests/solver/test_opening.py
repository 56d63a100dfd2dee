"""The first algorithm of "auto" is greedy with few workers, and takes few rounds with many."""

import numpy as np
import pytest

import submax as sm
from instances import trunk
from submax.solver.strategies.opening import opening

N = 600
RNG = np.random.default_rng(0)
GROUPS, WEIGHTS, COSTS = RNG.integers(0, 200, N), RNG.random(N), RNG.uniform(0.8, 1.2, N)
FUNCTION = sm.Function(lambda items: np.sqrt(np.bincount(GROUPS[items], WEIGHTS[items])).sum(), N)


@pytest.mark.parametrize(
    "constraint",
    [sm.Cardinality(200), sm.Knapsack(COSTS, 200), sm.Knapsack(COSTS, 200) & sm.Quotas(GROUPS, 2)],
)
def test_more_workers_buy_fewer_rounds_at_almost_the_same_value(constraint):
    problem = trunk(FUNCTION, constraint).problem
    lazy, batched, wide = (
        sm.maximize(FUNCTION, constraint, algorithm=opening(problem, workers), certify=False)
        for workers in (1, 16, 1000)
    )
    assert batched.selected.tolist() == lazy.selected.tolist()
    assert lazy.rounds > batched.rounds > 3 * wide.rounds
    assert wide.value >= 0.99 * lazy.value


def test_small_selections_keep_greedy():
    assert opening(trunk(FUNCTION, sm.Cardinality(20)).problem, 10**5) == sm.Greedy(256)
