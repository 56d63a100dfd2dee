"""What the values of a user's function reveal in passing: the best sets so far, and promises that are broken."""

import math
from collections.abc import Callable

import numpy as np

from submax.core.batches import Neighbours, SetBatch
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.rounding import ROUNDOFF
from submax.runtime.candidate import Candidate
from submax.runtime.problem import Problem


class Witness:
    """It keeps the best sets for a run that is cut short, and tells the problem's claims what it sees."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.best: Candidate | None = None  # Of the feasible sets that an algorithm asked about.
        self.promising: Candidate | None = None  # The same, though it may miss a minimum.

    def see(self, sets: SetBatch, values: Floats, first: int) -> None:
        """The sets before the `first` were not asked about by an algorithm. A value of NaN is missing."""
        problem, (lowest, highest) = self._problem, _extremes(values)
        problem.claims.see_values(lowest, highest)
        problem.claims.see_step(problem.claims.base, lowest)  # Every set holds the included items.
        if self.best is None or highest > self.best.value:
            self.promising = self._best_of(sets, values, first, self.promising, problem.is_within_limits)
            self.best = (
                self._best_of(sets, values, first, self.best, problem.is_feasible)
                if problem.limits.has_minimums
                else self.promising
            )

    def derive(self, sets: Neighbours, values: Floats, numbers: Items, out: Floats) -> None:
        """Write f(S + u) − f(S − u) for each flip but the first. The sets have `values[numbers]`."""
        claims = self._problem.claims
        before, after, growth, size = _derive(values, numbers, *sets, self._problem.singles, out)
        claims.see_step(before, after)
        if growth > 0:
            claims.see_growth(growth, max(size, abs(claims.base)), claims.error)

    def _best_of(
        self,
        sets: SetBatch,
        values: Floats,
        first: int,
        record: Candidate | None,
        is_valid: Callable[[Items], bool],
    ) -> Candidate | None:
        """`record`, unless a valid set from the `first` on is better."""
        better = first + (values[first:] > (-math.inf if record is None else record.value)).nonzero()[0]
        for place in better[(-values[better]).argsort(kind="stable")].tolist():
            if is_valid(items := sets[place]):
                return Candidate(
                    np.concatenate((self._problem.include, self._problem.optional(items))),
                    float(values[place]),
                )
        return record


@kernel
def _extremes(values: Floats) -> tuple[float, float]:
    """The lowest and the highest that are not NaN."""
    lowest, highest = np.inf, -np.inf
    for value in values:
        lowest = value if value < lowest else lowest
        highest = value if value > highest else highest
    return lowest, highest


@kernel
def _derive(
    values: Floats, numbers: Items, base: Items, flips: Items, singles: Floats, out: Floats
) -> tuple[float, float, float, float]:
    """Write f(S + u) − f(S − u) for each flip but the first.

    Returns the two values of the lowest. Then the most by which one exceeds the item's first gain, which none
    should, and the size of the numbers behind that.
    """
    before = after = growth = size = 0.0
    for i in range(1, len(flips)):
        low, high = 0, len(base)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if base[middle] < flips[i] else (low, middle)
        without, within = values[numbers[0]], values[numbers[i]]
        if low < len(base) and base[low] == flips[i]:
            without, within = within, without
        out[i - 1], first = within - without, singles[flips[i]]
        if out[i - 1] < after - before:
            before, after = without, within
        own_size = max(abs(without), abs(within), abs(first))
        if first > -np.inf and out[i - 1] - first - growth > 8 * ROUNDOFF * (own_size - size):
            growth, size = out[i - 1] - first, own_size
    return before, after, growth, size
