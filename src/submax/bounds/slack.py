"""The limits as one more term of a majorant: what they leave unused, at prices that the relaxation tunes."""

import numpy as np
from scipy import sparse

from submax.constraints.limits import Limits
from submax.core.checks import Floats
from submax.core.rounding import ROUNDOFF
from submax.objectives.terms.majorant import Box, Majorant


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


class Slack(Majorant):
    """At any prices y ≥ 0, y·(room − matrix.T @ x) is at least 0 for a feasible set.

    So a majorant of the objective is still one on the feasible sets when this is added to it.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows, self._prices = rows, np.zeros(len(rows.room))
        # A row that holds many items swings further, so its price takes shorter steps.
        self._strides = 1 / (rows.typical * np.maximum(rows.typical, np.abs(rows.room)))
        self.cost = 10.0 * rows.matrix.nnz + 30.0 * len(rows.room) + 1e5

    def linear(self) -> tuple[float, Floats]:
        rows, prices = self._rows, self._prices
        # The margin covers the conversion of whole numbers to floats, the products and the sums.
        margin = ROUNDOFF * (2 * np.count_nonzero(prices) + 8)
        constant = prices @ rows.room + margin * (prices @ np.abs(rows.room))
        return float(constant), margin * (rows.magnitudes @ prices) - rows.matrix @ prices

    def aim(self, x: Floats, vertex: Floats) -> float:
        excess = self._rows.by_row @ x - self._rows.room
        excess[(self._prices <= 0) & (excess < 0)] = 0
        self._direction = excess * self._strides
        return float(self._direction @ excess)

    def move(self, step: float, rate: float) -> None:
        self._prices = np.maximum(self._prices + step * self._direction, 0)
