"""Small random constraints, each beside a plain test of feasibility, and exhaustive search."""

import itertools
from collections import Counter

import numpy as np

import submax as sm


def subsets(n):
    return [list(items) for size in range(n + 1) for items in itertools.combinations(range(n), size)]


def optimum(formula, allows, n, include=(), exclude=()):
    """The best value over all feasible sets."""
    free = [item for item in range(n) if item not in include and item not in exclude]
    best, stack = -np.inf, [(list(include), 0)]
    while stack:
        items, start = stack.pop()
        best = max(best, formula(items))
        stack += [(more, i + 1) for i in range(start, len(free)) if allows(more := [*items, free[i]])]
    return best


def unconstrained(rng, n):
    return None, lambda items: True


def cardinality(rng, n):
    size = int(rng.integers(1, n))
    return sm.Cardinality(size), lambda items: len(items) <= size


def knapsack(rng, n):
    """With ties or without, and often with free, tiny and unaffordable items."""
    costs = rng.integers(1, 5, n).astype(float) if rng.random() < 0.4 else rng.random(n) * 4
    costs *= rng.choice([0, 1e-4, 1, 100], n, p=[0.08, 0.08, 0.79, 0.05])
    budget, scale = float(rng.integers(2, n + 2)), 2.0 ** rng.choice([-30, 0, 0, 30])
    return sm.Knapsack(costs * scale, budget * scale), lambda items: costs[list(items)].sum() <= budget


def _quotas(groups, labels, limit):
    def allows(items):
        counts = Counter(label for item in items for label in labels[item])
        return all(
            count <= (limit.get(x, count) if isinstance(limit, dict) else limit)
            for x, count in counts.items()
        )

    if isinstance(limit, dict):
        limit = {label: most for label, most in limit.items() if any(label in own for own in labels)}
    return sm.Quotas(groups, limit), allows


def quotas(rng, n):
    groups = rng.integers(0, 3, n)
    return _quotas(groups, [[label] for label in groups], int(rng.integers(1, 3)))


def overlapping_quotas(rng, n):
    labels = [set(rng.choice(list("abcde"), rng.integers(0, 4)).tolist()) for _ in range(n)]
    return _quotas(labels, labels, {"a": 1, "b": 2, "c": 1, "d": int(rng.integers(0, 3))})


def matching(rng, n):
    edges = np.array([rng.choice(6, 2, replace=False) for _ in range(n)])

    def allows(items):
        return len(set(edges[list(items)].flat)) == 2 * len(items)

    return sm.IndependenceSystem(allows, 2), allows


def both(first, second):
    def build(rng, n):
        (a, allows_a), (b, allows_b) = first(rng, n), second(rng, n)
        return a & b, lambda items: allows_a(items) and allows_b(items)

    return build


# Each maps (rng, n) to a constraint and its test, a function of a list of items.
SIZES = {"none": unconstrained, "cardinality": cardinality}
KNAPSACKS = SIZES | {"knapsack": knapsack}
K_SYSTEMS = SIZES | {
    "quotas": quotas,
    "overlapping": overlapping_quotas,
    "matching": matching,
    "quotas&size": both(quotas, cardinality),
    "quotas&overlapping": both(quotas, overlapping_quotas),
    "matching&quotas": both(matching, quotas),
}
MIXED = {
    "knapsack&size": both(knapsack, cardinality),
    "knapsack&knapsack": both(knapsack, knapsack),
    "knapsack&quotas": both(knapsack, quotas),
    "knapsack&matching": both(knapsack, matching),
    "everything": both(both(knapsack, knapsack), both(overlapping_quotas, cardinality)),
}
CONSTRAINTS = KNAPSACKS | K_SYSTEMS | MIXED


class Recorder:
    """A batched function that counts the calls and the sets that it receives."""

    def __init__(self, formula):
        self.formula, self.calls, self.sets = formula, 0, []

    def __call__(self, sets):
        self.calls += 1
        self.sets += [tuple(items) for items in sets]
        return [self.formula(items) for items in sets]


def trunk(objective, constraint=None, seed=0):
    """The branch that an algorithm would be given, for tests of its parts."""
    from submax.evaluation.ledger import Ledger
    from submax.runtime.control import Control
    from submax.runtime.problem import Problem
    from submax.solver.launch import first_round, launch

    problem, control = Problem(objective, constraint, (), ()), Control(None, False)
    ledger = None if problem.is_compiled else Ledger(problem, control)
    branch = launch(problem, ledger, control, seed, 1)
    first_round(branch)
    return branch
