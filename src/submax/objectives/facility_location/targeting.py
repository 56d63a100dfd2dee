"""Facility location toward a query set, or away from a set that is owned already."""

from typing import Any

import numpy as np
from scipy import sparse

from submax.core.checks import Floats, as_vector
from submax.core.machine import require_memory
from submax.core.matrices import Dense, as_matrix, unwrap


def targeted(similarity: Any, *, toward: Any = None, away_from: Any = None) -> Any:
    """A matrix for `FacilityLocation` that favours what is near some queries, or far from what you own.

    Each entry becomes max(0, min(s[u,j], toward[j]) − away_from[j]). The result is new, and sparse if s is.

    Args:
        similarity: s, as for `FacilityLocation`.
        toward: For each column of s, one number, or its similarities to all the queries, of which the largest
            counts.
        away_from: The same for the items that you own.

    Examples:
        >>> sm.targeted([[1, 0.5], [0.5, 1]], toward=[1, 0.25]).tolist()
        [[1.0, 0.25], [0.5, 0.25]]
    """
    matrix, _ = as_matrix(similarity, "similarity")
    ceilings = _levels(toward, "toward", matrix.width, np.inf)
    floors = _levels(away_from, "away_from", matrix.width, 0.0)
    require_memory(3 * matrix.values.nbytes // 2, "a targeted copy of similarity", "pass a sparse matrix")
    columns: Any = slice(None) if isinstance(matrix, Dense) else matrix.columns
    values = np.minimum(matrix.values, ceilings.astype(matrix.values.dtype)[columns])
    values -= floors.astype(values.dtype)[columns]
    np.maximum(values, 0, out=values)
    if isinstance(matrix, Dense):
        return values
    result = unwrap(matrix).copy()
    result.data = values
    result.eliminate_zeros()
    return result


def _levels(given: Any, name: str, width: int, default: float) -> Floats:
    if given is None:
        return np.full(width, default)
    if np.ndim(given) < 2:
        return as_vector(given, name, length=width)
    matrix, _ = as_matrix(given, name)
    if matrix.height != width:
        raise ValueError(
            f"{name} has {matrix.height} rows, but needs one for each of the {width} columns of similarity; "
            "build it with similarity(features, to=others)"
        )
    if matrix.values.size == 0:
        return np.zeros(width)
    largest = unwrap(matrix).max(axis=1)
    return np.asarray(largest.toarray() if sparse.issparse(largest) else largest, np.float64).ravel()
