"""The runs of `maximize` and `certify`."""

import math
import warnings

import numpy as np

from submax.algorithms.base import Algorithm
from submax.algorithms.greedy import Greedy
from submax.bounds.verdict import contradiction_of, standing_bound, standing_guarantee, test_on_whole_sets
from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.evaluation.resources import Resources
from submax.objectives.base import built_in_terms_of, caveats_of
from submax.result import CLOSED_GAP, NOTHING_TO_CHOOSE, ONLY_RANDOM, Result
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.control import Control, relative_gap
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
        self._draws: list[Candidate] = []  # The random selections that were valued.
        self._is_random = False

    def prepare(self) -> None:
        problem, control = self.problem, self.control
        if self._is_auto and not problem.calls_user_code:
            help_a_first_run()
            time_limit = control.elapsed() + control.seconds_left()
            control.grace = min(tuning().first_answer_seconds, 100 * time_limit)
        if (
            self._reads_rows()
            and problem.is_implicit
            and problem.n * problem.gain_cost > tuning().slow_pass_work
        ):
            warnings.warn(
                f"{self._algorithm.name!r} takes many passes over all pairs of these {problem.n:,} items, whose "
                "matrix is not stored, and will be slow; 'auto' takes few",
                stacklevel=4,
            )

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
        if self._reads_rows():
            first_round(self.branch)
        if (
            self.ledger is not None and self._floor is not None
        ):  # Try to refute the promises before relying on them.
            test_on_whole_sets(self.problem, self._floor.sample(0))
            self.ledger.test_for_noise(int(self._is_auto))
        self._strategy = self._new_strategy()
        self._strategy.solve()
        if self._strategy.is_outdated() and not self.control.stopped():
            # Steps were skipped on a promise that has failed. The ledger remembers what has been paid for.
            self._strategy = self._new_strategy()
            self._strategy.solve()

    def _reads_rows(self) -> bool:
        """Whether gains come from the objective itself. "auto" takes a matrix-free one's from stored stand-ins."""
        return not (self.problem.is_implicit and isinstance(self._algorithm, Auto | Given))

    def _new_strategy(self) -> Strategy:
        problem, branch, incumbent = self.problem, self.branch, self.incumbent
        if self._is_auto and problem.is_implicit:
            return MatrixFreeSearch(branch, incumbent, wants_bound=self._certify)
        if self._is_auto and len(problem.useful()):
            return (StoredSearch if problem.is_compiled else FunctionSearch)(branch, incumbent)
        return Named(branch, incumbent, self._algorithm, wants_bound=self._certify)

    def _lay_the_floor(self) -> None:
        problem, numbers = self.problem, tuning()
        if problem.limits.has_minimums or problem.start is not None:
            problem.fallback = find_feasible(problem, self.control)
        if not self.is_brief():
            self._floor = Floor(problem, self.control, self.values, self.seed)
        if problem.start is not None:
            self.incumbent.partial = problem.fallback
            self.incumbent.offer(self.branch.valued(problem.fallback))
        if self._floor is None or self._replays_a_journal(self._floor):
            return
        count = 1
        if self.ledger is not None and problem.has_user_function:
            if self.ledger.queries_left <= len(problem.items) + problem.r:  # No algorithm can finish.
                count = numbers.floor_draws
            elif self._is_auto:
                count = numbers.probe_draws
        self._floor.lay(count)

    def _replays_a_journal(self, floor: Floor) -> bool:
        """A journal without random selections may hold all that a named algorithm asks, and then spares every call."""
        return (
            not self._is_auto
            and self.ledger is not None
            and self.ledger.is_missing_from_a_journal(floor.first())
        )

    def result(self) -> Result:
        problem, control = self.problem, self.control
        if not hasattr(self, "branch"):
            raise NoAnswerError
        rounds_and_queries = self.branch.oracle.spent
        mean = self._baseline(rounds_and_queries()[1])
        items, mean = self._answer(mean)
        measure = self.values.measure(items)
        seen = [*self._draws, *([self.ledger.best] if self.ledger and self.ledger.best else [])]
        highest = max([measure.value, *(candidate.value for candidate in seen)])
        verdict = self.review(
            contradiction_of(problem, [items, *(draw.items for draw in self._draws)], measure, highest)
        )

        proven = standing_bound(problem, measure, highest) if verdict.is_sound else None
        bound = proven if self._certify else None
        gap = None if bound is None else relative_gap(measure.value, bound)
        strategy, ratio = self._strategy, None
        if (
            verdict.is_sound
            and strategy is not None
            and strategy.has_guarantee
            and not strategy.is_outdated()
        ):
            ratio = standing_guarantee(problem, self._algorithm.guarantee(problem), measure.value)
        status = "finished"
        if gap is not None and gap <= CLOSED_GAP:
            status = "optimal"
        elif self._is_auto and proven is not None and relative_gap(measure.value, proven) <= control.gap:
            status = "gap"
        rounds, queries = rounds_and_queries()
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
            is_cost=measure.value <= 0
            and any(term.is_cost for _, term in built_in_terms_of(problem.objective)),
            note="; ".join([*self._notes(items), *verdict.notes]) or None,
            assumptions=() if bound is None and ratio is None else problem.assumptions(),
        )

    def _baseline(self, queries: int) -> float | None:
        if not self._certify or self.problem.has_user_function:
            return None
        if self.control.reason is not None and (
            self.problem.limits.systems or not self.incumbent.is_complete
        ):
            return math.inf  # The floor's own draws will give it.
        return baseline(self.problem, queries, is_late=self.control.reason is not None)

    def _answer(self, mean: float | None) -> tuple[Items, float | None]:
        """The items to return, and the baseline, which is that of the floor's draws where these had to be valued."""
        problem, incumbent, floor = self.problem, self.incumbent, self._floor
        is_cut_short = self.control.reason is not None
        seen = self.ledger.best if self.ledger is not None else None
        if seen and seen.value > incumbent.value and (is_cut_short or problem.start is not None):
            incumbent.offer(seen)
        if floor is not None:
            if is_cut_short and not incumbent.is_complete:
                self._fill_up(floor)
            is_poor = is_cut_short and (not incumbent.is_complete or incumbent.value < (mean or -math.inf))
            count = tuning().probe_draws if self._is_auto and problem.limits.systems else 0
            self._draws = floor.sample(tuning().floor_draws if is_poor else count)
            if self._draws and is_poor and mean is not None:
                values = [draw.value for draw in self._draws]
                mean = min(float(np.mean(values)), max(values))
            # A named algorithm that ran to its end returns its own answer, however poor.
            if self._draws and (is_cut_short or self._is_auto):
                drawn = floor.thinned(best_of(self._draws)) if is_poor else best_of(self._draws)
                if drawn.value > incumbent.value and incumbent.offer(drawn):
                    self._is_random = is_cut_short
        if incumbent.is_empty and problem.has_user_function:
            raise NoAnswerError
        items = problem.fallback if incumbent.is_empty else incumbent.best.items
        if self.values.late(items) is None and self.values.late(items := problem.fallback) is None:
            raise ValueError(
                f"no set was found that meets the minimums and on which {problem.objective!r} is defined; "
                "give the log-determinant a larger ridge"
            )
        if self._strategy is not None and incumbent.is_complete and not self._is_random:
            items = self._strategy.in_order(items)
        return items, None if mean == math.inf else mean

    def _fill_up(self, floor: Floor) -> None:
        problem, incumbent = self.problem, self.incumbent
        partials = [incumbent.partial, self.ledger.promising if self.ledger is not None else None]
        partial = max((items for items in partials if items is not None), key=len, default=None)
        if problem.start is not None and incumbent.is_empty:
            self._offer(self.values.late(problem.fallback))
        if partial is None or len(problem.optional(partial)) == 0:
            return
        if problem.is_feasible(partial):
            self._offer(self.values.late(partial) if problem.is_compiled else None)
        if self._offer(floor.filled(partial)):  # Some algorithms fall back on the best single item.
            is_padding = len(problem.optional(partial)) < min(2, len(problem.optional(incumbent.best.items)))
            self._is_random = is_padding and problem.start is None

    def _offer(self, found: Candidate | None) -> bool:
        return found is not None and self.incumbent.offer(found)

    def _notes(self, items: Items) -> list[str]:
        problem, notes = self.problem, caveats_of(self.problem.objective, items)
        if len(problem.items) == 0 and problem.has_all_items:
            return [*notes, NOTHING_TO_CHOOSE] if len(items) == len(problem.include) > 0 else notes
        if self._is_random:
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

    def _answer(self, mean: float | None) -> tuple[Items, float | None]:
        if self.control.reason == "failed" or self.values.late(self._items) is None:
            raise NoAnswerError
        return self._items, None if mean == math.inf else mean
