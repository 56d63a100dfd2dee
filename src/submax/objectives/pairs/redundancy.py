"""A penalty for choosing similar items together."""

from typing import Any

from submax.core.matrices import as_matrix
from submax.objectives.base import BuiltIn
from submax.objectives.caveats import caveat_for
from submax.objectives.pairs.term import PairPenalty


class Redundancy(BuiltIn):
    """f(S) = −Σ_{u,v∈S} s[u,v], over ordered pairs and with the diagonal. Add it to a measure of relevance."""

    def __init__(self, similarity: Any) -> None:
        super().__init__(
            (1.0, PairPenalty(as_matrix(similarity, "similarity", square=True)[0])),
            caveat=caveat_for(similarity),
        )
