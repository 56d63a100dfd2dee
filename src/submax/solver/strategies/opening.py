"""How "auto" finds its first solution, given the workers and the time. docs/reference/parallel.md has the evidence."""

from dataclasses import dataclass

import numpy as np

from submax.algorithms.base import Algorithm
from submax.algorithms.descent import descend
from submax.algorithms.greedy import Greedy, rankings
from submax.algorithms.parskp import ParSKP
from submax.algorithms.parssp import ParSSP
from submax.core.checks import Floats, Items
from submax.core.tuning import WORK_A_SECOND, tuning
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.control import Control
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


def opening(problem: Problem, workers: int) -> Algorithm:
    """For a user's function, of whose evaluations `workers` can run at once.

    A `Greedy` selects the same for any batch. Anything else may end a little below it, and lacks its guarantee.
    """
    numbers = tuning()
    if workers == 1:
        return Greedy()
    if problem.limits.has_minimums:
        return Greedy(min(workers, numbers.largest_batch))
    first_round = len(problem.items) / workers  # Which every algorithm pays.
    # Thresholds take 30 to 200 rounds where greedy takes one an item, but with few workers, queries set the time.
    if workers < numbers.descent_workers or problem.r < max(numbers.descent_items, first_round):
        return Greedy(max(1, min(workers // len(rankings(problem)), numbers.largest_batch)))
    fanout = 1 if workers < 512 else 4 if workers < 8192 else 16
    if problem.limits.is_k_system:
        return ParSSP(numbers.descent_epsilon, fanout=fanout)
    return ParSKP(numbers.descent_epsilon, fanout=fanout) if problem.limits.is_knapsack else _Descent(fanout)


@dataclass(frozen=True)
class _Descent(Algorithm):
    """The first stage of ParSKP and ParSSP, for the constraints that neither of them takes."""

    name = "descent"
    fanout: int

    def guarantee(self, problem: Problem) -> None:
        return None

    def run(self, branch: Branch) -> Candidate:
        return descend(branch, tuning().descent_epsilon, self.fanout)


def is_hurried(problem: Problem, control: Control) -> bool:
    """Whether greedy on a built-in objective could take much of the time that is left."""
    seconds = tuning().greedy_passes * len(problem.items) * problem.gain_cost / WORK_A_SECOND
    is_plain = not (problem.limits.has_minimums or problem.calls_user_code or problem.start is not None)
    return is_plain and seconds > tuning().greedy_share * control.seconds_left()


@dataclass(frozen=True)
class Sampled(Algorithm):
    """A rough answer from about one pass, for a search to go on from."""

    name = "sampled"

    def guarantee(self, problem: Problem) -> None:
        return None

    def run(self, branch: Branch) -> Candidate:
        problem, chosen = branch.problem, branch.problem.root.clone()
        draws = max(len(problem.items) // max(problem.r, 1), 4)
        _sampled_greedy(branch.oracle, chosen, problem.items.copy(), rankings(problem)[0], draws, branch.rng)
        return branch.candidate(chosen)


@portable
def _sampled_greedy(
    f: Oracle, chosen: Selection, items: Items, costs: Floats, draws: int, rng: np.random.Generator
) -> None:
    """Add the best of a few `draws` at a time (Mirzasoleiman et al., 2015). `items` is overwritten."""
    count = len(items)
    while count > 0 and not f.stopped():
        best, most = -1, 0.0
        for _ in range(draws):
            if count > 0:
                place = int(rng.random() * count)
                item = items[place]
                density = f.gain(chosen, item) / costs[item] if chosen.fits(item) else 0.0
                if density > most:
                    best, most = item, density
                if density <= 0:  # It will never be of use again.
                    count -= 1
                    items[place] = items[count]
        if best >= 0:
            chosen.add(best)
