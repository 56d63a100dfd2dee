"""The cheapest cover under a constraint, against exhaustive search."""

import math
import re

import numpy as np
import pytest

import submax as sm
from formulas import BUILT_IN, OBJECTIVES
from instances import CONSTRAINTS, both, knapsack, subsets
from submax.runtime.control import Control

COSTS = [
    lambda rng, n: np.ones(n),
    lambda rng, n: rng.uniform(0.1, 3, n),
    lambda rng, n: 3.0 * rng.integers(4, size=n),
    lambda rng, n: 10.0 ** rng.uniform(-8, 8, n),
]
STEPS = frozenset({"searching", "branching", "branching early", "trying lower budgets", "trying every set"})


def sizes(rng, n):
    least = int(rng.integers(1, 4))
    most = least + int(rng.integers(2))
    return sm.Cardinality(most, at_least=least), lambda items: least <= len(items) <= most


def bands(rng, n):
    groups = rng.permutation(n) % 2
    return sm.Quotas(groups, 2, at_least=1), lambda items: all(
        1 <= sum(groups[items] == label) <= 2 for label in (0, 1)
    )


def overlapping_minimums(rng, n):
    labels = [{item % 3, int(rng.integers(3))} for item in range(n)]
    return sm.Quotas(labels, at_least=2), lambda items: all(
        sum(label in labels[item] for item in items) >= 2 for label in range(3)
    )


LIMITS = CONSTRAINTS | {
    "sizes": sizes,
    "bands": bands,
    "overlapping minimums": overlapping_minimums,
    "bands&sizes": both(bands, sizes),
    "minimums&knapsack": both(overlapping_minimums, knapsack),
}
del LIMITS["none"]


def instances(limits, count, seed=0):
    """Arguments of `cover`, the sets that answer them, and the highest value within the limits."""
    rng, names = np.random.default_rng([seed, *limits.encode()]), list(OBJECTIVES)
    while count:
        n, name = int(rng.integers(4, 9)), names[rng.integers(len(names))]
        objective, formula = OBJECTIVES[name](rng, n)
        if not objective.monotone:
            continue
        (constraint, allows), count = LIMITS[limits](rng, n), count - 1
        include, exclude = [0] * (rng.random() < 0.3), [1] * (rng.random() < 0.3)
        sets = [s for s in subsets(n) if set(include) <= set(s) and not set(exclude) & set(s) and allows(s)]
        values = [formula(s) for s in sets if s] or [formula([0])]
        target = max(values) - rng.choice([-0.05, 0, 0.1, 0.5, 1]) * (max(values) - min(values))
        covers = [s for s in sets if objective.value(s) >= target - 1e-12 * abs(target)]
        options = {"constraint": constraint, "target": target, "include": include, "exclude": exclude}
        yield name, objective, COSTS[rng.integers(4)](rng, n), options, covers


def judged(objective, costs, options, covers, **more):
    """Checks every claim, and says whether the run found the optimum or proved that there is none."""
    try:
        result = sm.cover(objective, costs, **options, **more)
    except sm.InfeasibleError:
        assert not covers
        return True
    except (ValueError, TimeoutError) as error:
        assert re.search("may exist|max_queries must be", str(error))
        return False
    least = min(math.fsum(costs[s]) for s in covers)
    assert sorted(result.selected) in covers
    assert result.value == pytest.approx(objective.value(result.selected))
    assert result.lower_bound <= least <= result.cost == math.fsum(costs[result.selected])
    return result.cost <= least * (1 + 1e-9)


@pytest.mark.parametrize("limits", LIMITS)
def test_the_answer_is_a_feasible_cover_and_the_bound_is_true(limits):
    exact = [judged(*instance) for _, *instance in instances(limits, 8)]
    assert sum(exact) >= 7


@pytest.mark.parametrize("limits", LIMITS)
def test_the_claims_hold_without_search_and_branching(limits, tune):
    tune(skipped=STEPS)
    for _, *instance in instances(limits, 5, seed=1):
        judged(*instance)


@pytest.mark.parametrize("limits", LIMITS)
def test_branching_alone_finds_the_optimum_or_proves_that_there_is_none(limits, tune):
    tune(skipped=STEPS - {"branching", "branching early"})
    for name, *instance in instances(limits, 5, seed=2):
        if name in BUILT_IN:
            assert judged(*instance, time_limit=5), name


