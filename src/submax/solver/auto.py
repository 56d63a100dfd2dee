"""The default algorithm: greedy, then a bound and local search in turn, with the paper's ratio as a floor."""

import itertools
from dataclasses import dataclass

from submax.algorithms.base import Algorithm
from submax.algorithms.fantom import Fantom
from submax.algorithms.greedy import Greedy
from submax.algorithms.parskp import ParSKP
from submax.algorithms.parssp import ParSSP
from submax.bounds.ceiling import BEST_PROMISE
from submax.bounds.certificate import Certificate
from submax.search.branch import Branch
from submax.search.control import relative_gap
from submax.search.outcome import Candidate, Outcome, best_of
from submax.search.problem import Problem
from submax.solver.exhaustive import best_of_all, has_few_sets
from submax.solver.improve import Search, in_greedy_order, round_relaxation, settled
from submax.solver.opening import opening

_SEARCH_WORK = 1e9  # Of one search at the default effort, in the units of `Term.gain_cost`.
_WORTHWHILE_GAP = 0.005  # Below this gap there is little to win, and searches shrink in proportion.
_WIDE = 8  # From this many workers on, a search's narrow rounds would take longer than all the rest.


@dataclass(frozen=True)
class Auto(Algorithm):
    name = "auto"
    certifies = True

    def guarantee(self, problem: Problem) -> float | None:
        ratios = _fallback(problem).guarantee(problem), Greedy().guarantee(problem)
        return max((ratio for ratio in ratios if ratio is not None), default=None)

    def run(self, branch: Branch) -> Outcome:
        return _Solver(branch).solve()


def _fallback(problem: Problem) -> ParSSP | ParSKP | Fantom:
    """The algorithm that gives a ratio for the constraint, monotone objective or not."""
    if problem.limits.is_k_system:
        return ParSSP()
    return ParSKP(usm="double-greedy") if problem.limits.is_knapsack else Fantom()


class _Solver:
    def __init__(self, branch: Branch) -> None:
        self._branch, self._problem, self._control = branch, branch.problem, branch.control
        self._certificate, self._was_refuted = Certificate(branch), branch.problem.claims.is_refuted
        self._opening = opening(branch.problem, branch.width)
        self._first = self._best = settled(branch, self._opening.run(branch).best.items)

    def solve(self) -> Outcome:
        control, is_compiled = self._control, self._problem.is_compiled
        opened = not control.stopped()
        control.outcome = Outcome(self._best)
        if not self._is_done() and has_few_sets(self._problem):
            self._exhaust()
        self._bound(afresh=False)
        secured = opened and self._secure()
        default_cycles = 1 if is_compiled or self._branch.width < _WIDE else 0
        for cycle in itertools.count():
            control.outcome = Outcome(self._best, secured=secured)
            if self._is_done() or (cycle >= default_cycles and not control.has_time_limit):
                break
            before = self._best
            self._search(cycle)
            if is_compiled:
                self._bound(afresh=cycle.bit_count() == 1)  # Rebuilt ever more rarely, since that is slow.
            elif self._best is not before and control.has_time_limit:
                self._bound(afresh=True)
        if self._best is not self._first and is_compiled:
            self._best = self._best._replace(items=in_greedy_order(self._branch, self._best.items))
        return Outcome(self._best, "gap" if self._certificate.suffices(self._best) else "finished", secured)

    def _is_done(self) -> bool:
        is_refuted = (
            self._problem.claims.is_refuted != self._was_refuted
        )  # The run then starts again, without the promise.
        return is_refuted or self._certificate.suffices(self._best) or self._control.stopped()

    def _offer(self, *candidates: Candidate) -> None:
        self._best = best_of([self._best, *candidates])

    def _bound(self, *, afresh: bool) -> None:
        self._control.report("bounding")
        self._certificate.tighten(self._best, effort=0.5, afresh=afresh)
        if self._problem.is_compiled and not self._is_done():
            self._offer(*round_relaxation(self._branch, self._certificate))

    def _exhaust(self) -> None:
        items, gained = best_of_all(self._branch)
        if not self._control.stopped():
            self._certificate.cap_gains(gained)
        self._offer(settled(self._branch, items))

    def _secure(self) -> bool:
        """Earn the guarantee, unless the certificate proves it already, and say whether that was done."""
        branch, ratio = self._branch, Auto().guarantee(self._problem) or 0.0
        is_greedys = ratio == Greedy().guarantee(self._problem)
        if is_greedys and isinstance(self._opening, Greedy):
            return True
        if self._best.value >= max(ratio, BEST_PROMISE) * self._certificate.bound:
            return True
        if not self._control.stopped():
            self._control.report("securing the guarantee")
            if is_greedys:
                found = Greedy(branch.width).run(branch).best
            else:
                found = _fallback(self._problem).secure(branch, self._best)
            self._offer(settled(branch, found.items))
        return not self._control.stopped()

    def _search(self, cycle: int) -> None:
        """Later cycles, which only a time limit brings about, try more items for longer."""
        branch, problem = self._branch, self._problem
        self._control.report("searching")
        size, growth = len(self._best.items), 2 ** min(cycle // 2, 4)
        if not problem.is_compiled:  # Each query is paid for: spend about as many as there are items.
            search = Search.around(branch, self._best, self._certificate, (size + 10) * growth)
            self._offer(search.run(branch, max(len(problem.items), 100) * growth, 1))
            return
        search = Search.around(branch, self._best, self._certificate, (3 * size + 100) * growth)
        pool = len(search.pool)
        step = pool * (problem.gain_cost + 30) + 4 * problem.update_cost + 3000
        gap = relative_gap(self._best.value, self._certificate.bound)
        worth = min(max(gap / _WORTHWHILE_GAP, 0.05), 1.0) if cycle == 0 else growth
        steps = min(max(_SEARCH_WORK * worth / step, 50), 40 * pool * growth)
        if problem.calls_user_code:  # Each step tests the whole pool for independence, in Python.
            steps = min(steps, growth * max(20, 20_000 / max(pool, 1)))
        tries = max(2, branch.workers) if self._control.has_time_limit else 2
        self._offer(search.run(branch, steps * step, tries))
