"""The default algorithm on a user's function, under a budget and on many workers."""

import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import submax as sm

N = 240
RNG = np.random.default_rng(0)
SIGNAL = (RNG.random((N, 400)) < 0.02) * RNG.lognormal(0, 0.5, (N, 1))
POINTS = RNG.normal(size=(N, 3))
LIKENESS = np.exp(-np.linalg.norm(POINTS[:, None] - POINTS, axis=2))
WORDS = RNG.random((N, 300)) < RNG.lognormal(-4, 0.7, (N, 1))
COSTS, LABELS = RNG.lognormal(0, 0.5, N), RNG.integers(0, 4, (2, N))
FORMULAS = {
    "masts": lambda items: np.tanh(SIGNAL[items].sum(axis=0)).sum(),
    "facilities": lambda items: LIKENESS[items].max(axis=0, initial=0).sum(),
    "words": lambda items: float(WORDS[items].any(axis=0).sum()),
    "cut": lambda items: LIKENESS[items].sum() - LIKENESS[np.ix_(items, items)].sum(),
}
masts = FORMULAS["masts"]
formulas = pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)


class Counted:
    """A batched function that remembers its rounds."""

    def __init__(self, formula, n=N, **options):
        self.rounds = []
        self.function = sm.Function(
            lambda sets: [self.rounds.append(len(sets)) or None, *map(formula, sets)][1:],
            n,
            batched=True,
            **options,
        )

    def waves(self, workers):
        return sum(math.ceil(size / workers) for size in self.rounds)


def plain_greedy(formula, size, n=N):
    chosen = []
    for _ in range(size):
        chosen.append(max(set(range(n)) - set(chosen), key=lambda u: (formula(np.array([*chosen, u])), -u)))
    return formula(np.array(chosen))


