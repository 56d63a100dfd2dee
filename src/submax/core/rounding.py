"""Numbers that know how far rounding can have moved them, and sums that keep twice the digits."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from submax.core.checks import Floats
from submax.core.jit import kernel

ROUNDOFF = float(np.finfo(np.float64).eps)  # Twice what one operation can be off by, relatively.


class Measure(NamedTuple):
    value: float
    error: float  # The true value is no further away.


class Precise(NamedTuple):
    """A `Measure` with more digits than a float has, for where large numbers cancel."""

    value: Fraction
    error: float

    def times(self, factor: float | Fraction) -> "Precise":
        return Precise(Fraction(factor) * self.value, abs(float(factor)) * self.error)

    def plus(self, other: "Precise") -> "Precise":
        return Precise(self.value + other.value, self.error + other.error)

    def rounded(self) -> Measure:
        return Measure(float(self.value), self.error + ROUNDOFF * abs(float(self.value)))


def has_cancelled(total: Any, magnitude: Any) -> Any:
    """Whether a sum, or each of an array, has lost three digits or more, given the sum of its addends' magnitudes."""
    return 1e3 * abs(total) < magnitude


def weighted_sum(
    weights: Sequence[float], measures: Sequence[Measure], refined: Callable[[], Precise]
) -> Measure:
    """Where the measures cancel, `refined` is asked for the same sum with more digits."""
    total = magnitude = error = 0.0
    for weight, measure in zip(weights, measures, strict=True):
        total += weight * measure.value
        magnitude += weight * abs(measure.value)
        error += weight * measure.error
    if has_cancelled(total, magnitude):
        return refined().rounded()
    return Measure(total, error + ROUNDOFF * len(weights) * magnitude)


def precise_sum(numbers: Floats) -> Precise:
    return from_carries(*_carried_sum(np.array(numbers, np.float64)), len(numbers))


def from_carries(total: float, carried: float, carried_magnitude: float, count: int) -> Precise:
    """The sum of `count` numbers from `add_carrying`. Only adding up the carries has rounded."""
    return Precise(Fraction(total) + Fraction(carried), ROUNDOFF * count * carried_magnitude)


@kernel
def add_carrying(sums: tuple[float, float, float], number: float) -> tuple[float, float, float]:
    """Add to a total, to the sum of what its additions rounded off (Knuth's TwoSum), and to their magnitudes."""
    total = sums[0] + number
    arrived = total - sums[0]
    carry = (sums[0] - (total - arrived)) + (number - arrived)
    return total, sums[1] + carry, sums[2] + abs(carry)


@kernel
def _carried_sum(numbers: Floats) -> tuple[float, float, float]:
    sums = (0.0, 0.0, 0.0)
    for number in numbers:
        sums = add_carrying(sums, number)
    return sums
