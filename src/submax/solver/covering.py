"""The run of `cover`."""

import math

import numpy as np

from submax.bounds.cheapest import Target
from submax.constraints.rules import InfeasibleError
from submax.core.checks import Items
from submax.evaluation.resources import Resources
from submax.objectives.base import caveats_of, unreachable_of
from submax.result import ALL_ITEMS, CLOSED_GAP, ONLY_RANDOM, CoverResult
from submax.runtime.candidate import Candidate
from submax.runtime.control import Control, relative_gap
from submax.runtime.problem import Problem
from submax.solver.floor import CoverFloor
from submax.solver.run import NoAnswerError, Run
from submax.solver.strategies.cover import CoverSearch, FunctionCover, MatrixFreeCover, StoredCover

_TOLERANCE = 1e-12  # Of a target, relatively, as of a budget.


class Covering(Run[CoverResult]):
    """Without a `target`, it is `share` of the value of all the items."""

    # For a matrix-free objective, a stored one and a user's function.
    strategies: tuple[type[CoverSearch], ...] = (MatrixFreeCover, StoredCover, FunctionCover)
    floor = CoverFloor

    def __init__(
        self,
        problem: Problem,
        control: Control,
        seed: int,
        resources: Resources,
        share: float,
        target: float | None,
    ) -> None:
        super().__init__(problem, control, seed, resources)
        self._share, self._asked = share, target

    def prepare(self) -> None:
        problem = self.problem
        allowed = np.concatenate((problem.include, problem.optional(problem.allowed)))
        most = self._value(allowed)
        self._goal = self._share_of_all(most) if self._asked is None else self._asked
        target = Target(problem, self._level(self._goal))
        if most < target.level:
            which = "the items that are not excluded" if len(problem.exclude) else "all the items together"
            raise InfeasibleError(f"the target is {self._goal:.15g}, but {which} reach only {most:.15g}")
        self.launch(follows_terms=not problem.is_implicit)
        kind = self.strategies[0 if problem.is_implicit else 1 if problem.is_compiled else 2]
        self._strategy: CoverSearch = kind(self.branch, self.incumbent, target, Candidate(allowed, most))
        self._floor = self.floor(problem, self.control, self.values, target.level, self.seed)

    def search(self) -> None:
        if (drawn := self._floor.lay()) is not None:
            self._strategy.offer(drawn)
        if self.ledger is not None:  # Noise must be ruled out before there is any bound.
            self.branch.valued(self.problem.include)
            self.ledger.check_for_noise(1)
        self._strategy.solve()

    def _value(self, items: Items) -> float:
        if self.ledger is not None and self.problem.has_user_function and not self.ledger.queries_left:
            raise ValueError("max_queries must be at least 2, to value the items with and without exclude")
        return self.values.measure(items).value

    def _share_of_all(self, most: float) -> float:
        whole = self._value(np.arange(self.problem.n)) if len(self.problem.exclude) else most
        if self._share < 1 and (whole < 0 or self.problem.offset):
            raise ValueError(
                "share has no meaning for negative values, such as those of Medoids; "
                "give target, which for a cost is minus the most that it may be"
            )
        return self._share * whole

    def _level(self, target: float) -> float:
        """The least value that counts as reaching `target`."""
        tolerance = _TOLERANCE * abs(target)
        if self.problem.has_whole_values and abs(target) < 2**52:  # Beyond that, every float is whole.
            return float(math.ceil(target - min(tolerance, 0.25)))
        return target - tolerance

    def result(self) -> CoverResult:
        problem, control, incumbent = self.problem, self.control, self.incumbent
        if incumbent.is_empty:
            raise NoAnswerError
        notes = [] if incumbent.is_complete else self._fill_up()
        items, cost, least = incumbent.best.items, 0.0 - incumbent.value, 0.0 - self._strategy.bound
        is_contradicted = least > cost * (1 + CLOSED_GAP)
        verdict = self.review(
            f"the bound {least:.12g} is above the cost {cost:.12g} of a cover" if is_contradicted else None,
            needs_monotone=True,
        )
        bound = min(least, cost) if verdict.is_sound else None
        gap = None if bound is None else relative_gap(-cost, -bound)
        status = "finished" if gap is None or gap > control.gap else "gap" if gap > CLOSED_GAP else "optimal"
        rounds, queries = self.branch.oracle.spent()
        if unreachable := unreachable_of(problem.objective):
            notes.append(f"no item covers {unreachable:,} of the columns, so the target leaves these out")
        return CoverResult(
            selected=items if control.reason else self._strategy.in_order(items),
            cost=cost,
            lower_bound=bound,
            gap=gap,
            value=incumbent.reached,
            target=self._goal,
            rounds=rounds,
            queries=queries,
            status=control.reason or status,
            seconds=control.elapsed(),
            note="; ".join([*notes, *caveats_of(problem.objective, items), *verdict.notes]) or None,
            assumptions=() if bound is None else problem.assumptions(),
        )

    def _fill_up(self) -> list[str]:
        """Reach the level with random items, and return a note if the search added nothing to them."""
        problem, incumbent, strategy = self.problem, self.incumbent, self._strategy
        partial, searched = incumbent.partial, None
        if partial is not None and len(problem.optional(partial)):
            found = self._floor.filled(partial)
            searched = incumbent.best if found is not None and strategy.offer_filled(found) else None
        strategy.offer_filled(self._floor.filled(problem.include))
        if incumbent.best is searched:
            return []
        return [ALL_ITEMS if len(incumbent.best.items) == len(problem.allowed) else ONLY_RANDOM]
