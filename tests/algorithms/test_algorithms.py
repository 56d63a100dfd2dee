"""Every algorithm against exhaustive search, and its accounts against what the function received."""

import math

import numpy as np
import pytest

import submax as sm
from formulas import OBJECTIVES
from instances import CONSTRAINTS, K_SYSTEMS, KNAPSACKS, Recorder, optimum

ALGORITHMS = {
    "auto": ("auto", CONSTRAINTS),
    "greedy": ("greedy", CONSTRAINTS),
    "fantom": ("fantom", CONSTRAINTS),
    "parskp": ("parskp", KNAPSACKS),
    "parskp-published": (sm.ParSKP(0.2, as_published=True), KNAPSACKS),
    "parskp-wide": (
        sm.ParSKP(0.2, alpha=0.2, usm="double-greedy", fanout=None, as_published=True),
        KNAPSACKS,
    ),
    "parskp-constant-round": (sm.ParSKP(0.45, usm="constant-round", as_published=True), KNAPSACKS),
    "parssp": ("parssp", K_SYSTEMS),
    "parssp-published": (sm.ParSSP(as_published=True), K_SYSTEMS),
    "parssp-wide": (sm.ParSSP(0.3, fanout=3, as_published=True), K_SYSTEMS),
}
every_algorithm = pytest.mark.parametrize(("algorithm", "constraints"), ALGORITHMS.values(), ids=ALGORITHMS)


@every_algorithm
def test_results_are_feasible_and_meet_their_guarantee(algorithm, constraints):
    rng = np.random.default_rng(0)
    for build in OBJECTIVES.values():
        for limit in constraints.values():
            (objective, formula), (constraint, allows) = build(rng, 6), limit(rng, 6)
            best, results = optimum(formula, allows, 6), []
            # Stop drawing once the mean of 10 runs is sure to pass.
            while not results or (
                len(results) < 10 and sum(r.value for r in results) < 10 * promised(results, best)
            ):
                results.append(
                    sm.maximize(objective, constraint, algorithm=algorithm, seed=len(results), certify=False)
                )
            for result in results:
                assert allows(result.selected.tolist())
                assert result.value == pytest.approx(formula(result.selected.tolist()))
            assert np.mean([result.value for result in results]) >= promised(results, best) - 1e-9


def promised(results, best):
    return (results[0].guarantee or 0) * best


@every_algorithm
def test_a_batched_function_receives_the_reported_rounds_and_queries(algorithm, constraints):
    rng = np.random.default_rng(1)
    for limit in constraints.values():
        (_, formula), (constraint, _) = OBJECTIVES["function"](rng, 14), limit(rng, 14)
        recorder = Recorder(formula)
        result = sm.maximize(sm.Function(recorder, 14, batched=True), constraint, algorithm=algorithm)
        assert (recorder.calls, len(recorder.sets)) == (result.rounds, result.queries)
        assert len(set(recorder.sets)) == len(recorder.sets) - (algorithm == "auto")  # It tests for noise.


@pytest.mark.parametrize("name", sorted(ALGORITHMS.keys() - {"auto"}))
def test_compiled_and_plain_runs_agree_on_any_number_of_threads(name):
    # Whole numbers add up exactly, so the two paths cannot differ by rounding.
    rng, (algorithm, constraints) = np.random.default_rng(2), ALGORITHMS[name]
    objective = sm.GraphCut(rng.integers(0, 1000, (30, 30)))
    for limit in list(constraints.values())[1:4]:
        options = {"constraint": limit(rng, 30)[0], "algorithm": algorithm, "seed": 5, "certify": False}
        one, three = (sm.maximize(objective, workers=workers, **options) for workers in (1, 3))
        plain = sm.maximize(sm.Function(objective.value, 30), **options)
        assert one.selected.tolist() == three.selected.tolist() == plain.selected.tolist()
        assert (one.rounds, one.queries) == (three.rounds, three.queries)
        # A function is never asked about a set twice, which can only save rounds.
        assert one.rounds / 2 <= plain.rounds <= one.rounds


@every_algorithm
def test_include_and_exclude(algorithm, constraints):
    rng = np.random.default_rng(3)
    for name in ("graph_cut-dense", "function"):
        for limit in constraints.values():
            (objective, formula), (constraint, allows) = OBJECTIVES[name](rng, 8), limit(rng, 8)
            include = next(items for items in ([5, 2], [5], [2], [3], []) if allows(items))
            result = sm.maximize(objective, constraint, algorithm=algorithm, include=include, exclude=[0, 7])
            selected = result.selected.tolist()
            assert selected[: len(include)] == include
            assert allows(selected)
            assert not {0, 7} & set(selected)
            assert result.value == pytest.approx(formula(selected))


def plain_greedy(formula, allows, costs):
    items = []
    while True:
        options = [u for u in range(len(costs)) if u not in items and allows([*items, u])]
        gains = {u: formula([*items, u]) - formula(items) for u in options}
        if max(gains.values(), default=0) <= 0:
            return items
        items.append(max(options, key=lambda u: gains[u] / costs[u]))


