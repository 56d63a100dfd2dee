"""A rough bound from at most one round of queries, by which the practical forms skip needless work."""

import numpy as np

from submax.bounds.polytope import Polytope
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate

# No proof in the paper gives more than this ratio. Once it is proven, their random steps have nothing to add.
BEST_PROMISE = 1 / 4


def ceiling(branch: Branch, best: Candidate, enough: float = BEST_PROMISE) -> float:
    """A bound on the optimum of a non-negative objective, tightened only until `best` has `enough` of it.

    For disjoint A and B, f(O) ≤ f(O ∪ A) + f(O ∪ B), and each of these is at most the value of the set plus
    the gains of O. The two halves of a good solution leave little to gain.
    """
    problem, oracle = branch.problem, branch.oracle
    if branch.control.stopped():
        return np.inf
    polytope = Polytope(problem, branch.control)
    bound = problem.base_value + polytope.maximum(problem.singles[problem.items])
    if best.value >= enough * bound:
        return bound
    picked = problem.optional(best.items)
    parts = [picked] if problem.is_monotone else [picked[::2], picked[1::2]]
    values, gains = np.empty(len(parts)), np.empty((len(parts), len(problem.items)))
    outside = [~np.isin(problem.items, part) for part in parts]
    for i, part in enumerate(parts):
        chosen = problem.select(part)
        oracle.ask_value(chosen, values[i:])
        oracle.ask(chosen, problem.items[outside[i]], gains[i])
    oracle.wait()
    if branch.control.stopped():
        return bound
    total = np.zeros(len(problem.items))
    for i, is_outside in enumerate(outside):
        total[is_outside] += gains[i, : np.count_nonzero(is_outside)]
    return min(bound, float(values.sum()) + polytope.maximum(total))
