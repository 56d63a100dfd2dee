"""log det(K[S,S] + ridge·I) for one set, with a bound on its rounding error."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from submax.core.checks import Floats, Items
from submax.core.matrices import unwrap
from submax.core.rounding import ROUNDOFF, Measure
from submax.objectives.log_determinant.kernel_matrix import PRODUCT, KernelMatrix, block, dense

SINGULAR = 1e-12  # A pivot below this share of its diagonal entry is rounding noise.
_ILL_CONDITIONED = 1e4  # A diagonal entry over its last pivot.


class Factorised(NamedTuple):
    factor: Floats  # Cholesky's, lower.
    diagonal: Floats  # Of K.
    largest: float  # Of K's entries, by magnitude.
    last_pivots: Floats  # What each item's pivot would be if it came last, which is its least.


def factorise(kernel: KernelMatrix, ridge: float, items: Items | None) -> Factorised | None:
    """K + ridge·I on `items`, or on all. None where it counts as singular, in whatever order they come."""
    matrix = block(kernel, items)
    diagonal = matrix.diagonal().copy()
    largest = diagonal.max() if kernel.form == PRODUCT else max(matrix.max(), -matrix.min())
    matrix.flat[:: len(matrix) + 1] = raised = diagonal + ridge
    factor, failure = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failure:
        return None
    inverse = linalg.lapack.dtrtri(factor, lower=True)[0]
    last_pivots = 1 / np.einsum("ij,ij->j", inverse, inverse)
    if not (last_pivots > SINGULAR / 2 * raised).all():
        return None
    return Factorised(factor, diagonal, float(largest), last_pivots)


def log_determinant(kernel: KernelMatrix, ridge: float, items: Items) -> Measure | None:
    """None where it is undefined.

    Forming and factorising M move an entry by at most δ·√(M_ii·M_jj), and so the logarithm by about
    δ·(Σ_j √c_j)², where c_j = M_jj·(M⁻¹)_jj.
    """
    if (factorised := factorise(kernel, ridge, items)) is None:
        return None
    factor, diagonal, largest, last_pivots = factorised
    conditions = (diagonal + ridge) / last_pivots
    delta = ROUNDOFF * (len(items) + 8 + (kernel.rows.width if kernel.form == PRODUCT else 0))
    spread = float(np.sqrt(conditions).sum())
    if kernel.form == PRODUCT and spread**2 > _ILL_CONDITIONED and conditions.max() > _ILL_CONDITIONED:
        logs, error = _by_reflections(kernel, ridge, items), 4 * delta * math.sqrt(len(items)) * spread
    elif ridge == 1:
        factor.flat[:: len(factor) + 1] = 0  # Adding 1 first would round away a small K.
        logs = np.log1p(diagonal - np.einsum("ij,ij->i", factor, factor))
        error = 2 * delta * min(largest, 1.0) * spread**2
    else:
        logs, error = 2 * np.log(factor.diagonal()), delta * spread**2
    return Measure(float(logs.sum()), error + delta * float(np.abs(logs).sum()))


def _by_reflections(kernel: KernelMatrix, ridge: float, items: Items) -> Floats:
    """The pivots' logarithms from the features themselves, which loses half as many digits as their products."""
    features = unwrap(kernel.rows)[items]
    if sparse.issparse(features):
        features = features[:, np.unique(features.indices)]
    stacked = np.vstack((dense(features).T, math.sqrt(ridge) * np.eye(len(items))))
    return 2 * np.log(np.abs(linalg.qr(stacked, mode="r", overwrite_a=True)[0].diagonal()))
