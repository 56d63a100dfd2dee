"""From a score for each item to the items in order, and to a feasible set that favours the first of them."""

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


def leading(scores: Floats, count: int) -> Items:
    """The places of the highest `count` scores above −∞, the highest first. Of equal ones, the earlier leads."""
    least = -np.inf
    if 0 < count < len(scores) // 4:
        least = np.partition(scores, -count)[-count] if count > 1 else scores.max()
    places = np.flatnonzero(scores >= least if least > -np.inf else scores > least)
    return places[np.argsort(-scores[places], kind="stable")[: max(count, 0)]]


def by_swapping(problem: Problem, feasible: Items, order: Items) -> Items:
    """`feasible`, after each item of `order` has displaced a later one where the limits allow that.

    Under minimums that overlap, taking items in order seldom ends in a feasible set.
    """
    ranks = np.full(problem.n, len(order))
    ranks[order] = np.arange(len(order))
    return _swap_in(problem.select(feasible), len(problem.include), order, ranks)


@kernel
def _swap_in(chosen: Selection, fixed: int, order: Items, ranks: Items) -> Items:
    for item in order:
        if chosen.fits(item):
            chosen.add(item)
        elif not chosen.has(item):
            leaving, last = -1, ranks[item]
            for member in chosen.items()[fixed:]:
                if ranks[member] > last and chosen.fits_instead(item, member):
                    leaving, last = member, ranks[member]
            if leaving >= 0:
                chosen.remove(leaving)
                chosen.add(item)
    return chosen.items().copy()
