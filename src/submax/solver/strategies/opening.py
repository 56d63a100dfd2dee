"""A rough first selection, for a time limit that would leave too little after greedy."""

from dataclasses import dataclass

import numpy as np

from submax.algorithms.base import Algorithm
from submax.algorithms.greedy import rankings
from submax.core.checks import Floats, Items
from submax.core.tuning import WORK_A_SECOND, tuning
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.control import Control
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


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
