"""The default algorithm for a built-in objective that is stored: greedy, then a bound and local search in turn."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from submax.algorithms.base import Algorithm
from submax.algorithms.greedy import Greedy
from submax.bounds.relaxation import Relaxation
from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.objectives.terms.term import Terms
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.control import Stopped
from submax.solver.incumbent import Incumbent
from submax.solver.launch import count_step, first_round, launch_step
from submax.solver.moves.exhaustive import best_of_all, has_few_sets
from submax.solver.moves.improve import (
    in_greedy_order,
    made_feasible,
    nearby,
    repaired,
    round_relaxation,
    swapped,
    without_idle_items,
)
from submax.solver.moves.merging import merged
from submax.solver.moves.searches import Search
from submax.solver.schedule import Plan, Turns
from submax.solver.strategies.auto import AutoSearch
from submax.solver.strategies.opening import Sampled, is_hurried


class StoredSearch(AutoSearch):
    def __init__(self, branch: Branch, incumbent: Incumbent) -> None:
        super().__init__(branch, incumbent)
        prices_swaps = any(weight and term.prices_swaps for weight, term in self.problem.terms or ())
        self._is_hurried = prices_swaps and is_hurried(self.problem, self.control)
        self._swaps = prices_swaps or self.problem.limits.has_minimums  # Few other moves fit under minimums.
        self._plan, self._turns = Plan(self.control), Turns(self.control, self.certificate)
        self._bounding = 0.0  # Seconds spent on relaxations between searches.
        self._near: tuple[Terms, Branch] | None = None
        self._capped: Terms | None = None

    def solve(self) -> None:
        super().solve()
        if self._capped is not None and not self.control.stopped():
            self._solve_capped(self._capped)
        self.incumbent.trim(without_idle_items(self.branch, self.incumbent.best))

    def begin(self) -> None:
        algorithm = Sampled() if self._is_hurried else Greedy()
        self.traced(algorithm.name, self.open, algorithm)
        if has_few_sets(self.problem):
            self.step("trying every set", self._exhaust)
        self.step("swapping", self.descend)
        self.control.grace = 0.0
        self.step("bounding", self.tighten)
        self.step("rounding", self.round)
        self.secure(is_greedys=not self._is_hurried)

    def open(self, algorithm: Algorithm) -> None:
        """Build the first selection, and another from the user's start."""
        items = algorithm.run(self.branch).items
        if self.control.stopped():
            self.incumbent.partial = items
            raise Stopped
        self.first = self.branch.valued(self.made_feasible(items))
        self.offer(self.first)
        if not self.incumbent.is_empty:
            self.incumbent.complete()
        if self.problem.start is not None:
            self.take_start(self.made_feasible(repaired(self.branch, self.problem.start)))

    def improve(self, cycle: int) -> None:
        control = self.control
        self.step("searching", self.search, cycle)
        if cycle == 0 or self._bounding < tuning().bounding_share * control.elapsed():
            began, before = control.elapsed(), self.certificate.relaxation
            afresh = cycle.bit_count() == 1  # Rebuilt ever more rarely, since that is slow.
            if cycle == 0 or afresh:
                self.step("fitting a bound", lambda: self.certificate.sharpen(self.incumbent.best))
            if self.certificate.relaxation is before:
                self.step("bounding again", self.tighten, afresh)
            self.step("rounding again", self.round)
            self._bounding += control.elapsed() - began
        if control.has_time_limit:
            self.step("branching", self._branch_and_bound)

    def is_done(self) -> bool:
        return self._capped is not None or super().is_done()

    def offer(self, found: Candidate) -> bool:
        is_better = super().offer(found)
        if is_better and abs(found.value) * tuning().vast_cost < abs(self.problem.offset):
            terms = [(weight, term) for weight, term in self.problem.terms or () if weight > 0]
            # No better set has a term that costs more than the incumbent's loss and all that the others can gain.
            gains = sum(weight * float(term.peaks().sum()) for weight, term in terms if not term.is_cost)
            stake = sum(weight * abs(term.value(np.sort(found.items))) for weight, term in terms) + gains
            capped = [(weight, term.capped(stake / weight) or term) for weight, term in terms]
            self._capped = None if capped == terms else capped
        return is_better

    def made_feasible(self, items: Items) -> Items:
        return made_feasible(self.branch, items, by_program=False)  # The relaxation will be a better guide.

    def take_start(self, items: Items) -> None:
        found = best_of([self.branch.valued(self.problem.fallback), self.branch.valued(items)])
        self.offer(found)
        if self._swaps:
            self.take(self._swapped(self.branch, found.items))

    def in_order(self, items: Items) -> Items:
        return items if items is self.first.items else in_greedy_order(self.branch, items)

    def descend(self) -> None:
        """Swap with all the items, if that is quick. Otherwise the relaxation first tells which to try."""
        if self._swaps:
            with self._nearby() as local:
                if self._is_hurried or self._is_quick(len(self.problem.items) * local.problem.gain_cost):
                    self.take(self._swapped(local, self.incumbent.best.items))

    def tighten(self, afresh: bool = False) -> None:
        self.certificate.tighten(self.incumbent.best, 0.5, afresh=afresh)

    def round(self, relaxation: Relaxation | None = None) -> None:
        if (relaxation := relaxation or self.certificate.relaxation) is None:
            return
        with self._nearby() as local:
            found = round_relaxation(local, relaxation, self.incumbent.best)
            if self._swaps:
                found = self._worth_swapping(found)
                found += local.parallel([partial(self._swapped, start=start) for start in found])
        for items in found:
            self._offer_parts(self.branch.valued(items))

    def search(self, cycle: int) -> None:
        before = self.incumbent.best
        with self._nearby() as local:
            self._plan.begin(cycle, self._turns.share)
            search = Search(local, before, self.certificate, self._plan)
            found = [self.branch.valued(items) for items in search.run()]
        self._plan.end(search.length, before.value, [candidate.value for candidate in found])
        for candidate in found:
            self._offer_parts(candidate)

    def _offer_parts(self, found: Candidate) -> None:
        """Offer a set, and under conflicts also the better parts of it and the incumbent together."""
        before = self.incumbent.best
        other = before if self.offer(found) else found
        if self.problem.limits.conflicts and not self.problem.calls_user_code:
            self.take(merged(self.branch, self.incumbent.best.items, other.items))

    def _exhaust(self) -> None:
        items, gained = best_of_all(self.branch)
        if not self.control.stopped():
            self.certificate.cap_gains(gained)
        if gained > -np.inf:
            self.take(items)

    def _branch_and_bound(self) -> None:
        for found, relaxation in self._turns.branch(self.incumbent, self.is_done, self._plan.failures):
            if found is not None:
                self.take(found)
            if self.problem.limits.is_completable and not self.is_done():
                self.round(relaxation)

    def _solve_capped(self, terms: Terms) -> None:
        """Go on without the vast distances, beside which gains lose their digits. Its bounds hold here too."""
        branch = launch_step(self.branch, terms, self.problem.items, self.control)
        inner = Incumbent(branch.problem, self.control)
        inner.offer(branch.valued(self.incumbent.best.items))
        with suppress(Stopped):
            first_round(branch)
            StoredSearch(branch, inner).solve()
        count_step(self.branch, branch)
        self.problem.claims.prove(branch.problem.claims.bound)
        self.incumbent.offer(self.branch.valued(inner.best.items))

    @contextmanager
    def _nearby(self) -> Iterator[Branch]:
        """The quickest branch on which to search around the incumbent. What it finds must be valued anew."""
        terms = self.certificate.near_terms(self.incumbent.best)
        if self._near is None or self._near[0] is not terms:
            self._near = terms, nearby(self.branch, terms, self.problem.items)
        if (local := self._near[1]) is self.branch:
            yield local
        else:
            yield (local := local.off_the_books())
            count_step(self.branch, local)

    def _swapped(self, branch: Branch, start: Items) -> Items:
        pool, laps = self._swap_pool(len(start)), float(tuning().descent_laps)
        if self.problem.calls_user_code:
            laps = min(laps, tuning().independence_tests / max(len(pool), 1))
        return swapped(branch, start, pool, laps)

    def _is_quick(self, lap_work: float) -> bool:
        return lap_work <= tuning().quick_lap_work

    def _swap_pool(self, size: int) -> Items:
        pool, relaxation = self.problem.useful(), self.certificate.relaxation
        return (
            pool if relaxation is None else relaxation.likeliest(pool, self.incumbent.value, 2 * size + 200)
        )

    def _worth_swapping(self, rounded: list[Items]) -> list[Items]:
        return rounded and [best_of(map(self.branch.valued, rounded)).items, self.incumbent.best.items]


class StandInSearch(StoredSearch):
    """On the stand-in for a matrix-free objective. Its items are all likely ones, so swaps try every one of them."""

    def _is_quick(self, lap_work: float) -> bool:
        return True

    def _swap_pool(self, size: int) -> Items:
        return self.problem.useful()

    def _worth_swapping(self, rounded: list[Items]) -> list[Items]:
        return rounded
