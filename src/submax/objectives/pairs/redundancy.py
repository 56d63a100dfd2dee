"""A penalty for choosing similar items together."""

from typing import Any

from submax.core.matrices import as_matrix
from submax.objectives.base import BuiltIn
from submax.objectives.caveats import caveat_for
from submax.objectives.pairs.term import PairPenalty


class Redundancy(BuiltIn):
    """A penalty for similar items, to add to a measure of relevance.

    f(S) = −Σ_{u,v∈S} s[u,v], over ordered pairs and with the diagonal.

    Args:
        similarity: s, which is square. An array, list, data frame or sparse matrix, with a row for each item
            and no entry below 0.

    Examples:
        >>> f = sm.Modular([3, 2.9, 2]) + sm.Redundancy([[1, 0.9, 0], [0.9, 1, 0.1], [0, 0.1, 1]])
        >>> sorted(sm.maximize(f, sm.Cardinality(2)).selected.tolist())
        [0, 2]
    """

    def __init__(self, similarity: Any) -> None:
        matrix, _ = as_matrix(similarity, "similarity", square=True)
        super().__init__((1.0, PairPenalty(matrix)), caveat=caveat_for(similarity))
