"""How many evaluations a run can still pay for, by `max_queries` and by the clock."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.runtime.control import Control


@dataclass(frozen=True)
class Budget:
    """It is spent in waves. A wave is `width` evaluations that run at once, and so take the time of one.

    A step that is to spend only a part gets a budget that ends earlier.
    """

    ledger: Ledger
    control: Control
    clock: "_WaveClock"
    width: int
    last_wave: float
    last_query: float = math.inf
    spare_seconds: float = 0.0

    @classmethod
    def of_run(cls, ledger: Ledger, control: Control) -> "Budget":
        cap, workers = ledger.evaluator.cap, ledger.evaluator.width
        # A few very wide waves would leave no chance to act on what they show.
        width = int(max(1, min(workers, cap / tuning().fewest_waves)))
        # Workers that a wave leaves idle are not made up for by further waves.
        last_wave = math.ceil(cap / workers) if width == workers and cap < math.inf else math.inf
        return cls(ledger, control, _WaveClock(ledger, control), width, last_wave)

    @property
    def is_limited(self) -> bool:
        return self.control.has_time_limit or self.by_count() < math.inf

    @property
    def reason(self) -> str:
        """The status of a run that ends because the budget is spent."""
        return "time_limit" if self._by_clock() < self.by_count() else "max_queries"

    def queries(self) -> float:
        """Those that are left: a whole number, or infinity."""
        return max(min(self.by_count(), self._by_clock()), 0)

    def by_count(self) -> float:
        """What `queries` would be without a time limit."""
        ledger = self.ledger
        return min(
            ledger.queries_left - self.control.reserve.queries,
            self.last_query - ledger.queries,
            (self.last_wave - ledger.evaluator.waves) * self.width,
        )

    def at_most(self, queries: float) -> "Budget":
        return replace(self, last_query=min(self.last_query, self.ledger.queries + float(np.floor(queries))))

    def within_waves(self, waves: int) -> "Budget":
        return replace(self, last_wave=min(self.last_wave, self.ledger.evaluator.waves + waves))

    def share(self, share: float) -> "Budget":
        """Of the queries, in whole waves, and of the time."""
        queries = float(np.round(share * self.by_count() / self.width)) * self.width
        return self.at_most(queries).leaving_time(1 - share, 0)

    def leaving_time(self, share: float, queries: int) -> "Budget":
        """It leaves a share of the time, and at least that of so many queries."""
        if not self.control.has_time_limit:
            return self
        seconds = max(share * self._seconds(), math.ceil(queries / self.width) * self.clock.seconds())
        return replace(self, spare_seconds=self.spare_seconds + seconds)

    def one_by_one(self) -> "Budget":
        """For a step whose result is not to depend on the number of workers."""
        return self if self.control.has_time_limit else replace(self, width=1, last_wave=math.inf)

    def _by_clock(self) -> float:
        if not self.control.has_time_limit:
            return math.inf
        return int(min(tuning().time_share * self._seconds() / self.clock.seconds(), 1e12)) * self.width

    def _seconds(self) -> float:
        return max(self.control.seconds_left() - self.spare_seconds, 0.0)


class _WaveClock:
    """The time that a wave takes, with the solver's own work. Values from a journal take no wave."""

    def __init__(self, ledger: Ledger, control: Control) -> None:
        self._evaluator, self._control = ledger.evaluator, control
        self._waves, self._time, self._first = 0, control.elapsed(), 0.0
        self._latest: deque[float] = deque(maxlen=7)

    def seconds(self) -> float:
        evaluator, now = self._evaluator, self._control.elapsed()
        if waves := evaluator.waited_waves - self._waves:
            each = (now - self._time) / waves
            if self._waves:
                self._latest.append(each)
            else:  # The first wave also starts the workers.
                self._first = min(each, 1.2 * evaluator.seconds_a_call + 1e-4)
            self._waves, self._time = evaluator.waited_waves, now
        # The median ignores a wave that had to wait for compilation.
        return max(statistics.median_low(self._latest or [self._first]), 1e-7)
