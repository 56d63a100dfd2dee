"""Linear functions above facility location.

For any prices λ at or above the floors, max_{u∈S} s[u,j] ≤ λ_j + Σ_{u∈S} (s[u,j] − λ_j)⁺.
"""

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit import kernel, vectorised
from submax.core.jit.native import borrow
from submax.core.matrices import Matrix, at, row_cost
from submax.core.rounding import ROUNDOFF
from submax.core.threads import in_pieces
from submax.objectives.facility_location.columns import Columns, floors_of
from submax.objectives.facility_location.kernels import excess
from submax.objectives.terms.majorant import Box, Majorant


class ServicePrices(Majorant):
    """Subgradient steps on λ, which stays at or above `floor`. `strides` scales each column's steps."""

    def __init__(
        self,
        matrix: Matrix,
        columns: Columns,
        prices: Floats,
        floor: Floats,
        workers: int,
        strides: Floats,
        constant: float = 0.0,
    ) -> None:
        self._matrix, self._columns, self._workers = matrix, columns, workers
        self._prices, self._floor, self._strides, self._constant = prices, floor, strides, constant
        self._items = np.arange(matrix.height)
        self.cost = row_cost(matrix) * matrix.height + 10.0 * matrix.width

    def narrow(self, box: Box) -> None:
        """No price need be below what the taken items give, and their slopes are then 0."""
        self._items, top = box.free, self._floor[None].copy()
        _rank_services(self._matrix, self._columns, box.taken, top)
        self._floor, self._prices = top[0], np.maximum(self._prices, top[0])
        self.cost = row_cost(self._matrix) * len(box.free) + 10.0 * self._matrix.width

    def linear(self) -> tuple[float, Floats]:
        matrix, slopes = self._matrix, np.zeros(self._matrix.height)
        slack = ROUNDOFF * (matrix.width + 8)

        def reach(start: int, stop: int) -> None:
            _excesses(matrix, self._columns, self._items[start:stop], self._prices, 1 + slack, slopes)

        in_pieces(reach, len(self._items), row_cost(matrix), self._workers)
        paid, magnitude = _paid(self._columns, self._prices)
        return self._constant + paid + slack * (abs(self._constant) + magnitude), slopes

    def setting(self) -> Floats:
        return self._prices

    def aim(self, x: Floats, vertex: Floats) -> float:
        self._direction = np.empty(self._matrix.width)
        levels = self._prices, self._floor, self._strides
        return _descent(self._matrix, self._columns, self._items, x, *levels, self._direction)

    def move(self, step: float, rate: float) -> None:
        self._prices = np.maximum(self._prices + step * self._direction, self._floor)


def top_services(matrix: Matrix, columns: Columns, items: Items, ranks: int) -> Floats:
    """Each column's best few from `items`, a row for each rank."""
    top = np.tile(floors_of(columns, matrix.width), (ranks, 1))
    _rank_services(matrix, columns, items, top)
    return top


@kernel
def _excesses(
    matrix: Matrix, columns: Columns, items: Items, levels: Floats, factor: float, out: Floats
) -> None:
    matrix, columns, levels = borrow(matrix), borrow(columns), borrow(levels)
    for item in items:
        out[item] = factor * excess(matrix, columns, item, levels)


@vectorised
def _paid(columns: Columns, prices: Floats) -> tuple[float, float]:
    total = magnitude = 0.0
    for j in range(len(prices)):
        total += columns.weight(j) * prices[j]
        magnitude += columns.weight(j) * abs(prices[j])
    return total, magnitude


@vectorised
def _descent(
    matrix: Matrix,
    columns: Columns,
    items: Items,
    x: Floats,
    prices: Floats,
    floor: Floats,
    strides: Floats,
    out: Floats,
) -> float:
    """Prices rise where more than one item serves above them. Returns the rate of fall along that direction."""
    matrix, fall = borrow(matrix), 0.0
    for j in range(len(out)):
        out[j] = -1.0
    for item in items:
        share = x[item]
        if share > 0:
            values, places = matrix.row(item)
            for i in range(len(values)):
                out[at(places, i)] += share if columns.service(values[i]) > prices[at(places, i)] else 0.0
    for j in range(len(out)):
        surplus = 0.0 if out[j] < 0 and prices[j] <= floor[j] else out[j]
        out[j] = strides[j] * surplus
        fall += columns.weight(j) * out[j] * surplus
    return fall


@kernel
def _rank_services(matrix: Matrix, columns: Columns, items: Items, top: Floats) -> None:
    for item in items:
        values, places = matrix.row(item)
        for i in range(len(values)):
            j, value = at(places, i), columns.service(values[i])
            if value > top[-1, j]:
                for rank in range(len(top)):
                    top[rank, j], value = max(top[rank, j], value), min(top[rank, j], value)
