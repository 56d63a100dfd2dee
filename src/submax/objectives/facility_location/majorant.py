"""Linear functions above facility location.

For any prices λ at or above the floors, max_{u∈S} s[u,j] ≤ λ_j + Σ_{u∈S} (s[u,j] − λ_j)⁺.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items
from submax.core.jit import kernel, vectorised
from submax.core.matrices import Matrix, Sparse, at, row_cost
from submax.core.native import borrow
from submax.core.rounding import ROUNDOFF
from submax.core.threads import in_pieces
from submax.objectives.facility_location.columns import Columns, floors_of, weighted
from submax.objectives.facility_location.kernels import excess
from submax.objectives.terms.majorant import Focus, Majorant

_RANKS = 4  # Good prices rarely fall below the incumbent's fourth best service.


class ServicePrices(Majorant):
    """Subgradient steps on λ, which stays at or above `floor`. `strides` scales each column's steps."""

    def __init__(
        self,
        matrix: Matrix,
        columns: Columns,
        prices: Floats,
        floor: Floats,
        workers: int,
        strides: Floats | float = 1.0,
        constant: float = 0.0,
    ) -> None:
        self._matrix, self._columns, self._workers = matrix, columns, workers
        self._prices, self._floor, self._strides, self._constant = prices, floor, strides, constant
        self.cost = row_cost(matrix) * matrix.height + 10.0 * matrix.width

    @classmethod
    def around(cls, matrix: Matrix, columns: Columns, focus: Focus) -> "ServicePrices":
        """From the incumbent's services."""
        top = top_services(matrix, columns, focus.incumbent, _RANKS)
        # While prices stay above a floor, the entries below it never count, and are dropped if that is most.
        kept = _above(matrix, columns, top[-1], focus)
        floor = floors_of(columns, matrix.width) if kept is matrix else top[-1]
        prices = (top[0] + top[1]) / 2
        if columns.floors is not None and matrix.width:  # The second best may be any distance away.
            prices = np.maximum(prices, 2 * top[0] + top[0].mean())
        return cls(kept, columns, prices, floor, focus.workers)

    def linear(self) -> tuple[float, Floats]:
        matrix, slopes = self._matrix, np.empty(self._matrix.height)
        task = lambda start, stop: _excesses(matrix, self._columns, start, stop, self._prices, slopes)  # noqa: E731
        in_pieces(task, matrix.height, row_cost(matrix), self._workers)
        slack, paid = ROUNDOFF * (matrix.width + 8), weighted(self._columns, self._prices)
        total = self._constant + float(paid.sum())
        return total + slack * (abs(self._constant) + float(np.abs(paid).sum())), (1 + slack) * slopes

    def setting(self) -> Floats:
        return self._prices

    def aim(self, x: Floats, vertex: Floats) -> float:
        surplus = np.full(self._matrix.width, -1.0)
        _count_servers(self._matrix, self._columns, np.flatnonzero(x > 1e-4), x, self._prices, surplus)
        surplus[(self._prices <= self._floor) & (surplus < 0)] = 0
        self._direction = self._strides * surplus
        return float(weighted(self._columns, self._direction * surplus).sum())

    def move(self, step: float, rate: float) -> None:
        self._prices = np.maximum(self._prices + step * self._direction, self._floor)


def top_services(matrix: Matrix, columns: Columns, items: Items, ranks: int) -> Floats:
    """Each column's best few from `items`, a row for each rank."""
    top = np.tile(floors_of(columns, matrix.width), (ranks, 1))
    _rank_services(matrix, columns, items, top)
    return top


def _above(matrix: Matrix, columns: Columns, floor: Floats, focus: Focus) -> Matrix:
    """The entries above their column's floor, or `matrix` itself if that would not save time."""
    sample = np.unique(np.linspace(0, matrix.height - 1, 200).astype(np.int64))
    if matrix.values.size < 50_000:
        return matrix
    if 8 * sum(_count_above(matrix, columns, item, floor) for item in sample.tolist()) / len(
        sample
    ) > row_cost(matrix):
        return matrix

    def piece(start: int, stop: int) -> tuple[NDArray[Any], ...] | None:
        return None if focus.stopped() else _keep_above(matrix, columns, start, stop, floor)

    pieces = [found for found in in_pieces(piece, matrix.height, row_cost(matrix), focus.workers) if found]
    if sum(len(counts) for counts, _, _ in pieces) < matrix.height:
        return matrix
    counts, places, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    starts = np.concatenate(([0], np.cumsum(counts)))
    return Sparse(frozen(starts), frozen(places), frozen(values), matrix.height, matrix.width)


@kernel
def _excesses(matrix: Matrix, columns: Columns, start: int, stop: int, levels: Floats, out: Floats) -> None:
    matrix, columns, levels = borrow(matrix), borrow(columns), borrow(levels)
    for item in range(start, stop):
        out[item] = excess(matrix, columns, item, levels)


@vectorised
def _count_servers(
    matrix: Matrix, columns: Columns, items: Items, x: Floats, prices: Floats, counts: Floats
) -> None:
    for item in items:
        values, places = matrix.row(item)
        share = x[item]
        for i in range(len(values)):
            counts[at(places, i)] += share if columns.service(values[i]) > prices[at(places, i)] else 0.0


@kernel
def _rank_services(matrix: Matrix, columns: Columns, items: Items, top: Floats) -> None:
    for item in items:
        values, places = matrix.row(item)
        for i in range(len(values)):
            j, value = at(places, i), columns.service(values[i])
            if value > top[-1, j]:
                for rank in range(len(top)):
                    top[rank, j], value = max(top[rank, j], value), min(top[rank, j], value)


@vectorised
def _count_above(matrix: Matrix, columns: Columns, item: int, floor: Floats) -> int:
    values, places = matrix.row(item)
    count = 0
    for i in range(len(values)):
        count += columns.service(values[i]) > floor[at(places, i)]
    return count


@kernel
def _keep_above(
    matrix: Matrix, columns: Columns, start: int, stop: int, floor: Floats
) -> tuple[NDArray[Any], ...]:
    counts, total = np.empty(stop - start, np.int64), 0
    for item in range(start, stop):
        counts[item - start] = _count_above(matrix, columns, item, floor)
        total += counts[item - start]
    kept_places, kept_values, total = np.empty(total, np.uint32), np.empty(total, matrix.values.dtype), 0
    for item in range(start, stop):
        values, places = matrix.row(item)
        for i in range(len(values)):
            if columns.service(values[i]) > floor[at(places, i)]:
                kept_places[total], kept_values[total] = at(places, i), values[i]
                total += 1
    return counts, kept_places, kept_values
