"""The default algorithm: greedy, then a bound and local search in turn, with the paper's ratio as a floor."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from submax.algorithms.base import Algorithm
from submax.algorithms.fantom import Fantom
from submax.algorithms.greedy import Greedy
from submax.algorithms.parskp import ParSKP
from submax.algorithms.parssp import ParSSP
from submax.bounds.ceiling import BEST_PROMISE
from submax.bounds.certificate import Certificate
from submax.bounds.relaxation import Relaxation
from submax.constraints.limits import Limits
from submax.core.checks import Items
from submax.objectives.terms.term import Terms
from submax.runtime.branch import Branch
from submax.runtime.outcome import Candidate, Outcome, best_of
from submax.runtime.problem import Problem
from submax.solver.exhaustive import best_of_all, has_few_sets
from submax.solver.improve import (
    LAPS,
    in_greedy_order,
    made_feasible,
    nearby,
    repaired,
    round_relaxation,
    settled,
    swapped,
    without_idle_items,
)
from submax.solver.launch import count_step
from submax.solver.opening import Sampled, is_hurried, opening
from submax.solver.schedule import Plan, Turns
from submax.solver.searches import Search

_QUICK_LAP = 2e7
_BOUNDING_SHARE = 0.25  # Of the time so far, at most.
_WIDE = 8  # From this many workers on, a search's narrow rounds would take longer than all the rest.


@dataclass(frozen=True)
class Auto(Algorithm):
    name = "auto"
    certifies = True

    def accepts(self, limits: Limits) -> bool:
        return True

    def guarantee(self, problem: Problem) -> float | None:
        if problem.limits.has_minimums:
            return Greedy().guarantee(problem)
        ratios = _fallback(problem).guarantee(problem), Greedy().guarantee(problem)
        return max((ratio for ratio in ratios if ratio is not None), default=None)

    def run(self, branch: Branch) -> Outcome:
        solver = Solver(branch)
        outcome = solver.solve()
        best = outcome.best
        if branch.problem.is_compiled:
            best = without_idle_items(branch, best)
            if best is not solver.first:
                best = best._replace(items=in_greedy_order(branch, best.items))
        return outcome._replace(best=best)


def _fallback(problem: Problem) -> ParSSP | ParSKP | Fantom:
    """The algorithm that gives a ratio for the constraint, monotone objective or not."""
    if problem.limits.is_k_system:
        return ParSSP()
    return ParSKP(usm="double-greedy") if problem.limits.is_knapsack else Fantom()


class Solver:
    """Begins with `start`, a feasible set, or else with greedy. A step of a larger run has no guarantee to earn."""

    def __init__(self, branch: Branch, start: Items | None = None, *, is_a_step: bool = False) -> None:
        self._branch, self._problem, self._control = branch, branch.problem, branch.control
        problem = branch.problem
        self._was_refuted, self._is_a_step = problem.claims.is_refuted, is_a_step
        self._swaps = any(weight and term.prices_swaps for weight, term in problem.terms or ())
        self._is_hurried = self._swaps and start is None and is_hurried(problem, branch.control)
        self._swaps |= problem.is_compiled and problem.limits.has_minimums  # Few other moves fit.
        self.certificate = Certificate(branch)
        self._plan, self._turns = Plan(branch.control), Turns(branch.control, self.certificate)
        self._bounding = 0.0  # Seconds spent on relaxations between searches.
        self._near: tuple[Terms, Branch] | None = None
        self._opening = Sampled() if self._is_hurried else opening(problem, branch.width)
        self.first = self.best = made_feasible(
            branch, self._opening.run(branch).best.items if start is None else start
        )
        if (given := problem.start) is not None:  # It wins a tie, since users want few changes.
            kept = [settled(branch, problem.fallback), repaired(branch, given)]
            if self._swaps:
                kept.append(settled(branch, self._swapped(branch, best_of(kept).items)))
            self.best = best_of([*kept, self.best])

    def solve(self) -> Outcome:
        control, is_compiled = self._control, self._problem.is_compiled
        opened = not control.stopped()
        control.outcome = Outcome(self.best)
        self._drop_idle_items()
        if not self._is_done() and has_few_sets(self._problem):
            self._exhaust()
        self.descend()
        control.grace = 0.0
        self.bound(afresh=False)
        if self._is_hurried and not self._is_done():
            self.search(0)
            self._offer(settled(self._branch, Greedy().run(self._branch).best.items))
        secured = opened and self._secure()
        default_cycles = 1 if is_compiled or self._branch.width < _WIDE else 0
        for cycle in itertools.count():
            control.outcome = Outcome(self.best, secured=secured)
            if self._is_done() or (cycle >= default_cycles and not control.has_time_limit):
                break
            before = self.best
            self.search(cycle)
            if is_compiled:
                self._prove_more(cycle)
            elif self.best is not before and control.has_time_limit:
                self.bound(afresh=True)
        return Outcome(self.best, "gap" if self.certificate.suffices(self.best) else "finished", secured)

    def descend(self) -> None:
        """With all the items, if that is quick. Otherwise the relaxation first tells which to try."""
        if self._swaps and not self._is_done():
            self._control.report("swapping")
            with self._nearby() as local:
                lap = len(self._problem.items) * local.problem.gain_cost
                if self._is_a_step or self._is_hurried or lap <= _QUICK_LAP:
                    self._offer(settled(self._branch, self._swapped(local, self.best.items)))

    @contextmanager
    def _nearby(self) -> Iterator[Branch]:
        """The quickest branch on which to search around the best set. What it finds must be valued anew."""
        terms = self.certificate.near_terms(self.best) if self._problem.is_compiled else ()
        if self._near is None or self._near[0] is not terms:
            self._near = terms, nearby(self._branch, terms, self._problem.items)
        if (local := self._near[1]) is self._branch:
            yield local
        else:
            yield (local := local.off_the_books())
            count_step(self._branch, local)

    def _swapped(self, branch: Branch, start: Items) -> Items:
        problem, relaxation = self._problem, self.certificate.relaxation
        pool = problem.useful()
        if relaxation is not None and not self._is_a_step:
            pool = relaxation.likeliest(pool, self.best.value, 2 * len(start) + 200)
        laps = min(LAPS, 20_000 / max(len(pool), 1)) if problem.calls_user_code else LAPS
        return swapped(branch, start, pool, laps)

    def _drop_idle_items(self) -> None:
        """At once for a user's function, which cannot be asked once the run has been stopped."""
        if not self._problem.is_compiled:
            self.best = without_idle_items(self._branch, self.best)

    def _is_done(self) -> bool:
        # After a refutation the run starts again, without the promise.
        is_refuted = self._problem.claims.is_refuted != self._was_refuted
        return is_refuted or self.certificate.suffices(self.best) or self._control.stopped()

    def _offer(self, *candidates: Candidate) -> None:
        if (best := best_of([self.best, *candidates])) is not self.best:
            self.best = best
            self._drop_idle_items()

    def bound(self, *, afresh: bool) -> None:
        self._control.report("bounding")
        # A first rounding, while there is time for one.
        if self._is_hurried and self.certificate.relaxation is None:
            self.certificate.tighten(self.best, effort=0.15)
            self._round(self.certificate.relaxation)
        self.certificate.tighten(self.best, effort=0.5, afresh=afresh)
        self._round(self.certificate.relaxation)

    def _round(self, relaxation: Relaxation | None) -> None:
        if relaxation is None or not self._problem.is_compiled or self._is_done():
            return
        with self._nearby() as local:
            found = round_relaxation(local, relaxation, self.best)
            if self._swaps:
                if found and not self._is_a_step:
                    found = [best_of(settled(self._branch, items) for items in found).items, self.best.items]
                found += local.parallel([partial(self._swapped, start=start) for start in found])
        self._offer(*(settled(self._branch, items) for items in found))

    def _prove_more(self, cycle: int) -> None:
        """After a search on a built-in objective."""
        control, began = self._control, self._control.elapsed()
        if cycle == 0 or self._bounding < _BOUNDING_SHARE * began:
            afresh = cycle.bit_count() == 1  # Rebuilt ever more rarely, since that is slow.
            if (cycle == 0 or afresh) and self.certificate.sharpen(self.best):
                self._round(self.certificate.relaxation)
            else:
                self.bound(afresh=afresh)
            self._bounding += control.elapsed() - began
        if control.has_time_limit:
            for found, relaxation in self._turns.branch(
                lambda: self.best, self._is_done, self._plan.failures
            ):
                if found is not None:
                    self._offer(settled(self._branch, found))
                if self._problem.limits.is_completable:
                    self._round(relaxation)

    def _exhaust(self) -> None:
        items, gained = best_of_all(self._branch)
        if not self._control.stopped():
            self.certificate.cap_gains(gained)
        if gained > -np.inf:
            self._offer(settled(self._branch, items))

    def _secure(self) -> bool:
        """Earn the guarantee, unless the certificate proves it already, and say whether that was done."""
        branch, ratio = self._branch, Auto().guarantee(self._problem) or 0.0
        if self._problem.offset or self._problem.limits.has_minimums:  # There is no ratio, or it is greedy's.
            return True
        is_greedys = ratio == Greedy().guarantee(self._problem)
        if is_greedys and isinstance(self._opening, Greedy):
            return True
        if self.best.value >= max(ratio, BEST_PROMISE) * self.certificate.bound:
            return True
        if not self._control.stopped():
            self._control.report("securing the guarantee")
            if is_greedys:
                found = Greedy(branch.width).run(branch).best
            else:
                found = _fallback(self._problem).secure(branch, self.best)
            self._offer(settled(branch, found.items))
        return not self._control.stopped()

    def search(self, cycle: int) -> None:
        """Later cycles, which only a time limit brings about, try more items for longer."""
        self._control.report("searching")
        with self._nearby() as local:
            self._plan.begin(cycle, self._turns.share)
            search = Search(local, self.best, self.certificate, self._plan)
            found = [settled(self._branch, items) for items in search.run()]
        self._plan.end(search.length, self.best.value, [candidate.value for candidate in found])
        self._offer(*found)
