"""Prices for the limits on a cover, which the relaxation tunes together with the objective's majorants."""

import numpy as np
from scipy import sparse

from submax.bounds.cheapest import cheapest_vertex, need_of
from submax.bounds.region import Pricing, Vertex
from submax.constraints.limits import Limits
from submax.core.checks import Floats
from submax.core.rounding import ROUNDOFF
from submax.objectives.terms.majorant import Box
from submax.runtime.problem import Problem


class Rows:
    """`matrix.T @ x ≤ room`: the rows of a `Selection`, then the size limit and the least size. Any sign may occur."""

    def __init__(self, limits: Limits, n: int) -> None:
        starts, rows, amounts = limits.by_item()
        room = np.concatenate((limits.capacities, -limits.needs))
        own = sparse.csr_array((amounts.astype(np.float64), rows, starts), (n, len(room)))
        self.matrix = sparse.hstack([own, sparse.csr_array(np.tile([1.0, -1.0], (n, 1)))], format="csr")
        self.magnitudes, self.by_row = abs(self.matrix), self.matrix.T
        self.room: Floats = np.append(room, [limits.size, -limits.least]).astype(np.float64)
        counts = np.bincount(self.matrix.indices, minlength=len(self.room))
        # An item's mean amount in each row that it has a part in.
        self.typical: Floats = np.maximum(self.magnitudes.sum(axis=0) / np.maximum(counts, 1), 1.0)

    def can_hold(self, box: Box) -> bool:
        """False if some row is broken even by the set in `box` that suits it best."""
        taken, free = np.zeros((2, self.matrix.shape[0]))
        taken[box.taken], free[box.free] = 1, 0.5
        sizes = self.magnitudes.T
        least = self.by_row @ (taken + free) - sizes @ free
        doubt = ROUNDOFF * (len(taken) + 8) * (sizes @ (taken + 2 * free) + np.abs(self.room))
        return bool((least - doubt <= self.room).all())


class Charges(Pricing):
    """At any prices y ≥ 0, a feasible set costs at least c·x + y·(matrix.T @ x − room), since that adds at most 0.

    What is left is a cover without limits, at the costs c + matrix @ y. Items for which that is negative are taken.
    """

    def __init__(self, problem: Problem, level: float, rows: Rows) -> None:
        self._problem, self._level, self._rows = problem, level, rows
        self._rate = 1.0  # Of the latest vertex.
        self._prices, self._nothing = np.zeros(len(rows.room)), np.zeros(problem.n)
        # A row that holds many items swings further, so its price takes shorter steps.
        self._strides = 1 / (rows.typical * np.maximum(rows.typical, np.abs(rows.room)))
        self.cost = 10.0 * rows.matrix.nnz + 30.0 * len(rows.room) + 1e5

    def linear(self) -> tuple[float, Floats]:
        return 0.0, self._nothing

    def setting(self) -> Floats:
        return self._prices

    def vertex(self, box: Box, constant: float, slopes: Floats) -> Vertex:
        problem, rows, prices = self._problem, self._rows, self._prices
        # The margin covers the conversion of whole numbers to floats, the products and the sums.
        margin = ROUNDOFF * (2 * np.count_nonzero(prices) + 8)
        costs = problem.costs + rows.matrix @ prices - margin * (problem.costs + rows.magnitudes @ prices)
        rent = prices @ rows.room + margin * (prices @ np.abs(rows.room))
        taken, rewards = costs[box.taken], np.minimum(costs[box.free], 0)
        paid = taken.sum() + rewards.sum() - rent
        paid -= ROUNDOFF * (len(costs) + 8) * (np.abs(taken).sum() - rewards.sum() + abs(rent))
        if not np.isfinite(paid + costs.sum()):
            return Vertex(np.inf, np.zeros(len(slopes)), np.zeros(len(slopes)), 0.0)
        need, costs = need_of(problem, self._level, constant), np.maximum(costs[box.free], 0)
        bound, x, reduced, doubt, self._rate = cheapest_vertex(need, slopes, costs, float(paid))
        if bound > -paid:  # The level is reached at no cost, so value has no price.
            bound, reduced = float(-paid), -costs
        return Vertex(bound, np.where(rewards < 0, 1.0, x), reduced - rewards, doubt, self._rate)

    def aim(self, x: Floats, vertex: Floats) -> float:
        excess = self._rows.by_row @ x - self._rows.room
        excess[(self._prices <= 0) & (excess < 0)] = 0
        self._direction = excess * self._strides
        return float(self._direction @ excess)

    def move(self, step: float, rate: float) -> None:
        """A `step` is in units of value, and the prices are in those of cost."""
        self._prices = np.maximum(self._prices + step * self._rate * self._direction, 0)
