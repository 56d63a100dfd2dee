"""Linear functions above −xᵀSx, for a non-negative matrix S and the indicator x of a set."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.matrices import Dense, Matrix, diagonal_of, row_cost, unwrap
from submax.core.rounding import ROUNDOFF
from submax.core.tuning import tuning
from submax.objectives.pairs.convexity import LARGEST_DENSE, convexifying_shift
from submax.objectives.pairs.mixing import fitted_shifts, is_affordable
from submax.objectives.terms.majorant import Focus, Majorant

_CUBES_A_SECOND = 1e10  # A cautious guess at n³ per second of factorising, to respect a time limit.


def pair_majorants(matrix: Matrix, diagonal: Floats, focus: Focus) -> list[Majorant]:
    """Tangents suit a dense matrix, and pair cuts a sparse one."""
    affordable = min(LARGEST_DENSE, math.cbrt(max(focus.seconds, 0.0) * _CUBES_A_SECOND))
    if focus.seconds == math.inf:
        affordable = tuning().pair_core
    # Pairs add to the penalty, so leaving out those of unlikely items keeps a bound valid.
    core = np.sort(focus.promise[: int(min(affordable, max(focus.rivals, 200)))])
    tangents = _PairTangents(matrix, diagonal, core, focus)
    if isinstance(matrix, Dense):
        is_small = len(core) <= tuning().dense_pair_items
        few = is_small or np.count_nonzero(matrix.values[core[:50]]) < 5 * matrix.width
        return [tangents, _PairCuts(matrix, diagonal, core, focus)] if few else [tangents]
    cuts = _PairCuts(matrix, diagonal, np.sort(focus.promise[: max(focus.rivals, 200)]), focus)
    return [cuts, tangents] if len(focus.incumbent) <= len(core) else [cuts]


def _off_diagonal(matrix: Matrix, core: Items) -> Any:
    """The symmetric part of S on `core`, in double precision and without its diagonal."""
    if isinstance(matrix, Dense):
        block = matrix.values[np.ix_(core, core)].astype(np.float64, copy=False)
        np.fill_diagonal(block, 0)
        return np.ascontiguousarray((block + block.T) / 2)
    block = unwrap(matrix)[core][:, core].astype(np.float64)
    block = sparse.triu(block, 1) + sparse.tril(block, -1)
    return sparse.csr_array((block + block.T) / 2)


class _OfPairs(Majorant):
    can_be_fitted = True

    def __init__(self, matrix: Matrix, diagonal: Floats) -> None:
        self._matrix, self._diagonal = matrix, diagonal

    def fitted(self, pull: Floats, focus: Focus, work: float) -> Majorant | None:
        core = np.sort(focus.promise[: max(focus.rivals, 200)])
        share = len(core) / self._matrix.height
        if not is_affordable(len(core), int(self._matrix.values.size * share**2), work):
            return None
        if isinstance(self._matrix, Dense) and len(core) > tuning().pair_core:
            return None
        block = _off_diagonal(self._matrix, core)
        if (fit := fitted_shifts(block, (pull - self._diagonal)[core], work, focus.stopped)) is None:
            return None
        tangents = _PairTangents(self._matrix, self._diagonal, core, focus)
        tangents.start(block, *fit)
        return tangents


class _PairTangents(_OfPairs):
    """If Q = S + diag(δ) is positive semidefinite, −xᵀQx ≤ yᵀQy − 2yᵀQx for any y. And Σ δ·x² is linear in x."""

    def __init__(self, matrix: Matrix, diagonal: Floats, core: Items, focus: Focus) -> None:
        super().__init__(matrix, diagonal)
        self._core, self._y = core, np.isin(core, focus.incumbent).astype(np.float64)
        self._block: Any = None
        products = len(focus.incumbent) if isinstance(matrix, Dense) else row_cost(matrix)
        self.cost = (20.0 + products) * len(core) + len(diagonal)

    def start(self, block: Any, shifts: Floats, y: Floats) -> None:
        self._block, self._shifts, self._y = block, shifts, y
        self._pull, self._moves = block @ y + shifts * y, 0

    def linear(self) -> tuple[float, Floats]:
        if self._block is None:
            block = _off_diagonal(self._matrix, self._core)
            shift = convexifying_shift(block, float(diagonal_of(self._matrix)[self._core].max(initial=0.0)))
            self.start(block, np.full(len(self._core), shift), self._y)
        # Nothing in Qy is negative, so its rounding error is relative, even after many updates.
        slack = ROUNDOFF * (2 * len(self._core) + 8 * self._moves + 16)
        slopes = -(1 - slack) * self._diagonal
        slopes[self._core] += (1 + slack) * self._shifts - 2 * (1 - slack) * self._pull
        return (1 + slack) * float(self._y @ self._pull), slopes

    def aim(self, x: Floats, vertex: Floats) -> float:
        self._aim = vertex[self._core]
        return 0.0

    def move(self, step: float, rate: float) -> None:
        self._y = (1 - rate) * self._y + rate * self._aim
        self._pull = (1 - rate) * self._pull + self._shifts * (rate * self._aim)
        if sparse.issparse(self._block):
            self._pull += self._block @ (rate * self._aim)
        else:
            _add_product(self._block, rate * self._aim, self._pull)
        self._moves += 1


@kernel
def _add_product(symmetric: Floats, x: Floats, sums: Floats) -> None:
    """sums += symmetric @ x, for an x that is mostly zeros."""
    for u in range(len(x)):
        if x[u] > 0:
            row, share = symmetric[u], x[u]
            for v in range(len(row)):
                sums[v] += share * row[v]


class _PairCuts(_OfPairs):
    """For each pair and any μ in [0, 1], −x_u·x_v ≤ μ(1 − x_u − x_v)."""

    def __init__(self, matrix: Matrix, diagonal: Floats, core: Items, focus: Focus) -> None:
        pairs = sparse.triu(sparse.coo_array(_off_diagonal(matrix, core)), 1)
        super().__init__(matrix, diagonal)
        self._first, self._second = core[pairs.row], core[pairs.col]
        self._weights = 2 * pairs.data
        self._prices = np.zeros(len(self._weights))  # μ times the pair's weight.
        self.cost = 100.0 * len(self._weights) + len(diagonal)

    def linear(self) -> tuple[float, Floats]:
        n, slack = len(self._diagonal), ROUNDOFF * (len(self._diagonal) + 64)
        charges = np.bincount(self._first, self._prices, n) + np.bincount(self._second, self._prices, n)
        return (1 + slack) * float(self._prices.sum()), -(1 - slack) * (self._diagonal + charges)

    def aim(self, x: Floats, vertex: Floats) -> float:
        excess = x[self._first] + x[self._second] - 1
        excess[np.where(excess > 0, self._prices >= self._weights, self._prices <= 0)] = 0
        # Each price moves in proportion to its range.
        self._direction = excess * self._weights / self._weights.mean() if len(excess) else excess
        return float(self._direction @ excess)

    def move(self, step: float, rate: float) -> None:
        self._prices = np.clip(self._prices + step * self._direction, 0, self._weights)
