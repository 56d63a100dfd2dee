"""The formula of the log-determinant, from a matrix or from features."""

from typing import Any

import numpy as np

from submax.core.machine import require_memory
from submax.core.matrices import Dense, as_matrix, from_scipy, unwrap
from submax.objectives.base import BuiltIn
from submax.objectives.caveats import caveat_for
from submax.objectives.log_determinant.kernel_matrix import AVERAGED, SYMMETRIC, KernelMatrix, of_features
from submax.objectives.log_determinant.term import Volume


class LogDeterminant(BuiltIn):
    """Items that differ from each other as much as possible, as in a determinantal point process.

    f(S) = log det(K[S,S] + ridge·I)

    f is defined on the sets where that matrix is positive definite, which is all of them for a semidefinite K and a
    ridge above 0. The search keeps to those sets, and the bound is on the best of them.

    Args:
        similarity: A square matrix of either sign, whose symmetric part is K.
        ridge: Below 1, gains can be negative.
        verify: The guarantee and the tighter bound need facts about all of K. Checking them takes n³ steps, so
            for a large matrix it is done only on request. `from_features` needs no check.

    Examples:
        >>> f = sm.LogDeterminant([[1, 0.9, 0], [0.9, 1, 0.1], [0, 0.1, 1]])
        >>> f.value([0, 2]) > f.value([0, 1])
        True
    """

    def __init__(self, similarity: Any, *, ridge: float = 1.0, verify: bool = False) -> None:
        matrix, _ = as_matrix(similarity, "similarity", square=True, signed=True)
        if not isinstance(matrix, Dense):
            entries = unwrap(matrix).astype(np.float64)
            matrix = from_scipy((entries + entries.T) / 2)
        if verify:
            require_memory(32 * matrix.height**2, "verifying this similarity matrix", "leave verify off")
        kernel = KernelMatrix(matrix, matrix, AVERAGED if isinstance(matrix, Dense) else SYMMETRIC)
        super().__init__((1.0, Volume(kernel, ridge, bool(verify))), caveat=caveat_for(similarity))

    @classmethod
    def from_features(cls, features: Any, *, ridge: float = 1.0) -> "LogDeterminant":
        """The same with K = features · featuresᵀ, which is never built. Rows of length 1 make K the cosine.

        Args:
            features: One row an item, of either sign.
            ridge: Below 1, gains can be negative.

        Examples:
            >>> round(sm.LogDeterminant.from_features([[1, 0], [0, 1]]).value([0, 1]), 3)  # 2 log 2
            1.386
        """
        matrix, _ = as_matrix(features, "features", signed=True)
        objective = cls.__new__(cls)
        BuiltIn.__init__(objective, (1.0, Volume(of_features(matrix), ridge, False)))
        return objective
