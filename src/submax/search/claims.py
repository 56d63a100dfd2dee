"""What a run may say about its answer: the bounds that it has proven, and the promises that they rest on."""

import functools
import math

from submax.core.rounding import ROUNDOFF
from submax.objectives.base import Objective


class Claims:
    """Evaluations of a user's function can refute a promise at any time, and what was built on it goes too."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self.is_submodular = True
        self.is_nonnegative = objective.nonnegative
        self.fall = 0.0  # By how much an item was seen to lower a value that was promised never to fall.
        self.most_items = (
            math.inf
        )  # Beside the included ones, if the user's systems have the k that they state.
        self.error = 0.0  # The most that rounding has moved a sum that was evaluated set by set.
        self.gains_in_a_bound = 0  # No bound adds up more gains than this.
        self._lowest, self._highest = math.inf, -math.inf  # Of the values seen.
        self._doubt = 0.0  # The worst breach of a promise that could still be the function's own rounding.
        self._bound = self._monotone_bound = math.inf

    @functools.cached_property
    def is_monotone(self) -> bool:
        return self._objective.monotone

    @property
    def bound(self) -> float:
        """The lowest that still stands."""
        if not self.is_submodular:
            return math.inf
        bound = self._bound if self.fall else min(self._bound, self._monotone_bound)
        return bound + self.gains_in_a_bound * self._doubt

    def prove(self, bound: float, *, if_monotone: bool = False) -> None:
        if if_monotone:
            self._monotone_bound = min(self._monotone_bound, bound)
        else:
            self._bound = min(self._bound, bound)

    def see_values(self, lowest: float, highest: float) -> None:
        self._lowest, self._highest = min(self._lowest, lowest), max(self._highest, highest)
        if lowest < -self._tolerance(1e-13, 1e-9):
            self.is_nonnegative = False

    def see_gain(self, gain: float) -> None:
        """What adding one or more items did to a value."""
        if gain >= 0 or not self.is_monotone:
            return
        if -gain > self._tolerance(1e-13, 1e-9):
            self.is_monotone, self.fall = False, -gain
        else:
            self._tolerate(-gain)

    def see_growth(self, growth: float) -> None:
        """By how much a gain, or a value, exceeded what diminishing returns allow."""
        if growth > self._tolerance(3e-7, 1e-5):  # The function may compute in float32.
            self.is_submodular = False
        else:
            self._tolerate(growth)

    def _tolerate(self, breach: float) -> None:
        self._doubt = max(self._doubt, breach - self._tolerance(8 * ROUNDOFF, 0))

    def _tolerance(self, of_size: float, of_range: float) -> float:
        size, span = max(-self._lowest, self._highest, 0.0), max(self._highest - self._lowest, 0.0)
        return of_size * size + of_range * span + 4 * self.error
