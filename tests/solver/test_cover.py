"""The cheapest cover, against exhaustive search and against HiGHS."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import submax as sm
from formulas import BUILT_IN, OBJECTIVES
from instances import subsets
from submax.runtime.control import Control

COSTS = [
    lambda rng, n: np.ones(n),
    lambda rng, n: rng.uniform(0.1, 3, n),
    lambda rng, n: 3.0 * rng.integers(4, size=n),
    lambda rng, n: np.full(n, 0.1),
    lambda rng, n: 10.0 ** rng.uniform(-8, 8, n),
]


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_target_is_reached_and_the_bound_is_true(name, tune):
    rng, exact = np.random.default_rng(list(name.encode())), []
    for number in range(30):
        n = int(rng.integers(2, 9))
        (objective, formula), costs = OBJECTIVES[name](rng, n), COSTS[number % 5](rng, n)
        if not objective.monotone:
            with pytest.raises(ValueError, match="known to be monotone"):
                sm.cover(objective, costs)
            continue
        fixed = {"include": [0] * (rng.random() < 0.3), "exclude": [1] * (rng.random() < 0.3)}
        allowed = [
            s for s in subsets(n) if set(fixed["include"]) <= set(s) and not set(fixed["exclude"]) & set(s)
        ]
        low, high = formula([0]), formula(max(allowed, key=len))
        target = high - [0, 0.1, 0.5][number % 3] * (high - low)
        reaching = [s for s in allowed if formula(s) >= target - 1e-13 * abs(target)]
        least = min(math.fsum(costs[s]) for s in reaching)
        tune(exhaustive_work=1e9 * (number // 15))
        result = sm.cover(objective, costs, target=target, **fixed)
        assert sorted(result.selected) in reaching, number
        assert result.value == pytest.approx(formula(result.selected.tolist()), abs=1e-9)
        assert result.lower_bound <= least <= result.cost == math.fsum(costs[result.selected]), number
        assert result.gap == pytest.approx(1 - result.lower_bound / result.cost if result.cost else 0)
        exact.append(result.cost <= least * (1 + 1e-9))
    assert not exact or np.mean(exact) >= (0.95 if name in BUILT_IN else 0.8)


def set_cover(rng, n=300, width=80):
    matrix = rng.random((n, width)) < 0.04
    return matrix, rng.integers(1, 50, n)


@pytest.mark.parametrize("seed", range(3))
def test_set_cover_is_near_the_optimum_of_highs(seed):
    matrix, costs = set_cover(np.random.default_rng(seed))
    rows = LinearConstraint(matrix.T.astype(float), 1, np.inf)
    least = round(milp(costs, constraints=rows, integrality=1, bounds=Bounds(0, 1)).fun)
    result = sm.cover(sm.Coverage(matrix), costs)
    assert matrix[result.selected].any(axis=0).all()
    assert 0.9 * least <= result.lower_bound <= least <= result.cost <= 1.01 * least
    assert sm.cover(sm.Coverage(matrix), costs, workers=1).selected.tolist() == result.selected.tolist()


@pytest.mark.parametrize("kind", [sm.FacilityLocation, sm.Medoids])
@pytest.mark.parametrize("has_costs", [False, True])
def test_an_objective_without_its_matrix_is_covered_like_one_with_it(kind, has_costs, tune):
    rng = np.random.default_rng(0)
    points, costs = rng.normal(size=(200, 4)), rng.uniform(1, 2, 200) if has_costs else None
    stored = kind.from_features(points)
    target = stored.value(range(40))
    tune(stored_entries=0)
    results = [
        sm.cover(objective, costs, target=target) for objective in (stored, kind.from_features(points))
    ]
    for result in results:
        assert stored.value(result.selected) >= target - 1e-9
        assert 0.85 * result.cost <= result.lower_bound <= min(other.cost for other in results)


def test_share_is_of_all_the_items_and_what_is_out_of_reach_is_an_error():
    tags = sm.Coverage.from_sets([range(60), range(55, 95), range(95, 100)])
    assert sm.cover(tags, share=0.95).selected.tolist() == [0, 1]
    assert len(sm.cover(tags).selected) == 3 and sm.cover(tags, share=0).cost == 0
    with pytest.raises(sm.InfeasibleError, match="target is 101, but all the items together reach only 100"):
        sm.cover(tags, target=101)
    with pytest.raises(sm.InfeasibleError, match="not excluded reach only 95"):
        sm.cover(tags, exclude=[2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share": 95}, "share must be a finite number from 0 to 1"),
        ({"share": 0.5, "target": -1}, "not both"),
        ({"share": 0.5}, "give target"),
        ({"target": math.nan}, "target must be"),
        ({"costs": [1, -1]}, r"costs\[1\]"),
        ({"costs": [1e308, 1e308]}, "more than a float"),
        ({"costs": [1]}, "costs has 1 entries"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        sm.cover(sm.Medoids([[0, 1], [1, 0]]), **options)


def test_a_function_that_breaks_its_promise_gets_no_bound():
    square = sm.Function(lambda items: float(len(items) ** 2), 6, monotone=True)
    with pytest.warns(UserWarning, match="not submodular"):
        result = sm.cover(square, target=9)
    assert result.value >= 9 and result.lower_bound is None and result.gap is None


def test_a_function_proves_that_items_without_a_substitute_are_needed():
    tags = sm.Coverage.from_sets([{*range(50), 50 + item} for item in range(10)] + [range(50)] * 5)
    result = sm.cover(sm.Function(tags.value, 15, monotone=True))
    assert (result.cost, result.status) == (10, "optimal")


def test_a_run_that_is_cut_short_still_reaches_the_target(monkeypatch):
    matrix, costs = set_cover(np.random.default_rng(0), 60, 30)
    tags = sm.Coverage(matrix)
    function, least = sm.Function(tags.value, 60, monotone=True), sm.cover(tags, costs, share=0.9).cost
    results = [sm.cover(function, costs, share=0.9, max_queries=cap) for cap in (1, 2, 70, 150, 400)]
    # What was kept for filling up a selection may not all be needed.
    assert all(
        cap - 12 <= result.queries <= cap for cap, result in zip((1, 2, 70, 150, 400), results, strict=True)
    )
    assert len(results[2].selected) < 40
    for objective in (tags, function):
        for checks in (0, 1, 2, 3, 5, 8, 13, 30, 90, 300):
            countdown = iter(range(checks, -(10**9), -1))
            monkeypatch.setattr(
                Control,
                "seconds_left",
                lambda self, left=countdown: 1e3 * next(left) if self.has_time_limit else 1e9,
            )
            results.append(sm.cover(objective, costs, share=0.9, time_limit=1e3))
    for result in results:
        assert tags.value(result.selected) == result.value >= result.target and result.lower_bound <= least


def test_a_result_prints_stores_and_shows_its_progress(tmp_path, capsys):
    result = sm.cover(sm.Modular([5, 4, 3]), [2, 2, 1], target=8, progress=True)
    assert "cost 3  bound 3" in capsys.readouterr().err
    assert repr(result).startswith("2 items at a cost of 3, of value 8 (target: 8): [0, 2]\noptimal, proven")
    result.save(tmp_path / "cover.json")
    assert sm.CoverResult.load(tmp_path / "cover.json") == result == pickle.loads(pickle.dumps(result))
    with pytest.raises(ValueError, match="no field 'upper_bound'"):
        sm.Result.load(tmp_path / "cover.json")


def test_a_vast_target_keeps_its_tolerance():
    objective = sm.Modular(np.random.default_rng(0).random(3) * 1e17)
    target = math.nextafter(objective.value([0, 1, 2]), math.inf)
    assert len(sm.cover(objective, target=target).selected) == 3
