"""How "auto" finds its first solution, given the number of workers. docs/parallel.md has the evidence."""

from dataclasses import dataclass

from submax.algorithms.base import Algorithm
from submax.algorithms.descent import descend
from submax.algorithms.greedy import Greedy, rankings
from submax.algorithms.parskp import ParSKP
from submax.algorithms.parssp import ParSSP
from submax.search.branch import Branch
from submax.search.outcome import Outcome
from submax.search.problem import Problem

_LARGEST_BATCH = 256  # A larger one spends many more queries, and saves hardly a round.
# Thresholds take 30 to 200 rounds where greedy takes one an item, but with few workers, queries set the time.
_MANY_WORKERS, _MANY_ITEMS = 128, 200
_EPSILON = 0.2


def opening(problem: Problem, workers: int) -> Algorithm:
    """For a prepared problem, of whose evaluations `workers` can run at once.

    A `Greedy` selects the same for any batch. Anything else may end a little below it, and lacks its guarantee.
    """
    if problem.is_compiled or workers == 1:
        return Greedy()
    if problem.limits.has_minimums:
        return Greedy(min(workers, _LARGEST_BATCH))
    first_round = len(problem.items) / workers  # Which every algorithm pays.
    if workers < _MANY_WORKERS or problem.r < max(_MANY_ITEMS, first_round):
        return Greedy(max(1, min(workers // len(rankings(problem)), _LARGEST_BATCH)))
    fanout = 1 if workers < 512 else 4 if workers < 8192 else 16
    if problem.limits.is_k_system:
        return ParSSP(_EPSILON, fanout=fanout)
    return ParSKP(_EPSILON, fanout=fanout) if problem.limits.is_knapsack else _Descent(fanout)


@dataclass(frozen=True)
class _Descent(Algorithm):
    """The first stage of ParSKP and ParSSP, for the constraints that neither of them takes."""

    name = "descent"
    fanout: int

    def guarantee(self, problem: Problem) -> None:
        return None

    def run(self, branch: Branch) -> Outcome:
        return Outcome(descend(branch, _EPSILON, self.fanout))
