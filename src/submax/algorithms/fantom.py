"""FANTOM (Mirzasoleiman, Badanidiyuru and Karbasi, 2016), for several knapsacks with a k-system."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from submax.algorithms.base import Algorithm
from submax.algorithms.greedy import lazy_greedy
from submax.algorithms.usm import double_greedy
from submax.bounds.ceiling import BEST_PROMISE, ceiling
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.problem import Problem

_EPSILON = 0.1


@dataclass(frozen=True)
class Fantom(Algorithm):
    """For each of a range of densities: k + 1 disjoint greedy sets of items that dense, and a subset of each."""

    name = "fantom"

    def guarantee(self, problem: Problem) -> float:
        return _ratio(problem) / (1 + _EPSILON)

    def run(self, branch: Branch) -> Candidate:
        return self._sweep(branch, branch.best_single(), math.inf)

    def secure(self, branch: Branch, best: Candidate) -> Candidate:
        """`best` or better, with the guarantee."""
        best = best_of([best, branch.best_single()])
        upper = ceiling(branch, best)
        return best if best.value >= BEST_PROMISE * upper else self._sweep(branch, best, upper)

    def _sweep(self, branch: Branch, best: Candidate, upper: float) -> Candidate:
        # The proof needs a density just below 2·ratio·OPT.
        problem, densities = branch.problem, np.zeros(1)
        upper = min(upper, problem.base_value + problem.r * float(problem.singles.max()))
        if problem.limits.knapsacks and best.value > 0:
            count = 1 + math.ceil(math.log(max(upper / best.value, 1)) / math.log1p(_EPSILON))
            densities = 2 * _ratio(problem) * best.value * (1 + _EPSILON) ** np.arange(count)
        return best_of([best, *branch.parallel([partial(_disjoint_sets, density) for density in densities])])


def _ratio(problem: Problem) -> float:
    k, knapsacks = problem.k, len(problem.limits.knapsacks)
    return k / ((k + 1) * (2 * k + 2 * knapsacks + 1))


def _disjoint_sets(density: float, branch: Branch) -> Candidate:
    problem, oracle = branch.problem, branch.oracle
    floors, found = density * problem.costs, [branch.best_single()]
    items = problem.items[problem.singles[problem.items] >= floors[problem.items]]
    for _ in range(problem.k + 1):
        chosen = oracle.empty()
        gained = lazy_greedy(oracle, chosen, items, problem.singles[items], np.ones(problem.n), floors, None)
        if gained == 0:
            break
        picked = problem.optional(chosen.items())
        found.append(branch.grown(chosen, gained))
        found.append(branch.candidate(double_greedy(oracle, picked, branch.rng)))
        items = items[~np.isin(items, picked)]
    return best_of(found)
