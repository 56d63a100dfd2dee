"""Proofs that a symmetric, non-negative block with a zero diagonal is positive semidefinite after a shift."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from submax.core.checks import Floats
from submax.core.rounding import ROUNDOFF

LARGEST_DENSE = 6000
_ROUND_COST = 300  # Of a sparse elimination, for each entry, in the units of `Term.gain_cost`.


def factoring_cost(size: int) -> float:
    """Of a dense matrix, in the units of `Term.gain_cost`."""
    return size**3 / 30


def convexifying_shift(block: Any, hint: float) -> float:
    """A small δ ≥ 0 for which `block` + δI is proven positive semidefinite."""
    n = block.shape[0]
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
        if (shifts := proven(block, np.full(n, trial))[0]) is not None:
            return float(shifts.max())
    return safe


def proof_cost(block: Any, work: float) -> float:
    """What `proven` will take, or anything above `work`."""
    spent = 0.0
    if sparse.issparse(block):  # The pattern decides, so any shifts that pass will do.
        pattern = sparse.csr_array(block.sign())
        dominant = sparse.csr_array(pattern + sparse.diags_array(pattern.sum(axis=1) + 1))
        block, spent = _eliminated(dominant, work)
    return spent + factoring_cost(block.shape[0]) if block.shape[0] <= LARGEST_DENSE else np.inf


def proven(block: Any, shifts: Floats, work: float = np.inf) -> tuple[Floats | None, float]:
    """Barely larger shifts that make `block` positive semidefinite, if `shifts` pass the test, and its cost.

    A Cholesky factorisation that runs to its end, in whatever order, is exact for a matrix within (n + 1)·u·trace
    of the one given (Higham, Accuracy and Stability of Numerical Algorithms, Theorem 10.3). Twice that is added,
    and the rounding of the block's own entries. A test that would cost more than `work` fails.
    """
    n, widest = len(shifts), float(block.sum(axis=1).max(initial=0.0))
    if not 1e-200 < widest < 1e200:
        return None, np.inf
    rest, spent = block / widest, 0.0
    if sparse.issparse(block):
        rest, spent = _eliminated(sparse.csr_array(rest + sparse.diags_array(shifts / widest)), work)
        if rest is None:
            return None, spent
    spent += factoring_cost(rest.shape[0])
    if spent > work or rest.shape[0] > LARGEST_DENSE:
        return None, np.inf
    if sparse.issparse(block):
        rest = rest.toarray()
    else:
        np.fill_diagonal(rest, shifts / widest)
    if len(rest):
        factor, failed = linalg.lapack.dpotrf(rest.T, overwrite_a=True, clean=False)
        if failed or not np.isfinite(factor.diagonal()).all():
            return None, spent
    return shifts + ROUNDOFF * ((n + 4) * float(shifts.sum()) + 4 * widest), spent


def _eliminated(matrix: Any, work: float) -> tuple[Any, float]:
    """What Cholesky's method leaves after the rows with few entries, or None if it breaks down, and the cost.

    Each round takes the rows that have fewer entries than all their neighbours, since no two of them meet.
    """
    spent, rng = 0.0, np.random.default_rng(0)
    while (size := matrix.shape[0]) and spent <= work:
        if not ((diagonal := matrix.diagonal()) > 0).all():
            return None, spent
        counts = np.diff(matrix.indptr)
        keys = counts + rng.permutation(size) / size
        is_pivot = keys == np.minimum.reduceat(keys[matrix.indices], matrix.indptr[:-1])
        is_pivot &= counts <= np.median(counts)
        cost = _ROUND_COST * (matrix.nnz + float(np.square(counts[is_pivot], dtype=float).sum()) + 5000)
        if factoring_cost(size) - factoring_cost(size - int(is_pivot.sum())) < cost:
            break
        others = matrix[~is_pivot]
        factor = others[:, is_pivot]
        factor.data = factor.data / np.sqrt(diagonal[is_pivot])[factor.indices]
        upper = sparse.triu(others[:, ~is_pivot] - factor @ factor.T, format="csr")
        matrix, spent = sparse.csr_array(upper + sparse.triu(upper, 1).T), spent + cost
    return matrix, spent


def _least_eigenvalue_guess(block: Any) -> float:
    """From a Krylov space of fixed size, which unlike an iteration to convergence has a known cost."""
    if (n := block.shape[0]) <= 200:
        return float(np.linalg.eigvalsh(block.toarray() if sparse.issparse(block) else block)[0])
    basis, images = np.empty((2, 40, n))
    vector = np.random.default_rng(0).normal(size=n)
    for size in range(len(basis)):
        for _ in range(2):
            vector = vector - (basis[:size] @ vector) @ basis[:size]
        if (norm := np.linalg.norm(vector)) < 1e-10:
            basis, images = basis[:size], images[:size]
            break
        basis[size] = vector / norm
        vector = images[size] = block @ basis[size]
    return float(np.linalg.eigvalsh(basis @ images.T)[0])
