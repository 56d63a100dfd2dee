"""A proven lower bound on the cost of reaching a value. It is kept as an upper bound on minus that cost."""

import math

import numpy as np

from submax.bounds.gains import GainRounding
from submax.bounds.region import Vertex
from submax.bounds.tightening import Tightening
from submax.core.checks import Floats, Items
from submax.core.matrices import is_whole
from submax.core.rounding import ROUNDOFF
from submax.search.branch import Branch
from submax.search.problem import Problem


class Goal:
    """The sets worth at least `level`, and their costs.

    If f ≤ a + g·x, each of them has g·x ≥ level − a. So at any price ρ ≥ 0 of a unit of value, it costs at least
    ρ·(level − a) − Σ max(0, ρ·g − c). A sort suggests ρ; the bound is always this sum.
    """

    def __init__(self, problem: Problem, level: float) -> None:
        self._problem, self.level = problem, level
        self.cost = 300.0 * problem.n
        self.unit = _common_unit(problem.costs)  # Every set's cost is a multiple of it, unless it is 0.

    def cost_of(self, items: Items) -> float:
        return math.fsum(self._problem.costs[items].tolist())

    def vertex(self, constant: float, slopes: Floats) -> Vertex:
        problem = self._problem
        costs, x, paid = problem.costs[problem.items], np.zeros(len(slopes)), self.cost_of(problem.include)
        need = self.level - constant
        need -= problem.claims.margin + 2 * ROUNDOFF * abs(need)
        with np.errstate(all="ignore"):
            prices = costs / slopes
            order = np.flatnonzero((slopes > 0) & (prices < 1e290))
            if len(order) == 0:
                return Vertex(-paid, x, -costs)
            order = order[np.argsort(prices[order], kind="stable")]
            reached = np.cumsum(slopes[order])
            last = min(int(reached.searchsorted(need)), len(order) - 1)
            x[order[:last]] = 1
            x[order[last]] = np.clip(1 - (reached[last] - need) / slopes[order[last]], 0, 1)
            # Where free items seem to do, the price of the first other one still shows a way down.
            price = float(prices[order[last:]][(prices[order[last:]] > 0).argmax()])
            worth = price * slopes
            reduced = worth - costs
            counted = reduced > -8 * ROUNDOFF * costs
            least = paid + price * need - np.maximum(reduced[counted], 0).sum()
            least -= 128 * ROUNDOFF * (paid + price * abs(need) + worth[counted].sum())
        return Vertex(-float(least) if math.isfinite(least) else 0.0, x, reduced, price or 1.0)

    def tightest(self, constant: float, slopes: Floats) -> float:
        return self.vertex(constant, slopes).bound


class CostCertificate(Tightening):
    """The candidates that it is given have minus their cost as their value."""

    _asks_last_gains = True  # They show which items nothing can replace.

    def __init__(self, branch: Branch, goal: Goal) -> None:
        super().__init__(branch, goal)
        self._goal, self._margin = goal, branch.problem.claims.margin
        self._least = goal.cost_of(branch.problem.include)

    @property
    def bound(self) -> float:
        return -self._least if self._margin == self._branch.problem.claims.margin else 0.0

    def prove_from_first_gains(self) -> None:
        if (rounding := GainRounding(self._branch.problem)).is_bounded:
            self._prove(self._goal.tightest(rounding.above(0.0), rounding.first_gains()))

    def prove_at_least(self, cost: float) -> None:
        self._prove(-cost)

    def revise(self) -> None:
        """Prove anew what still holds, if a user's function has turned out to round more than was allowed for."""
        problem = self._branch.problem
        if self._margin != problem.claims.margin:
            self._margin, self._least = problem.claims.margin, self._goal.cost_of(problem.include)
            self.prove_from_first_gains()
            for relaxation in self._relaxations:
                if math.isfinite(relaxation.bound):
                    relaxation.bound = self._goal.tightest(
                        relaxation.constant, relaxation.slopes[problem.items]
                    )
                    self._prove(relaxation.bound)

    def _prove(self, bound: float) -> None:
        least, unit = -bound, self._goal.unit
        if unit and least > 0:
            least = unit * math.ceil(least / unit * (1 - 4 * ROUNDOFF))
        self._least = max(self._least, least)


def _common_unit(costs: Floats) -> float:
    paid = costs[costs > 0]
    if len(paid) and paid.min() == paid.max():
        return float(paid[0])
    return float(np.gcd.reduce(paid.astype(np.int64))) if is_whole(paid) and paid.sum() < 2**48 else 0.0
