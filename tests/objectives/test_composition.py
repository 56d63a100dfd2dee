"""Sums of objectives, and targeted selection."""

import math

import numpy as np
import pytest
from scipy import sparse

import submax as sm
from formulas import OBJECTIVES, service
from instances import subsets


@pytest.mark.parametrize("name", ["relevance_less_redundancy", "weighted_sum"])
def test_a_sum_knows_whether_it_is_monotone(name):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(60):
        objective, formula = OBJECTIVES[name](rng, 5)
        least = min(formula(range(5)) - formula([v for v in range(5) if v != u]) for u in range(5))
        if abs(least) > 1e-9 and "LogDeterminant" not in repr(objective):
            assert objective.monotone == (least > 0)
            verdicts.append(objective.monotone)
        assert not objective.nonnegative or min(map(formula, subsets(5))) >= -1e-9
    assert len(set(verdicts)) == 2


def test_the_guarantee_follows_the_weight_of_the_penalty():
    matrix = np.random.default_rng(0).random((20, 20))
    matrix += matrix.T
    relevance, penalty, size = sm.Modular(matrix.sum(axis=1)), sm.Redundancy(matrix), sm.Cardinality(5)
    light, even, heavy = (sm.maximize(relevance + weight * penalty, size) for weight in (0.5, 1, 1.01))
    assert light.guarantee == pytest.approx(1 - 1 / math.e)
    assert even.guarantee == sm.maximize(sm.GraphCut(matrix), size).guarantee < 0.5
    assert heavy.guarantee is None
    assert heavy.upper_bound >= heavy.value > 0


def test_what_would_not_be_submodular_is_refused():
    f = sm.Modular([1, 2])
    with pytest.raises(TypeError, match=r"Modular\(-costs\)"):
        f - f
    with pytest.raises(ValueError, match="negative"):
        -1 * f
    with pytest.raises(ValueError, match="n is 2 and 1"):
        f + sm.Modular([1])
    assert sum([f, np.float64(2) * f]).value([1]) == 6


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_targeting_gives_the_information_measures_of_facility_location(form):
    rng = np.random.default_rng(0)
    whole = rng.random((10, 7)) * (rng.random((10, 7)) < 0.7)
    matrix, query, owned = whole[:5], [5, 6, 7], [8, 9]

    def given(items, known):
        return service(whole, items + known) - service(whole, known)

    for toward, away_from in ((query, []), ([], owned), (query, owned)):
        options = {"toward": form(whole[toward].T) if toward else None, "away_from": form(whole[away_from].T)}
        changed = sm.targeted(form(matrix), **options)
        assert sparse.issparse(changed) == (form is sparse.csr_array)
        for items in subsets(5):
            expected = given(items, away_from) - (given(items, toward + away_from) if toward else 0)
            assert sm.FacilityLocation(changed).value(items) == pytest.approx(expected, abs=1e-12)


def test_targeting_takes_levels_and_names_bad_ones():
    assert sm.targeted([[1, 5], [4, 2]], toward=[3, 9], away_from=[2, 1]).tolist() == [[0, 4], [1, 1]]
    with pytest.raises(ValueError, match="toward has 3 rows"):
        sm.targeted(np.eye(2), toward=np.ones((3, 2)))
    with pytest.raises(ValueError, match=r"away_from\[1\] is NaN"):
        sm.targeted(np.eye(2), away_from=[0, np.nan])
