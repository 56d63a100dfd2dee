import numpy as np
import pandas as pd
import pytest

import submax as sm
from instances import CONSTRAINTS, K_SYSTEMS, subsets, trunk
from submax.constraints.base import rules_of

LIMITED = {name: build for name, build in CONSTRAINTS.items() if name != "none"}


@pytest.mark.parametrize("build", LIMITED.values(), ids=LIMITED)
def test_feasibility_is_the_plain_test_and_kernels_agree(build):
    for seed in range(5):
        constraint, allows = build(np.random.default_rng(seed), 7)
        branch = trunk(sm.Modular(np.ones(7)), constraint)
        for items in subsets(7):
            assert constraint.is_feasible(items) == allows(items)
            if allows(items):
                assert len(items) <= branch.problem.r
                fitting = branch.problem.select(np.array(items, np.int64)).fitting(np.arange(7))
                assert fitting.tolist() == [u for u in range(7) if u not in items and allows([*items, u])]


@pytest.mark.parametrize("name", sorted(K_SYSTEMS.keys() - {"none"}))
def test_no_base_is_more_than_k_times_another(name):
    for seed in range(15):
        constraint, allows = K_SYSTEMS[name](np.random.default_rng(seed), 7)
        independent = {frozenset(items) for items in subsets(7) if allows(items)}
        for ground in map(frozenset, subsets(7)):
            sizes = [
                len(base)
                for base in independent
                if base <= ground and not any(base | {u} in independent for u in ground - base)
            ]
            assert max(sizes) <= constraint.k * min(sizes)


def test_k_of_the_papers_applications():
    items = np.arange(40)
    genres = [["Adventure", "Animation", "Fantasy", "Comedy"], ["Fantasy"]] * 20
    assert (sm.Quotas(items % 3, 5) & sm.Cardinality(10)).k == 1
    assert (sm.Quotas(genres, {"Adventure": 5, "Animation": 5, "Fantasy": 5}) & sm.Cardinality(10)).k == 3
    assert (sm.Quotas(items % 8, 2) & sm.Quotas(items // 8, 3)).k == 2
    assert (sm.Knapsack(items, 5) & sm.Cardinality(3)).k is None


def test_budget_tolerance_forgives_rounding_and_nothing_more():
    assert sm.Knapsack([0.1, 0.2], 0.3).is_feasible([0, 1])
    assert sm.Knapsack([0.1] * 10_000, 1000).is_feasible(range(10_000))
    assert not sm.Knapsack([0.1, 0.2 + 1e-11], 0.3).is_feasible([0, 1])
    assert not sm.Knapsack([1e-300, 0], 0).is_feasible([0])
    assert not sm.Knapsack([1e300] * 9, 1e-300).is_feasible(range(8))


@pytest.mark.parametrize(
    "groups",
    [
        ["ab", "ab", "c"],
        np.array(["ab", "ab", "c"]),
        pd.Series(["ab", "ab", "c"], index=[7, 8, 9], dtype="category"),
        pd.DataFrame({"only": ["ab", "ab", "c"]}),
        [("ab", "ab"), {"ab"}, []],
        [1, 1.0, 2],
    ],
)
def test_forms_of_groups(groups):
    quotas = sm.Quotas(groups, 1)
    assert quotas.is_feasible([0, 2])
    assert not quotas.is_feasible([0, 1])


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: sm.Cardinality(-1), ValueError, "size"),
        (lambda: sm.Cardinality(2.5), ValueError, "size"),
        (lambda: sm.Cardinality("3"), TypeError, "size"),
        (lambda: sm.Knapsack([1, -2], 3), ValueError, r"costs\[1\] is negative"),
        (lambda: sm.Knapsack([1, 2, np.nan], 3), ValueError, r"costs\[2\] is NaN"),
        (lambda: sm.Knapsack([np.inf], 3), ValueError, r"costs\[0\] is infinite"),
        (lambda: sm.Knapsack([1], np.nan), ValueError, "budget"),
        (lambda: sm.Knapsack([1], -1), ValueError, "budget"),
        (lambda: sm.Quotas(["a", None], 1), ValueError, r"groups\[1\] is missing"),
        (lambda: sm.Quotas([1.0, np.nan], 1), ValueError, r"groups\[1\] is missing"),
        (lambda: sm.Quotas("abc", 1), TypeError, "groups"),
        (lambda: sm.Quotas(["a"], {"a": -1}), ValueError, r"limit\['a'\]"),
        (lambda: sm.Quotas([1, 2], {"1": 1}), ValueError, "one type"),
        (lambda: sm.IndependenceSystem(len, 0), ValueError, "k must"),
        (lambda: sm.Knapsack([1, 2], 3) & sm.Quotas([1, 2, 3], 1), ValueError, "lengths differ"),
        (
            lambda: sm.maximize(sm.Modular([1]), sm.Knapsack([1, 2], 3)),
            ValueError,
            "costs has length 2.* 1 items",
        ),
        (lambda: sm.maximize(sm.Modular([1]), 5), TypeError, "constraint"),
    ],
)
def test_bad_constraints_are_named(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_an_error_in_the_users_system_reaches_the_caller():
    def is_independent(items):
        if len(items) > 1:
            raise KeyError("no such edge")
        return True

    with pytest.raises(KeyError, match="no such edge"):
        sm.maximize(sm.Modular([1, 2, 3]), sm.IndependenceSystem(is_independent, 1), algorithm="greedy")


def test_labels_in_sets_are_numbered_alike_in_every_process():
    """Their order decides ties in the linear program, and that of a set of strings changes with the hash seed."""
    letters = list("abcdefghijkl")
    groups = [set(letters), *([letter] for letter in letters)]
    [rule] = rules_of(sm.Quotas(groups, 1))
    assert rule.members[1:].indices.tolist() == list(range(12))
