"""Linear rules, against exhaustive search in exact arithmetic."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import submax as sm
from formulas import BUILT_IN, OBJECTIVES
from instances import subsets


def if_then(pairs, n):
    rows = np.zeros((len(pairs), n), np.int64)
    for row, (first, second) in zip(rows, pairs, strict=True):
        row[first], row[second] = 1, -1
    return rows


def random_rules(rng, n):
    """A constraint, and its plain test. The rows are whole numbers, which the constraint may get in tenths."""
    pairs = [rng.permutation(n)[:2] for _ in range(rng.integers(1, 4))]
    costs, is_here = rng.integers(1, 9, n), rng.random(n) < 0.4
    kinds = [
        (if_then(pairs, n), -np.inf, 0),
        (if_then(pairs[:1], n), 0, 0),
        (costs * (10 * is_here - 3), 0, np.inf),
        (costs, 8, 17),
        (rng.integers(-4, 5, (2, n)), -3, 4),
        (1 * (rng.random((2, n)) < 0.5), 1, 2),
        (np.ones(n, np.int64), 2, 4),
    ]
    taken = [kinds[kind] for kind in rng.permutation(len(kinds))[: rng.integers(1, 4)]]
    constraint = sm.Cardinality(size := int(rng.integers(2, n + 1)))
    for rows, least, most in taken:
        unit, form = rng.choice([1, 0.1]), rng.choice([np.array, sparse.csr_array])
        constraint &= sm.Linear(form(np.atleast_2d(rows) * unit), at_least=least * unit, at_most=most * unit)

    def allows(items):
        sums = [(np.atleast_2d(rows)[:, list(items)].sum(axis=1), least, most) for rows, least, most in taken]
        return len(items) <= size and all(((least <= own) & (own <= most)).all() for own, least, most in sums)

    return constraint, allows


@pytest.mark.parametrize("name", OBJECTIVES)
def test_every_result_obeys_the_rules_and_no_claim_is_false(name, tune):
    rng, exact = np.random.default_rng(list(name.encode())), []
    for number in range(12):
        n = int(rng.integers(4, 9))
        (objective, formula), (constraint, allows) = OBJECTIVES[name](rng, n), random_rules(rng, n)
        fixed = {"include": [0] * (rng.random() < 0.3), "exclude": [1] * (rng.random() < 0.3)}
        assert all(constraint.is_feasible(items) == allows(items) for items in subsets(n)[::5])
        sets = [
            s
            for s in subsets(n)
            if allows(s) and set(fixed["include"]) <= set(s) and not set(fixed["exclude"]) & set(s)
        ]
        if not sets:
            with pytest.raises(sm.InfeasibleError):
                sm.maximize(objective, constraint, **fixed)
            continue
        best, worst = max(map(formula, sets)), min(sets, key=formula)
        is_searched = number % 3 > 0
        tune(
            exhaustive_work=1e9 * (number % 3 == 2),
            skipped=frozenset(() if is_searched else ("searching", "swapping")),
        )
        results = [
            sm.maximize(objective, constraint, **fixed),
            sm.maximize(objective, constraint, max_queries=number + 1, **fixed),
            sm.maximize(objective, constraint, time_limit=0.02 * (number % 4 == 0), start=worst[1:], **fixed),
            sm.certify(objective, constraint, worst, **fixed),
        ]
        for result in results:
            assert sorted(result.selected) in sets, number
            assert result.value == pytest.approx(formula(result.selected.tolist()), abs=1e-9)
            assert result.upper_bound is None or best <= result.upper_bound + 1e-12, number
            assert result.guarantee is None or result.value >= result.guarantee * best - 1e-9, number
        assert results[0].upper_bound is not None
        exact += [results[0].value >= best - 1e-9] * is_searched
        assert number % 3 < 2 or name not in BUILT_IN or exact[-1], number
    assert np.mean(exact) >= (0.9 if name in BUILT_IN else 0.75)


@pytest.mark.parametrize("kind", ["scores", "facilities", "matrix-free", "function"])
def test_an_item_comes_with_a_chain_of_those_that_it_requires(kind, tune):
    rng = np.random.default_rng(0)
    scores = np.r_[30.0, -1, -1, -1, rng.random(196)]
    tune(stored_entries=0 if kind == "matrix-free" else 1e8)
    objective = sm.Modular(scores)
    if kind == "function":
        objective = sm.Function(objective.value, 200)
    elif kind != "scores":
        objective += 0.01 * sm.FacilityLocation.from_features(rng.random((200, 3)))
    result = sm.maximize(
        objective, sm.Linear(if_then([(0, 1), (1, 2), (2, 3)], 200), at_most=0) & sm.Cardinality(6)
    )
    assert {0, 1, 2, 3} < set(result.selected.tolist())
    assert result.value <= result.upper_bound < result.value + (2.1 if kind == "function" else 0.5)


def test_the_bound_knows_the_rules():
    result = sm.certify(sm.Modular([9, -8, 2]), sm.Linear([1, -1, 0], at_most=0), [2])
    assert result.upper_bound == 3


def test_it_joins_an_independence_system():
    rules = sm.Linear([1, 0, -1, 0], at_most=0) & sm.IndependenceSystem(lambda items: len(items) < 3, 1)
    assert sorted(sm.maximize(sm.Modular([5, 2, -1, 1]), rules).selected.tolist()) == [0, 2]


def test_rows_that_only_count_or_add_costs_keep_the_papers_algorithms():
    objective, not_both = sm.Modular([3, 2, 2, 1]), sm.Linear([[1, 1, 0, 0], [2, 0, 2, 0]], at_most=[1, 3])
    assert not_both.k == 2 and sm.maximize(objective, not_both, algorithm="parssp").guarantee > 0
    assert sm.maximize(objective, sm.Linear([3, 2, 2, 1], at_most=4), algorithm="parskp").value == 4
    for algorithm in ("parssp", "parskp", "greedy", "fantom"):
        with pytest.raises(ValueError, match=r"Linear.*use one of 'auto'$"):
            sm.maximize(objective, sm.Linear([1, -1, 0, 0], at_most=0), algorithm=algorithm)


def test_rules_that_clash_are_named_and_the_others_are_not():
    rules = sm.Linear(if_then([(4, 5), (0, 1), (1, 2), (5, 3)], 6), at_most=0) & sm.Cardinality(2)
    with pytest.raises(sm.InfeasibleError) as caught:
        sm.maximize(sm.Modular(np.ones(6)), rules, include=[0])
    clash = str(caught.value).split(" cannot hold together")[0]
    assert all(part in clash for part in ("size limit (2)", "row 1 ", "row 2 ")) and clash.count("row") == 2


def test_the_advice_on_a_floor_does_do():
    with pytest.raises(
        sm.InfeasibleError, match=r"lower at_least of the Linear to 3\.75|raise the size limit to 3"
    ):
        sm.maximize(sm.Modular(np.ones(3)), sm.Linear([1.5, 2.25, 0.5], at_least=4) & sm.Cardinality(2))


def test_fractions_may_meet_a_limit_exactly_but_not_miss_it():
    exactly = pickle.loads(pickle.dumps(sm.Linear([0.1, 0.2, -0.3, 1e-9], at_least=0, at_most=0)))
    assert exactly.is_feasible([0, 1, 2]) and not exactly.is_feasible([0, 1, 2, 3])
    assert repr(exactly & sm.Cardinality(3)) == "Linear(1 rule on 4 items) & Cardinality(3)"


@pytest.mark.parametrize(
    ("coefficients", "limits", "message"),
    [
        ([1, 2], {}, "needs at_most"),
        ([1, np.nan], {"at_most": 1}, "row 0 has nan for item 1"),
        (["a", "b"], {"at_most": 1}, "real numbers"),
        ([[1, 2], [1]], {"at_most": 1}, "real numbers"),
        (np.ones((2, 2, 2)), {"at_most": 1}, "has shape"),
        (np.ones((3, 2)), {"at_most": [1, 2]}, "has 3 rows"),
        ([1, 2], {"at_least": np.nan}, "NaN"),
        ([1, -2, 3], {"at_most": 1}, "coefficients has length 3, but the objective has 2"),
    ],
)
def test_bad_input_is_named(coefficients, limits, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sm.maximize(sm.Modular([1, 2]), sm.Linear(coefficients, **limits))


@pytest.mark.parametrize("budget", [sm.Knapsack([9, 1, 1, 1], 10), sm.Linear([9, 1, 1, 1], at_most=10)])
def test_a_cover_without_costs_counts_items_under_a_budget_too(budget):
    result = sm.cover(sm.Coverage.from_sets([{1, 2, 3}, {1}, {2}, {3}]), constraint=budget)
    assert (result.selected.tolist(), result.cost) == ([0], 1)


def test_coefficients_of_very_different_sizes_do_not_make_a_feasible_problem_infeasible():
    rng = np.random.default_rng(0)
    for _ in range(60):
        rows = rng.integers(-9, 10, (2, 6)) * 10.0 ** rng.choice([0, 12], (2, 6))
        sums = rows @ (rng.random(6) < 0.5)
        rules = sm.Linear(rows, at_least=sums, at_most=sums)
        assert rules.is_feasible(sm.maximize(sm.Modular(np.ones(6)), rules).selected)
