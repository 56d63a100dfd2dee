"""A budget on the total cost."""

import math

import numpy as np
from numpy.typing import ArrayLike

from submax.constraints.base import Constraint
from submax.core.arrays import frozen
from submax.core.checks import Items, as_number, as_vector

_TOLERANCE = 1e-12


class Knapsack(Constraint):
    """Total cost at most `budget`, to a relative tolerance of 1e-12, so that 0.1 and 0.2 fit in 0.3."""

    def __init__(self, costs: ArrayLike, budget: float) -> None:
        self.costs = frozen(as_vector(costs, "costs"))
        self.budget = as_number(budget, "budget")
        self._n = len(self.costs)
        # Costs are counted in whole units of about budget / 2^60. Sums of them are exact, so feasibility
        # depends neither on the order of the items nor on how often they were added and removed.
        mantissa, exponent = math.frexp(self.budget)
        self._capacity = int(math.ldexp(mantissa * (1 + _TOLERANCE), 60))
        with np.errstate(over="ignore"):
            units = np.ldexp(self.costs, 60 - exponent) if self.budget > 0 else self.costs > 0
        self._units: Items = np.minimum(units, 2.0**61).astype(np.int64)

    @property
    def _is_system(self) -> bool:
        return False

    def _allows(self, items: Items) -> bool:
        return bool(sum(self._units[items].tolist()) <= self._capacity)

    def __repr__(self) -> str:
        return f"Knapsack({self._n} costs, budget={self.budget:g})"
