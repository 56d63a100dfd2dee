"""The search for the lowest bound among the terms' linear majorants."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from submax.bounds.region import Region
from submax.core.checks import Floats, Items
from submax.core.rounding import ROUNDOFF
from submax.objectives.terms.majorant import Majorant
from submax.search.control import Control, relative_gap
from submax.search.problem import Problem

_SMOOTHING = 0.2  # The newest vertex's weight in the point that subgradients are taken at.
# The step length grows with each better bound, and is cut after `_PATIENCE` steps without one.
_FIRST_LENGTH, _GROWTH, _PATIENCE, _CUT = 0.5, 1.1, 2, 0.7


class Relaxation:
    """Every step gives f(S) ≤ a + g·x for all S, and so a bound. Stopping at any time is safe.

    Arrays run over all items.
    """

    def __init__(
        self,
        problem: Problem,
        region: Region,
        majorants: Sequence[tuple[float, Majorant]],
        incumbent: Items,
        control: Control,
        prove: Callable[[float], None],
    ) -> None:
        self._problem, self._region, self._majorants, self._control = problem, region, majorants, control
        self._prove = prove
        self.cost = sum(majorant.cost for _, majorant in majorants) + region.cost
        self.is_fixed = all(majorant.is_fixed for _, majorant in majorants)
        self.bound = math.inf
        self.x = np.zeros(problem.n)  # How often recent steps chose each item: near the relaxation's optimum.
        self.x[incumbent] = 1
        self.constant, self.slopes = math.inf, np.zeros(problem.n)  # Of the best step.
        self.reduced = np.zeros(problem.n)  # Those slopes, less the price of the limits that an item uses.
        self.rate = 1.0
        self.parts: list[tuple[float, Floats]] = []  # Each term's own majorant at that step, and its setting.
        self.settings: list[Any] = []
        self._recent = self.x.copy()
        self._steps, self._stalled, self._length = 0, 0, _FIRST_LENGTH

    def improve(self, steps: int, value: float) -> None:
        """Take up to `steps` steps toward `value`, that of the best set known."""
        checkpoint = math.inf
        for step in range(steps):
            if self._control.stopped() or self.is_close(value):
                return
            if step % 25 == 0:
                if step > 25 and checkpoint - self.bound < 0.01 * (self.bound - value):
                    return
                checkpoint = self.bound
            if not self._step(value):
                return

    def loosen(self) -> None:
        """Take long steps again, which gets a search that has stalled going."""
        self._length = max(self._length, _FIRST_LENGTH)

    def is_close(self, value: float) -> bool:
        return math.isfinite(self.bound) and relative_gap(value, self.bound) <= self._control.gap

    def _step(self, value: float) -> bool:
        """One step, and whether another could help."""
        problem = self._problem
        parts = [majorant.linear() for _, majorant in self._majorants]
        constant, slopes = add_majorants(problem, [weight for weight, _ in self._majorants], parts)
        if not (math.isfinite(constant) and np.isfinite(slopes).all()):
            return False
        vertex = self._region.vertex(constant, slopes[problem.items])
        bound = vertex.bound
        self._stalled += 1
        if bound < self.bound:
            self.bound, self.slopes, self.constant, self._stalled = bound, slopes, constant, 0
            self.reduced[problem.items], self.rate = vertex.reduced, vertex.rate
            self.parts, self.settings = parts, [majorant.setting() for _, majorant in self._majorants]
            self._length = min(self._length * _GROWTH, 2.0)
            self._prove(bound)
        elif self._stalled == _PATIENCE:
            self._stalled, self._length = 0, self._length * _CUT

        x = np.zeros(problem.n)
        x[problem.items], x[problem.include] = vertex.x, 1
        self._steps += 1
        rate = 2 / (self._steps + 3)
        self.x += max(rate, 0.02) * (x - self.x)
        self._recent += _SMOOTHING * (x - self._recent)
        # Polyak's rule: the step that would reach `value` if the bound fell at its present rate.
        fall = sum(weight * majorant.aim(self._recent, x) for weight, majorant in self._majorants)
        excess = min(bound - value, 2 * (self.bound - value)) / vertex.rate
        for _, majorant in self._majorants:
            majorant.move(self._length * max(excess, 0.0) / fall if fall > 1e-100 else 0.0, rate)
        return not self.is_fixed

    def finish(self) -> float:
        """The bound, after the slower tightening that only the best step is worth."""
        if math.isfinite(self.bound) and not self._control.stopped():
            self.bound = min(
                self.bound, self._region.tightest(self.constant, self.slopes[self._problem.items])
            )
        return self.bound


def add_majorants(
    problem: Problem, weights: Sequence[float], parts: Sequence[tuple[float, Floats]]
) -> tuple[float, Floats]:
    """The weighted sum of linear majorants, with the included items moved into the constant."""
    slack = ROUNDOFF * (len(parts) + 4)
    constant, slopes = 0.0, np.zeros(problem.n)
    for weight, (own_constant, own_slopes) in zip(weights, parts, strict=True):
        constant += weight * (own_constant + slack * abs(own_constant))
        slopes += weight * (own_slopes + slack * np.abs(own_slopes))
    total = math.fsum([constant, *slopes[problem.include].tolist()])
    return total + ROUNDOFF * abs(total), slopes
