"""The default algorithm: greedy, then a bound and local search in turn, with the paper's ratio as a floor."""

import itertools
from dataclasses import dataclass

from submax.algorithms.base import Algorithm
from submax.algorithms.fantom import Fantom
from submax.algorithms.greedy import Greedy
from submax.algorithms.improve import Search, in_greedy_order, round_relaxation, settled
from submax.algorithms.parskp import ParSKP
from submax.algorithms.parssp import ParSSP
from submax.bounds.ceiling import BEST_PROMISE
from submax.bounds.certificate import Certificate
from submax.execution.branch import Branch
from submax.execution.control import relative_gap
from submax.execution.outcome import Candidate, Outcome, best_of
from submax.execution.problem import Problem

_SEARCH_WORK = 1e9  # Of one search at the default effort, in the units of `Term.gain_cost`.
_WORTHWHILE_GAP = 0.005  # Below this gap there is little to win, and searches shrink in proportion.


@dataclass(frozen=True)
class Auto(Algorithm):
    name = "auto"
    _certifies = True

    def _guarantee(self, problem: Problem) -> float | None:
        ratios = _fallback(problem)._guarantee(problem), Greedy()._guarantee(problem)
        return max((ratio for ratio in ratios if ratio is not None), default=None)

    def _run(self, branch: Branch) -> Outcome:
        return _Solver(branch, self._guarantee(branch.problem) or 0.0).solve()


def _fallback(problem: Problem) -> ParSSP | ParSKP | Fantom:
    """The algorithm with the best proven ratio for the constraint."""
    if problem.limits.is_k_system:
        return ParSSP()
    return ParSKP(usm="double-greedy") if problem.limits.is_knapsack else Fantom()


class _Solver:
    def __init__(self, branch: Branch, ratio: float) -> None:
        self._branch, self._problem, self._control, self._ratio = (
            branch,
            branch.problem,
            branch.control,
            ratio,
        )
        self._certificate = Certificate(branch)
        self._greedy = self._best = settled(branch, Greedy()._run(branch).best.items)

    def solve(self) -> Outcome:
        control, certificate = self._control, self._certificate
        secured = Greedy()._guarantee(self._problem) == self._ratio and not control.stopped()
        control.outcome = Outcome(self._best, secured=secured)
        self._bound(0.5, afresh=False)
        secured = secured or self._secure()
        for cycle in itertools.count():
            control.outcome = Outcome(self._best, secured=secured)
            if self._is_done() or (cycle > 0 and not control.has_time_limit):
                break
            before = self._best
            self._search(cycle)
            if self._problem.is_compiled or (self._best is not before and control.has_time_limit):
                self._bound(
                    0.5, afresh=cycle > 0 and (cycle & (cycle - 1) == 0 or not self._problem.is_compiled)
                )
        if self._best is not self._greedy and self._problem.is_compiled:
            self._best = self._best._replace(items=in_greedy_order(self._branch, self._best.items))
        return Outcome(self._best, "gap" if certificate.suffices(self._best) else "finished", secured)

    def _is_done(self) -> bool:
        return self._certificate.suffices(self._best) or self._control.stopped()

    def _offer(self, *candidates: Candidate) -> None:
        self._best = best_of([self._best, *candidates])

    def _bound(self, effort: float, afresh: bool) -> None:
        self._control.report("bounding")
        self._certificate.tighten(self._best, effort, afresh=afresh)
        if self._problem.is_compiled and not self._is_done():
            self._offer(*round_relaxation(self._branch, self._certificate))

    def _secure(self) -> bool:
        """Earn the guarantee, and say whether that was done."""
        if self._best.value >= max(self._ratio, BEST_PROMISE) * self._certificate.bound:
            return True
        if not self._control.stopped():
            fallback = _fallback(self._problem)
            self._control.report(fallback.name)
            self._offer(settled(self._branch, fallback._secure(self._branch, self._best).items))
        return not self._control.stopped()

    def _search(self, cycle: int) -> None:
        branch, problem = self._branch, self._problem
        self._control.report("searching")
        size, growth = len(self._best.items), 2 ** min(cycle // 2, 4)
        if not problem.is_compiled:  # Each query is paid for: spend about as many as there are items.
            search = Search.around(branch, self._best, self._certificate, (size + 10) * growth)
            self._offer(search.run(branch, len(problem.items) * growth, 1))
            return
        search = Search.around(branch, self._best, self._certificate, (3 * size + 100) * growth)
        pool = len(search.pool)
        step = pool * (problem.gain_cost + 30) + 4 * problem.update_cost + 3000
        worth = min(1.0, max(relative_gap(self._best.value, self._certificate.bound) / _WORTHWHILE_GAP, 0.05))
        work = min(
            max(_SEARCH_WORK * (worth if cycle == 0 else growth), 50 * step), 40 * pool * step * growth
        )
        if problem.calls_user_code and cycle == 0:  # A step tests the whole pool for independence, in Python.
            work = min(work, step * max(20, 30_000 / max(pool, 1)))
        tries = max(2, branch.workers) if self._control.has_time_limit else 2
        self._offer(search.run(branch, work, tries))
