"""A few coordinates of each item that are proven to account for part of a kernel matrix."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from submax.core.checks import Floats
from submax.core.jit import kernel as compiled
from submax.core.matrices import unwrap
from submax.core.rounding import ROUNDOFF
from submax.core.tuning import tuning
from submax.objectives.log_determinant.kernel_matrix import AVERAGED, PRODUCT, KernelMatrix, block, dense
from submax.objectives.terms.majorant import Focus

_LARGEST_SIZE = 2**24  # Of all the coordinates.
_STEPS_A_SECOND = 1e10  # A cautious guess, to respect a time limit.
_BAND = 256


class LowRank(NamedTuple):
    """K + shift·I − vectors·vectorsᵀ is positive semidefinite, rounding included."""

    vectors: Floats
    shift: float


def proven_part(kernel: KernelMatrix, diagonal: Floats, verify: bool, focus: Focus) -> LowRank | None:
    """None if K is indefinite, or if the proof would take too long."""
    n, steps = len(diagonal), focus.seconds * _STEPS_A_SECOND
    rank = min(tuning().spectral_rank[1], n, _LARGEST_SIZE // max(n, 1))
    if rank == 0 or diagonal.max() < 1e-150 or 4 * n * rank**2 > steps:
        return None
    if kernel.form == PRODUCT:
        return _projection(kernel, diagonal, rank, focus)
    may_factorise = (verify or n <= tuning().factorised_items) and n**3 <= steps
    if not may_factorise and kernel.form != AVERAGED:
        return None
    noise = 100 * float(np.finfo(kernel.rows.values.dtype).eps) * diagonal.max()
    vectors, left = _pivoted_cholesky(kernel, diagonal, rank, noise)
    lengths = np.einsum("ij,ij->i", vectors, vectors)
    # Bounds the norm of the rounding error in K − vectors·vectorsᵀ, wherever that is nearly semidefinite.
    rounding = 2 * ROUNDOFF * (rank + 8) * float(lengths.sum() + np.abs(diagonal).sum())
    shift = None
    if kernel.form == AVERAGED and left <= noise and n * n * vectors.shape[1] <= steps:
        shift = _shift_by_norm(kernel.rows.values, vectors, 0.01 * diagonal.max(), focus)
    if shift is None and may_factorise and not focus.stopped():
        shift = _shift_by_factorising(kernel, vectors, diagonal.max())
    return None if shift is None else LowRank(vectors, shift + rounding)


def shortened(part: LowRank, rank: int) -> LowRank:
    """`part` on its `rank` main directions."""
    if part.vectors.shape[1] <= rank:
        return part
    moment = part.vectors.T @ part.vectors
    return _projected(part.vectors, np.linalg.eigh(moment)[1][:, -rank:], float(moment.trace()), part.shift)


def _projected(vectors: Any, basis: Floats, trace: float, shift: float) -> LowRank:
    """A projection only shortens vectors, whose squares sum to `trace`, if its basis is orthonormal."""
    width, rank = basis.shape
    defect = float(np.linalg.norm(basis.T @ basis - np.eye(rank))) + ROUNDOFF * (width + 8) * rank
    return LowRank(vectors @ basis, shift + 4 * defect * trace)


def _projection(kernel: KernelMatrix, diagonal: Floats, rank: int, focus: Focus) -> LowRank | None:
    """Features, on their main directions if they are many."""
    features, width = unwrap(kernel.rows), kernel.rows.width
    rounding = ROUNDOFF * (width + 8) * float(diagonal.max())  # Of the diagonal.
    if width <= rank:
        return LowRank(dense(features), rounding)
    if (rank := min(rank, _LARGEST_SIZE // width, len(focus.promise))) == 0:
        return None
    sketch = features.T @ (features @ dense(features[focus.promise[:rank]]).T)
    basis = linalg.qr(sketch / max(np.abs(sketch).max(), 1e-300), mode="economic")[0]
    return _projected(features, basis, float(diagonal.sum()), rounding)


def _pivoted_cholesky(
    kernel: KernelMatrix, diagonal: Floats, rank: int, noise: float
) -> tuple[Floats, float]:
    """Up to `rank` columns of K's Cholesky factor, and the largest diagonal entry that they leave."""
    rows, left, count = np.empty((rank, len(diagonal))), diagonal.copy(), 0
    while count < rank and left.max() > noise:
        pivot, row = int(left.argmax()), rows[count]
        _write_row(kernel, pivot, row)
        row -= rows[:count, pivot] @ rows[:count]
        row /= math.sqrt(left[pivot])
        if np.abs(row).max() > 2 * math.sqrt(diagonal.max()):  # Only an indefinite K does that.
            break
        left -= row**2
        count += 1
    return (np.ascontiguousarray(rows[:count].T) if count else np.zeros((len(left), 1))), float(left.max())


@compiled
def _write_row(kernel: KernelMatrix, item: int, out: Floats) -> None:
    kernel.write_row(item, out)


def _shift_by_norm(matrix: Floats, vectors: Floats, most: float, focus: Focus) -> float | None:
    """For a K of low rank, in n² · rank steps: the Frobenius norm of the remainder bounds its eigenvalues."""
    squares = 0.0
    for start in range(0, len(matrix), _BAND):
        rest = vectors[start : start + _BAND] @ vectors.T
        rest -= matrix[start : start + _BAND]
        squares += float(np.vdot(rest, rest))
        if not squares <= most**2 or focus.stopped():
            return None
    return 1.001 * math.sqrt(squares)


def _shift_by_factorising(kernel: KernelMatrix, vectors: Floats, scale: float) -> float | None:
    """A Cholesky factorisation that runs to its end is exact for a matrix within (n + 1)·u·trace of its input.

    See Higham, Accuracy and Stability of Numerical Algorithms, Theorem 10.3.
    """
    rest, n = block(kernel), len(vectors)
    rest -= vectors @ vectors.T
    for shift in (1e-9 * scale, 1e-4 * scale, 1e-2 * scale):
        shifted = rest.copy()
        shifted.flat[:: n + 1] += shift
        trace = float(shifted.trace())
        factor, failure = linalg.lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)
        if not failure and np.isfinite(factor.trace()):
            return shift + ROUNDOFF * (n + 2) * trace
    return None
