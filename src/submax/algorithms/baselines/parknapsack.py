"""ParKnapsack in its 2021 form (Amanatidis et al.)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from submax.algorithms.base import ForKnapsack, WithEpsilon
from submax.algorithms.known import known_at
from submax.algorithms.rand_batch import accepting_all, rand_batch
from submax.algorithms.usm import STEPS
from submax.core.checks import Items
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.problem import Problem

_ALPHA = 2 - math.sqrt(3)
_KEPT = (1 - _ALPHA) / 2


@dataclass(frozen=True)
class ParKnapsack(WithEpsilon, ForKnapsack):
    """Batches of dense items from one sample of the items, for many thresholds side by side.

    `epsilon` is the precision of every step, where the analysis would take a 125th of it. RandBatch stands
    for ThreshSeq, because its test of a prefix allows binary search.
    """

    name = "parknapsack"

    def guarantee(self, problem: Problem) -> None:
        return None  # Appendix A of Cui et al. disputes the proof of this form.

    def run(self, branch: Branch) -> Candidate:
        problem, epsilon, n = branch.problem, self.epsilon, len(branch.problem.items)
        is_large = problem.costs[problem.items] >= problem.budget / n
        large, small = problem.items[is_large], problem.items[~is_large]
        sample = large[branch.rng.random(len(large)) < _KEPT]
        highest = _ALPHA * n * problem.singles[large].max(initial=0.0) / problem.budget
        thresholds = highest * (1 - epsilon) ** np.arange(math.ceil(math.log(n) / epsilon) + 1)
        densest = (problem.singles[sample] / problem.costs[sample]).max(initial=0.0)
        thresholds = thresholds[(thresholds > 0) & (thresholds <= densest)]
        repetitions = math.ceil(math.log(1 / epsilon) / epsilon)
        runs = len(thresholds) * repetitions
        branch.require_room(runs, f"{runs:,} parallel runs")
        tasks = [partial(self._above, float(threshold), sample) for threshold in thresholds]
        unconstrained = partial(STEPS["random"].run, epsilon, small)
        found = branch.parallel([unconstrained, *tasks * repetitions], droppable=True)
        return best_of([branch.best_single(), *found])

    def _above(self, threshold: float, items: Items, branch: Branch) -> Candidate:
        problem = branch.problem
        chosen, rule = branch.oracle.empty(), accepting_all(self.epsilon, 1, False)
        known = known_at(chosen, problem.singles)
        rand_batch(branch.oracle, chosen, items, problem.costs, threshold, rule, known, branch.rng)
        return branch.candidate(chosen)
