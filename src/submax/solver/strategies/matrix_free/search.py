"""Each cycle solves a stored stand-in on some candidates, values its answer on all the data, and finds new candidates.

A stand-in only guides: every value and every bound is of the whole problem.
"""

import math
from dataclasses import dataclass

import numpy as np

from submax.algorithms.greedy import Greedy
from submax.bounds.certificate import highest_value
from submax.bounds.polytope import Polytope
from submax.bounds.relaxation import Relaxation, add_majorants
from submax.core.checks import Floats, Items
from submax.core.groups import best_by_group
from submax.core.tuning import tuning
from submax.geometry.passes.watch import Watch
from submax.objectives.base import built_in_terms_of
from submax.objectives.terms.term import StandIn, Survey, Term
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.control import Stopped, relative_gap
from submax.solver.incumbent import Incumbent
from submax.solver.launch import count_step, first_round, launch_step
from submax.solver.moves.improve import in_greedy_order, without_idle_items
from submax.solver.names import Auto
from submax.solver.strategies.base import Strategy
from submax.solver.strategies.matrix_free.candidates import (
    distinct,
    filled,
    first_candidates,
    next_candidates,
)
from submax.solver.strategies.matrix_free.workload import Workload
from submax.solver.strategies.stored import StandInSearch


@dataclass(frozen=True)
class _Solved:
    """A solved stand-in. `stand_ins` is by the place of their terms."""

    stand_ins: dict[int, StandIn]
    candidates: Items
    relaxation: Relaxation | None
    is_sampled: bool
    is_whole: bool  # Whether it has every item and column, so that its bounds are true as they are.


