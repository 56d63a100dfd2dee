"""The default algorithm: greedy, then a bound and local search in turn, with the paper's ratio as a floor."""

import itertools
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
from submax.constraints.limits import Limits
from submax.core.checks import Items
from submax.search.branch import Branch
from submax.search.control import relative_gap
from submax.search.outcome import Candidate, Outcome, best_of
from submax.search.problem import Problem
from submax.solver.exhaustive import best_of_all, has_few_sets
from submax.solver.improve import (
    Search,
    in_greedy_order,
    made_feasible,
    repaired,
    round_relaxation,
    settled,
    swapped,
    without_idle_items,
)
from submax.solver.opening import opening

_SEARCH_WORK = 1e9  # Of one search at the default effort, in the units of `Term.gain_cost`.
_WORTHWHILE_GAP = 0.005  # Below this gap there is little to win, and searches shrink in proportion.
_QUICK_LAP = 2e7
_LAPS = 12  # Of a descent by swaps, at most.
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
        self._was_refuted, self._is_a_step = branch.problem.claims.is_refuted, is_a_step
        self._swaps = any(weight and term.prices_swaps for weight, term in branch.problem.terms or ())
        self._swaps |= (
            branch.problem.is_compiled and branch.problem.limits.has_minimums
        )  # Few other moves fit.
        self.certificate = Certificate(branch)
        self._opening = opening(branch.problem, branch.width)
        self.first = self.best = made_feasible(
            branch, self._opening.run(branch).best.items if start is None else start
        )
        if (given := branch.problem.start) is not None:  # It wins a tie, since users want few changes.
            kept = [settled(branch, branch.problem.fallback), repaired(branch, given)]
            if self._swaps:
                kept.append(self._swapped(branch, best_of(kept)))
            self.best = best_of([*kept, self.best])

    def solve(self) -> Outcome:
        control, is_compiled = self._control, self._problem.is_compiled
        opened = not control.stopped()
        control.outcome = Outcome(self.best)
        self._drop_idle_items()
        if not self._is_done() and has_few_sets(self._problem):
            self._exhaust()
        self.descend()
        self.bound(afresh=False)
        secured = opened and self._secure()
        default_cycles = 1 if is_compiled or self._branch.width < _WIDE else 0
        for cycle in itertools.count():
            control.outcome = Outcome(self.best, secured=secured)
            if self._is_done() or (cycle >= default_cycles and not control.has_time_limit):
                break
            before = self.best
            self.search(cycle)
            if is_compiled:
                self.bound(afresh=cycle.bit_count() == 1)  # Rebuilt ever more rarely, since that is slow.
            elif self.best is not before and control.has_time_limit:
                self.bound(afresh=True)
        return Outcome(self.best, "gap" if self.certificate.suffices(self.best) else "finished", secured)

    def descend(self) -> None:
        """With all the items, if that is quick. Otherwise the relaxation first tells which to try."""
        is_quick = self._is_a_step or len(self._problem.items) * self._problem.gain_cost <= _QUICK_LAP
        if self._swaps and is_quick and not self._is_done():
            self._control.report("swapping")
            self._offer(self._swapped(self._branch, self.best))

    def _swapped(self, branch: Branch, start: Candidate) -> Candidate:
        problem, relaxation = self._problem, self.certificate.relaxation
        pool = problem.useful()
        if relaxation is not None and not self._is_a_step:
            pool = pool[relaxation.bound + relaxation.reduced[pool] > self.best.value]
            pool = pool[np.argsort(-relaxation.reduced[pool], kind="stable")[: 2 * len(start.items) + 200]]
        laps = min(_LAPS, 20_000 / max(len(pool), 1)) if problem.calls_user_code else _LAPS
        return swapped(branch, start, branch.rng.permutation(pool), laps)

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
        self.certificate.tighten(self.best, effort=0.5, afresh=afresh)
        if self._problem.is_compiled and not self._is_done():
            rounded = round_relaxation(self._branch, self.certificate)
            if self._swaps:
                rounded = [best_of(rounded), self.best] if rounded and not self._is_a_step else rounded
                rounded = self._branch.parallel([partial(self._swapped, start=start) for start in rounded])
            self._offer(*rounded)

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
        branch, problem = self._branch, self._problem
        self._control.report("searching")
        size, growth = len(self.best.items), 2 ** min(cycle // 2, 4)
        if not problem.is_compiled:  # Each query is paid for: spend about as many as there are items.
            search = Search.around(branch, self.best, self.certificate, (size + 10) * growth)
            self._offer(search.run(branch, max(len(problem.items), 100) * growth, 1))
            return
        search = Search.around(branch, self.best, self.certificate, (3 * size + 100) * growth)
        pool = len(search.pool)
        step = pool * (problem.gain_cost + 30) + 4 * problem.update_cost + 3000
        gap = relative_gap(self.best.value, self.certificate.bound)
        worth = min(max(gap / _WORTHWHILE_GAP, 0.05), 1.0) if cycle == 0 else growth
        steps = min(max(_SEARCH_WORK * worth / step, 50), 40 * pool * growth)
        if problem.calls_user_code:  # Each step tests the whole pool for independence, in Python.
            steps = min(steps, growth * max(20, 20_000 / max(pool, 1)))
        tries = max(2, branch.workers) if self._control.has_time_limit else 2
        self._offer(search.run(branch, steps * step, tries))
