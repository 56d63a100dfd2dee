"""Every chosen item counts, a result says what chance would score, and slips are pointed out."""

import itertools

import numpy as np
import pytest

import submax as sm
from formulas import BUILT_IN, OBJECTIVES
from instances import CONSTRAINTS

LINE = np.array([0.0, 1, 2, 10, 11, 12])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("stored", [10**8, 0])
@pytest.mark.parametrize("metric", ["cosine", "exponential", "euclidean"])
def test_copies_of_a_chosen_row_are_not_chosen(metric, stored, dtype, tune):
    tune(stored_entries=stored)
    kind = sm.Medoids if metric == "euclidean" else sm.FacilityLocation
    for seed, copies in enumerate((10, 10, 300)):
        rng = np.random.default_rng(seed)
        which = rng.permutation(4 * copies) % 4
        objective = kind.from_features(rng.normal(size=(4, 37)).astype(dtype)[which], metric=metric)
        assert sorted(which[sm.maximize(objective, sm.Cardinality(20)).selected]) == [0, 1, 2, 3]


def test_an_item_that_later_ones_make_needless_is_dropped_unless_it_is_included():
    coverage = sm.Coverage.from_sets([{1, 2, 3, 4}, {1, 2, 5}, {3, 4, 6}])
    for objective in (coverage, sm.Function(coverage.value, 3, monotone=True)):
        assert sorted(sm.maximize(objective, sm.Cardinality(3)).selected) == [1, 2]
        assert sorted(sm.maximize(objective, sm.Cardinality(3), include=[0]).selected) == [0, 1, 2]
    assert len(sm.maximize(sm.Modular([1e18, 1, 1])).selected) == 3


@pytest.mark.parametrize("name", OBJECTIVES)
def test_removing_any_chosen_item_loses_something(name):
    rng = np.random.default_rng(0)
    for limits in list(CONSTRAINTS.values())[::3]:
        n = 24 if name in BUILT_IN else 9
        (objective, formula), (constraint, _) = OBJECTIVES[name](rng, n), limits(rng, n)
        chosen = sm.maximize(objective, constraint).selected.tolist()
        assert all(formula([other for other in chosen if other != item]) < formula(chosen) for item in chosen)


@pytest.mark.parametrize("build", [sm.FacilityLocation, sm.Medoids, sm.GraphCut])
def test_the_baseline_is_the_mean_of_random_selections_that_fill_the_limits(build):
    objective, groups = build(1 + np.random.default_rng(0).random((7, 7))), [0, 0, 0, 1, 1, 1, 1]
    result = sm.maximize(objective, sm.Quotas(groups, 2), include=[0], exclude=[6])
    filled = [[0, other, *pair] for other in (1, 2) for pair in itertools.combinations((3, 4, 5), 2)]
    assert result.baseline == pytest.approx(np.mean([objective.value(items) for items in filled]), rel=0.02)
    assert sm.Result.from_json(result.to_json()) == result
    assert f"at random: {abs(result.baseline):.7g}" in repr(result)


def test_the_baseline_under_a_budget_and_without_limits():
    scores = sm.Modular(np.arange(1.0, 41))
    assert sm.maximize(scores, sm.Knapsack(np.full(40, 2), 21)).baseline == pytest.approx(205, rel=0.05)
    assert sm.maximize(scores).baseline == pytest.approx(410, rel=0.05)
    assert sm.maximize(scores, sm.Cardinality(39), max_queries=50).baseline == pytest.approx(799.5, rel=0.02)
    assert sm.maximize(scores, certify=False).baseline is None
    assert sm.maximize(scores + sm.Function(len, 40), sm.Cardinality(2)).baseline is None


def test_a_result_on_a_neighbour_graph_says_so():
    points = np.random.default_rng(0).random((40, 3))
    for build in (sm.FacilityLocation, sm.GraphCut):
        result = sm.maximize(
            build(sm.similarity(points, neighbors=3)) + sm.Modular(points[:, 0]), sm.Cardinality(3)
        )
        assert "neighbour graph" in repr(result) and "neighbour graph" in result.to_json()
        assert sm.maximize(build(sm.similarity(points, neighbors=39)), sm.Cardinality(3)).note is None
    assert "neighbour graph" in sm.SubsetSelector(3, neighbors=3).fit(points).result_.note


def test_distances_given_for_similarities_draw_a_warning_and_so_does_the_reverse():
    distances = abs(LINE[:, None] - LINE)
    with pytest.warns(UserWarning, match='looks like distances.*objective="medoids"'):
        sm.SubsetSelector(2, metric="precomputed").fit(distances)
    with pytest.warns(UserWarning, match="looks like similarities"):
        sm.SubsetSelector(2, objective="medoids", metric="precomputed").fit(np.exp(-distances))


@pytest.mark.filterwarnings("error")
def test_the_selector_finds_medoids():
    for metric, data in (("precomputed", abs(LINE[:, None] - LINE)), ("manhattan", LINE[:, None])):
        assert sorted(sm.SubsetSelector(2, objective="medoids", metric=metric).fit(data).indices_) == [1, 4]
    sm.SubsetSelector(2, metric="precomputed").fit(np.exp(-abs(LINE[:, None] - LINE)))


def test_a_limit_on_a_label_that_no_item_has_draws_a_warning():
    with pytest.warns(UserWarning, match="no item has the label 'Drama'.*nearest label is 'drama'"):
        sm.Quotas(["drama", "drama", "comedy"], {"Drama": 1})


@pytest.mark.parametrize("test", [lambda items: len(items) == 2, lambda items: 0 in items])
def test_a_system_that_refuses_the_empty_set_is_an_error(test):
    with pytest.raises(ValueError, match="the empty set must be independent"):
        sm.maximize(sm.Modular([1, 2, 3]), sm.IndependenceSystem(test, 1))
