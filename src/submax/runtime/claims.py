"""What a run may say about its answer: the bounds that it has proven, and the promises that they rest on."""

import functools
import math
import statistics

from submax.core.rounding import ROUNDOFF
from submax.objectives.base import Objective
from submax.objectives.custom.function import is_noisy, is_submodular

_SINGLE = 3e-7  # A few roundings of a function that computes in float32, relatively.


class Claims:
    """Evaluations of a user's function can refute a promise at any time, and what was built on it goes too."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self.is_said_to_be_noisy = is_noisy(objective)
        self.is_said_to_be_submodular = self.is_submodular = is_submodular(objective)
        self.is_nonnegative = objective.nonnegative
        self.is_refuted = False  # Whether a value fell that was promised never to.
        self.fall = 0.0  # By how much, if that cannot have been rounding in float32.
        self.repeats = 0  # How often a set has been evaluated again.
        self.noise: tuple[float, float] | None = None  # Two values of one set.
        self.deviation = 0.0  # The standard deviation of that set's values.
        self.has_stated_k = True
        self.refused_item: int | None = None  # One that the user's test refuses alone, and accepts in a set.
        self.base = -math.inf  # The value of the included items.
        self.most_items = math.inf  # Beside those, if the user's systems have the k that they state.
        self.error = 0.0  # The most that rounding has moved a sum that was evaluated set by set.
        self.largest_part = (
            0.0  # The highest value of a user's function within such a sum, which it rounds by.
        )
        self.gains_in_a_bound = 0  # No bound adds up more gains than this.
        self._highest = -math.inf  # Of the values seen.
        self._doubt = 0.0  # The worst breach of a promise that could still be the function's own rounding.
        self._bound = self._monotone_bound = math.inf

    @functools.cached_property
    def is_monotone(self) -> bool:
        return self._objective.monotone

    @property
    def is_noisy(self) -> bool:
        return self.is_said_to_be_noisy or self.noise is not None

    @property
    def seems_submodular(self) -> bool:
        """What a search may go by. Noise seems to refute diminishing returns, and need not."""
        return self.is_said_to_be_submodular if self.is_noisy else self.is_submodular

    @property
    def can_be_proven(self) -> bool:
        return self.is_submodular and not self.is_noisy

    @property
    def is_in_doubt(self) -> bool:
        """Whether the function has broken a promise, or seems to have through its noise."""
        return (
            self.is_refuted or self.is_submodular != self.is_said_to_be_submodular or self.noise is not None
        )

    @property
    def bound(self) -> float:
        """The lowest that still stands."""
        if not self.can_be_proven:
            return math.inf
        bound = self._bound if self.is_refuted else min(self._bound, self._monotone_bound)
        return bound + self.margin

    @property
    def margin(self) -> float:
        """What a user's function may exceed a majorant by, through the rounding that it has been seen to do."""
        return self.gains_in_a_bound * self._doubt

    def prove(self, bound: float, *, if_monotone: bool = False) -> None:
        if if_monotone:
            self._monotone_bound = min(self._monotone_bound, bound)
        else:
            self._bound = min(self._bound, bound)

    def see_values(self, lowest: float, highest: float) -> None:
        self._highest = max(self._highest, highest)
        if lowest < -self._rounding(0.0, 0.0, 1e-9):
            self.is_nonnegative = False

    def see_step(self, before: float, after: float) -> None:
        """The values of a set and of a larger one."""
        fall, size = before - after, max(abs(before), abs(after))
        if fall <= 0 or not (self.is_monotone or self.is_refuted):
            return
        if fall <= self._rounding(size, 1e-13, 1e-9):
            if self.is_monotone:
                self._doubt = max(self._doubt, fall - 8 * ROUNDOFF * size - 4 * self.error)
            return
        self.is_monotone, self.is_refuted = False, True
        if fall > _SINGLE * size or not all(map(_fits_single_precision, (before, after))):
            self.fall = max(self.fall, fall)

    def see_growth(self, growth: float, size: float, error: float) -> None:
        """By how much a gain or a value exceeded what diminishing returns allow, among values up to `size`."""
        if growth > self._rounding(size, _SINGLE, 1e-5):
            self.is_submodular = False
        else:
            self._doubt = max(self._doubt, growth - 8 * ROUNDOFF * size - 4 * error)

    def see_repeats(self, first: float, later: list[float]) -> None:
        """Values of the same set."""
        self.repeats += len(later)
        for second in later:
            size = max(abs(first), abs(second))
            if abs(first - second) > self._rounding(size, _SINGLE, 1e-5):
                self.noise = self.noise or (first, second)
            else:
                self.see_growth(abs(first - second), size, self.error)
        if self.noise is not None and later:
            self.deviation = statistics.stdev([first, *later])

    def _rounding(self, size: float, of_size: float, of_range: float) -> float:
        """What a function may round off. A vast penalty on some other set is no excuse."""
        base = self.base if math.isfinite(self.base) else 0.0
        size = max(size, self._highest, abs(base), self.largest_part)
        return of_size * size + of_range * (size - abs(base)) + 4 * self.error


def _fits_single_precision(number: float) -> bool:
    return (math.frexp(number)[0] * 2**24).is_integer()
