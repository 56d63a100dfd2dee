"""Lowering a bound step by step, through relaxations that are built around the best set known."""

import math
from abc import ABC, abstractmethod
from contextlib import nullcontext

import numpy as np

from submax.bounds.queries import query_majorants
from submax.bounds.region import Region
from submax.bounds.relaxation import Relaxation
from submax.core.blas import serial_blas
from submax.objectives.terms.majorant import Focus
from submax.search.branch import Branch
from submax.search.control import relative_gap
from submax.search.outcome import Candidate

# The default effort: this much work, in the units of `Term.gain_cost`, but a number of steps in this range.
_WORK = 4e9
_STEPS = (80, 300)


class Tightening(ABC):
    """The bound is an upper one, on a value or on minus a cost."""

    _asks_last_gains = False  # Of a user's function that is monotone.

    def __init__(self, branch: Branch, region: Region) -> None:
        self._branch, self._region = branch, region
        self._relaxations: list[Relaxation] = []
        self._is_whole = self._assumes_monotone = False

    @property
    @abstractmethod
    def bound(self) -> float: ...

    @abstractmethod
    def _prove(self, bound: float) -> None: ...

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
            mixture = query_majorants(branch, best.items, asks_last_gains=self._asks_last_gains)
            if mixture is None:
                return []
            self._assumes_monotone = problem.is_monotone
            mixture.start_at_lowest(
                lambda constant, slopes: self._region.tightest(constant, slopes[problem.items])
            )
            return [
                Relaxation(problem, self._region, [(1.0, mixture)], best.items, branch.control, self._prove)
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
            Relaxation(problem, self._region, variant, best.items, branch.control, self._prove)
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