@pytest.mark.parametrize("limits", LIMITS)
def test_the_claims_hold_when_a_run_is_cut_short(limits, monkeypatch):
    for number, (_, objective, *rest) in enumerate(instances(limits, 5, seed=3)):
        function = sm.Function(objective.value, objective.n, monotone=True)
        judged(function, *rest, max_queries=2 + 5 * number)
        countdown = iter(range(3**number - 1, -(10**9), -1))
        monkeypatch.setattr(
            Control,
            "seconds_left",
            lambda self, left=countdown: 1e3 * next(left) if self.has_time_limit else 1e9,
        )
        judged(objective, *rest, time_limit=1e3)


def test_minimums_cost_something_although_the_included_items_reach_the_target():
    limits = sm.Quotas(["a", "b", "b", "c", "c"], at_least=1)
    result = sm.cover(sm.Modular([9, 0, 1, 0, 0]), [1, 2, 3, 5, 4], constraint=limits, target=5, include=[0])
    assert sorted(result.selected) == [0, 1, 4] and result.cost == result.lower_bound == 7


def test_the_error_gives_the_most_that_can_be_reached_and_the_limit_to_blame():
    tags = sm.Coverage.from_sets([{1, 2}, {3, 4}, {5, 6}, {1, 3}])
    limits = sm.Knapsack([1, 1, 1, 1], 3) & sm.Cardinality(2)
    with pytest.raises(sm.InfeasibleError, match=r"target is 6, .* more than 4, .* loosen Cardinality\(2\)$"):
        sm.cover(tags, constraint=limits)
    with pytest.raises(sm.InfeasibleError, match="need 2 items, but the size limit is 1"):
        sm.cover(tags, constraint=sm.Cardinality(1) & sm.Quotas(list("aabb"), at_least=1))


def test_a_cover_that_is_neither_found_nor_ruled_out_is_another_error():
    tags = sm.Coverage(np.random.default_rng(0).random((40, 30)) < 0.2)
    function = sm.Function(tags.value, 40, monotone=True)
    with pytest.raises(TimeoutError, match=r"may exist: the best found reaches \d+.*raise time_limit"):
        sm.cover(tags, constraint=sm.Cardinality(4), time_limit=0)
    with pytest.raises(
        ValueError, match=r"may exist.*none is worth more than 30; raise max_queries"
    ) as caught:
        sm.cover(function, constraint=sm.Cardinality(4), max_queries=50)
    assert not isinstance(caught.value, sm.InfeasibleError)


def test_an_error_in_the_test_of_independence_reaches_the_caller():
    def is_independent(items):
        if next(calls) == failing:
            raise RuntimeError("broken")
        return len(items) <= 2

    for failing in (3, 20, 45):  # noqa: B007
        calls = iter(range(10**9))
        with pytest.raises(RuntimeError, match="broken"):
            sm.cover(
                sm.Modular(np.arange(1, 9)), constraint=sm.IndependenceSystem(is_independent, 1), target=16
            )


@pytest.mark.parametrize("kind", [sm.FacilityLocation, sm.Medoids])
def test_an_objective_without_its_matrix_is_covered_like_one_with_it(kind, tune):
    rng = np.random.default_rng(0)
    points, costs, groups = rng.normal(size=(120, 4)), rng.uniform(1, 2, 120), np.arange(120) % 4
    stored, limits = kind.from_features(points), sm.Quotas(groups, {0: 1, 1: 8, 2: 8, 3: 8}, at_least={1: 6})
    target = stored.value(range(20))
    tune(stored_entries=0)
    objectives = stored, kind.from_features(points)
    results = [sm.cover(objective, costs, constraint=limits, target=target) for objective in objectives]
    for result in results:
        assert limits.is_feasible(result.selected) and stored.value(result.selected) >= target - 1e-9
        assert 0.85 * result.cost <= result.lower_bound <= min(other.cost for other in results)
    with pytest.raises(sm.InfeasibleError, match="Cardinality"):
        sm.cover(objectives[1], costs, constraint=sm.Cardinality(2), target=target)
