"""The run of `cover` under a constraint, which may end without any answer."""

import math

from submax.constraints.rules import InfeasibleError
from submax.core.tuning import tuning
from submax.result import ONLY_RANDOM, CoverResult
from submax.runtime.candidate import Candidate
from submax.solver.covering import Covering
from submax.solver.feasibility.finding import find_feasible
from submax.solver.floor import LimitedCoverFloor
from submax.solver.run import NoAnswerError
from submax.solver.strategies.limited_cover import (
    LimitedFunctionCover,
    LimitedMatrixFreeCover,
    LimitedSearch,
    LimitedStoredCover,
)
from submax.solver.strategies.reaching import to_blame


class LimitedCovering(Covering):
    strategies = (LimitedMatrixFreeCover, LimitedStoredCover, LimitedFunctionCover)
    floor = LimitedCoverFloor
    _strategy: LimitedSearch
    _searched: Candidate | None = None  # The best cover that is not wholly random.

    def search(self) -> None:
        problem, control = self.problem, self.control
        if not problem.calls_user_code:  # Greedy reaches a target far more often than random items do.
            control.grace = min(
                tuning().first_answer_seconds, 100 * (control.elapsed() + control.seconds_left())
            )
        problem.fallback = find_feasible(problem, control)
        super().search()
        if self.incumbent.is_empty and self._strategy.is_hopeless():
            raise self._out_of_reach()

    def result(self) -> CoverResult:
        if self.incumbent.is_empty and self.control.reason == "failed":
            raise NoAnswerError
        incumbent, strategy = self.incumbent, self._strategy
        if not incumbent.is_complete:
            if self.ledger is not None and (seen := self.ledger.witness.best) is not None:
                strategy.offer(seen)
            if incumbent.partial is not None:
                strategy.offer_filled(self._floor.filled(incumbent.partial))
            self._searched = None if incumbent.is_empty else incumbent.best
            strategy.offer_filled(self._floor.filled(self.problem.include))
        if incumbent.is_empty:
            raise self._not_found()
        return super().result()

    def _fill_up(self) -> list[str]:
        """That is done by now, since there might have been no answer without it."""
        is_searched = self.incumbent.best is self._searched and self.incumbent.partial is not None
        return [] if is_searched or self.control.reason is None else [ONLY_RANDOM]

    def _out_of_reach(self) -> InfeasibleError:
        problem, strategy = self.problem, self._strategy
        names = to_blame(self.branch, strategy.target.level)
        self.control.raise_any_error()
        fixed = [
            name for name, own in (("include", problem.include), ("exclude", problem.exclude)) if len(own)
        ]
        given = f" (given {' and '.join(fixed)})" if fixed else ""
        promises = ", if your promises hold" if problem.assumptions() else ""
        return InfeasibleError(
            f"the target is {self._goal:.15g}, but no selection within the limits{given} is worth more than "
            f"{self._most()}{promises}, and the best found reaches {strategy.highest:.15g}; "
            f"lower the target, or loosen {' or '.join(names)}"
        )

    def _not_found(self) -> Exception:
        reason, strategy = self.control.reason, self._strategy
        if reason == "interrupted":
            return NoAnswerError()
        message = f"no selection within the limits was found that reaches the target of {self._goal:.15g}"
        message += " in time" * (reason == "time_limit") + ", though one may exist"
        if strategy.highest > -math.inf:
            message += f": the best found reaches {strategy.highest:.15g}"
            if self.review(None, needs_monotone=True).is_sound:
                message += f", and none is worth more than {self._most()}"
        if reason == "time_limit":
            return TimeoutError(f"{message}; raise time_limit")
        remedy = "raise max_queries" if reason == "max_queries" else "give a time_limit to search for longer"
        return ValueError(f"{message}; {remedy}, lower the target, or loosen the limits")

    def _most(self) -> str:
        strategy = self._strategy
        return f"{max(min(strategy.ceiling, strategy.whole), strategy.highest):.12g}"
