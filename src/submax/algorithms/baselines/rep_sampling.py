"""RepSampling (Quinzan et al., 2021)."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from submax.algorithms.base import ForKSystem, WithEpsilon
from submax.algorithms.known import Known, known_at, learn, valuable
from submax.algorithms.rand_batch import get_seq
from submax.algorithms.usm import random_set
from submax.core.checks import Floats, Items, as_number
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.oracle import Oracle, portable
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection


def repetitions(k: int) -> int:
    return 1 + math.ceil(math.sqrt((k + 1) / 2))


@dataclass(frozen=True)
class RepSampling(WithEpsilon, ForKSystem):
    """Disjoint sets, each built from random batches under falling thresholds, and a random half of each.

    Thresholds end at `floor` times the best single gain. None means ε(k + 1) / n.
    """

    name = "rep-sampling"
    _: KW_ONLY
    floor: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.floor is not None and as_number(self.floor, "floor", most=1.0) == 0:
            raise ValueError("floor must be above 0, or the thresholds would never end")

    def guarantee(self, problem: Problem) -> None:
        return None  # Appendix B of Cui et al. disputes its proof.

    def run(self, branch: Branch) -> Candidate:
        problem, f, items = branch.problem, branch.oracle, branch.problem.items
        floor = self.floor or min(1.0, self.epsilon * (problem.k + 1) / len(items))
        levels = (1 - self.epsilon) ** np.arange(int(math.log(floor) / math.log1p(-self.epsilon)) + 1)
        sets = []
        for _ in range(repetitions(problem.k)):
            chosen, top = f.empty(), problem.singles[items].max(initial=0.0)
            known = known_at(chosen, problem.singles)
            _sampling(f, chosen, items, top * levels, self.epsilon, known, branch.rng)
            picked = problem.optional(chosen.items())
            sets += [chosen, random_set(f, picked, branch.rng)]
            items = items[~np.isin(items, picked)]
        return best_of(branch.parallel([partial(Branch.candidate, chosen=own) for own in sets]))


@portable
def _sampling(
    f: Oracle,
    chosen: Selection,
    items: Items,
    thresholds: Floats,
    epsilon: float,
    known: Known,
    rng: np.random.Generator,
) -> None:
    ones, trial = np.ones(len(known.gains)), chosen.clone()
    lazy = len(items) > 0  # For a literal True, Numba would compile `valuable` a second time.
    for threshold in thresholds:
        if f.stopped():
            return
        left = valuable(f, chosen, items, ones, threshold, known, lazy)
        while len(left) > 0 and not f.stopped():
            # The shortest prefix after which at most 1 − ε of the candidates remain.
            low, high = 0, get_seq(chosen, left, rng)
            asked, gains = left[:0], ones[:0]
            while high - low > 1 and not f.stopped():
                middle = (low + high) // 2
                trial.copy_from(chosen)
                trial.add_all(left[:middle])
                fitting = trial.fitting(left)
                answers, remaining = f.gains(trial, fitting), 0
                for gain in answers:
                    remaining += gain >= threshold
                if remaining <= (1 - epsilon) * len(left):
                    high, asked, gains = middle, fitting, answers
                else:
                    low = middle
            if f.stopped():
                return
            chosen.add_all(left[:high])
            learn(known, asked, gains, chosen.size())
            left = valuable(f, chosen, left, ones, threshold, known, lazy)