@formulas
def test_half_a_query_an_item_comes_near_greedy_and_more_comes_nearer(formula):
    greedy, shares = plain_greedy(formula, 12), []
    for cap in (N // 10, N // 2, 2 * N, None):
        counted = Counted(formula)
        result = sm.maximize(counted.function, sm.Cardinality(12), max_queries=cap)
        assert result.value == pytest.approx(formula(result.selected))
        assert result.queries == sum(counted.rounds) <= (cap or math.inf)
        assert cap is None or cap > N or (result.status, result.upper_bound) == ("max_queries", None)
        shares.append(result.value / greedy)
    assert shares[0] < shares[1] < shares[2] + 0.01 < shares[3] + 0.02
    assert shares[1] > 0.85 and shares[2] > 0.97 and shares[3] >= 1 - 1e-12


@pytest.mark.parametrize(
    "limits",
    [
        sm.Knapsack(COSTS, 10),
        sm.Quotas(LABELS[0], 3),
        sm.Quotas(LABELS[0], 4, at_least=2) & sm.Quotas(LABELS[1], 4, at_least=3) & sm.Cardinality(13),
        sm.Knapsack(COSTS, 12) & sm.Quotas(LABELS[0], 9, at_least=3),
        sm.IndependenceSystem(lambda items: len(set(items % 12)) == len(items), 1),
    ],
    ids=["budget", "quotas", "overlapping minimums", "budget and minimums", "system"],
)
@pytest.mark.parametrize(("cap", "workers", "least"), [(N // 2, 1, 0.8), (N * 3 // 2, 16, 0.93)])
def test_a_budget_is_spent_well_under_every_constraint(limits, cap, workers, least):
    options = {"include": [3], "exclude": [4, 5]}
    full = sm.maximize(sm.Function(masts, N), limits, **options)
    result = sm.maximize(Counted(masts).function, limits, max_queries=cap, workers=workers, **options)
    assert sm.certify(sm.Function(masts, N), limits, result.selected, **options).value >= least * full.value


@pytest.mark.parametrize("limits", [None, sm.Cardinality(70)])
def test_learning_finds_that_few_items_are_best(limits):
    crowded = sm.Function(lambda items: masts(items) - 0.4 * len(items) ** 2, N)
    assert sm.maximize(crowded, limits, max_queries=N).value >= 0.8 * sm.maximize(crowded, limits).value > 0


@formulas
@pytest.mark.parametrize("workers", [16, 64, 256])
def test_without_a_cap_it_reaches_greedy_in_hardly_more_waves(formula, workers):
    greedy, auto, size = Counted(formula), Counted(formula), sm.Cardinality(20)
    reference = sm.maximize(greedy.function, size, algorithm=sm.Greedy(workers), certify=False)
    result = sm.maximize(auto.function, size, workers=workers)
    assert result.value >= reference.value * (1 - 1e-12)
    assert auto.waves(workers) <= 1.1 * greedy.waves(workers)
    assert result.gap < 0.4 and result.guarantee is not None


def test_idle_workers_look_ahead_so_that_a_wave_chooses_several_items():
    weights, groups = RNG.random(900), RNG.integers(0, 400, 900)
    counted = Counted(lambda items: np.sqrt(np.bincount(groups[items], weights[items])).sum(), 900)
    result = sm.maximize(counted.function, sm.Cardinality(150), workers=256)
    assert counted.waves(256) < 50
    assert result.value >= sm.maximize(counted.function, sm.Cardinality(150), algorithm="greedy").value - 1e-9


@formulas
def test_fewer_waves_than_items_are_kept_full(formula):
    counted = Counted(formula)
    result = sm.maximize(counted.function, sm.Cardinality(48), workers=64, max_queries=64 * 17)
    assert counted.waves(64) <= 17 and (result.queries > 64 * 14 or result.status != "max_queries")
    assert result.value >= 0.97 * plain_greedy(formula, 48)


@pytest.mark.parametrize("seed", range(12))
def test_bounds_from_outdated_gains_hold(seed):
    rng = np.random.default_rng(seed)
    likeness, costs, monotone = rng.random((14, 14)) ** 3, rng.uniform(0.5, 2, 14), seed % 2 == 0

    def formula(items):
        return likeness[items].max(axis=0, initial=0).sum() - (not monotone) * 0.1 * len(items) ** 2

    limits, budget = (sm.Knapsack(costs, 5), 5) if seed % 3 else (sm.Cardinality(5), math.inf)
    sets = (
        list(own) for size in range(9 if seed % 3 else 6) for own in itertools.combinations(range(14), size)
    )
    optimum = max(formula(items) for items in sets if costs[items].sum() <= budget)
    bounds = [
        sm.maximize(
            Counted(formula, 14, monotone=monotone).function, limits, workers=workers, max_queries=cap
        )
        for workers, cap in itertools.product((1, 3, 16), (None, *range(30, 130, 9)))
    ]
    bounds = [result.upper_bound for result in bounds if result.upper_bound is not None]
    assert len(bounds) > 10 and min(bounds) >= optimum - 1e-9


@pytest.mark.parametrize("submodular", [True, False])
def test_an_ample_cap_gives_the_same_answer_on_any_number_of_workers(submodular):
    formula, size = FORMULAS["facilities"], sm.Cardinality(5)
    results = [
        sm.maximize(
            Counted(formula, submodular=submodular).function, size, workers=workers, max_queries=10**6
        )
        for workers in (1, 16, 64)
    ]
    assert results[0].value > plain_greedy(formula, 5)
    assert [result.value for result in results] == pytest.approx([results[0].value] * 3)


def test_a_pool_selects_what_threads_do():
    with ThreadPoolExecutor(8) as pool:
        pooled = sm.maximize(sm.Function(masts, N), sm.Cardinality(9), executor=pool, max_queries=160)
    threaded = sm.maximize(sm.Function(masts, N), sm.Cardinality(9), workers=8, max_queries=160)
    assert pooled.selected.tolist() == threaded.selected.tolist()


def test_a_time_limit_that_cannot_value_every_item_is_spent_on_whole_sets():
    sizes = []

    def slow(items):
        sizes.append(len(items))
        time.sleep(0.02)
        return masts(items)

    sm.maximize(sm.Function(masts, N), sm.Cardinality(12), max_queries=60)  # Compiles.
    result = sm.maximize(sm.Function(slow, N), sm.Cardinality(12), time_limit=1.0)
    assert (result.status, len(result.selected)) == ("time_limit", 12)
    assert sizes.count(1) <= 1


def test_a_higher_cap_learns_from_the_journal_of_a_lower_one(tmp_path):
    calls = []

    def run(cap):
        function = sm.Function(
            lambda items: calls.append(1) or masts(items),
            N,
            journal=tmp_path / "journal",
            check_journal=False,
        )
        return sm.maximize(function, sm.Cardinality(12), max_queries=cap)

    first, second = run(100), run(200)
    assert len(calls) <= 210 and second.value > first.value


def test_a_start_is_improved_on_a_small_budget():
    start = sm.maximize(sm.Function(masts, N), sm.Cardinality(12), max_queries=60).selected
    assert sm.maximize(sm.Function(masts, N), sm.Cardinality(12), start=start, max_queries=200).value > masts(
        start
    )


def together(items):
    """Three items are worth much, but only with each other."""
    return 0.01 * float(np.count_nonzero(items < 2)) + 5.0 * np.isin([6, 7, 8], items).all()


@pytest.mark.parametrize("algorithm", ["auto", "greedy", "parssp"])
def test_without_diminishing_returns_nothing_is_claimed(algorithm):
    result = sm.maximize(sm.Function(masts, N, submodular=False), sm.Cardinality(3), algorithm=algorithm)
    assert (result.upper_bound, result.gap, result.guarantee, result.assumptions) == (None, None, None, ())
    assert result.status == "finished" and result.standard_error is None


@pytest.mark.parametrize("algorithm", ["auto", "greedy"])
def test_forward_selection_goes_past_steps_that_lose(algorithm):
    by_size = sm.Function(
        lambda items: [0, -1, -2, 7, 3, 2][min(len(items), 5)] + items.sum() / 1000, 20, submodular=False
    )
    assert sorted(sm.maximize(by_size, sm.Cardinality(5), algorithm=algorithm).selected.tolist()) == [
        17,
        18,
        19,
    ]


def test_whole_sets_show_what_items_do_only_together():
    function = sm.Function(together, 10, submodular=False)
    assert sm.maximize(function, sm.Cardinality(5)).value == pytest.approx(5.02)
    assert sm.maximize(function, sm.Cardinality(5), algorithm="greedy").value == pytest.approx(0.02)


def test_a_run_that_sees_growing_gains_goes_on_without_laziness():
    def twice(items):
        return float((WORDS[items].sum(axis=0) >= 2).sum() + len(items))

    with pytest.warns(UserWarning, match="not submodular"):
        result = sm.maximize(sm.Function(twice, N), sm.Cardinality(6), workers=32)
    assert result.value >= plain_greedy(twice, 6) and result.upper_bound is None


def test_a_cover_prunes_where_greedy_stalls():
    result = sm.cover(sm.Function(together, 10, monotone=True, submodular=False), target=5)
    assert (sorted(result.selected.tolist()), result.lower_bound) == ([6, 7, 8], None)


@pytest.mark.parametrize(("workers", "cap", "submodular"), [(16, 400, True), (1, 200, False)])
def test_a_spent_cap_ends_a_run_that_still_has_time(workers, cap, submodular):
    counted = Counted(FORMULAS["facilities"], 40, submodular=submodular)
    result = sm.maximize(
        counted.function, sm.Cardinality(5), workers=workers, max_queries=cap, time_limit=100
    )
    assert result.status == "max_queries"


def test_single_precision_far_below_zero_refutes_nothing():
    weights = RNG.random(100).astype(np.float32)
    function = sm.Function(lambda items: weights[items].sum() + np.float32(-1000), 100)
    for seed in range(10):
        assert sm.maximize(function, sm.Cardinality(8), max_queries=200, seed=seed).upper_bound is not None


@formulas
def test_under_a_budget_too_it_takes_hardly_more_waves_than_greedy(formula):
    greedy, auto, limits = Counted(formula), Counted(formula), sm.Knapsack(COSTS, 20)
    reference = sm.maximize(greedy.function, limits, algorithm=sm.Greedy(16), certify=False)
    assert sm.maximize(auto.function, limits, workers=16).value >= reference.value * (1 - 1e-12)
    assert auto.waves(16) <= 1.1 * greedy.waves(16)


def test_a_vast_penalty_does_not_round_away_what_stands_in_for_a_members_loss():
    weights = np.array([10, 9, 9, *[-1] * 7, 0.01, 0.01])

    def formula(items):
        has = np.isin(range(12), items) * 1.0
        return weights @ has - has[0] * (6 * has[1:3].sum() + has[10:].sum()) - 1e18 * has[10] * has[11]

    results = [
        sm.maximize(sm.Function(formula, 12), sm.Cardinality(3), max_queries=cap) for cap in range(24, 36)
    ]
    assert min(result.upper_bound for result in results if result.upper_bound is not None) >= formula(
        [1, 2, 10]
    )
