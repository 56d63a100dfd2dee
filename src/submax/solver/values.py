"""How a run values selections outside its search: random ones before it, and the last ones after a stop."""

import math
from typing import Protocol

from submax.core.checks import Items
from submax.core.rounding import Measure
from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.evaluation.noise import Estimate, estimate, final_draws
from submax.objectives.custom.function import EvaluationError
from submax.runtime.candidate import Candidate
from submax.runtime.control import Control, Reserve, Stopped
from submax.runtime.problem import Problem

_UNWANTED = ("interrupted", "failed")  # After these, nobody wants to wait for further calls.


class Values(Protocol):
    def ask_early(self, sets: list[Items], spare_queries: int, repeats: int = 0) -> None:
        """Value `sets` first of all if that could not be done after a stop, and keep the means to value others.

        The first is valued `repeats` more times, if it may be noisy.
        """

    def known(self, items: Items) -> Candidate | None:
        """`items` with their value, if it has been paid for."""

    def late(self, items: Items) -> Candidate | None:
        """The same even after a stop, unless the user would not want to pay for it or to wait."""

    def measure(self, items: Items) -> Measure:
        """Whatever it takes, for the result."""

    def keep_final_draws(self) -> None:
        """Take from `max_queries` what valuing the answer of a noisy function will need."""

    def estimate(self, items: Items) -> Estimate | None:
        """For a noisy function, from fresh draws. None if the user would not want to pay for them or to wait."""


class BuiltInValues:
    """They are read from the data, and are not counted as queries."""

    def __init__(self, problem: Problem, control: Control) -> None:
        self._problem, self._control = problem, control

    def ask_early(self, sets: list[Items], spare_queries: int, repeats: int = 0) -> None:
        if self._problem.is_implicit and self._control.has_time_limit:  # It takes a pass, and is remembered.
            began = self._control.elapsed()
            self._problem.settle(sets[0])
            # The end takes a few more such passes. But this one may have included their compilation.
            seconds = min(3 * (self._control.elapsed() - began), max(self._control.seconds_left(), 0.0) / 5)
            self._control.reserve = Reserve(seconds=seconds)

    def known(self, items: Items) -> None:
        return None

    def late(self, items: Items) -> Candidate | None:
        kept, measure = self._problem.settle(items)
        is_valid = len(kept) == len(items) or self._problem.is_feasible(kept)
        return Candidate(kept, measure.value) if is_valid else None

    def measure(self, items: Items) -> Measure:
        return self._problem.settle(items)[1]

    def keep_final_draws(self) -> None:
        pass

    def estimate(self, items: Items) -> None:
        return None


class FunctionValues:
    """Each is a call of the user's function, which may be slow, capped or broken by the time that the run ends."""

    def __init__(self, ledger: Ledger, control: Control) -> None:
        self._ledger, self._control, self._has_failed = ledger, control, False

    def ask_early(self, sets: list[Items], spare_queries: int, repeats: int = 0) -> None:
        self._ledger.ask_aside(sets, repeats)
        self._control.reserve = Reserve(queries=spare_queries)

    def known(self, items: Items) -> Candidate | None:
        value = self._ledger.known_value(items)
        return None if value is None else Candidate(items, value)

    def late(self, items: Items) -> Candidate | None:
        ledger, reason, numbers = self._ledger, self._control.reason, tuning()
        if (known := self.known(items)) is not None or self._has_failed or not ledger.queries_left:
            return known
        if not ledger.has_values and reason not in _UNWANTED:  # A result needs one, however long that takes.
            return Candidate(items, ledger.measure(items).value)
        # A batch that fails takes the random selections' values with it, so only these get another try.
        if not ledger.has_values and not (reason == "failed" and ledger.works_in_batches):
            return None
        if self._is_too_slow():
            return None
        # The workers may be busy with abandoned calls, or stuck for good.
        seconds = (
            None
            if reason == "max_queries"
            else numbers.overtime_seconds + 3 * ledger.evaluator.seconds_a_call
        )
        try:
            return Candidate(items, ledger.value_now(items, seconds))
        except (Stopped, EvaluationError):
            self._has_failed = True
            return None

    def measure(self, items: Items) -> Measure:
        return self._ledger.measure(items)

    def keep_final_draws(self) -> None:
        if not self._ledger.evaluator.kept and 1 < (left := self._ledger.queries_left) < math.inf:
            self._ledger.evaluator.kept = min(final_draws(left), int(left) - 1)

    def estimate(self, items: Items) -> Estimate | None:
        evaluator, control = self._ledger.evaluator, self._control
        count, evaluator.kept = evaluator.kept or final_draws(evaluator.queries), 0
        count = int(min(count, self._ledger.queries_left))
        if self._has_failed or self._is_too_slow() or not count:
            return None
        # Two draws give a standard error.
        seconds = tuning().overtime_seconds + 1.5 * math.ceil(2 / evaluator.width) * evaluator.seconds_a_call
        if control.reason not in _UNWANTED:
            seconds = max(seconds, control.seconds_left() + control.reserve.seconds)
        return estimate(self._ledger, items, count, None if seconds == math.inf else seconds)

    def _is_too_slow(self) -> bool:
        is_slow = self._ledger.evaluator.seconds_a_call > tuning().quick_call_seconds
        return is_slow and self._control.reason in _UNWANTED
