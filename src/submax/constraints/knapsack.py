"""A budget on the total cost."""

import math

import numpy as np
from numpy.typing import ArrayLike

from submax.constraints.base import Intersection
from submax.constraints.rules import BudgetRule
from submax.core.arrays import frozen
from submax.core.checks import as_number, as_vector

_TOLERANCE = 1e-12


class Knapsack(Intersection):
    """A budget.

    Args:
        costs: One for each item, which may be 0.
        budget: The most that they may add up to, to a relative tolerance of 1e-12.

    Examples:
        >>> sm.Knapsack([0.1, 0.2], 0.3).is_feasible([0, 1])
        True
    """

    def __init__(self, costs: ArrayLike, budget: float) -> None:
        self.costs = frozen(as_vector(costs, "costs"))
        self.budget = as_number(budget, "budget")
        mantissa, exponent = math.frexp(self.budget)  # A unit is about budget / 2^60.
        capacity = int(math.ldexp(mantissa * (1 + _TOLERANCE), 60))
        with np.errstate(over="ignore"):
            units = np.ldexp(self.costs, 60 - exponent) if self.budget > 0 else self.costs > 0
        description = f"Knapsack({len(units)} costs, budget={self.budget:g})"
        units = np.minimum(units, 2.0**61).astype(np.int64)
        super().__init__([BudgetRule(description, len(units), units, capacity, self.costs, self.budget)])
