"""Trying every set, which is the quickest proof where there are few."""

import math

import numpy as np

from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.runtime.branch import Branch
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem

_INDEPENDENCE_TEST = 1e5  # One call of the user's, in the units of `Term.gain_cost`.


def has_few_sets(problem: Problem) -> bool:
    """Whether `best_of_all` is quick, for a built-in objective."""
    each = problem.gain_cost + problem.update_cost + problem.n + 1000
    affordable = tuning().exhaustive_work / (each + _INDEPENDENCE_TEST * problem.calls_user_code)
    useful = len(problem.useful())
    sets = sum(math.comb(useful, size) for size in range(min(problem.r, 30) + 1))
    return sets <= affordable


def best_of_all(branch: Branch) -> tuple[Items, float]:
    """An optimal set, unless the run is stopped, and what it adds to the included items."""
    problem = branch.problem
    useful = problem.useful()
    return _search(branch.oracle, useful, min(problem.r, len(useful)), problem.limits.has_minimums)


@portable
def _search(f: Oracle, items: Items, deepest: int, takes_losses: bool) -> tuple[Items, float]:
    # A copy for each depth, since removals would leave rounding errors behind.
    path = [f.empty()]
    for _ in range(deepest):
        path.append(f.empty())
    gained, places = np.zeros(deepest + 1), np.zeros(deepest + 1, np.int64)
    best, most, depth = path[0].items().copy(), -np.inf if path[0].is_short() else 0.0, 0
    while depth >= 0 and not f.stopped():
        if depth == deepest or places[depth] == len(items):
            depth -= 1
            continue
        item = items[places[depth]]
        places[depth] += 1
        # By submodularity, an item that gains nothing here gains nothing in any larger set.
        if not path[depth].may_join(item):
            continue
        gain = f.gain(path[depth], item)
        # Under signed rules, a later item may need it.
        if gain > 0 or (takes_losses and (path[depth].is_short() or path[depth].is_signed())):
            depth += 1
            path[depth].copy_from(path[depth - 1])
            path[depth].add(item)
            gained[depth], places[depth] = gained[depth - 1] + gain, places[depth - 1]
            if gained[depth] > most and not path[depth].is_short():
                best, most = path[depth].items().copy(), gained[depth]
    return best, most
