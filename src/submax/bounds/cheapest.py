"""A proven lower bound on the cost of reaching a value. It is kept as an upper bound on minus that cost."""

import math
from collections.abc import Callable

import numpy as np

from submax.bounds.gains import GainRounding
from submax.bounds.one_row import fill
from submax.bounds.region import Vertex
from submax.bounds.tightening import Tightening
from submax.core.checks import Floats, Items
from submax.core.matrices import is_whole
from submax.core.rounding import ROUNDOFF
from submax.objectives.base import measure_of
from submax.objectives.terms.majorant import Box
from submax.runtime.branch import Branch
from submax.runtime.problem import Problem


class Target:
    """The sets worth at least `level`, and their costs."""

    def __init__(self, problem: Problem, level: float) -> None:
        self._problem, self.level = problem, level
        self.unit = _common_unit(problem.costs)  # Every set's cost is a multiple of it, unless it is 0.

    def cost_of(self, items: Items) -> float:
        return math.fsum(self._problem.costs[items].tolist())

    def covers(self) -> "Covers":
        """For a problem that has been prepared."""
        return Covers(self._problem, self.level, Box(self._problem.include, self._problem.items))


class Covers:
    """Those within a box.

    If f ≤ a + g·x, each of them has g·x ≥ level − a. So at any price ρ > 0 of a unit of value, it costs at least
    ρ·(level − a) − Σ max(0, ρ·g − c). Greedy suggests ρ; the bound is always this sum.
    """

    def __init__(
        self, problem: Problem, level: float, box: Box, admits: Callable[[Box], bool] | None = None
    ) -> None:
        """`admits` is false for a box in which the limits cannot be met."""
        self._problem, self._level, self.box, self._admits = problem, level, box, admits
        self._costs, self._paid = problem.costs[box.free], math.fsum(problem.costs[box.taken].tolist())
        self.cost, self.highest = 300.0 * len(box.free), -self._paid

    def within(self, box: Box) -> "Covers | None":
        value, error = measure_of(self._problem.objective, np.sort(np.concatenate(box)))
        is_open = value + 2 * error >= self._level and (self._admits is None or self._admits(box))
        return Covers(self._problem, self._level, box, self._admits) if is_open else None

    def vertex(self, constant: float, slopes: Floats) -> Vertex:
        need = need_of(self._problem, self._level, constant)
        return cheapest_vertex(need, slopes, self._costs, self._paid)

    def tightest(self, constant: float, slopes: Floats) -> float:
        return self.vertex(constant, slopes).bound


def need_of(problem: Problem, level: float, constant: float) -> float:
    """No more than what a majorant's slopes add up to on a cover."""
    need = level - constant
    return need - (problem.claims.margin + 2 * ROUNDOFF * abs(need))


def cheapest_vertex(need: float, slopes: Floats, costs: Floats, paid: float) -> Vertex:
    """Minus the least that `paid` + costs·x can be if slopes·x ≥ `need`. No cost is negative."""
    doubt = 64 * ROUNDOFF * float(costs.max(initial=0.0))
    worth, surplus, x, reduced = fill(slopes, costs, slopes, need, True)  # Of a unit of cost: 1/ρ.
    if worth > 1e-290:
        least = paid + (need - surplus) / worth
        least -= 8 * ROUNDOFF * (abs(paid) + (abs(need) + surplus) / worth)
        if math.isfinite(least):
            return Vertex(-least, x, reduced / worth, doubt, 1 / worth)
    return Vertex(-paid, x, -costs, doubt)


class CostCertificate(Tightening):
    """The candidates that it is given have minus their cost as their value."""

    _asks_last_gains = True  # They show which items nothing can replace.

    def __init__(self, branch: Branch, target: Target) -> None:
        super().__init__(branch, target.covers())
        self._target, self._margin = target, branch.problem.claims.margin
        self._least = target.cost_of(branch.problem.include)

    @property
    def bound(self) -> float:
        return -self._least if self._margin == self._branch.problem.claims.margin else 0.0

    def prove_from_first_gains(self) -> None:
        if (rounding := GainRounding(self._branch.problem)).is_bounded:
            self._prove(self._region.tightest(rounding.above(0.0), rounding.first_gains()))

    def prove_at_least(self, cost: float) -> None:
        self._prove(-cost)

    def revise(self) -> None:
        """Prove anew what still holds, if a user's function has turned out to round more than was allowed for."""
        problem = self._branch.problem
        if self._margin != problem.claims.margin:
            self._margin, self._least = problem.claims.margin, self._target.cost_of(problem.include)
            self.prove_from_first_gains()
            for relaxation in self._relaxations:
                if math.isfinite(relaxation.bound):
                    relaxation.bound = self._region.tightest(
                        relaxation.constant, relaxation.slopes[problem.items]
                    )
                    self._prove(relaxation.bound)

    def _prove(self, bound: float) -> None:
        least, unit = -bound, self._target.unit
        if unit and 0 < least < math.inf:
            least = unit * math.ceil(least / unit * (1 - 4 * ROUNDOFF))
        self._least = max(self._least, least)

    @property
    def _unit(self) -> float:
        return self._target.unit

    def _worth(self, items: Items) -> float:
        problem = self._branch.problem
        is_cover = problem.objective.value(items) >= self._target.level and problem.is_feasible(items)
        return -self._target.cost_of(items) if is_cover else -math.inf


def _common_unit(costs: Floats) -> float:
    paid = costs[costs > 0]
    if len(paid) and paid.min() == paid.max():
        return float(paid[0])
    return float(np.gcd.reduce(paid.astype(np.int64))) if is_whole(paid) and paid.sum() < 2**48 else 0.0
