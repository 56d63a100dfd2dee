"""A score for each item."""

import functools
import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items, as_vector
from submax.core.jit.native import record
from submax.core.matrices import is_whole
from submax.core.rounding import Measure, Precise, precise_sum
from submax.objectives.base import BuiltIn
from submax.objectives.terms.kernels import Chosen
from submax.objectives.terms.majorant import Fixed, Focus, Majorant
from submax.objectives.terms.term import Term


@record
class _Scores(NamedTuple):
    scores: Floats

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        return self.scores[item]

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        return self.scores[item]

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        return self.scores[item]

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        return self.scores[item]


class ScoreSum(Term):
    def __init__(self, scores: Floats) -> None:
        self.n, self._scores = len(scores), frozen(scores)

    @functools.cached_property
    def monotone(self) -> bool:
        return bool(self._scores.min(initial=0) >= 0)

    def value(self, items: Items) -> float:
        return math.fsum(self._scores[items].tolist())

    def refine(self, items: Items, rough: Measure) -> Precise:
        return precise_sum(self._scores[items])

    def is_whole(self) -> bool:
        return is_whole(self._scores)

    def kernels(self) -> _Scores:
        return _Scores(self._scores)

    def majorants(self, focus: Focus) -> list[Majorant]:
        return [Fixed(0.0, self._scores)]


class Modular(BuiltIn):
    """A score for each item, with no diminishing returns.

    f(S) = Σ_{u∈S} scores[u]

    Args:
        scores: Of either sign, so `f + Modular(-costs)` is utility minus cost.

    Examples:
        >>> sm.maximize(sm.Modular([3, -1, 2])).value
        5.0
    """

    def __init__(self, scores: ArrayLike) -> None:
        super().__init__((1.0, ScoreSum(as_vector(scores, "scores", signed=True))))
