"""The best selection that a run has found."""

import math

import numpy as np

from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.runtime.candidate import Candidate
from submax.runtime.control import Control, Reserve
from submax.runtime.problem import Problem


class Incumbent:
    """Strategies offer it what they find, and it only ever improves. For a cover, a value is minus a cost."""

    def __init__(self, problem: Problem, control: Control) -> None:
        self._problem, self._control = problem, control
        self._best: Candidate | None = None
        self.reached = 0.0  # The objective's value, for a cover.
        self.is_complete = False  # Whether a construction such as greedy has run to its end.
        self.partial: Items | None = None  # What one had built when it was stopped. The run fills it up.

    @property
    def is_empty(self) -> bool:
        return self._best is None

    @property
    def best(self) -> Candidate:
        assert self._best is not None
        return self._best

    @property
    def value(self) -> float:
        return -math.inf if self._best is None else self._best.value

    def offer(self, found: Candidate, reached: float = 0.0) -> bool:
        """Keep `found` if it is better, and say whether it was."""
        if self._best is not None and found.value <= self._best.value:
            is_tied = found.value == self._best.value
            if not is_tied or self._rank(found.items, reached) <= self._rank(self._best.items, self.reached):
                return False
        if self._problem.limits.has_minimums and not self._problem.is_feasible(found.items):
            return False  # A step that is stopped may leave a minimum unmet.
        self._best, self.reached = found, reached
        return True

    def trim(self, lean: Candidate) -> None:
        """Go on with the same selection less its idle items, whose value may differ in the last digits."""
        self._best = lean

    def complete(self) -> None:
        """There is nothing left to fill up, so the run need keep back only the time to put its answer in order."""
        self.is_complete, self.partial = True, None
        self._control.reserve = Reserve(seconds=min(self._control.reserve.seconds, tuning().overtime_seconds))

    def _rank(self, items: Items, reached: float) -> tuple[bool, int, float]:
        """Among equal values: adding nothing to the user's start, then fewer items, then more to spare."""
        problem = self._problem
        is_kept = problem.start is not None and bool(np.isin(problem.optional(items), problem.start).all())
        return is_kept, -len(items), reached
