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
    """f(S) = Σ_j weights[j] · φ(Σ_{u∈S} features[u,j]), for features that are not negative.

    `concave` names φ: "sqrt" is √t, "log" is log(1 + t), and "sigmoid" is t/(1 + t).
    """

    def __init__(self, features: Any, *, concave: str = "sqrt", weights: ArrayLike | None = None) -> None:
        if not isinstance(concave, str) or concave not in _CURVES:
            raise ValueError(
                f'concave must be "sqrt", "log" or "sigmoid", not {concave!r}; '
                "for min(t, cap) use Coverage, and for another curve Incremental"
            )
        matrix, sums = as_matrix(compressed(features, "features"), "features")
        super().__init__((1.0, ConcaveSum(matrix, sums, _CURVES[concave], weights)))
