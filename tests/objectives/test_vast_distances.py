"""Medoids where some places cannot be reached, which users write as infinity or as a vast number."""

import itertools

import numpy as np
import pytest

import submax as sm


@pytest.mark.parametrize("vast", [1e9, 1e18, 1e100, np.inf])
@pytest.mark.parametrize("exhaustive_work", [0, 1e9])
def test_the_cheapest_set_that_reaches_every_place_is_found(vast, exhaustive_work, tune):
    tune(exhaustive_work=exhaustive_work)
    small = sm.maximize(sm.Medoids([[1, vast, 3], [vast, 2, 1], [5, 5, 5], [4, 4, 4]]), sm.Cardinality(1))
    assert (small.selected.tolist(), small.value, small.status, small.note) == ([3], -12, "optimal", None)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        distances, weights = (
            np.where(rng.random((12, 9)) < 0.4, vast, rng.random((12, 9))),
            rng.integers(1, 9, 9),
        )
        least = min(
            distances[list(items)].min(axis=0) @ weights for items in itertools.combinations(range(12), 3)
        )
        result = sm.maximize(sm.Medoids(distances, weights=weights), sm.Cardinality(3))
        assert -result.value == pytest.approx(least) and 0.9 * least <= -result.upper_bound <= least * (
            1 + 1e-12
        )


def test_a_place_without_a_route_comes_first_and_is_noted():
    distances = np.array([[1, np.inf, np.inf], [90, 90, np.inf]], np.float32)
    result = sm.maximize(sm.Medoids(distances), sm.Cardinality(1))
    assert result.selected.tolist() == [1] and "route to 1 of the columns" in result.note
    assert result.value == -(180 + 1000) and "distance of 1000" in result.note


@pytest.mark.parametrize("fault", [np.nan, -np.inf, -1.0])
def test_other_faults_beside_infinity_are_still_refused(fault):
    with pytest.raises(ValueError, match=r"distances\[0, 1\]"):
        sm.Medoids([[np.inf, fault]])


def test_opening_costs_far_above_the_distances_do_not_make_a_vast_one_look_cheap():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        distances, costs = (
            np.where(rng.random((9, 7)) < 0.6, 1e10, rng.random((9, 7))),
            rng.uniform(50, 100, 9),
        )
        sets = [list(items) for size in range(1, 10) for items in itertools.combinations(range(9), size)]
        least = min(distances[items].min(axis=0).sum() + costs[items].sum() for items in sets)
        result = sm.maximize(sm.Medoids(distances) + sm.Modular(-costs))
        assert (-result.value, result.status) == (pytest.approx(least), "optimal")
