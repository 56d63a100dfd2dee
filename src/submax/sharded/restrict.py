"""A constraint on some of the items, renumbered from 0."""

import copy

from submax.constraints import Cardinality, Constraint, IndependenceSystem, Knapsack, Quotas
from submax.constraints.base import Intersection
from submax.core.checks import Items


def restrict(constraint: Constraint, positions: Items) -> Constraint:
    """Item i of the result is item `positions[i]`. Every shard gets the whole budget and the whole quotas."""
    return Intersection([_restrict(part, positions) for part in constraint._parts])


def _restrict(part: Constraint, positions: Items) -> Constraint:
    if isinstance(part, Cardinality):
        return part
    if isinstance(part, Knapsack):
        return Knapsack(part.costs[positions], part.budget)
    if isinstance(part, Quotas):
        quotas = copy.copy(part)
        quotas._n, quotas._members = len(positions), part._members[positions]
        return quotas
    assert isinstance(part, IndependenceSystem)
    return IndependenceSystem(lambda items: part._allows(positions[items]), part._k)
