"""ParSSP: Algorithm 5 of Cui et al."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from submax.algorithms.base import ForKSystem, WithEpsilon, if_positive
from submax.algorithms.completion import ONLY_MATROIDS, completed
from submax.algorithms.descent import descend
from submax.algorithms.known import known_at
from submax.algorithms.rand_batch import Rule, check_fanout, rand_batch, widest_fanout
from submax.bounds.ceiling import BEST_PROMISE, ceiling
from submax.constraints.limits import Limits
from submax.core.checks import as_number
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.problem import Problem


@dataclass(frozen=True)
class ParSSP(WithEpsilon, ForKSystem):
    """The parallel algorithm of Cui et al. for a k-system, such as quotas.

    Args:
        epsilon: The precision, from 0.001. A smaller one has a better guarantee, and takes more rounds.
        p: The probability of accepting a batch. None picks the one that the proof favours.
        fanout: How many prefixes of a batch are tested in a round: 1 is binary search, and None all at once.
        as_published: Whether to run the pseudo-code as it stands. The default keeps its guarantee, and finds
            better sets.

    Examples:
        >>> cut = sm.GraphCut(np.ones((6, 6)))
        >>> sm.maximize(cut, sm.Quotas([0, 0, 0, 1, 1, 1], 1), algorithm=sm.ParSSP(0.2)).value
        8.0
    """

    name = "parssp"
    takes = f"Cardinality, Quotas and IndependenceSystem, but no Knapsack, and {ONLY_MATROIDS}"
    _: KW_ONLY
    p: float | None = None
    fanout: int | None = 1
    as_published: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fanout(self.fanout)
        if self.p is not None and as_number(self.p, "p", most=1.0) == 0:
            raise ValueError("p must be above 0, or no batch would ever be accepted")

    def accepts(self, limits: Limits) -> bool:
        return limits.is_k_system and limits.is_completable

    def _accept(self, problem: Problem) -> float:
        if self.p is not None:
            return float(self.p)
        if not self.as_published and problem.is_monotone:
            return 1.0
        return 1 / 2 if problem.limits.is_size_only else 1 / (1 + math.sqrt(problem.k + 1))

    def guarantee(self, problem: Problem) -> float | None:
        if problem.limits.has_minimums and not (problem.is_monotone and problem.limits.is_completable):
            return None  # Completing a set can lower its value by any amount.
        # The last inequality in the proofs of Theorems 4 and 5, which the paper states for ε < 0.4.
        epsilon, p = self.epsilon, self._accept(problem)
        charge = max(p, 1 - p) / p if problem.limits.is_size_only else problem.k + (1 - p) / p
        kept = 1.0 if problem.is_monotone else 1 - p  # Of f(O), in E[f(T ∪ O)].
        ratio = (kept - epsilon) / (1 + epsilon + charge / (1 - epsilon) ** 3)
        return if_positive(ratio) if epsilon < 0.4 else None

    def run(self, branch: Branch) -> Candidate:
        if self.as_published:
            return completed(branch, self._splice(branch))
        return completed(branch, self.secure(branch, descend(branch, self.epsilon, self.fanout)))

    def secure(self, branch: Branch, best: Candidate) -> Candidate:
        """`best` or better, with the guarantee. The published steps run unless a bound proves more."""
        best = best_of([best, branch.best_single()])
        enough = max(BEST_PROMISE, self.guarantee(branch.problem) or 0.0)
        if best.value >= enough * ceiling(branch, best, enough) or branch.control.stopped():
            return best
        return best_of([best, self._splice(branch)])

    def _splice(self, branch: Branch) -> Candidate:
        problem, epsilon = branch.problem, self.epsilon
        levels = math.log(epsilon / problem.r) / math.log1p(-epsilon)
        patience = math.ceil((levels + 2) / epsilon**2)
        fanout = widest_fanout(self.fanout, branch)
        rule = Rule(epsilon, patience, self._accept(problem), fanout, not self.as_published)
        chosen, items, ones = branch.oracle.empty(), problem.items, np.ones(problem.n)
        known, top = known_at(chosen, problem.singles), float(problem.singles.max())
        for level in range(math.ceil(levels) + 1):
            if branch.control.stopped():
                break
            threshold = top * (1 - epsilon) ** level
            settled = rand_batch(branch.oracle, chosen, items, ones, threshold, rule, known, branch.rng)
            items = np.setdiff1d(items, np.concatenate(settled), assume_unique=True)
        return best_of([branch.candidate(chosen), branch.best_single()])
