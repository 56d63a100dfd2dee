"""TwinGreedyFast (Han et al., 2020)."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from submax.algorithms.base import ForKSystem, WithEpsilon, if_positive
from submax.algorithms.known import Known, known_at
from submax.core.checks import Floats, Items
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


@dataclass(frozen=True)
class TwinGreedy(WithEpsilon, ForKSystem):
    """Two disjoint sets and falling thresholds. An item that reaches one joins the set that it helps more.

    `lazy` skips the queries whose outcome follows from an old gain. The selection is the same.
    """

    name = "twin-greedy"
    _: KW_ONLY
    lazy: bool = True

    def guarantee(self, problem: Problem) -> float | None:
        return if_positive(1 / (2 * problem.k + 2) - self.epsilon)

    def run(self, branch: Branch) -> Candidate:
        problem, f = branch.problem, branch.oracle
        levels = math.ceil(math.log(problem.r / self.epsilon) / math.log1p(self.epsilon)) + 1
        # A little lower, since the best gain may differ in its last digit when it is asked for again.
        thresholds = (1 - 1e-12) * problem.singles.max() / (1 + self.epsilon) ** np.arange(levels)
        sets = f.empty(), f.empty()
        known = tuple(known_at(chosen, problem.singles) for chosen in sets)
        gained = _deal(f, sets, known, problem.items, thresholds, bool(self.lazy))
        return best_of(map(branch.grown, sets, gained.tolist()))


@portable
def _deal(
    f: Oracle,
    sets: tuple[Selection, ...],
    known: tuple[Known, ...],
    items: Items,
    thresholds: Floats,
    lazy: bool,
) -> Floats:
    gained, is_open = np.zeros(2), np.zeros(2, np.bool_)
    for threshold in thresholds:
        for place, item in enumerate(items):
            if f.stopped():
                return gained
            if sets[0].has(item) or sets[1].has(item):
                continue
            for i in range(2):
                is_open[i] = (not lazy or known[i].gains[item] >= threshold) and sets[i].fits(item)
                if is_open[i] and not (lazy and known[i].sizes[item] == sets[i].size()):
                    f.ask(sets[i], items[place : place + 1], known[i].gains[item:])
                    known[i].sizes[item] = sets[i].size()
            f.wait()
            taker = int(is_open[1] and (not is_open[0] or known[1].gains[item] > known[0].gains[item]))
            if is_open[taker] and known[taker].gains[item] >= threshold:
                sets[taker].add(item)
                gained[taker] += known[taker].gains[item]
    return gained
