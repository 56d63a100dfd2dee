"""The runs of `maximize` and `certify`."""

import math
import warnings
from functools import cached_property

import numpy as np

from submax.algorithms.base import Algorithm
from submax.algorithms.greedy import Greedy
from submax.bounds.verdict import check_whole_sets, contradiction_of, standing_bound, standing_guarantee
from submax.core.checks import Items
from submax.core.rounding import Measure
from submax.core.tuning import tuning
from submax.evaluation.resources import Resources
from submax.objectives.base import built_in_terms_of, caveats_of
from submax.result import CLOSED_GAP, NOTHING_TO_CHOOSE, ONLY_RANDOM, Result
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.control import Control, Stopped, relative_gap
from submax.runtime.problem import Problem
from submax.solver.ahead import help_a_first_run
from submax.solver.draws import baseline
from submax.solver.feasibility.finding import find_feasible
from submax.solver.floor import Floor
from submax.solver.launch import first_round
from submax.solver.names import Auto, Given
from submax.solver.run import NoAnswerError, Run
from submax.solver.strategies.base import Strategy
from submax.solver.strategies.function import FunctionSearch
from submax.solver.strategies.matrix_free import MatrixFreeSearch
from submax.solver.strategies.named import Named
from submax.solver.strategies.stored import StoredSearch


