"""How many evaluations a run can still pay for, by `max_queries` and by the clock."""

import copy
import math
import statistics
from collections import deque

from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.runtime.control import Control


class Budget:
    """It is spent in waves. A wave is `width` evaluations that run at once, and so take the time of one."""

    def __init__(self, ledger: Ledger, control: Control) -> None:
        self._ledger, self._control, self._clock = ledger, control, _WaveClock(ledger, control)
        cap, workers = ledger.evaluator.cap, ledger.evaluator.width
        # A few very wide waves would leave no chance to act on what they show.
        self.width = int(max(1, min(workers, cap / tuning().fewest_waves)))
        self._last_query, self._spare_seconds = math.inf, 0.0
        # Workers that a wave leaves idle are not made up for by further waves.
        self._last_wave = math.ceil(cap / workers) if self.width == workers and cap < math.inf else math.inf

    @property
    def is_limited(self) -> bool:
        return self._control.has_time_limit or self.count() < math.inf

    @property
    def reason(self) -> str:
        """The status of a run that ends because the budget is spent."""
        return "time_limit" if self._by_clock() < self.count() else "max_queries"

    def queries(self) -> float:
        """A whole number, or infinity."""
        return max(min(self.count(), self._by_clock()), 0)

    def at_most(self, queries: float) -> "Budget":
        """For a step that is to spend no more than this."""
        part = copy.copy(self)
        part._last_query = min(self._last_query, self._ledger.queries + queries // 1 if queries < math.inf else queries)
        return part

    def within_waves(self, waves: int) -> "Budget":
        part = copy.copy(self)
        part._last_wave = min(self._last_wave, self._ledger.evaluator.waves + waves)
        return part

    def share(self, share: float) -> "Budget":
        """For a step that is to leave the rest to others, in whole waves."""
        waves = self.count() / self.width
        part = self.at_most(round(share * waves) * self.width if waves < math.inf else math.inf)
        if self._control.has_time_limit:
            part._spare_seconds += (1 - share) * self._seconds()
        return part

    def count(self) -> float:
        ledger = self._ledger
        return min(
            ledger.queries_left - self._control.reserve.queries,
            self._last_query - ledger.queries,
            (self._last_wave - ledger.evaluator.waves) * self.width,
        )

    def _by_clock(self) -> float:
        if not self._control.has_time_limit:
            return math.inf
        return int(min(tuning().time_share * self._seconds() / self._clock.seconds(), 1e12)) * self.width

    def _seconds(self) -> float:
        return max(self._control.seconds_left() - self._spare_seconds, 0.0)


class _WaveClock:
    """The time that a wave takes, with the solver's own work. Values from a journal take no wave."""

    def __init__(self, ledger: Ledger, control: Control) -> None:
        self._evaluator, self._control = ledger.evaluator, control
        self._waves, self._time = 0, control.elapsed()
        self._latest: deque[float] = deque(maxlen=7)

    def seconds(self) -> float:
        evaluator, now = self._evaluator, self._control.elapsed()
        if waves := evaluator.waited_waves - self._waves:
            # The first wave also starts the workers, and any may wait for compilation. The median ignores that.
            each = (now - self._time) / waves
            self._latest.append(each if self._latest else min(each, 1.2 * evaluator.seconds_a_call + 1e-4))
            self._waves, self._time = evaluator.waited_waves, now
        return max(statistics.median_low(self._latest or [0.0]), 1e-7)
