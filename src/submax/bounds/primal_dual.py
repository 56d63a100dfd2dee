"""Rough solutions of a large linear program, by a method whose step is one pass over the matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from submax.core.arrays import unsigned
from submax.core.checks import Floats, Items
from submax.core.jit import kernel

_RESTART = 40  # Steps between two restarts.
_TOLERANCE = 1e-5  # As a share of the bound.


class PrimalDual:
    """Maximize slopes·x over 0 ≤ x ≤ 1 and usage.T @ x ≤ room, by the primal-dual hybrid gradient method.

    Each item and each row has a step length of its own, and the steps are reflected and anchored by Halpern's rule.
    """

    def __init__(self, usage: Any, room: Floats) -> None:
        self._usage, self._room = usage, room
        self._matrix = usage.indptr.astype(np.int64), usage.indices.astype(np.uint32), usage.data
        # The lengths are those for rows that are scaled to a largest entry of 1.
        magnitudes, largest = abs(usage), np.full(len(room), 1e-100)
        np.maximum.at(largest, magnitudes.indices, magnitudes.data)
        self._item_weights = np.maximum(magnitudes @ (1 / largest), 1e-3)
        self._row_weights = np.maximum(magnitudes.sum(axis=0) * largest, 1e-30)

    def solve(
        self, slopes: Floats, x: Floats, prices: Floats, steps: int, is_over: Callable[[], bool]
    ) -> tuple[Floats, Floats]:
        """From `x` and `prices`, a fractional set that nearly fits, and the prices of the lowest bound seen."""
        x, prices, best, lowest = x.copy(), prices.copy(), prices, self._bound(slopes, prices)
        for done in range(0, steps, _RESTART):
            # Long steps for the items and short ones for the prices suit prices that are small, and vice versa.
            sizes = self._item_weights @ x**2, self._row_weights @ prices**2
            balance = float(np.clip(np.sqrt(sizes[0] / sizes[1]), 1e-2, 1e6)) if min(sizes) > 1e-100 else 2.0
            lengths = balance / self._item_weights, 1 / (balance * self._row_weights)
            _advance(*self._matrix, self._room, slopes, *lengths, x, prices, min(steps - done, _RESTART))
            if (bound := self._bound(slopes, prices)) < lowest:
                best, lowest = prices.copy(), bound
            if done + _RESTART >= steps:
                break
            excess = np.maximum(x @ self._usage - self._room, 0)
            if abs(lowest - slopes @ x) + prices @ excess <= _TOLERANCE * abs(lowest) or is_over():
                break
        return x, best

    def _bound(self, slopes: Floats, prices: Floats) -> float:
        return float(prices @ self._room + np.maximum(slopes - self._usage @ prices, 0).sum())


@kernel
def _advance(
    starts: Items,
    rows: NDArray[np.uint32],
    amounts: Floats,
    room: Floats,
    slopes: Floats,
    item_lengths: Floats,
    row_lengths: Floats,
    x: Floats,
    prices: Floats,
    steps: int,
) -> None:
    """The steps up to a restart. The last is a plain one, which leaves 0 ≤ x ≤ 1 and prices ≥ 0."""
    first_x, first_prices, loads = x.copy(), prices.copy(), np.zeros(len(room))
    for step in range(steps):
        pull, is_last = 1 / (step + 2), step == steps - 1
        for item in range(len(x)):
            reduced, entries = slopes[item], range(unsigned(starts[item]), unsigned(starts[item + 1]))
            for entry in entries:
                reduced -= amounts[entry] * prices[rows[entry]]
            moved = min(max(x[item] + item_lengths[item] * reduced, 0.0), 1.0)
            reflected = 2 * moved - x[item]
            x[item] = moved if is_last else reflected + pull * (first_x[item] - reflected)
            if reflected != 0:
                for entry in entries:
                    loads[rows[entry]] += amounts[entry] * reflected
        for row in range(len(room)):
            moved = max(prices[row] + row_lengths[row] * (loads[row] - room[row]), 0.0)
            reflected, loads[row] = 2 * moved - prices[row], 0.0
            prices[row] = moved if is_last else reflected + pull * (first_prices[row] - reflected)
