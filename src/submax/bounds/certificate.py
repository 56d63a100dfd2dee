"""A proven upper bound on the optimum, which can be tightened step by step."""

import math
from fractions import Fraction

import numpy as np

from submax.bounds.gains import GainRounding
from submax.bounds.polytope import Polytope
from submax.bounds.tightening import Tightening
from submax.core.checks import Items
from submax.objectives.base import built_in_terms_of, measure_of, precise_value_of
from submax.objectives.terms.term import UndefinedError
from submax.runtime.branch import Branch
from submax.runtime.problem import Problem

_TIES_WORK = 1e7


def highest_value(problem: Problem) -> float:
    """What the terms can reach by their nature: a cost, say, is never below 0."""
    terms = built_in_terms_of(problem.objective) if problem.is_compiled else []
    return sum(weight * term.highest for weight, term in terms) if terms else math.inf


class Certificate(Tightening):
    """Starts from the first round's gains, which cost nothing more, and improves through relaxations."""

    def __init__(self, branch: Branch) -> None:
        problem = branch.problem
        polytope = Polytope(problem, branch.control)
        super().__init__(branch, polytope)
        self._rounding = GainRounding(problem)
        self._prove(highest_value(problem))
        if self._rounding.is_bounded:
            self._prove(self._rounding.above(polytope.maximum(self._rounding.first_gains())))
        if self.bound > 0 and problem.terms and not len(problem.fallback) and not (problem.singles > 0).any():
            self._settle_ties()

    def _settle_ties(self) -> None:
        """Gains of exactly 0, as where a cost equals a score, leave no room for a margin. So add them up exactly."""
        problem = self._branch.problem
        doubtful = problem.items[self._rounding.first_gains() > 0]
        if len(doubtful) * problem.n <= _TIES_WORK and self._rounding.is_bounded:
            alone = (doubtful[place : place + 1] for place in range(len(doubtful)))
            values = (
                precise_value_of(problem.objective, item, measure_of(problem.objective, item))
                for item in alone
            )
            if all(value + Fraction(error) <= 0 for value, error in values):
                self._prove(0.0)

    def cap_gains(self, gains: float) -> None:
        """Record that no set's items, added in turn, were computed to gain more than this."""
        if self._rounding.is_bounded:
            self._prove(self._rounding.above(gains + self._rounding.along_a_set()))

    def _prove(self, bound: float) -> None:
        if self._is_whole and math.isfinite(bound):
            bound = float(math.floor(bound))
        self._branch.problem.claims.prove(bound, if_monotone=self._assumes_monotone)
        self._branch.control.report(bound=self.bound)

    @property
    def _unit(self) -> float:
        return float(self._is_whole)

    def _worth(self, items: Items) -> float:
        problem = self._branch.problem
        if not problem.is_feasible(items):
            return -math.inf
        try:
            return sum(measure_of(problem.objective, np.sort(items)))
        except UndefinedError:
            return -math.inf

    @property
    def bound(self) -> float:
        return self._branch.problem.claims.bound
