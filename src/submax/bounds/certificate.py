"""A proven upper bound on the optimum, which can be tightened step by step."""

import math
from contextlib import nullcontext
from fractions import Fraction

import numpy as np

from submax.bounds.gains import GainRounding
from submax.bounds.polytope import Polytope
from submax.bounds.queries import query_majorants
from submax.bounds.relaxation import Relaxation
from submax.core.blas import serial_blas
from submax.objectives.base import built_in_terms_of, measure_of, precise_value_of
from submax.objectives.terms.majorant import Focus
from submax.search.branch import Branch
from submax.search.control import relative_gap
from submax.search.outcome import Candidate
from submax.search.problem import Problem

# The default effort: this much work, in the units of `Term.gain_cost`, but a number of steps in this range.
_WORK = 4e9
_STEPS = (80, 300)
_TIES_WORK = 1e7


def highest_value(problem: Problem) -> float:
    """What the terms can reach by their nature: a cost, say, is never below 0."""
    terms = built_in_terms_of(problem.objective) if problem.is_compiled else []
    return sum(weight * term.highest for weight, term in terms) if terms else math.inf


class Certificate:
    """Starts from the first round's gains, which cost nothing more, and improves through relaxations."""

    def __init__(self, branch: Branch) -> None:
        self._branch = branch
        problem = branch.problem
        self._polytope = Polytope(problem, branch.control)
        self._rounding = GainRounding(problem)
        self._relaxations: list[Relaxation] = []
        self._is_whole = self._assumes_monotone = False
        self._prove(highest_value(problem))
        if self._rounding.is_bounded:
            self._prove(self._rounding.above(self._polytope.maximum(self._rounding.first_gains())))
        if self.bound > 0 and problem.terms and not len(problem.include) and not (problem.singles > 0).any():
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
    def bound(self) -> float:
        return self._branch.problem.claims.bound

    @property
    def relaxation(self) -> Relaxation | None:
        """The tightest so far. Its solution and prices guide the search."""
        return min(self._relaxations, key=lambda relaxation: relaxation.bound, default=None)

    def suffices(self, best: Candidate) -> bool:
        """Whether the gap that the user asked for is proven."""
        return math.isfinite(self.bound) and relative_gap(best.value, self.bound) <= self._branch.control.gap

    def tighten(self, best: Candidate, effort: float = 1.0, *, afresh: bool = False) -> None:
        """Lower the bound toward `best`. `afresh` builds new relaxations around it."""
        control = self._branch.control
        if len(self._branch.problem.items) and not (self.suffices(best) or control.stopped()):
            # A user's function keeps the threads that it is used to.
            with serial_blas() if self._branch.problem.is_compiled else nullcontext():
                self._tighten(best, effort, afresh)

    def some_relaxation(self, best: Candidate) -> Relaxation | None:
        """`relaxation`, which is begun now if the bound has needed none."""
        if self.relaxation is None and not self._branch.control.stopped():
            with serial_blas():
                self._tighten(best, 0.1, False)
        return self.relaxation

    def _tighten(self, best: Candidate, effort: float, afresh: bool) -> None:
        if self.relaxation is None or afresh:
            self._relaxations = self._relax(best)
            if len(self._relaxations) > 1:  # A short race decides which to go on with.
                for runner in self._relaxations:
                    runner.improve(25, best.value)
                    if runner.is_close(best.value):
                        break
        if (relaxation := self.relaxation) is not None:
            steps = min(max(_WORK / relaxation.cost, _STEPS[0]), _STEPS[1])
            relaxation.improve(math.ceil(effort * steps), best.value)
            self._prove(relaxation.finish())

    def _relax(self, best: Candidate) -> list[Relaxation]:
        branch, problem = self._branch, self._branch.problem
        if problem.terms is None:
            mixture = query_majorants(branch, best.items)
            if mixture is None:
                return []
            self._assumes_monotone = problem.is_monotone
            mixture.start_at_lowest(lambda slopes: self._polytope.maximum(slopes[problem.items]))
            return [
                Relaxation(problem, self._polytope, [(1.0, mixture)], best.items, branch.control, self._prove)
            ]
        terms = [(weight, term) for weight, term in problem.terms if weight > 0]
        self._is_whole = all(weight.is_integer() and term.is_whole() for weight, term in terms)
        self._prove(self.bound)
        focus, choices = self._focus(best), []
        for weight, term in terms:
            if branch.control.stopped():
                return []
            choices.append([(weight, majorant) for majorant in term.majorants(focus)])
        # A term with a single way takes part in each variant. Its progress in one carries over to the next.
        variants = [
            [ways[min(i, len(ways) - 1)] for ways in choices]
            for i in range(max(map(len, choices), default=0))
        ]
        return [
            Relaxation(problem, self._polytope, variant, best.items, branch.control, self._prove)
            for variant in variants
        ]

    def _focus(self, best: Candidate) -> Focus:
        branch, problem = self._branch.off_the_books(), self._branch.problem
        items, costs = problem.items, problem.positive_costs()[problem.items]
        densities = branch.sweep(problem.select(best.items), items) / costs
        is_member = np.isin(items, best.items)
        # A rival could displace the weakest member if nothing else stood in its way.
        weakest = densities[is_member].min(initial=np.inf)
        rivals = np.count_nonzero(is_member | (problem.singles[items] / costs >= 0.7 * weakest))
        densities[is_member] = np.inf
        promise = np.concatenate((problem.include, items[np.argsort(-densities, kind="stable")]))
        control = branch.control
        return Focus(
            best.items,
            promise,
            int(rivals) + len(problem.include),
            control.seconds_left(),
            branch.workers,
            control.stopped,
        )
