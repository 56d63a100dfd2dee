"""Lazy greedy (Minoux, 1978)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from submax.algorithms.base import Algorithm
from submax.algorithms.completion import ONLY_MATROIDS, top_up
from submax.constraints.limits import Limits
from submax.core.arrays import heap_pop, heap_push, heapify, sift_down
from submax.core.checks import Floats, Items, as_count
from submax.core.jit import kernel
from submax.core.tuning import tuning
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


@dataclass(frozen=True)
class Greedy(Algorithm):
    """Add the best item that fits, while that helps.

    Under a knapsack this is the best of greedy by density, greedy by gain and the best single item. On a
    `Function` without diminishing returns it is forward selection: it values every item at each step, goes on past
    steps that gain nothing, and returns the best set on the way.

    Args:
        batch: How many outdated gains are refreshed in a round. 1 takes the fewest queries, and None, which
            refreshes all of them, takes one round for each item chosen. The selection is the same.

    Examples:
        >>> sm.maximize(sm.Modular([1, 3, 2]), sm.Cardinality(2), algorithm=sm.Greedy(8)).selected.tolist()
        [1, 2]
    """

    name = "greedy"
    takes = ONLY_MATROIDS
    batch: int | None = 1

    def __post_init__(self) -> None:
        if self.batch is not None:
            as_count(self.batch, "batch", least=1)

    def accepts(self, limits: Limits) -> bool:
        return limits.is_completable

    def guarantee(self, problem: Problem) -> float | None:
        limits = problem.limits
        if not (problem.is_monotone and limits.is_completable):
            return None
        if limits.is_size_only:
            return 1 - 1 / math.e
        if limits.is_k_system:
            return 1 / (problem.k + 1)
        return (1 - 1 / math.e) / 2 if limits.is_knapsack else None

    def run(self, branch: Branch) -> Candidate:
        # Greedy by gain starts with the best single item, so it stands for that too.
        way = self._by if branch.problem.claims.seems_submodular else _forward_selection
        ways = [partial(way, costs) for costs in rankings(branch.problem)]
        if len(ways) == 1 and branch.problem.is_compiled:
            return ways[0](branch)
        return best_of(branch.parallel(ways))

    def _by(self, costs: Floats, branch: Branch) -> Candidate:
        problem, chosen = branch.problem, branch.problem.root.clone()
        batch = min(int(self.batch or problem.n), problem.n)
        items, floors, several = problem.items, np.zeros(problem.n), batch if batch > 1 else None
        gained = lazy_greedy(branch.oracle, chosen, items, problem.singles[items], costs, floors, several)
        if problem.limits.has_minimums:
            gained += top_up(branch.oracle, chosen, problem.items)
        found = branch.grown(chosen, gained)
        branch.report(found)
        return found


def _forward_selection(costs: Floats, branch: Branch) -> Candidate:
    problem, chosen, gained = branch.problem, branch.problem.root.clone(), 0.0
    best, items = branch.grown(chosen, -math.inf if chosen.is_short() else 0.0), problem.items
    while len(items := chosen.fitting(items)) and not branch.control.stopped():
        if best.value > -math.inf and chosen.size() > len(best.items) + max(
            len(best.items), tuning().patience
        ):
            break
        gains = branch.sweep(chosen, items)
        place = int(np.argmax(gains / costs[items] if gains.max() > 0 else gains))
        chosen.add(items[place])
        gained += gains[place]
        if not chosen.is_short() and problem.base_value + gained > best.value:
            best = branch.grown(chosen, gained)
    return best if best.value > -math.inf else branch.grown(chosen, gained)


def rankings(problem: Problem) -> list[Floats]:
    """The costs to divide gains by: the real ones and all ones, or just one of these if they rank alike."""
    ones = np.ones(problem.n)
    are_alike = not problem.limits.knapsacks or np.ptp(problem.costs[problem.items]) == 0
    return [ones] if are_alike else [problem.positive_costs(), ones]


@portable
def lazy_greedy(
    f: Oracle,
    chosen: Selection,
    items: Items,
    gains: Floats,
    costs: Floats,
    floors: Floats,
    batch: int | None,
) -> float:
    """Extend `chosen` from `items`, whose `gains` are up to date, and return the value gained.

    Items are ranked by gain over cost. One whose gain is below its entry of `floors` is passed over. Without
    a `batch`, gains are refreshed one by one, and the code for batches is not compiled.
    """
    keys, heap, fresh_at = _densities(items, gains, costs, chosen.size())
    size, misfits, gained = len(heap), 0, 0.0
    while size > 0 and keys[0] > 0 and not f.stopped():
        item = heap[0]
        if not chosen.fits(item):
            size, misfits = heap_pop(keys, heap, size), misfits + 1
            if 32 * misfits > size:  # A limit has been reached: one pass is cheaper than popping them all.
                size, misfits = _drop_misfits(chosen, keys, heap, size), 0
        elif fresh_at[item] == chosen.size():
            if keys[0] * costs[item] >= floors[item]:
                gained += keys[0] * costs[item]
                chosen.add(item)
            size = heap_pop(keys, heap, size)
        elif batch is None:
            keys[0], fresh_at[item] = f.gain(chosen, item) / costs[item], chosen.size()
            sift_down(keys, heap, size, 0)
        else:
            size, outdated = _pop_outdated(chosen, keys, heap, size, fresh_at, batch)
            fresh = f.gains(chosen, outdated)
            for i in range(len(outdated)):
                fresh_at[outdated[i]] = chosen.size()
                size = heap_push(keys, heap, size, fresh[i] / costs[outdated[i]], outdated[i])
    return gained


@kernel
def _densities(items: Items, gains: Floats, costs: Floats, chosen_size: int) -> tuple[Floats, Items, Items]:
    keys, heap = np.empty(len(items)), np.empty(len(items), np.int64)
    fresh_at = np.empty(len(costs), np.int64)
    for i, item in enumerate(items):
        keys[i], heap[i], fresh_at[item] = gains[i] / costs[item], item, chosen_size
    heapify(keys, heap, len(heap))
    return keys, heap, fresh_at


@kernel
def _drop_misfits(chosen: Selection, keys: Floats, heap: Items, size: int) -> int:
    kept = 0
    for slot in range(size):
        if chosen.fits(heap[slot]):
            keys[kept], heap[kept] = keys[slot], heap[slot]
            kept += 1
    heapify(keys, heap, kept)
    return kept


@kernel
def _pop_outdated(
    chosen: Selection, keys: Floats, heap: Items, size: int, fresh_at: Items, batch: int
) -> tuple[int, Items]:
    outdated, count = np.empty(min(batch, size), np.int64), 0
    while count < batch and size > 0 and keys[0] > 0 and fresh_at[heap[0]] != chosen.size():
        outdated[count] = heap[0]
        count += chosen.fits(heap[0])
        size = heap_pop(keys, heap, size)
    return size, outdated[:count]
