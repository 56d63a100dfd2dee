"""SampleGreedy (Amanatidis et al., 2020)."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from submax.algorithms.base import ForKnapsack, WithEpsilon, if_positive
from submax.algorithms.baselines.lazy_queue import NONE, Queue, leader, new_queue
from submax.algorithms.known import Known, known_at
from submax.core.checks import as_number
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection

_PROVEN_P = math.sqrt(2) - 1


@dataclass(frozen=True)
class SampleGreedy(WithEpsilon, ForKnapsack):
    """Lazy greedy by density on a sample that keeps each item with probability `p`."""

    name = "sample-greedy"
    _: KW_ONLY
    p: float = _PROVEN_P

    def __post_init__(self) -> None:
        super().__post_init__()
        as_number(self.p, "p", most=1.0)

    def guarantee(self, problem: Problem) -> float | None:
        return if_positive(3 - 2 * math.sqrt(2) - self.epsilon) if self.p == _PROVEN_P else None

    def run(self, branch: Branch) -> Candidate:
        problem, chosen, slack = branch.problem, branch.oracle.empty(), self.epsilon / 6
        chances = math.log2(problem.n / slack) / slack
        queue = new_queue(problem.items, problem.singles, problem.positive_costs(), slack, chances)
        # Tossing all coins first spares the queries for the items that would be turned down.
        gone = branch.rng.random(problem.n) >= self.p
        gained = _take_leaders(branch.oracle, chosen, queue, known_at(chosen, problem.singles), gone)
        found = branch.grown(chosen, gained)
        return best_of([found, branch.best_single()])


@portable
def _take_leaders(f: Oracle, chosen: Selection, queue: Queue, known: Known, gone: NDArray[np.bool_]) -> float:
    gained = 0.0
    while not f.stopped():
        item = leader(f, chosen, queue, known, gone)
        if item == NONE:
            break
        chosen.add(item)
        gained += known.gains[item]
    return gained
