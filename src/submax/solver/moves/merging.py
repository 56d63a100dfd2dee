"""Taking the better parts of two sets under conflicts."""

import numpy as np
from scipy import sparse

from submax.core.checks import Items
from submax.core.jit import kernel
from submax.runtime.branch import Branch
from submax.runtime.oracle import CompiledOracle
from submax.runtime.selection import Selection


def merged(branch: Branch, better: Items, other: Items) -> Items:
    """`better`, with those parts of `other` that improve it.

    Conflicts link the items on which the two differ into parts, and each part can be traded without the others.
    """
    from scipy.sparse.csgraph import connected_components

    problem, oracle = branch.problem, branch.oracle
    assert isinstance(oracle, CompiledOracle)
    items = np.setxor1d(better, other)
    if len(items) == 0:
        return better
    cliques = sparse.hstack([rule.members[items] for rule in problem.limits.conflicts], format="csr")
    _, parts = connected_components(cliques @ cliques.T, directed=False)
    order, starts = np.argsort(parts, kind="stable"), np.append(0, np.cumsum(np.bincount(parts)))
    chosen, places = problem.select(better), np.zeros(problem.n, np.int64)
    places[chosen.items()] = np.arange(chosen.size())
    _trade(oracle, chosen, items[order], starts, places)
    found = chosen.items().copy()
    return found if problem.is_feasible(found) else better


@kernel
def _trade(f: CompiledOracle, chosen: Selection, items: Items, starts: Items, places: Items) -> None:
    """For each part, drop its members and add what fits of the rest. Undo that unless it gains."""
    moves = np.empty(len(items), np.int64)
    for number in range(len(starts) - 1):
        if f.stopped():
            return
        part, before, count, back = items[starts[number] : starts[number + 1]], chosen.total, 0, len(items)
        for item in part:
            if chosen.has(item):
                chosen.drop(item, places)
                moves[count], count = item, count + 1
            else:  # Outsiders wait at the far end of the list.
                moves[back - 1], back = item, back - 1
        for item in moves[back:]:
            if chosen.fits(item) and f.gain(chosen, item) > 0:
                places[item] = chosen.size()
                chosen.add(item)
        if chosen.total <= before or chosen.is_short():
            for item in moves[back:]:
                if chosen.has(item):
                    chosen.drop(item, places)
            for item in moves[:count]:
                places[item] = chosen.size()
                chosen.add(item)