class MatrixFreeSearch(Strategy):
    """The selections of `branch` need follow only the constraint."""

    def __init__(
        self, branch: Branch, incumbent: Incumbent, *, wants_bound: bool, only_bounds: bool = False
    ) -> None:
        super().__init__(branch, incumbent)
        self._terms, self._wants_bound = built_in_terms_of(branch.problem.objective), wants_bound
        self._surveys = {
            place: term.survey() for place, (_, term) in enumerate(self._terms) if term.is_implicit
        }
        self._only_bounds = only_bounds
        self._polytope = Polytope(branch.problem, branch.control)
        self._stage, self._watch = "starting", Watch(branch.workers, self._advance)
        self._load = Workload(list(self._surveys.values()), branch)
        self._is_sized_up = False
        self._solved: _Solved | None = None  # The latest stand-in,
        self._merit_of_items: Floats | None = None  # and what its prices say about all the items.
        self._wants_more, self._has_priced = True, False
        self.majorant: tuple[float, Floats] | None = None  # That of the lowest bound.

    @property
    def has_guarantee(self) -> bool:  # type: ignore[override]
        """Nothing that has a ratio has run on the true objective, so only the bound can earn one."""
        return self.incumbent.value >= (Auto().guarantee(self.problem) or math.inf) * self.bound

    def begin(self) -> None:
        problem, rng, numbers = self.problem, self.branch.rng, tuning()
        if self.control.stopped():
            raise Stopped
        if len(problem.items) == 0:
            self._prove(sum(problem.settle(self._take(problem.fallback).items)[1]))
            self._wants_more = False
            return self.incumbent.complete()
        typical = self._with_included(filled(problem, rng.permutation(problem.items)))
        typical = max(typical, problem.fallback, key=len)
        self._size = size = len(typical)
        is_a_guide = not self.incumbent.is_empty and len(self.incumbent.best.items) >= size / 2
        self._current = self.incumbent.best if is_a_guide else None
        self._size_up(typical if self._current is None else self._current.items)
        each, fewest = numbers.first_candidates
        affordable = max(self._load.room_at_first(), 2 * size, fewest)
        # Where a large share of the items is chosen, each column's few nearest of them all are enough.
        is_large_share = len(problem.items) <= min(each * size, affordable)
        self._starts_whole = is_large_share and self._load.has_room_for_all(size)
        self._candidates = problem.items
        if not self._starts_whole:
            count = int(min(self._load.room(size), max(each * size, fewest), affordable))
            self._candidates = first_candidates(problem, self._stored_scores(), count, rng)

    def wants(self, cycle: int) -> bool:
        return self._wants_more

    def is_done(self) -> bool:
        return len(self.problem.items) == 0 or super().is_done()

    def improve(self, cycle: int) -> None:
        numbers, before, gap_before = tuning(), self.incumbent.value, self.gap
        if self._solved is not None:
            self.traced("looking for candidates", self._find_candidates, self._solved)
            self._solved = None  # Before the next takes as much memory.
        is_cheap = self._load.are_passes_cheap()
        fewest, most = numbers.matrix_free_cycles
        is_last = cycle + 1 >= fewest + is_cheap
        is_due = is_cheap or (self._wants_bound and self._load.is_time_for_a_pass(is_last))
        prices = is_due if cycle else self._starts_whole
        self.traced("solving a stand-in", self._solve_stand_in, cycle, prices)
        solved = self._solved
        assert solved is not None
        if solved.is_sampled:
            self.step("recentring", self._recentre)
        self._merit_of_items = None
        if prices or solved.is_whole:
            self.traced("pricing all the items", self._price, solved)
        share = relative_gap(before, self.incumbent.value)  # What this cycle has gained.
        is_spent = is_last and (cycle >= most or not is_cheap or share <= numbers.matrix_free_gap)
        is_moving = share > numbers.matrix_free_step or self.gap < 0.85 * gap_before
        has_stalled = self._has_priced and (self.gap <= numbers.matrix_free_gap or not is_moving)
        self._wants_more = not (is_spent or has_stalled)

    def in_order(self, items: Items) -> Items:
        """With the largest gains first, as a sample of the columns tells."""
        members, watch = self.problem.optional(items), Watch(self.branch.workers)
        if len(members) < 2 or self.control.reason == "interrupted":
            return items
        terms = {place: survey.for_ranking(items, watch) for place, survey in self._surveys.items()}
        branch = self._launch(terms, members, is_stoppable=False)
        ranked = in_greedy_order(branch, items)
        return distinct(np.concatenate((ranked, items)))

    def notes(self) -> list[str]:
        """Why no pass has priced the items, and what would buy one."""
        is_needless = self._has_priced or not self._wants_bound or self.control.reason == "interrupted"
        if is_needless or not self._is_sized_up:
            return []
        seconds = self._load.pass_seconds
        limit = float(f"{2 * (seconds + self.control.elapsed()) + 10:.1e}")
        return [
            f"there is no bound: proving one takes a pass over all pairs, of about {seconds:,.0f} s here; "
            f"time_limit={limit:.0f} would allow it"
        ]

    def _solve_stand_in(self, cycle: int, prices: bool) -> None:
        problem, around = self.problem, None if self._current is None else self._current.items
        candidates, size = self._candidates, self._size
        needed = problem.fallback if problem.limits.has_minimums else problem.include
        candidates = distinct(np.concatenate((needed if around is None else around, needed, candidates)))
        self._stage, stand_ins = "comparing candidates", {}
        for place, survey in self._surveys.items():
            stand_ins[place] = survey.stand_in(candidates, around, size, prices, self._watch)
            candidates = stand_ins[place].candidates
        self._load.count_a_stand_in()
        is_sampled = any(stand_in.is_sampled for stand_in in stand_ins.values())
        is_whole = not is_sampled and len(candidates) == len(problem.items) + len(problem.include)

        self.control.report("searching")
        branch = self._launch(
            {place: own.term for place, own in stand_ins.items()}, problem.optional(candidates)
        )
        search = StandInSearch(branch, Incumbent(branch.problem, branch.control))
        try:
            found = self._search(search, around, cycle, prices, is_whole)
            if prices or is_whole:
                search.certificate.begin_a_relaxation(search.incumbent.best)
        finally:
            count_step(self.branch, branch)
            if not self.incumbent.is_complete:
                own = search.incumbent
                self.incumbent.partial = own.partial if own.is_empty else own.best.items
        # A stand-in may flatter a set that lies far from the one that it was built around.
        distinct_sets = {np.sort(items).tobytes(): items for items in found}
        self._current = best_of([self._take(items) for items in distinct_sets.values()])
        self.incumbent.complete()
        self._solved = _Solved(stand_ins, candidates, search.certificate.relaxation, is_sampled, is_whole)
        self._size = max(len(self._current.items), 1)
        if cycle == 0:
            self._size_up(self._current.items)

    def _search(
        self, search: StandInSearch, around: Items | None, cycle: int, prices: bool, is_whole: bool
    ) -> list[Items]:
        """What swaps find on a stand-in, and what its relaxation then leads to."""
        branch, is_size_only = search.branch, self.problem.limits.is_size_only
        if around is None:
            search.open(Greedy())
        else:
            search.take(search.made_feasible(around))
        search.step("swapping", search.descend)
        found = [without_idle_items(branch, search.incumbent.best).items]
        if prices or is_whole or not is_size_only:
            search.step("bounding", search.tighten)
            search.step("rounding", search.round)
            if (later := cycle - tuning().matrix_free_cycles[0] - 1) >= 0 or not is_size_only:
                search.step("searching", search.search, max(later, 0))
            if is_whole:
                search.step("bounding again", search.tighten)
                search.step("rounding again", search.round)
            found.append(without_idle_items(branch, search.incumbent.best).items)
        return found

    def _price(self, step: _Solved) -> None:
        """Prove a bound from the stand-in's prices, and note by how much each item's slope exceeds its charges."""
        problem, relaxation = self.problem, step.relaxation
        if relaxation is None or not relaxation.parts:
            return
        parts, self._stage = list(relaxation.parts), "pricing all the items"
        if not step.is_whole:
            items = self._with_included(problem.items)
            with self._load.timing(self._load.pass_work):
                for place, survey in self._surveys.items():
                    setting = relaxation.settings[place]
                    parts[place] = survey.prices(step.stand_ins[place], setting, items, self._watch)
        constant, slopes = add_majorants(problem.include, [weight for weight, _ in self._terms], parts)
        if not (math.isfinite(constant) and np.isfinite(slopes).all()):
            return
        if (bound := self._polytope.tightest(constant, slopes[problem.items])) <= problem.claims.bound:
            self.majorant = constant, slopes
        self._prove(bound)
        self._merit_of_items = self._merit(slopes)

    def _prove(self, bound: float) -> None:
        self.problem.claims.prove(min(bound, highest_value(self.problem)))
        self.control.report(bound=self.problem.claims.bound)
        self._has_priced = True

    def _merit(self, slopes: Floats) -> Floats:
        merit = slopes.copy()
        if not self.problem.limits.is_size_only:
            merit[self.problem.items] = self._polytope.solve(slopes[self.problem.items]).reduced
        return merit

    def _guessed_slopes(self, step: _Solved | None, members: Items) -> Floats:
        slopes, self._stage = np.zeros(self.problem.n), "looking for candidates"
        parts = step.relaxation.parts if step is not None and step.relaxation is not None else []
        for place, (weight, term) in enumerate(self._terms):
            if place in self._surveys:
                known = parts[place][1][members] if parts else np.zeros(len(members))
                level = np.where(known > 0, known, known.max(initial=0.0))
                slopes += weight * self._surveys[place].promise(members, level, self._watch)
            else:
                slopes += weight * (parts[place][1] if parts else term.gains_alone)
        return slopes

    def _recentre(self) -> None:
        """Move each member to the most promising item of its group, while that helps. A sample cannot tell which."""
        problem, current = self.problem, self._current
        assert current is not None
        for _ in range(tuning().recentrings):
            slopes = self._guessed_slopes(None, current.items)
            homes = self._first_survey().groups(current.items, self._watch).homes
            leaders = best_by_group(problem.items, homes, slopes, 1)[1:, 0]
            moved = current.items.copy()
            for place in np.flatnonzero(leaders >= 0)[::-1].tolist():
                if place >= len(problem.include) and slopes[leaders[place]] > slopes[moved[place]]:
                    moved[place] = leaders[place]
            moved = self._made_feasible(current.items, moved)
            if np.array_equal(moved, current.items):
                break
            before, current = current, best_of([current, self._take(moved)])
            if current.value - before.value <= tuning().matrix_free_step * abs(before.value):
                break
        self._current = current

    def _made_feasible(self, items: Items, moved: Items) -> Items:
        """`items` with as many of the moves as the limits allow."""
        problem = self.problem
        if len(np.unique(moved)) == len(moved) and problem.is_feasible(moved):
            return moved
        kept = items.copy()
        for place in np.flatnonzero(items != moved)[:1000].tolist():
            kept[place] = moved[place]
            if np.count_nonzero(kept == moved[place]) > 1 or not problem.is_feasible(kept):
                kept[place] = items[place]
        return kept

    def _find_candidates(self, step: _Solved) -> None:
        assert self._current is not None
        if len(self._current.items) > len(self.incumbent.best.items) / 2:
            self._current = self.incumbent.best
        self._candidates = self._next_candidates(step, self._current, self._merit_of_items)

    def _next_candidates(self, step: _Solved, current: Candidate, merit: Floats | None) -> Items:
        problem, size = self.problem, self._size
        if step.is_whole and merit is not None:
            return problem.items[np.argsort(-merit[problem.items], kind="stable")]
        if merit is None:
            merit = self._merit(self._guessed_slopes(step, current.items))
        groups = self._first_survey().groups(current.items, self._watch)
        earlier = problem.optional(step.candidates)
        fresh = next_candidates(problem, groups, merit, earlier, self._load.room(size), self.branch.rng)
        favoured = earlier[:0] if step.relaxation is None else earlier[step.relaxation.x[earlier] > 0.05]
        everything = problem.items if self._load.has_room_for_all(size) else fresh[:0]
        return np.concatenate((favoured, fresh, everything))

    def _take(self, items: Items) -> Candidate:
        """Offer `items` with their true value."""
        self._stage = "valuing a selection"
        if self._is_sized_up:
            work = self._load.value_work
            watch = Watch(self.branch.workers) if work <= tuning().quick_value_work else self._watch
            with self._load.timing(work):
                for survey in self._surveys.values():
                    survey.measure(items, watch)
        items, measure = self.problem.settle(items)
        found = Candidate(items, measure.value)
        self.incumbent.offer(found)
        if not self._only_bounds:
            self.control.report(value=found.value)
        if found.value >= highest_value(self.problem):
            self._prove(found.value)
        return found

    def _launch(self, replaced: dict[int, Term], candidates: Items, *, is_stoppable: bool = True) -> Branch:
        terms = [(weight, replaced.get(place, term)) for place, (weight, term) in enumerate(self._terms)]
        control = self.control.for_a_step(self.control.gap / 4, is_stoppable=is_stoppable)
        branch = launch_step(self.branch, terms, candidates, control)
        first_round(branch)
        return branch

    def _size_up(self, typical: Items) -> None:
        for survey in self._surveys.values():
            survey.size_up(typical, self.problem.items, self._watch)
        self._is_sized_up = True

    def _stored_scores(self) -> Floats | None:
        stored = [weight * term.gains_alone for weight, term in self._terms if not term.is_implicit]
        return np.sum(stored, axis=0) if stored else None

    def _first_survey(self) -> Survey:
        return next(iter(self._surveys.values()))

    def _with_included(self, items: Items) -> Items:
        return np.concatenate((self.problem.include, items))

    def _advance(self, what: str, share: float) -> None:
        if self.control.stopped():
            raise Stopped
        self.control.report(f"{what or self._stage} {share:.0%}")
