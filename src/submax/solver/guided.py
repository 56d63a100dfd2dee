"""The default algorithm for a problem that is too large to store.

Each round solves a stored stand-in on some candidates, values its answer on the true objective, and finds the
candidates of the next round. A stand-in only guides: every value and every bound is of the whole problem.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from submax.bounds.certificate import highest_value
from submax.bounds.polytope import Polytope
from submax.bounds.relaxation import Relaxation, add_majorants
from submax.core.checks import Floats, Items
from submax.core.groups import best_by_group
from submax.geometry.passes.watch import Watch
from submax.objectives.base import built_in_terms_of
from submax.objectives.terms.term import StandIn, Survey, Term
from submax.runtime.branch import Branch
from submax.runtime.control import Stopped, relative_gap
from submax.runtime.outcome import Candidate, Outcome, best_of
from submax.solver.auto import Solver
from submax.solver.candidates import distinct, filled, first_candidates, next_candidates
from submax.solver.improve import in_greedy_order, without_idle_items
from submax.solver.launch import count_step, first_round, launch_step

# Work is in a survey's nanoseconds of one core.
_CHEAP_PASS = 6e9  # Up to this, or twice a round's work, every round prices all the items exactly.
_DEFAULT_PASS = 9e10  # Up to this, or three times the search's work, there is a bound without a time limit.
_QUICK_VALUE = 1.5e9  # Worth waiting for after a stop.
_ROUNDS, _ROUNDS_WITH_PRICES = 3, 4
_MOST_ROUNDS = 10  # While each still gains as much as a small gap.
_SMALL_GAP = 2e-3  # More rounds are not worth it, unless there is a time limit.
_SMALL_STEP = 1e-4  # A share of the value.
_RECENTRINGS = 5
_FIRST_CANDIDATES = 16  # For each item to choose.


@dataclass(frozen=True)
class _Step:
    """A solved stand-in. `stand_ins` is by the place of their terms."""

    stand_ins: dict[int, StandIn]
    candidates: Items
    relaxation: Relaxation | None
    is_sampled: bool
    is_whole: bool  # Whether it has every item and column, so that its bounds are true as they are.


class Guided:
    """The selections of `branch` need follow only the constraint."""

    def __init__(self, branch: Branch, *, wants_bound: bool, only_bounds: bool = False) -> None:
        self._branch, self._problem, self._control = branch, branch.problem, branch.control
        self._terms, self._wants_bound = built_in_terms_of(branch.problem.objective), wants_bound
        self._surveys = {
            place: term.survey() for place, (_, term) in enumerate(self._terms) if term.is_implicit
        }
        self._only_bounds = only_bounds
        self._polytope = Polytope(branch.problem, branch.control)
        self._stage, self._watch = "starting", Watch(branch.workers, self._advance)
        self._best: Candidate | None = None
        self._work, self._pace = (
            0.0,
            math.inf,
        )  # So far, and the least seconds that a unit has been seen to take.
        self._pass_work = math.nan
        self.has_priced = False
        self.majorant: tuple[float, Floats] | None = None  # That of the lowest bound.

    def solve(self, start: Items | None = None) -> Outcome:
        """The best set that was valued, which is `start` or better."""
        problem = self._problem
        try:
            if start is not None or len(problem.items) == 0:
                self._offer(problem.fallback if start is None else start)
            if len(problem.items):
                self._rounds()
            elif self._best is not None:
                self._prove(sum(problem.settle(self._best.items)[1]))
        except Stopped:
            pass
        best = self._best or Candidate(problem.fallback, -math.inf)
        return Outcome(best, "gap" if self._suffices() else "finished")

    def in_order(self, items: Items) -> Items:
        """With the largest gains first, as a sample of the columns tells."""
        members, watch = self._problem.optional(items), Watch(self._branch.workers)
        if len(members) < 2 or self._control.reason == "interrupted":
            return items
        terms = {place: survey.for_ranking(items, watch) for place, survey in self._surveys.items()}
        branch = self._launch(terms, members, is_stoppable=False)
        ranked = in_greedy_order(branch, items)
        return distinct(np.concatenate((ranked, items)))

    def missing_bound(self) -> str | None:
        """Why no pass has priced the items, and what would buy one."""
        if self.has_priced or math.isnan(self._pass_work) or self._control.reason == "interrupted":
            return None
        seconds = self._seconds(self._pass_work)
        limit = float(f"{2 * (seconds + self._control.elapsed()) + 10:.1e}")
        return (
            f"there is no bound: proving one takes a pass over all pairs, of about {seconds:,.0f} s here; "
            f"time_limit={limit:.0f} would allow it"
        )

    def _rounds(self) -> None:
        problem, rng, control = self._problem, self._branch.rng, self._control
        current = self._best
        typical = self._with_included(filled(problem, rng.permutation(problem.items)))
        typical = max(typical, problem.fallback, key=len)
        self._size_up(typical if current is None or len(current.items) < len(typical) / 2 else current.items)
        size = len(typical)
        if current is not None and len(current.items) < size / 2:
            current = None  # Too poor a guide.
        # Where a large share of the items is chosen, each column's few nearest of them all are enough.
        candidates = self._all_if_they_fit(size) if len(problem.items) <= _FIRST_CANDIDATES * size else None
        starts_whole = candidates is not None
        if candidates is None:
            count = min(self._room(size), max(_FIRST_CANDIDATES * size, 200))
            candidates = first_candidates(problem, self._stored_scores(), count, rng)
        for number in itertools.count():
            before, gap_before = self._best, self._gap()
            is_cheap = self._pass_work <= max(_CHEAP_PASS, 2 * self._total("stand_in_work"))
            is_last = number + 1 >= (_ROUNDS_WITH_PRICES if is_cheap else _ROUNDS)
            prices = (is_cheap or self._is_time_for_a_bound(is_last)) if number else starts_whole
            step, current = self._solve_stand_in(candidates, current, size, number, prices)
            size = max(len(current.items), 1)
            if number == 0:
                self._size_up(current.items)
            if step.is_sampled:
                current = self._recentred(current)
            merit = self._price(step) if prices or step.is_whole else None
            if self._suffices():
                return
            is_spent = is_last and (
                number >= _MOST_ROUNDS or not is_cheap or not self._has_gained(before, _SMALL_GAP)
            )
            if not control.has_time_limit and (is_spent or self._has_stalled(before, gap_before)):
                return
            assert self._best is not None
            if len(current.items) > len(self._best.items) / 2:
                current = self._best
            candidates = self._next_candidates(step, current, merit, size)
            del step  # Before the next takes as much memory.

    def _solve_stand_in(
        self, candidates: Items, current: Candidate | None, size: int, number: int, prices: bool
    ) -> tuple[_Step, Candidate]:
        problem, around = self._problem, None if current is None else current.items
        needed = problem.fallback if problem.limits.has_minimums else problem.include
        candidates = distinct(np.concatenate((needed if around is None else around, needed, candidates)))
        self._stage, stand_ins = "comparing candidates", {}
        for place, survey in self._surveys.items():
            stand_ins[place] = survey.stand_in(candidates, around, size, prices, self._watch)
            candidates = stand_ins[place].candidates
        self._work += self._total("stand_in_work")
        is_sampled = any(stand_in.is_sampled for stand_in in stand_ins.values())
        is_whole = not is_sampled and len(candidates) == len(problem.items) + len(problem.include)

        self._control.report("searching")
        branch = self._launch(
            {place: own.term for place, own in stand_ins.items()}, problem.optional(candidates)
        )
        solver = Solver(branch, around, is_a_step=True)
        solver.descend()
        found = [without_idle_items(branch, solver.best)]
        if prices or is_whole or not problem.limits.is_size_only:
            solver.bound(afresh=False)
            if number >= _ROUNDS_WITH_PRICES or not problem.limits.is_size_only:
                solver.search(max(number - _ROUNDS_WITH_PRICES, 0))
            if is_whole:
                solver.bound(afresh=False)
            found.append(without_idle_items(branch, solver.best))
        relaxation = solver.certificate.some_relaxation(solver.best) if prices or is_whole else None
        count_step(self._branch, branch)
        # A stand-in may flatter a set that lies far from the one that it was built around.
        distinct_sets = {np.sort(candidate.items).tobytes(): candidate.items for candidate in found}
        current = best_of([self._offer(items) for items in distinct_sets.values()])
        return _Step(
            stand_ins, candidates, relaxation or solver.certificate.relaxation, is_sampled, is_whole
        ), current

    def _price(self, step: _Step) -> Floats | None:
        """Prove a bound from the stand-in's prices. Returns by how much each item's slope exceeds its charges."""
        problem, relaxation = self._problem, step.relaxation
        if relaxation is None or not relaxation.parts:
            return None
        parts, self._stage = list(relaxation.parts), "pricing all the items"
        if not step.is_whole:
            items, start = self._with_included(problem.items), self._control.elapsed()
            for place, survey in self._surveys.items():
                parts[place] = survey.prices(
                    step.stand_ins[place], relaxation.settings[place], items, self._watch
                )
            self._spend(self._pass_work, start)
        constant, slopes = add_majorants(problem.include, [weight for weight, _ in self._terms], parts)
        if not (math.isfinite(constant) and np.isfinite(slopes).all()):
            return None
        if (bound := self._polytope.tightest(constant, slopes[problem.items])) <= problem.claims.bound:
            self.majorant = constant, slopes
        self._prove(bound)
        return self._merit(slopes)

    def _prove(self, bound: float) -> None:
        self._problem.claims.prove(min(bound, highest_value(self._problem)))
        self._control.report(bound=self._problem.claims.bound)
        self.has_priced = True

    def _merit(self, slopes: Floats) -> Floats:
        merit = slopes.copy()
        if not self._problem.limits.is_size_only:
            merit[self._problem.items] = self._polytope.solve(slopes[self._problem.items]).reduced
        return merit

    def _guessed_slopes(self, step: _Step | None, members: Items) -> Floats:
        slopes, self._stage = np.zeros(self._problem.n), "looking for candidates"
        parts = step.relaxation.parts if step is not None and step.relaxation is not None else []
        for place, (weight, term) in enumerate(self._terms):
            if place in self._surveys:
                known = parts[place][1][members] if parts else np.zeros(len(members))
                level = np.where(known > 0, known, known.max(initial=0.0))
                slopes += weight * self._surveys[place].promise(members, level, self._watch)
            else:
                slopes += weight * (parts[place][1] if parts else term.gains_alone)
        return slopes

    def _recentred(self, current: Candidate) -> Candidate:
        """Move each member to the most promising item of its group, while that helps. A sample cannot tell which."""
        problem = self._problem
        for _ in range(_RECENTRINGS):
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
            before, current = current, best_of([current, self._offer(moved)])
            if current.value - before.value <= _SMALL_STEP * abs(before.value):
                break
        return current

    def _made_feasible(self, items: Items, moved: Items) -> Items:
        """`items` with as many of the moves as the limits allow."""
        problem = self._problem
        if len(np.unique(moved)) == len(moved) and problem.is_feasible(moved):
            return moved
        kept = items.copy()
        for place in np.flatnonzero(items != moved)[:1000].tolist():
            kept[place] = moved[place]
            if np.count_nonzero(kept == moved[place]) > 1 or not problem.is_feasible(kept):
                kept[place] = items[place]
        return kept

    def _next_candidates(self, step: _Step, current: Candidate, merit: Floats | None, size: int) -> Items:
        problem = self._problem
        if step.is_whole and merit is not None:
            return problem.items[np.argsort(-merit[problem.items], kind="stable")]
        if merit is None:
            merit = self._merit(self._guessed_slopes(step, current.items))
        groups = self._first_survey().groups(current.items, self._watch)
        earlier = problem.optional(step.candidates)
        fresh = next_candidates(problem, groups, merit, earlier, self._room(size), self._branch.rng)
        favoured = earlier[:0] if step.relaxation is None else earlier[step.relaxation.x[earlier] > 0.05]
        everything = self._all_if_they_fit(size)
        return np.concatenate((favoured, fresh, *(() if everything is None else (everything,))))

    def _offer(self, items: Items) -> Candidate:
        """`items` with its true value."""
        control, self._stage, start = self._control, "valuing a selection", self._control.elapsed()
        is_quick = not math.isnan(self._pass_work) and self._total("value_work") <= _QUICK_VALUE
        for survey in self._surveys.values():
            survey.measure(items, Watch(self._branch.workers) if is_quick else self._watch)
        if not math.isnan(self._pass_work):
            self._spend(self._total("value_work"), start)
        items, measure = self._problem.settle(items)
        found = Candidate(items, measure.value)
        if self._best is None or (found.value, -len(items)) > (self._best.value, -len(self._best.items)):
            self._best = found
        if not self._only_bounds:
            control.report(value=found.value)
        if found.value >= highest_value(self._problem):
            self._prove(found.value)
        return found

    def _launch(self, replaced: dict[int, Term], candidates: Items, *, is_stoppable: bool = True) -> Branch:
        terms = [(weight, replaced.get(place, term)) for place, (weight, term) in enumerate(self._terms)]
        control = self._control.for_a_step(self._control.gap / 4, is_stoppable=is_stoppable)
        branch = launch_step(self._branch, terms, candidates, control)
        first_round(branch)
        return branch

    def _size_up(self, typical: Items) -> None:
        for survey in self._surveys.values():
            survey.size_up(typical, self._problem.items, self._watch)
        self._pass_work = self._total("pass_work")

    def _is_time_for_a_bound(self, is_last: bool) -> bool:
        if not self._wants_bound:
            return False
        if not self._control.has_time_limit:
            return is_last and self._pass_work <= max(_DEFAULT_PASS, 3 * self._work)
        needed, left = self._seconds(self._pass_work), self._control.seconds_left()
        return needed < left and (is_last or left < 3 * needed + self._control.elapsed())

    def _has_gained(self, before: Candidate | None, share: float) -> bool:
        return (
            before is None
            or self._best is None
            or self._best.value - before.value > share * abs(before.value)
        )

    def _has_stalled(self, before: Candidate | None, gap_before: float) -> bool:
        is_moving = self._has_gained(before, _SMALL_STEP) or self._gap() < 0.85 * gap_before
        return self.has_priced and (self._gap() <= _SMALL_GAP or not is_moving)

    def _all_if_they_fit(self, size: int) -> Items | None:
        is_affordable = self._pass_work <= max(_DEFAULT_PASS, 10 * self._total("value_work"))
        fits = len(self._problem.items) <= 1.5 * min(survey.room(size) for survey in self._surveys.values())
        return self._problem.items if fits and is_affordable else None

    def _room(self, size: int) -> int:
        room = min(survey.room(size) for survey in self._surveys.values())
        affordable = len(self._problem.items) * _DEFAULT_PASS / 3 / max(self._pass_work, 1.0)
        return int(min(room, max(affordable, 4 * size)))

    def _stored_scores(self) -> Floats | None:
        stored = [weight * term.gains_alone for weight, term in self._terms if not term.is_implicit]
        return np.sum(stored, axis=0) if stored else None

    def _first_survey(self) -> Survey:
        return next(iter(self._surveys.values()))

    def _total(self, work: str) -> float:
        return float(sum(getattr(survey, work) for survey in self._surveys.values()))

    def _spend(self, work: float, start: float) -> None:
        self._work += work
        if (seconds := self._control.elapsed() - start) > 0.02:
            self._pace = min(self._pace, seconds / work)

    def _seconds(self, work: float) -> float:
        expected = 1e-9 / self._branch.workers
        return work * (
            min(max(self._pace, expected / 2), 4 * expected) if self._pace < math.inf else expected
        )

    def _with_included(self, items: Items) -> Items:
        return np.concatenate((self._problem.include, items))

    def _gap(self) -> float:
        return math.inf if self._best is None else relative_gap(self._best.value, self._problem.claims.bound)

    def _suffices(self) -> bool:
        return self._gap() <= self._control.gap

    def _advance(self, what: str, share: float) -> None:
        if self._control.stopped():
            raise Stopped
        self._control.report(f"{what or self._stage} {share:.0%}")
