"""RandomMultiGreedy in its accelerated form (Cui et al., 2021)."""

import math
from dataclasses import dataclass

import numpy as np

from submax.algorithms.base import ForKSystem, WithEpsilon
from submax.algorithms.baselines.lazy_queue import NONE, Queue, leader, new_queue
from submax.algorithms.known import Known, known_at
from submax.core.checks import Floats
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


@dataclass(frozen=True)
class RandomMultiGreedy(WithEpsilon, ForKSystem):
    """Two disjoint sets. The best pair of an item and a set is taken with probability 2 / (1 + √k)."""

    name = "random-multi-greedy"

    def guarantee(self, problem: Problem) -> float:
        return 1 / ((1 + self.epsilon) * (1 + math.sqrt(problem.k)) ** 2)

    def run(self, branch: Branch) -> Candidate:
        problem, f = branch.problem, branch.oracle
        chances = math.log(2 * problem.r / self.epsilon) / math.log1p(self.epsilon)
        sets, ones = (f.empty(), f.empty()), np.ones(problem.n)
        queues = tuple(new_queue(problem.items, problem.singles, ones, self.epsilon, chances) for _ in sets)
        known = tuple(known_at(chosen, problem.singles) for chosen in sets)
        gained = _deal(f, sets, queues, known, 2 / (1 + math.sqrt(problem.k)), branch.rng)
        return best_of(map(branch.grown, sets, gained.tolist()))


@portable
def _deal(
    f: Oracle,
    sets: tuple[Selection, ...],
    queues: tuple[Queue, ...],
    known: tuple[Known, ...],
    accept: float,
    rng: np.random.Generator,
) -> Floats:
    gone, gained = np.zeros(len(known[0].gains), np.bool_), np.zeros(len(sets))
    while not f.stopped():
        taker, best, best_gain = 0, NONE, 0.0
        for i in range(len(sets)):
            item = leader(f, sets[i], queues[i], known[i], gone)
            if item != NONE and known[i].gains[item] > best_gain:
                taker, best, best_gain = i, item, known[i].gains[item]
        if best == NONE:
            break
        gone[best] = True
        if rng.random() < accept:
            sets[taker].add(best)
            gained[taker] += best_gain
    return gained
