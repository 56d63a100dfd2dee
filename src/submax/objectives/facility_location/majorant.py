"""Linear functions above facility location: for any prices λ ≥ 0, max_{u∈S} s[u,j] ≤ λ_j + Σ_{u∈S} (s[u,j] − λ_j)⁺."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items
from submax.core.jit import kernel, vectorised
from submax.core.matrices import Matrix, Sparse, at, row_cost
from submax.core.rounding import ROUNDOFF
from submax.core.threads import in_pieces
from submax.objectives.terms.majorant import Focus, Majorant

_RANKS = 4  # Good prices rarely fall below the incumbent's fourth best similarity.


class ServicePrices(Majorant):
    """Subgradient steps on λ, from the incumbent's similarities."""

    def __init__(self, matrix: Matrix, focus: Focus) -> None:
        self._workers = focus.workers
        top = np.zeros((_RANKS, matrix.width))
        _top_similarities(matrix, focus.incumbent, top)
        self._prices = (top[0] + top[1]) / 2
        # While prices stay above a floor, the entries below it never count, and are dropped if that is most.
        self._floor = top[-1]
        self._matrix = _above(matrix, self._floor, focus)
        if self._matrix is matrix:
            self._floor = np.zeros(matrix.width)
        self.cost = row_cost(self._matrix) * matrix.height + 10.0 * matrix.width

    def linear(self) -> tuple[float, Floats]:
        matrix, slopes = self._matrix, np.empty(self._matrix.height)
        task = lambda start, stop: _excesses(matrix, start, stop, self._prices, slopes)  # noqa: E731
        in_pieces(task, matrix.height, row_cost(matrix), self._workers)
        inflation = 1 + ROUNDOFF * (matrix.width + 8)
        return inflation * float(self._prices.sum()), inflation * slopes

    def aim(self, x: Floats, vertex: Floats) -> float:
        self._direction = np.full(self._matrix.width, -1.0)
        _count_servers(self._matrix, np.flatnonzero(x > 1e-4), x, self._prices, self._direction)
        self._direction[(self._prices <= self._floor) & (self._direction < 0)] = 0
        return float(np.square(self._direction).sum())

    def move(self, step: float, rate: float) -> None:
        self._prices = np.maximum(self._prices + step * self._direction, self._floor)


def _above(matrix: Matrix, floor: Floats, focus: Focus) -> Matrix:
    """The entries above their column's floor, or `matrix` itself if that would not save time."""
    sample = np.unique(np.linspace(0, matrix.height - 1, 200).astype(np.int64))
    kept = sum(_count_above(matrix, item, floor) for item in sample.tolist()) / len(sample)
    if matrix.values.size < 50_000 or 8 * kept > row_cost(matrix):
        return matrix

    def piece(start: int, stop: int) -> tuple[NDArray[Any], ...] | None:
        return None if focus.stopped() else _keep_above(matrix, start, stop, floor)

    pieces = [found for found in in_pieces(piece, matrix.height, row_cost(matrix), focus.workers) if found]
    if sum(len(counts) for counts, _, _ in pieces) < matrix.height:
        return matrix
    counts, columns, values = (np.concatenate(part) for part in zip(*pieces, strict=True))
    starts = np.concatenate(([0], np.cumsum(counts)))
    return Sparse(frozen(starts), frozen(columns), frozen(values), matrix.height, matrix.width)


@vectorised
def excess(matrix: Matrix, item: int, levels: Floats) -> float:
    """Σ_j max(0, s[item,j] − levels[j])."""
    values, columns = matrix.row(item)
    total = 0.0
    for i in range(len(values)):
        above = values[i] - levels[at(columns, i)]
        total += above if above > 0 else 0.0
    return total


@kernel
def _excesses(matrix: Matrix, start: int, stop: int, levels: Floats, out: Floats) -> None:
    for item in range(start, stop):
        out[item] = excess(matrix, item, levels)


@vectorised
def _count_servers(matrix: Matrix, items: Items, x: Floats, prices: Floats, counts: Floats) -> None:
    for item in items:
        values, columns = matrix.row(item)
        share = x[item]
        for i in range(len(values)):
            counts[at(columns, i)] += share if values[i] > prices[at(columns, i)] else 0.0


@kernel
def _top_similarities(matrix: Matrix, items: Items, top: Floats) -> None:
    for item in items:
        values, columns = matrix.row(item)
        for i in range(len(values)):
            j, value = at(columns, i), np.float64(values[i])
            if value > top[-1, j]:
                for rank in range(len(top)):
                    top[rank, j], value = max(top[rank, j], value), min(top[rank, j], value)


@vectorised
def _count_above(matrix: Matrix, item: int, floor: Floats) -> int:
    values, columns = matrix.row(item)
    count = 0
    for i in range(len(values)):
        count += values[i] > floor[at(columns, i)]
    return count


@kernel
def _keep_above(matrix: Matrix, start: int, stop: int, floor: Floats) -> tuple[NDArray[Any], ...]:
    counts, total = np.empty(stop - start, np.int64), 0
    for item in range(start, stop):
        counts[item - start] = _count_above(matrix, item, floor)
        total += counts[item - start]
    kept_columns, kept_values, total = np.empty(total, np.uint32), np.empty(total, matrix.values.dtype), 0
    for item in range(start, stop):
        values, columns = matrix.row(item)
        for i in range(len(values)):
            if values[i] > floor[at(columns, i)]:
                kept_columns[total], kept_values[total] = at(columns, i), values[i]
                total += 1
    return counts, kept_columns, kept_values
