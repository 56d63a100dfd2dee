"""SmkRanAcc (Han et al., 2021)."""

import math
from dataclasses import dataclass

import numpy as np

from submax.algorithms.base import ForKnapsack, WithEpsilon, if_positive
from submax.algorithms.baselines.lazy_queue import NONE, Queue, leader, new_queue
from submax.algorithms.known import Known, known_at
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


@dataclass(frozen=True)
class SmkRanAcc(WithEpsilon, ForKnapsack):
    """Lazy greedy by density that takes each item on a fair coin, and tries the best item on every prefix."""

    name = "smk-ran-acc"

    def guarantee(self, problem: Problem) -> float | None:
        return if_positive(1 / 4 - self.epsilon)

    def run(self, branch: Branch) -> Candidate:
        problem, chosen, slack = branch.problem, branch.oracle.empty(), self.epsilon / 20
        chances = math.log(problem.n / slack) / math.log1p(slack)
        by_gain, by_density = (
            new_queue(problem.items, problem.singles, costs, slack, chances)
            for costs in (np.ones(problem.n), problem.positive_costs())
        )
        known = known_at(chosen, problem.singles)
        size, extra, gained = _best_augmented(branch.oracle, chosen, by_gain, by_density, known, branch.rng)
        items = chosen.items()[:size].copy()
        found = Candidate(items if extra == NONE else np.append(items, extra), problem.base_value + gained)
        return best_of([found, branch.best_single()])


@portable
def _best_augmented(
    f: Oracle, chosen: Selection, by_gain: Queue, by_density: Queue, known: Known, rng: np.random.Generator
) -> tuple[int, int, float]:
    """Grow `chosen`. Returns the best set seen, as the length of a prefix and one more item, and its gain."""
    nobody, tried = np.zeros(len(known.gains), np.bool_), np.zeros(len(known.gains), np.bool_)
    gained, best_size, best_extra, best_gained = 0.0, chosen.size(), NONE, 0.0
    while not f.stopped():
        extra = leader(f, chosen, by_gain, known, nobody)
        if extra != NONE and gained + known.gains[extra] > best_gained:
            best_size, best_extra, best_gained = chosen.size(), extra, gained + known.gains[extra]
        item = leader(f, chosen, by_density, known, tried)
        if item == NONE:
            break
        tried[item] = True
        if rng.random() < 0.5:
            chosen.add(item)
            gained += known.gains[item]
    if gained >= best_gained:
        best_size, best_extra, best_gained = chosen.size(), NONE, gained
    return best_size, best_extra, best_gained
