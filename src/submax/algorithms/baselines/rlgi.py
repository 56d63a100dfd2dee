"""Random Lazy Greedy Improved (Buchbinder, Feldman and Schwartz, 2015)."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from submax.algorithms.base import Algorithm, WithEpsilon, if_positive
from submax.algorithms.known import Known, known_at, valuable
from submax.constraints.limits import Limits
from submax.core.arrays import copy_into
from submax.core.checks import Floats, Items
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection

_DUMMY = -1  # An item that gains nothing.


@dataclass(frozen=True)
class RLGI(WithEpsilon, Algorithm):
    """r times, add a random one of about the r best items, from a pool that is refilled only when it fails.

    `lazy` skips the queries whose outcome follows from an old gain. The selection is the same.
    """

    name = "rlgi"
    takes = "a Cardinality alone, without at_least"
    _: KW_ONLY
    lazy: bool = True

    def accepts(self, limits: Limits) -> bool:
        return limits.is_size_only and not limits.has_minimums

    def guarantee(self, problem: Problem) -> float | None:
        return if_positive(1 / math.e - self.epsilon)

    def run(self, branch: Branch) -> Candidate:
        problem, chosen = branch.problem, branch.oracle.empty()
        levels = math.ceil(math.log(self.epsilon / problem.r) / math.log1p(-self.epsilon))
        thresholds = problem.singles.max() * (1 - self.epsilon) ** np.arange(1, levels + 1)
        known, lazy = known_at(chosen, problem.singles), bool(self.lazy)
        gained = _draw(branch.oracle, chosen, problem.items, problem.r, thresholds, known, lazy, branch.rng)
        found = branch.grown(chosen, gained)
        return best_of([found, branch.best_single()])


@portable
def _draw(
    f: Oracle,
    chosen: Selection,
    items: Items,
    r: int,
    thresholds: Floats,
    known: Known,
    lazy: bool,
    rng: np.random.Generator,
) -> float:
    pool, ones, gained = np.empty(r, np.int64), np.ones(len(known.gains)), 0.0
    scanned = _refill(f, chosen, pool, np.int64(0), items, thresholds, np.int64(0), known, lazy)
    for _ in range(r):
        if f.stopped():
            break
        threshold = thresholds[max(scanned - 1, 0) // len(items)]
        item = pool[int(rng.random() * r)]
        if item != _DUMMY and (chosen.has(item) or _gain(f, chosen, item, known, lazy) < threshold):
            real = r
            while pool[real - 1] == _DUMMY:
                real -= 1
            kept = valuable(f, chosen, pool[:real], ones, threshold, known, lazy)
            copy_into(pool, kept)
            scanned = _refill(f, chosen, pool, len(kept), items, thresholds, scanned, known, lazy)
            item = pool[len(kept) + int(rng.random() * (real - len(kept)))]
        if item != _DUMMY:
            chosen.add(item)
            gained += known.gains[item]
    return gained


@portable
def _refill(
    f: Oracle,
    chosen: Selection,
    pool: Items,
    count: int | np.int64,
    items: Items,
    thresholds: Floats,
    scanned: int | np.int64,
    known: Known,
    lazy: bool,
) -> int:
    """Fill `pool[count:]` by resuming one long scan of all items at all thresholds. Returns where it paused."""
    in_pool = np.zeros(len(known.gains), np.bool_)
    for place in range(count):
        in_pool[pool[place]] = True
    while count < len(pool) and scanned < len(items) * len(thresholds) and not f.stopped():
        item, threshold = items[scanned % len(items)], thresholds[scanned // len(items)]
        scanned += 1
        if in_pool[item] or chosen.has(item) or (lazy and known.gains[item] < threshold):
            continue
        if _gain(f, chosen, item, known, lazy) >= threshold:
            pool[count], in_pool[item] = item, True
            count += 1
    for place in range(count, len(pool)):
        pool[place] = _DUMMY
    return int(scanned)


@portable
def _gain(f: Oracle, chosen: Selection, item: int, known: Known, lazy: bool) -> float:
    if not lazy or known.sizes[item] != chosen.size():
        known.gains[item], known.sizes[item] = f.gain(chosen, item), chosen.size()
    return known.gains[item]
