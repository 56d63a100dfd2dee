"""More of every feature, with diminishing returns in each."""

from typing import Any

from numpy.typing import ArrayLike

from submax.core.matrices import as_matrix
from submax.objectives.base import BuiltIn
from submax.objectives.concave.compression import compressed
from submax.objectives.concave.curves import LOG, SIGMOID, SQRT
from submax.objectives.concave.term import ConcaveSum

_CURVES = {"sqrt": SQRT, "log": LOG, "sigmoid": SIGMOID}


class FeatureBased(BuiltIn):
    """Plenty of every feature, with diminishing returns in each.

    f(S) = Σ_j weights[j] · φ(Σ_{u∈S} features[u,j])

    Args:
        features: Counts or amounts, which are used as given. An array, list, data frame or sparse matrix, with
            a row for each item and no entry below 0.
        concave: φ: "sqrt" is √t, "log" is log(1 + t), and "sigmoid" is t/(1 + t).
        weights: How much each feature counts; 1 by default.

    Examples:
        >>> sm.FeatureBased([[4, 0], [5, 1]]).value([0, 1])
        4.0
    """

    def __init__(self, features: Any, *, concave: str = "sqrt", weights: ArrayLike | None = None) -> None:
        if not isinstance(concave, str) or concave not in _CURVES:
            raise ValueError(
                f'concave must be "sqrt", "log" or "sigmoid", not {concave!r}; '
                "for min(t, cap) use Coverage, and for another curve Incremental"
            )
        matrix, sums = as_matrix(compressed(features, "features"), "features")
        super().__init__((1.0, ConcaveSum(matrix, sums, _CURVES[concave], weights)))
