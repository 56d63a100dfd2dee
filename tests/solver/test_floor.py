"""However a run ends, its answer is full, and no worse than chance."""

import itertools
import signal

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import submax as sm
from submax.result import is_unsearched
from submax.runtime.control import Control
from submax.solver.names import ALGORITHMS

N, SIZE = 120, 12
RNG = np.random.default_rng(0)
POINTS = np.sort(RNG.random((N, 1)), axis=0)  # Sorted, so that the first rows are the worst choice.
ALIKE = np.exp(-8 * cdist(POINTS, POINTS))
GROUPS, COSTS = np.arange(N) % 4, RNG.uniform(1, 2, N)
LIMITS = {
    "size": sm.Cardinality(SIZE),
    "exactly": sm.Cardinality(SIZE, at_least=SIZE),
    "budget": sm.Knapsack(COSTS, 1.5 * SIZE),
    "quotas": sm.Quotas(GROUPS, 3),
    "minimums": sm.Cardinality(SIZE) & sm.Quotas(GROUPS, at_least=1),
    "overlapping minimums": sm.Cardinality(SIZE)
    & sm.Quotas(GROUPS, at_least=1)
    & sm.Quotas(COSTS > 1.5, at_least=2),
    "system": sm.IndependenceSystem(lambda items: len(items) <= SIZE, 1),
}


def served(items):
    return float(ALIKE[items].max(axis=0, initial=0).sum())


CHANCE = np.median([served(RNG.choice(N, SIZE, replace=False)) for _ in range(500)])


@pytest.fixture
def objective(request, tune):
    if request.param == "function":
        return sm.Function(served, N, monotone=True)
    tune(stored_entries=0 if request.param == "matrix-free" else 1e8, slow_pass_work=np.inf)
    return sm.FacilityLocation.from_features(POINTS, metric="exponential", decay=8)


def assert_is_a_full_answer(result, limits):
    items = result.selected.tolist()
    assert limits.is_feasible(items)
    assert not any(limits.is_feasible([*items, other]) for other in range(N) if other not in items)
    assert result.value == pytest.approx(served(items)) and result.value >= CHANCE
    assert result.baseline is None or result.value >= result.baseline


def stop_after(checks, monkeypatch, real=Control.seconds_left):
    """A run with this time limit then ends after so many looks at the clock."""
    countdown = itertools.count(checks, -1)

    def seconds_left(control):
        return 1e3 * next(countdown) if 1e5 < (left := real(control)) < 1e7 else left

    monkeypatch.setattr(Control, "seconds_left", seconds_left)
    return 1e6


@pytest.mark.parametrize("objective", ["stored", "matrix-free", "function"], indirect=True)
@pytest.mark.parametrize("name", LIMITS)
def test_a_run_without_time_returns_a_good_random_selection_and_says_so(objective, name):
    result = sm.maximize(objective, LIMITS[name], time_limit=0)
    assert_is_a_full_answer(result, LIMITS[name])
    assert is_unsearched(result) and "random" in repr(result)
    assert (result.status, result.upper_bound, result.guarantee) == ("time_limit", None, None)
    assert (result.baseline is None) == isinstance(objective, sm.Function)


@pytest.mark.parametrize("objective", ["stored", "matrix-free", "function"], indirect=True)
@pytest.mark.parametrize("algorithm", ["auto", "greedy", "parssp"])
@pytest.mark.parametrize("name", ["exactly", "minimums", "quotas"])
def test_a_stop_at_any_point_leaves_a_full_answer(objective, algorithm, name, monkeypatch, tune):
    tune(first_answer_seconds=0)
    for checks in (1, 2, 3, 5, 8, 13, 21, 34, 55):
        limit = stop_after(checks, monkeypatch)
        assert_is_a_full_answer(
            sm.maximize(objective, LIMITS[name], algorithm=algorithm, time_limit=limit), LIMITS[name]
        )


@pytest.mark.parametrize("algorithm", sorted(set(ALGORITHMS) - {"usm"}))
def test_every_algorithm_has_the_floor_under_max_queries(algorithm):
    for objective, cap in itertools.product(
        (sm.Function(served, N), sm.FacilityLocation(ALIKE)), (30, N + 5)
    ):
        result = sm.maximize(objective, LIMITS["size"], algorithm=algorithm, max_queries=cap)
        assert_is_a_full_answer(result, LIMITS["size"])
        assert result.queries <= cap


@pytest.mark.parametrize("name", ["size", "exactly"])
def test_what_greedy_had_chosen_is_kept_and_filled_up(name):
    function, limits = sm.Function(served, N, monotone=True), LIMITS[name]
    whole = sm.maximize(function, limits, algorithm="greedy", certify=False)
    result = sm.maximize(function, limits, algorithm="greedy", max_queries=whole.queries - 20)
    assert_is_a_full_answer(result, limits)
    assert set(whole.selected[:6]) < set(result.selected) and not is_unsearched(result)


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "parskp"])
@pytest.mark.parametrize("failing_call", [5, N + 20])
def test_a_function_that_breaks_for_good_or_is_interrupted_leaves_a_full_answer(algorithm, failing_call):
    def failing(fail):
        calls = itertools.count()
        return sm.Function(lambda items: served(items) if next(calls) < failing_call else fail(), N)

    with pytest.raises(sm.EvaluationError) as caught:
        sm.maximize(failing(lambda: 1 / 0), LIMITS["size"], algorithm=algorithm)
    interrupted = sm.maximize(
        failing(lambda: signal.raise_signal(signal.SIGINT)), LIMITS["size"], algorithm=algorithm
    )
    for result, status in (caught.value.result, "failed"), (interrupted, "interrupted"):
        assert (len(result.selected), result.value, result.status) == (SIZE, served(result.selected), status)


