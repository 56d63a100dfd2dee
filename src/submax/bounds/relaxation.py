"""The search for the lowest bound among the terms' linear majorants."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from submax.bounds.region import Pricing, Region, Vertex
from submax.core.checks import Floats, Items
from submax.core.jit import lean
from submax.core.rounding import ROUNDOFF
from submax.objectives.terms.majorant import Majorant
from submax.runtime.control import Control

Majorants: TypeAlias = Sequence[tuple[float, Majorant]]

_SMOOTHING = 0.2  # The newest vertex's weight in the point that subgradients are taken at.
# The step length grows with each better bound, and is cut after so many steps without one.
_GROWTH, _PATIENCE = 1.1, 2
_STEP_COST = 2e5  # Of Python's part, in the units of `Term.gain_cost`.


class Pace(NamedTuple):
    """Steps start with `length`, which is multiplied by `cut` when they stall.

    The search is given up once a `window` of steps has closed less than a share `progress` of the way.
    """

    length: float
    cut: float
    window: int
    progress: float


BRISK = Pace(0.5, 0.7, 25, 0.01)  # Most of the way within a hundred steps.
PATIENT = Pace(0.05, 0.85, 60, 0.02)  # The rest of it, within a few hundred more.


class Relaxation:
    """Every step gives f(S) ≤ a + g·x for all S in the region, and so a bound. Stopping at any time is safe.

    Arrays run over all items. `x` is the fractional set to start from, which counts as `age` steps.
    """

    def __init__(
        self, region: Region, majorants: Majorants, x: Floats, control: Control, age: int = 0
    ) -> None:
        self.region, self.majorants, self._control = region, majorants, control
        self._weights = [weight for weight, _ in majorants]
        self.is_fixed = all(majorant.is_fixed for _, majorant in majorants)
        self.bound = math.inf
        self.x = x  # How often recent steps chose each item: near the relaxation's optimum.
        self.constant, self.slopes = math.inf, np.zeros(len(x))  # Of the best step.
        self.reduced = np.zeros(len(x))  # Those slopes, less the price of the limits that an item uses.
        self.rate, self.doubt = 1.0, 0.0  # As in `Vertex`.
        self.parts: list[tuple[float, Floats]] = []  # Each term's own majorant at that step, and its setting.
        self.settings: list[Any] = []
        self._recent, self._vertex = x.copy(), np.zeros(len(x))
        self._vertex[region.box.taken] = 1
        self._steps, self._stalled = age, 0
        self.set_pace(BRISK)

    @property
    def cost(self) -> float:
        """Of a step."""
        return sum(majorant.cost for _, majorant in self.majorants) + self.region.cost + _STEP_COST

    @property
    def solution(self) -> Floats:
        """The best guess at the relaxation's optimum. With fixed majorants, a single step finds it."""
        return self._vertex if self.is_fixed else self.x

    @np.errstate(over="ignore", invalid="ignore")  # A step that is not finite ends the search.
    def improve(
        self, steps: int, value: float, enough: float, prove: Callable[[float], None] | None = None
    ) -> bool:
        """Step toward `value`, that of the best set known, until the bound is below `enough`.

        Returns whether it was still on its way when the `steps` ran out.
        """
        checkpoint, (_, _, window, progress) = math.inf, self._pace
        for step in range(steps):
            if self._control.stopped() or self.bound < enough:
                return False
            if step % window == 0:
                if step > window and checkpoint - self.bound < progress * (self.bound - enough):
                    return False
                checkpoint = self.bound
            before = self.bound
            can_go_on = self._step(value)
            if prove is not None and self.bound < before:
                prove(self.bound)
            if not can_go_on:
                return False
        return True

    def likeliest(self, items: Items, value: float, count: int) -> Items:
        """Up to `count` of `items`, by falling reduced slope, without those that no set above `value` can hold."""
        items = items[self.bound + self.reduced[items] > value]
        return items[np.argsort(-self.reduced[items], kind="stable")[:count]]

    def set_pace(self, pace: Pace) -> None:
        """Also gets a search that has stalled going again."""
        self._pace, self._length = pace, pace.length

    def narrowed(self, region: Region) -> "Relaxation":
        """Goes on with the same step length, in a part of the region."""
        part = start_in(region, self.majorants, self.x.copy(), self._control, self._steps)
        part.set_pace(self._pace._replace(length=self._length))
        return part

    def _step(self, value: float) -> bool:
        """One step, and whether another could help."""
        taken, free = self.region.box
        parts = [majorant.linear() for _, majorant in self.majorants]
        constant, slopes = add_majorants(taken, self._weights, parts)
        if not math.isfinite(constant + slopes.sum()):
            return False
        vertex = self._solve(constant, slopes[free])
        self._stalled += 1
        if vertex.bound < self.bound:
            self.bound, self.slopes, self.constant, self._stalled = vertex.bound, slopes, constant, 0
            self.reduced[free], self.rate, self.doubt = vertex.reduced, vertex.rate, vertex.doubt
            self.parts, self.settings = parts, [majorant.setting() for _, majorant in self.majorants]
            self._length = min(self._length * _GROWTH, 2.0)
        elif self._stalled == _PATIENCE:
            self._stalled, self._length = 0, self._length * self._pace.cut

        self._steps += 1
        rate, fall = 2 / (self._steps + 3), 0.0
        _follow(free, vertex.x, max(rate, 0.02), self._vertex, self.x, self._recent)
        # Polyak's rule: the step that would reach `value` if the bound fell at its present rate.
        for weight, majorant in self.majorants:
            fall += weight * majorant.aim(self._recent, self._vertex)
        excess = min(vertex.bound - value, 2 * (self.bound - value)) / vertex.rate
        for _, majorant in self.majorants:
            majorant.move(self._length * max(excess, 0.0) / fall if fall > 1e-100 else 0.0, rate)
        return not self.is_fixed

    def _solve(self, constant: float, slopes: Floats) -> Vertex:
        if self.majorants and isinstance(last := self.majorants[-1][1], Pricing):
            return last.vertex(self.region.box, constant, slopes)
        return self.region.vertex(constant, slopes)

    def finish(self) -> float:
        """The bound, after the slower tightening that only the best step is worth."""
        if math.isfinite(self.bound) and not self._control.stopped():
            return min(self.bound, self.region.tightest(self.constant, self.slopes[self.region.box.free]))
        return self.bound