@pytest.mark.parametrize("batch", [1, 4, None])
def test_lazy_greedy_picks_what_plain_greedy_picks(batch):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        objective, costs = sm.FacilityLocation(rng.random((25, 25)), redundancy=0.04), rng.uniform(0.2, 3, 25)
        for constraint in (sm.Knapsack(costs, 6), sm.Knapsack(costs, 6) & sm.Quotas(np.arange(25) % 3, 2)):
            runs = [plain_greedy(objective.value, constraint.is_feasible, by) for by in (costs, np.ones(25))]
            result = sm.maximize(objective, constraint, algorithm=sm.Greedy(batch), certify=False)
            assert result.selected.tolist() == max(runs, key=objective.value)
            assert batch is not None or result.rounds <= max(map(len, runs)) + 1


def greedy_trap(n):
    """Item 0 looks best, but spoils all the others: greedy gets 1.1 where n − 1 is possible."""
    matrix = np.zeros((n + 1, n + 1))
    matrix[1:n, 0], matrix[0, n] = 1, 1.1
    return sm.GraphCut(matrix)


@pytest.mark.parametrize(
    "algorithm", ["auto", "parskp", "parssp", sm.ParSKP(as_published=True), sm.ParSSP(as_published=True)]
)
def test_the_guarantee_holds_where_greedy_is_arbitrarily_bad(algorithm):
    objective, size = greedy_trap(100), sm.Cardinality(100)
    assert sm.maximize(objective, size, algorithm="greedy").value == pytest.approx(1.1)
    results = [
        sm.maximize(objective, size, algorithm=algorithm, seed=seed, certify=False) for seed in range(6)
    ]
    assert np.mean([result.value for result in results]) >= results[0].guarantee * 99 > 2


@pytest.mark.parametrize(
    ("algorithm", "constraint", "ratio"),
    [
        (sm.ParSKP(), sm.Cardinality(2), 0.9 * 0.3 / 6),
        (sm.ParSKP(usm="constant-round"), sm.Cardinality(2), 0.9 * 0.3 / 4.5),
        (sm.ParSKP(0.02, usm="constant-round"), sm.Cardinality(2), 0.98 * 0.46 / (2 + 1 / 0.48)),
        (sm.USM(), None, 0.4),
        (sm.USM(0.5), sm.Cardinality(4), None),
        (sm.ParSKP(usm="double-greedy"), sm.Cardinality(2), 0.9 * 0.3 / 4),
        (sm.ParSKP(0.01, alpha=0.1), sm.Cardinality(2), 0.99**3 * 0.98 * 0.05),
        (sm.ParSKP(0.3), sm.Cardinality(2), None),
        (sm.ParSSP(), sm.Cardinality(2), 0.4 / (1.1 + 0.9**-3)),
        (sm.ParSSP(), sm.Quotas([0, 0, 1, 1], 1), (1.9 - math.sqrt(2)) / (1.1 + (1 + math.sqrt(2)) / 0.9**3)),
        (sm.ParSSP(p=1), sm.Cardinality(2), None),
        (sm.ParSSP(0.4), sm.Cardinality(2), None),
        ("greedy", sm.Cardinality(2), None),
    ],
)
def test_guarantees_are_the_expressions_in_the_proofs(algorithm, constraint, ratio):
    result = sm.maximize(sm.GraphCut(np.ones((4, 4))), constraint, algorithm=algorithm)
    assert result.guarantee == (ratio and pytest.approx(ratio))


def test_no_guarantee_for_an_objective_that_can_be_negative():
    for objective in (sm.GraphCut(np.ones((4, 4)), redundancy=2), sm.Function(lambda s: sum(s - 1.5), 4)):
        assert sm.maximize(objective, sm.Cardinality(3), algorithm="parssp").guarantee is None


def test_an_algorithm_that_cannot_take_a_constraint_says_which_can():
    objective, budget, quotas = sm.Modular([1, 2]), sm.Knapsack([1, 1], 1), sm.Quotas([0, 0], 1)
    with pytest.raises(ValueError, match=r"use one of .*'parssp'"):
        sm.maximize(objective, quotas, algorithm="parskp")
    with pytest.raises(ValueError, match=r"use one of .*'parskp'"):
        sm.maximize(objective, budget, algorithm="parssp")
    with pytest.raises(ValueError, match="did you mean 'greedy'"):
        sm.maximize(objective, algorithm="gredy")


@pytest.mark.parametrize(
    "settings",
    [
        {"epsilon": 0},
        {"epsilon": 1},
        {"epsilon": np.nan},
        {"fanout": 0},
        {"alpha": 2},
        {"usm": "best"},
        {"p": 0},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        (sm.ParSSP if "p" in settings else sm.ParSKP)(**settings)


@pytest.mark.parametrize("as_function", [False, True])
def test_parssp_does_not_spend_overlapping_quotas_on_items_that_use_several(as_function):
    # Ten items of all three genres fill the quotas for 11 each. Thirty of one genre each give 10.
    genres = [["a", "b", "c"]] * 10 + [["a"], ["b"], ["c"]] * 20
    objective, limits = sm.Modular([11] * 10 + [10] * 60), sm.Quotas(genres, 10) & sm.Cardinality(40)
    objective = sm.Function(objective.value, 70) if as_function else objective
    assert sm.maximize(objective, limits, algorithm="greedy").value == 110
    result = sm.maximize(objective, limits, algorithm="parssp", certify=False)
    assert result.value == 300 and result.rounds <= 4 and result.guarantee > 0