def test_a_function_that_fails_only_on_the_random_selection_is_still_maximized():
    def few_are_best(items):
        return [0, 2, 1][len(items)] + 0.01 * items.sum()

    with pytest.warns(UserWarning, match="without its random selection.*IndexError"):
        result = sm.maximize(
            sm.Function(few_are_best, 20), sm.Cardinality(8), algorithm="greedy", certify=False
        )
    assert (result.selected.tolist(), result.status) == ([19], "finished")


def test_few_items_are_returned_where_few_are_better():
    crowded = sm.Modular(np.ones(N)) + 0.1 * sm.Redundancy(
        np.ones((N, N))
    )  # Five are best, and ten are worth 0.
    for objective in crowded, sm.Function(crowded.value, N):
        result = sm.maximize(objective, sm.Cardinality(80), time_limit=0)
        assert 0 < len(result.selected) < 10 and result.value >= 2
    losses = sm.maximize(sm.Modular(-COSTS), sm.Cardinality(80, at_least=3), time_limit=0)
    assert len(losses.selected) == 3


def test_a_published_algorithm_that_ends_returns_its_own_answer_even_below_chance():
    result = sm.maximize(sm.Modular(np.ones(N)), sm.Cardinality(N), algorithm="sample-greedy")
    assert result.status == "finished" and result.value < result.baseline == N


@pytest.mark.parametrize("objective", ["stored", "matrix-free", "function"], indirect=True)
def test_a_start_is_kept_and_filled_up(objective):
    best = sm.maximize(objective, LIMITS["size"]).selected
    assert sorted(sm.maximize(objective, LIMITS["size"], start=best, time_limit=0).selected) == sorted(best)
    assert_is_a_full_answer(
        sm.maximize(objective, LIMITS["size"], start=best[:3], time_limit=0), LIMITS["size"]
    )


@pytest.mark.parametrize("objective", ["stored", "matrix-free", "function"], indirect=True)
def test_a_cover_without_time_is_a_few_random_items_and_not_all(objective):
    result = sm.cover(objective, share=0.75, time_limit=0)
    assert result.target <= result.value == pytest.approx(served(result.selected))
    assert result.cost < 25 and is_unsearched(result)


def test_the_error_of_a_cover_has_a_result():
    calls = itertools.count()
    function = sm.Function(lambda items: served(items) if next(calls) < 50 else np.nan, N, monotone=True)
    with pytest.raises(sm.EvaluationError) as caught:
        sm.cover(function, share=0.75)
    result = caught.value.result
    assert result.status == "failed" and result.target <= served(result.selected) and result.cost < 40


@pytest.mark.parametrize("limit", ["--size 6", "--exactly 6 --group kind --at-least 1", "--cover 90%"])
def test_a_command_without_time_says_so_and_leaves_earlier_output_alone(select, shop, tmp_path, limit):
    line = f"shop.csv --features height,mass {limit} --time-limit 0 --output chosen.csv"
    first = select(line, "--json", "--report", "page.html")
    assert "Only a random selection" in (tmp_path / "page.html").read_text("utf-8")
    assert 1 < len(first.selected) < 24 and "random" in first.result["note"]
    (tmp_path / "chosen.csv").write_text("earlier")
    second = select(line)
    assert (second.status, (tmp_path / "chosen.csv").read_text()) == (1, "earlier")
    assert "random" in second.out + second.err


@pytest.mark.parametrize("algorithm", ["auto", "greedy"])
@pytest.mark.parametrize("cap", [2, 3, 5, 8])
def test_a_second_query_is_enough_to_learn_that_few_items_are_better(algorithm, cap):
    crowded = sm.Function(lambda items: len(items) * (1 - 0.1 * len(items)), N)
    assert sm.maximize(crowded, sm.Cardinality(80), algorithm=algorithm, max_queries=cap).value >= 0.9


@pytest.mark.parametrize("start", [[], [0]])
def test_a_single_query_goes_to_the_start_filled_up(start):
    result = sm.maximize(sm.Function(served, N, monotone=True), LIMITS["size"], start=start, max_queries=1)
    assert len(result.selected) == SIZE and set(start) < set(result.selected) and result.queries == 1


def test_a_batch_that_fails_in_the_first_round_leaves_a_random_selection():
    function = sm.Function(
        lambda sets: [served(s) / (s.tolist() != [7]) for s in sets], N, batched=True, monotone=True
    )
    with pytest.raises(sm.EvaluationError) as caught:
        sm.maximize(function, LIMITS["size"])
    assert_is_a_full_answer(caught.value.result, LIMITS["size"])


def test_more_queries_never_make_a_cover_dearer_than_its_random_one():
    function = sm.Function(served, N, monotone=True)
    costs = [sm.cover(function, share=0.9, max_queries=cap).cost for cap in (2, 4, 12, 60, N + 30)]
    assert costs[0] <= N / 2 and costs == sorted(costs, reverse=True)