def start_in(region: Region, majorants: Majorants, x: Floats, control: Control, age: int) -> Relaxation:
    """From copies of `majorants` that hold in a larger region."""
    own = [(weight, copy.copy(majorant)) for weight, majorant in majorants]
    for _, majorant in own:
        majorant.narrow(region.box)
    start = np.zeros(len(x))
    start[region.box.free], start[region.box.taken] = x[region.box.free], 1
    return Relaxation(region, own, start, control, age)


@lean
def _follow(free: Items, shares: Floats, rate: float, vertex: Floats, x: Floats, recent: Floats) -> None:
    for i, item in enumerate(free):
        vertex[item] = shares[i]
        x[item] += rate * (shares[i] - x[item])
        moved = recent[item] + _SMOOTHING * (shares[i] - recent[item])
        recent[item] = moved if moved > 1e-3 else 0.0  # A subgradient reads the row of every item above 0.


def add_majorants(
    taken: Items, weights: Sequence[float], parts: Sequence[tuple[float, Floats]]
) -> tuple[float, Floats]:
    """The weighted sum of linear majorants, with the `taken` items moved into the constant."""
    constant, slopes = parts[0]
    if len(parts) > 1 or weights[0] != 1:
        slack = ROUNDOFF * (len(parts) + 4)
        constant, slopes = 0.0, np.zeros(len(slopes))
        for weight, (own_constant, own_slopes) in zip(weights, parts, strict=True):
            constant += weight * (own_constant + slack * abs(own_constant))
            slopes += weight * (own_slopes + slack * np.abs(own_slopes))
    total = math.fsum([constant, *slopes[taken].tolist()])
    return total + ROUNDOFF * abs(total), slopes
