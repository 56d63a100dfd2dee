"""Lowering a bound step by step, through relaxations that are built around the best set known."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from submax.bounds.fitting import Fitting
from submax.bounds.queries import query_majorants
from submax.bounds.region import Region
from submax.bounds.relaxation import Relaxation
from submax.bounds.tree import Tree
from submax.core.arrays import mask_of
from submax.core.blas import serial_blas
from submax.core.checks import Floats, Items
from submax.core.tuning import tuning
from submax.objectives.terms.majorant import Focus
from submax.objectives.terms.term import Terms
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.control import relative_gap


class Tightening(ABC):
    """The bound is an upper one, on a value or on minus a cost."""

    _asks_last_gains = False  # Of a user's function that is monotone.
    ceilings: Floats | None = None  # Gains of a user's function that need no query. See `query_majorants`.

    def __init__(self, branch: Branch, region: Region) -> None:
        self._branch, self._region = branch, region
        self._relaxations: list[Relaxation] = []
        self._near: Terms | None = None
        self.tree: Tree | None = None
        self._fitting = Fitting(branch.control)
        self._is_whole = self._assumes_monotone = self._is_root_new = False

    @property
    @abstractmethod
    def bound(self) -> float: ...

    @abstractmethod
    def _prove(self, bound: float) -> None: ...

    @property
    @abstractmethod
    def _unit(self) -> float:
        """Every answer's value is a multiple of it, unless it is 0."""

    @abstractmethod
    def _worth(self, items: Items) -> float:
        """No less than what `items` are worth under a built-in objective, and −∞ if they are no answer."""

    def enough(self, value: float) -> float:
        """Any lower bound proves the gap that the user asked for, beside an answer of this value."""
        allowed, unit = value + 0.999 * self._branch.control.gap * abs(value), self._unit
        if unit and abs(allowed) < 1e9 * unit:
            return unit * (math.floor(allowed / unit + 1e-6) + 1 - 1e-5)
        return math.nextafter(allowed, math.inf)

    @property
    def relaxation(self) -> Relaxation | None:
        """The tightest so far. Its solution and prices guide the search."""
        return min(self._relaxations, key=lambda relaxation: relaxation.bound, default=None)

    @property
    def root_bound(self) -> float:
        """What is proven without the tree."""
        return math.inf if self.relaxation is None else self.relaxation.bound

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

    def sharpen(self, best: Candidate) -> bool:
        """Try fitted majorants, if the gap is worth it, and say whether they are now in use."""
        old, is_wide = self.relaxation, relative_gap(best.value, self.bound) > tuning().fitting_gap
        if (
            old is None
            or not (is_wide and self._fitting.is_worth_trying(old))
            or self._branch.control.stopped()
        ):
            return False
        with serial_blas():
            if (new := self._fitting.fitted(old, self._focus(best))) is not None:
                new.improve(60, best.value, self.enough(best.value), self._prove)
                if new.bound < old.bound:
                    self._prove(new.finish())
                    self._relaxations, self._is_root_new = [new], True
        self._fitting.record(old, has_won=self.relaxation is new)
        return self.relaxation is new

    def branch(self, best: Candidate, is_over: Callable[[], bool]) -> Items | None:
        """Lower the bound by the tree, for a built-in objective. Returns a better answer if it meets one."""
        root = self.relaxation
        if root is None or not math.isfinite(root.bound) or self.suffices(best):
            return None
        if self.tree is None or (self._is_root_new and root.bound < self.tree.bound):
            self.tree = Tree(self._branch, root, self._worth, self.enough)
        tree, self._is_root_new = self.tree, False
        with serial_blas():
            tree.grow(best.value, is_over)
        self._prove(tree.bound)
        found, tree.found = tree.found, None
        return found

    def near_terms(self, best: Candidate) -> Terms:
        """A built-in objective's terms, or quicker ones above them that were equal near an earlier `best`."""
        if self._near is None:
            problem, control = self._branch.problem, self._branch.control
            # The majorants of a step on some of the items also bound the whole problem, so they must hold for all.
            items = np.concatenate((problem.include, problem.whole_items))
            focus = Focus(
                best.items, items, len(items), control.seconds_left(), self._branch.workers, control.stopped
            )
            self._near = [
                (weight, term.near(focus) or term) for weight, term in problem.terms or () if weight > 0
            ]
        return self._near

    def begin_a_relaxation(self, best: Candidate) -> None:
        """For a caller that needs its prices, even if the bound has needed none."""
        if self.relaxation is None and not self._branch.control.stopped():
            with serial_blas():
                self._tighten(best, 0.1, False)

    def _tighten(self, best: Candidate, effort: float, afresh: bool) -> None:
        afresh = afresh and not self._fitting.has_won
        if afresh:
            self._near = None
        if self.relaxation is None or afresh:
            self._relaxations, self._is_root_new = self._relax(best), True
            if len(self._relaxations) > 1:  # A short race decides which to go on with.
                for runner in self._relaxations:
                    runner.improve(tuning().race_steps, best.value, self.enough(best.value), self._prove)
                    if runner.bound < self.enough(best.value):
                        break
        if (relaxation := self.relaxation) is not None:
            fewest, most = tuning().bound_steps
            steps = min(max(tuning().bound_work / relaxation.cost, fewest), most)
            relaxation.improve(math.ceil(effort * steps), best.value, self.enough(best.value), self._prove)
            self._prove(relaxation.finish())

    def _relax(self, best: Candidate) -> list[Relaxation]:
        branch, problem = self._branch, self._branch.problem
        x = mask_of(best.items, problem.n).astype(np.float64)
        if problem.terms is None:
            mixture = query_majorants(
                branch, best.items, self.ceilings, asks_last_gains=self._asks_last_gains
            )
            if mixture is None:
                return []
            self._assumes_monotone = problem.is_monotone
            mixture.start_at_lowest(
                lambda constant, slopes: self._region.tightest(constant, slopes[problem.items])
            )
            return [Relaxation(self._region, [(1.0, mixture)], x, branch.control)]
        terms, focus, choices = self.near_terms(best), self._focus(best), []
        self._is_whole = problem.has_whole_values
        self._prove(self.bound)
        for weight, term in terms:
            if branch.control.stopped():
                return []
            choices.append([(weight, majorant) for majorant in term.majorants(focus)])
        # A term with a single way takes part in each variant. Its progress in one carries over to the next.
        variants = [
            [ways[min(i, len(ways) - 1)] for ways in choices]
            for i in range(max(map(len, choices), default=0))
        ]
        return [Relaxation(self._region, variant, x.copy(), branch.control) for variant in variants]

    @np.errstate(over="ignore")  # An infinite density only ranks first.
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