class Maximization(Run[Result]):
    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm,
        control: Control,
        seed: int,
        resources: Resources,
        certify: bool,
    ) -> None:
        super().__init__(problem, control, seed, resources)
        self._algorithm, self._certify, self._is_auto = algorithm, certify, algorithm.certifies
        self._strategy: Strategy | None = None
        self._floor: Floor | None = None

    def prepare(self) -> None:
        problem, control = self.problem, self.control
        if self._is_auto and not problem.calls_user_code:
            help_a_first_run()
            time_limit = control.elapsed() + control.seconds_left()
            control.grace = min(tuning().first_answer_seconds, 100 * time_limit)
        is_slow = problem.is_implicit and problem.n * problem.gain_cost > tuning().slow_pass_work
        if is_slow and self._reads_rows():
            warnings.warn(
                f"{self._algorithm.name!r} takes many passes over all pairs of these {problem.n:,} items, whose "
                "matrix is not stored, and will be slow; 'auto' takes few",
                stacklevel=4,
            )

    @cached_property
    def is_brief(self) -> bool:
        problem = self.problem
        if problem.calls_user_code or self._certify or self.control.is_watched:
            return False
        work = (problem.limits.size + 1) * (problem.n * problem.gain_cost + problem.update_cost)
        return isinstance(self._algorithm, Greedy) and work < tuning().brief_work

    def search(self) -> None:
        only_adds = isinstance(self._algorithm, Greedy) and not self._certify
        self.launch(follows_terms=self._reads_rows(), only_adds=only_adds)
        self._lay_the_floor()
        if self._plans_a_budget():
            assert self.ledger is not None and self._floor is not None
            self._strategy = FunctionSearch(
                self.branch, self.incumbent, self.ledger, self.values, self._floor
            )
            return self._strategy.solve()
        if self._reads_rows():
            first_round(self.branch)
        if self.ledger is not None and self._floor is not None:
            # Try to refute the promises before relying on them.
            check_whole_sets(self.problem, self._floor.sample())
            self.ledger.check_for_noise()
        self._strategy = self._new_strategy()
        self._strategy.solve()
        if self._strategy.is_outdated() and not self.control.stopped():
            # Steps were skipped on a promise that has failed. The ledger remembers what has been paid for.
            self._strategy = self._new_strategy()
            self._strategy.solve()

    def _plans_a_budget(self) -> bool:
        return self._is_auto and self.ledger is not None and len(self.problem.items) > 0

    def _reads_rows(self) -> bool:
        """Whether gains come from the objective itself. "auto" takes a matrix-free one's from stored stand-ins."""
        return not (self.problem.is_implicit and isinstance(self._algorithm, Auto | Given))

    def _new_strategy(self) -> Strategy:
        problem, branch, incumbent = self.problem, self.branch, self.incumbent
        if self._is_auto and problem.is_implicit:
            return MatrixFreeSearch(branch, incumbent, wants_bound=self._certify)
        if self._is_auto and len(problem.useful()):
            return StoredSearch(branch, incumbent)
        return Named(branch, incumbent, self._algorithm, wants_bound=self._certify)

    def _lay_the_floor(self) -> None:
        problem, numbers = self.problem, tuning()
        if problem.limits.has_minimums or problem.start is not None:
            problem.fallback = find_feasible(problem, self.control)
        if problem.claims.is_noisy:
            self.values.keep_final_draws()
        is_unpromised = not (problem.claims.is_said_to_be_submodular or problem.is_monotone)
        if self.ledger is not None and is_unpromised and problem.limits.least and not len(problem.include):
            # No answer is empty and no bound needs its value, and a model cannot be trained on nothing.
            self.ledger.assume(problem.include, 0.0)
        if not self.is_brief:
            self._floor = Floor(problem, self.control, self.values, self.incumbent, self.seed)
        if problem.start is not None:
            if self.ledger is not None and self.ledger.queries_left == 1 and self._is_start_worth_filling():
                self.control.stop("max_queries")  # The one query goes to the start, filled up.
                raise Stopped
            self.incumbent.offer(self.branch.valued(problem.fallback))
        if self._floor is None or self._replays_a_journal():
            return
        left = self.ledger.queries_left if self.ledger is not None else math.inf
        if self._plans_a_budget():  # Its plan ends with a full selection, so it needs little kept back.
            count, repeats = numbers.probe_draws, numbers.first_repeats[problem.claims.is_noisy]
            repeats = (
                int(min(repeats, left / (20 if problem.claims.is_noisy else 8))) * problem.has_user_function
            )
            return self._floor.lay(count, 1, repeats)
        # The first queries do not depend on the cap, so that a journal serves a run with a higher one.
        cannot_finish = left <= len(problem.items) + problem.r
        return self._floor.lay(1, min(numbers.floor_draws, int(left) // 2 + 1) if cannot_finish else 1, 0)

    def _is_start_worth_filling(self) -> bool:
        """Whether that is known without its value."""
        return self.problem.is_monotone or len(self.problem.optional(self.problem.fallback)) == 0

    def _replays_a_journal(self) -> bool:
        """A journal of an earlier release may hold all that a named algorithm asks, and then spares every call."""
        return (
            not self._is_auto
            and self.ledger is not None
            and self.ledger.evaluator.has_journal_without_draws()
        )

    def result(self) -> Result:
        problem, control, strategy = self.problem, self.control, self._strategy
        items, mean = self._answer()
        measure, standard_error, doubts = self._measure(items)
        seen = [Candidate(items, measure.value), *(self._floor.valued if self._floor else ())]
        seen += filter(None, [self.ledger and self.ledger.witness.best])
        verdict = self.review(contradiction_of(problem, seen, measure))

        proven = standing_bound(problem, measure, best_of(seen).value) if verdict.is_sound else None
        bound = proven if self._certify else None
        gap = None if bound is None else relative_gap(measure.value, bound)
        is_earned = verdict.is_sound and strategy and strategy.has_guarantee and not strategy.is_outdated()
        ratio = standing_guarantee(
            problem, self._algorithm.guarantee(problem) if is_earned else None, measure.value
        )
        status = "finished"
        if gap is not None and gap <= CLOSED_GAP:
            status = "optimal"
        elif self._is_auto and proven is not None and relative_gap(measure.value, proven) <= control.gap:
            status = "gap"
        has_costs = any(term.is_cost for _, term in built_in_terms_of(problem.objective))
        rounds, queries = self.branch.oracle.spent()
        return Result(
            selected=items,
            value=measure.value,
            upper_bound=bound,
            gap=gap,
            guarantee=ratio,
            rounds=rounds,
            queries=queries,
            algorithm=self._algorithm.name,
            status=control.reason or status,
            seconds=control.elapsed(),
            # An estimate from a sample may overshoot.
            baseline=None if mean is None else min(mean, math.inf if bound is None else bound),
            is_cost=has_costs and measure.value <= 0,
            note="; ".join([*self._notes(items), *doubts, *verdict.notes]) or None,
            assumptions=() if bound is None and ratio is None else problem.assumptions(),
            standard_error=standard_error,
        )

    def _measure(self, items: Items) -> tuple[Measure, float | None, list[str]]:
        """The value, its standard error, and what the result must say about it."""
        if not self.problem.claims.is_noisy:
            return self.values.measure(items), None, []
        if (fresh := self.values.estimate(items)) is not None:
            return Measure(fresh.value, 0.0), fresh.standard_error, []
        is_held = not self.incumbent.is_empty and self.incumbent.best.items is items
        value = self.incumbent.value if is_held else self.values.measure(items).value
        return (
            Measure(value, 0.0),
            None,
            ["the value may be a lucky draw, because the run ended before it made fresh ones"],
        )

    def _baseline(self) -> float | None:
        """An estimate, unless the run has been stopped and the floor's draws will have to do."""
        problem, is_late = self.problem, self.control.reason is not None
        is_left_to_the_floor = is_late and (problem.limits.systems or not self.incumbent.is_complete)
        if not self._certify or problem.has_user_function or is_left_to_the_floor:
            return None
        return baseline(problem, self.branch.oracle.spent()[1], is_late=is_late)

    def _answer(self) -> tuple[Items, float | None]:
        """The items to return, and the baseline."""
        problem, incumbent, floor, mean = self.problem, self.incumbent, self._floor, self._baseline()
        if problem.claims.is_noisy and self._is_auto and incumbent.is_complete:
            return incumbent.best.items, mean  # Any other set may only have been lucky.
        seen = self.ledger.witness.best if self.ledger is not None else None
        if seen and seen.value > incumbent.value and (self.control.reason or problem.start is not None):
            incumbent.offer(seen)
        # A named algorithm that ran to its end returns its own answer, however poor.
        if floor is not None and self.control.reason is not None:
            mean = self._raise_to(floor, mean)
        elif floor is not None and self._is_auto:
            floor.compete(tuning().probe_draws if problem.limits.systems else 0)
        if incumbent.is_empty and problem.has_user_function:
            raise NoAnswerError
        items = problem.fallback if incumbent.is_empty else incumbent.best.items
        if self.values.late(items) is None and self.values.late(items := problem.fallback) is None:
            raise ValueError(
                f"no set was found that meets the minimums and on which {problem.objective!r} is defined; "
                "give the log-determinant a larger ridge"
            )
        if self._strategy and incumbent.is_complete and not (floor and floor.is_the_answer):
            items = self._strategy.in_order(items)
        return items, mean

    def _raise_to(self, floor: Floor, mean: float | None) -> float | None:
        """For a run that was cut short. Where draws had to be valued, their mean replaces the estimated one."""
        problem, incumbent = self.problem, self.incumbent
        if not incumbent.is_complete:
            start = None if problem.start is None else problem.fallback
            if start is not None and not self._is_start_worth_filling() and (kept := self.values.late(start)):
                incumbent.offer(kept)
            seen = self.ledger.witness.promising if self.ledger is not None else None
            built = [items for items in (incumbent.partial, seen and seen.items) if items is not None]
            for partial in (max(built, key=len, default=None), start):
                if partial is not None:
                    floor.fill_up(partial)
        # Without a baseline to compare with, only the search of "auto" is trusted to have beaten chance.
        beats_chance = (
            (self._is_auto and not problem.limits.systems) if mean is None else incumbent.value >= mean
        )
        if incumbent.is_complete and beats_chance:
            floor.compete(0)
            return mean
        floor.compete(tuning().floor_draws, thins=True)
        return floor.mean() if self._certify and not problem.has_user_function else None

    def _notes(self, items: Items) -> list[str]:
        problem, notes = self.problem, caveats_of(self.problem.objective, items)
        if len(problem.items) == 0 and problem.has_all_items:
            return [*notes, NOTHING_TO_CHOOSE] if len(items) == len(problem.include) > 0 else notes
        if self._floor and self._floor.is_the_answer and self.control.reason:
            return [ONLY_RANDOM, *notes]
        return notes + (self._strategy.notes() if self._strategy is not None else [])


class Grading(Maximization):
    """The answer is the user's selection, so there is only a bound to find."""

    def __init__(self, problem: Problem, items: Items, control: Control, resources: Resources) -> None:
        super().__init__(problem, Given(), control, 0, resources, True)
        self._items = items

    def _lay_the_floor(self) -> None:
        self.problem.fallback = np.concatenate((self.problem.include, self.problem.optional(self._items)))
        self.incumbent.complete()

    def _answer(self) -> tuple[Items, float | None]:
        if self.control.reason == "failed" or self.values.late(self._items) is None:
            raise NoAnswerError
        return self._items, self._baseline()
