"""Meeting the minimums, from a set that still can (El Halabi, Mitrović, Norouzi-Fard, Tardos and Tarnawski, 2020)."""

import numpy as np

from submax.core.arrays import heap_pop, heapify, sift_down
from submax.core.checks import Items
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection

ONLY_MATROIDS = (
    "at_least only where the sets that can meet it form a matroid: on the size and on disjoint groups, "
    "without a Knapsack or quotas that cut across them"
)


def completed(branch: Branch, found: Candidate) -> Candidate:
    problem = branch.problem
    if not (problem.limits.has_minimums and (chosen := problem.select(found.items)).is_short()):
        return found
    top_up(branch.oracle, chosen, problem.items)
    return branch.candidate(chosen)


@portable
def top_up(f: Oracle, chosen: Selection, items: Items) -> float:
    """Add the best item that fits and that a minimum needs, even at a loss, until none does. Returns the gain.

    After a stop the set may still be short, and the run fills it with random items.
    """
    if not chosen.is_short():
        return 0.0
    gained, fresh_at = 0.0, np.empty(items.max() + 1 if len(items) else 0, np.int64)
    for for_labels in (True, False):
        heap = chosen.fitting(items)
        size = 0
        for item in heap:
            if chosen.helps(item) if for_labels else chosen.is_short() and not chosen.lacks_labels():
                heap[size], fresh_at[item], size = item, chosen.size(), size + 1
        keys = f.gains(chosen, heap[:size])
        heapify(keys, heap, size)
        while size > 0 and not f.stopped() and (chosen.lacks_labels() if for_labels else chosen.is_short()):
            item = heap[0]
            if not chosen.fits(item) or (for_labels and not chosen.helps(item)):
                size = heap_pop(keys, heap, size)
            elif fresh_at[item] == chosen.size():
                gained += keys[0]
                chosen.add(item)
                size = heap_pop(keys, heap, size)
            else:
                keys[0], fresh_at[item] = f.gain(chosen, item), chosen.size()
                sift_down(keys, heap, size, 0)
    return gained
