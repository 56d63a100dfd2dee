"""Sums of terms against exact optima, with every threshold lowered so that they take the paths of large problems."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import submax as sm
from formulas import BUILT_IN

N, SIZE = 26, 3
LOWERED = {
    "exhaustive_work": 0,
    "quick_lap_work": 0,
    "stored_entries": 0,
    "first_candidates": (1, 4),
    "stand_in_entries": 1,
    "stand_in_depth": (3, 3),
    "cell_items": 8,
    "cell_pass_work": 0,
    "cell_size": 8,
    "slab_bytes": 400,
    "pruned_entries": 0,
    "pruned_ranks": 2,
    "pair_core": 6,
    "dense_pair_items": 0,
    "factorised_items": 0,
    "spectral_rank": (1, 2),
}


def specialists(rng, n):
    """Most items are good alone, and all alike. A few are a little worse alone, and add up."""
    matrix = np.zeros((n, 60))
    matrix[:, :30] = 1 + 0.01 * rng.random((n, 30))
    for place, item in enumerate(rng.choice(n, SIZE, replace=False)):
        matrix[item] = 0
        matrix[item, 30 + 10 * place : 40 + 10 * place] = 2.9
    return sm.FacilityLocation(matrix), lambda items: matrix[items].max(axis=0, initial=0).sum()


@pytest.mark.parametrize("name", ["specialists", *(name for name in BUILT_IN if "dense" not in name)])
@pytest.mark.parametrize("is_matrix_free", [True, False])
def test_claims_hold_for_a_sum_with_facility_location(name, is_matrix_free, tune):
    tune(**LOWERED | {"stored_entries": 0 if is_matrix_free else 1e8})
    for seed in range(6 if name == "specialists" else 1):
        rng = np.random.default_rng(seed)
        points, (other, formula) = (
            rng.normal(size=(N, 2)),
            (BUILT_IN | {"specialists": specialists})[name](rng, N),
        )
        alike = np.exp(-cdist(points, points))
        objective = sm.FacilityLocation.from_features(points, metric="exponential") + 3 * other
        sets = [
            list(items) for size in range(1, SIZE + 1) for items in itertools.combinations(range(N), size)
        ]
        values = [alike[items].max(axis=0).sum() + 3 * formula(items) for items in sets]
        best, size = max(values), sm.Cardinality(SIZE)
        results = [
            sm.maximize(objective, size, seed=seed),
            sm.maximize(objective, size, algorithm="greedy"),
            sm.certify(objective, size, sets[int(np.argmin(values))]),
        ]
        for result in results:
            assert result.upper_bound >= best - 1e-6 * abs(best) and best + 1e-6 * abs(best) >= result.value
            assert result.value >= (result.guarantee or -np.inf) * best
        if objective.monotone:
            assert 0 < sm.cover(objective, target=best * (1 - 1e-6)).lower_bound <= SIZE
