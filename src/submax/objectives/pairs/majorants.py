"""Linear functions above −xᵀSx, for a non-negative matrix S and the indicator x of a set."""

import math
from typing import Any

import numpy as np
from scipy import linalg, sparse

from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.matrices import Dense, Matrix, diagonal_of, unwrap
from submax.core.rounding import ROUNDOFF
from submax.objectives.terms.majorant import Focus, Majorant

# Pairs add to the penalty, so leaving out those of unlikely items keeps a bound valid.
_DEFAULT_CORE = 2500
_LARGEST_CORE = 6000  # Given a time limit that allows it.
_DENSE_PAIR_ITEMS = 300
_CUBES_A_SECOND = 1e10  # A cautious guess at n³ per second of factorising, to respect a time limit.


def pair_majorants(matrix: Matrix, diagonal: Floats, focus: Focus) -> list[Majorant]:
    """Tangents suit a dense matrix, and pair cuts a sparse one."""
    affordable = min(_LARGEST_CORE, math.cbrt(max(focus.seconds, 0.0) * _CUBES_A_SECOND))
    if focus.seconds == math.inf:
        affordable = _DEFAULT_CORE
    core = np.sort(focus.promise[: int(min(affordable, max(focus.rivals, 200)))])
    tangents = _Tangents(matrix, diagonal, core, focus)
    if isinstance(matrix, Dense):
        few = len(core) <= _DENSE_PAIR_ITEMS or np.count_nonzero(matrix.values[core[:50]]) < 5 * matrix.width
        return [tangents, _PairCuts(matrix, diagonal, core, focus)] if few else [tangents]
    cuts = _PairCuts(matrix, diagonal, np.sort(focus.promise[: max(focus.rivals, 200)]), focus)
    return [cuts, tangents] if len(focus.incumbent) <= len(core) else [cuts]


def _off_diagonal(matrix: Matrix, core: Items) -> Any:
    """The symmetric part of S on `core`, in double precision and without its diagonal."""
    if isinstance(matrix, Dense):
        block = matrix.values[np.ix_(core, core)].astype(np.float64, copy=False)
        np.fill_diagonal(block, 0)
    else:
        block = unwrap(matrix)[core][:, core].astype(np.float64)
        block = sparse.triu(block, 1) + sparse.tril(block, -1)
    return (block + block.T) / 2


class _Tangents(Majorant):
    """If Q = S + δI is positive semidefinite, −xᵀQx ≤ yᵀQy − 2yᵀQx for any y. And δ·xᵀx is linear in x."""

    def __init__(self, matrix: Matrix, diagonal: Floats, core: Items, focus: Focus) -> None:
        self._matrix, self._diagonal, self._core = matrix, diagonal, core
        self._y = np.isin(core, focus.incumbent).astype(np.float64)
        self._block: Any = None
        self.cost = (20.0 + len(focus.incumbent)) * len(core) + len(diagonal)

    def _prepare(self) -> None:
        block = _off_diagonal(self._matrix, self._core)
        self._block = np.ascontiguousarray(block.toarray() if sparse.issparse(block) else block)
        self._shift = convexifying_shift(
            self._block, float(diagonal_of(self._matrix)[self._core].max(initial=0.0))
        )
        np.fill_diagonal(self._block, self._shift)
        self._pull, self._moves = self._block @ self._y, 0

    def linear(self) -> tuple[float, Floats]:
        if self._block is None:
            self._prepare()
        # Nothing in Qy is negative, so its rounding error is relative, even after many updates.
        slack = ROUNDOFF * (2 * len(self._core) + 4 * self._moves + 16)
        slopes = -(1 - slack) * self._diagonal
        slopes[self._core] += (1 + slack) * self._shift - 2 * (1 - slack) * self._pull
        return (1 + slack) * float(self._y @ self._pull), slopes

    def aim(self, x: Floats, vertex: Floats) -> float:
        self._aim = vertex[self._core]
        return 0.0

    def move(self, step: float, rate: float) -> None:
        self._y = (1 - rate) * self._y + rate * self._aim
        self._pull = (1 - rate) * self._pull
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


def convexifying_shift(block: Floats, hint: float) -> float:
    """A small δ ≥ 0 for which `block` + δI is proven positive semidefinite. `block` has a zero diagonal.

    A Cholesky factorisation that runs to its end is exact for a matrix within (n + 1)·u·trace of the one
    given (Higham, Accuracy and Stability of Numerical Algorithms, Theorem 10.3), so twice that is added.
    """
    n = len(block)
    widest = float(block.sum(axis=1).max(initial=0.0))
    safe = widest * (1 + ROUNDOFF * (n + 4))  # By Gershgorin's theorem.
    if widest < 1e-200:
        return safe
    shift = max(_least_eigenvalue_guess(block / widest) * -widest, 1e-9 * widest)
    for factor in (1.02, 1.1, 1.5):
        # Similarities from a kernel are semidefinite with their own diagonal, which is `hint`.
        trial = hint * (1 + 1e-6) if shift < hint < factor * shift else factor * shift
        if trial >= safe:
            break
        shifted = block / widest
        np.fill_diagonal(shifted, trial / widest)
        if linalg.lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)[1] == 0:
            return trial * (1 + ROUNDOFF * (n + 2) * n) + 4 * ROUNDOFF * widest
    return safe


def _least_eigenvalue_guess(block: Floats) -> float:
    """From a Krylov space of fixed size, which unlike an iteration to convergence has a known cost."""
    if len(block) <= 200:
        return float(np.linalg.eigvalsh(block)[0])
    basis, images = np.empty((2, 40, len(block)))
    vector = np.random.default_rng(0).normal(size=len(block))
    for size in range(len(basis)):
        for _ in range(2):
            vector = vector - (basis[:size] @ vector) @ basis[:size]
        if (norm := np.linalg.norm(vector)) < 1e-10:
            basis, images = basis[:size], images[:size]
            break
        basis[size] = vector / norm
        vector = images[size] = block @ basis[size]
    return float(np.linalg.eigvalsh(basis @ images.T)[0])


class _PairCuts(Majorant):
    """For each pair and any μ in [0, 1], −x_u·x_v ≤ μ(1 − x_u − x_v)."""

    def __init__(self, matrix: Matrix, diagonal: Floats, core: Items, focus: Focus) -> None:
        pairs = sparse.triu(sparse.coo_array(_off_diagonal(matrix, core)), 1)
        self._diagonal, self._first, self._second = diagonal, core[pairs.row], core[pairs.col]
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
