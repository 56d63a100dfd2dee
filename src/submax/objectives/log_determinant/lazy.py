"""The log-determinant of long dense features, for sets that only grow (Hemmi, Oki, Sakaue, Fujii, Iwata, 2022).

An item's gain is brought up to date only when it is asked for, and lazy greedy asks for few.
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.jit.native import record
from submax.objectives.log_determinant.kernel_matrix import product
from submax.objectives.terms.kernels import Chosen
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Term


@record
class _Directions(NamedTuple):
    """An item's entry in a member's column of the Cholesky factor is its product with that member's direction.

    The state holds for each item how many entries it has seen, then their sum of squares, then the directions.
    """

    features: NDArray[Any]
    diagonal: Floats
    ridge: float

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        n, known, count = len(self.diagonal), int(state[item]), len(chosen.items)
        own, width, squares = self.features[item], self.features.shape[1], state[n + item]
        for i in range(known, count - 3, 4):  # Reading and widening the item's features sets the pace.
            a = state[2 * n + i * width :]
            b, c, d = a[width:], a[2 * width :], a[3 * width :]
            p = q = r = s = 0.0
            for j in range(width):
                p, q, r, s = p + own[j] * a[j], q + own[j] * b[j], r + own[j] * c[j], s + own[j] * d[j]
            squares += p * p + q * q + r * r + s * s
        for i in range(count - (count - known) % 4, count):
            squares += product(own, state[2 * n + i * width :]) ** 2
        state[item], state[n + item], rest = count, squares, max(self.diagonal[item] - squares, 0.0)
        return math.log1p(rest) if self.ridge == 1 else math.log(self.ridge + rest)

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        gain, own = self.gain(state, chosen, item), self.features[item]
        directions = state[2 * len(self.diagonal) :]
        width, scale = len(own), math.exp(-gain / 2)
        new = directions[len(chosen.items) * width :]
        for j in range(width):
            new[j] = scale * own[j]
        for i in range(len(chosen.items)):
            old = directions[i * width :]
            entry = scale * product(own, old)
            for j in range(width):
                new[j] -= entry * old[j]
        return gain

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        return math.nan

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        return math.nan


def suits(features: NDArray[Any], diagonal: Floats, ridge: float) -> bool:
    """Directions lose digits with the ratio of the diagonal to the ridge, and short ones save no time."""
    return features.shape[1] >= 32 and diagonal.max(initial=0.0) < 1e4 * ridge


class LazyVolume(Term):
    def __init__(self, whole: Term, features: NDArray[Any], diagonal: Floats, ridge: float) -> None:
        self._whole, self._directions = whole, _Directions(features, diagonal, ridge)
        self.n, self.state_size, self.state_growth = whole.n, 2 * whole.n, features.shape[1]

    def value(self, items: Items) -> float:
        return self._whole.value(items)

    def kernels(self) -> _Directions:
        return self._directions

    def majorants(self, focus: Focus) -> list[Majorant]:
        return self._whole.majorants(focus)
