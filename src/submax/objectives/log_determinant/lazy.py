"""The log-determinant of long dense features, for sets that only grow (Hemmi, Oki, Sakaue, Fujii, Iwata, 2022).

An item's row of the Cholesky factor is brought up to date only when its gain is asked for, and lazy greedy asks
for few.
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.native import record
from submax.objectives.log_determinant.kernel_matrix import product
from submax.objectives.terms.kernels import Chosen
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Term


@record
class _Rows(NamedTuple):
    """The state holds for each item how many entries its row has, then their sum of squares, then the rows.

    Each member's features follow, in double precision.
    """

    features: NDArray[Any]
    diagonal: Floats
    ridge: float
    size: int

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        n, known, count = len(self.diagonal), int(state[item]), len(chosen.items)
        own, row = self.features[item], state[2 * n + item * self.size :]
        width, members = len(own), state[n * (self.size + 2) :]
        for i in range(known, count - 3, 4):  # Reading and widening the item's features sets the pace.
            a, b, c, d = (
                members[i * width :],
                members[(i + 1) * width :],
                members[(i + 2) * width :],
                members[(i + 3) * width :],
            )
            p = q = r = s = 0.0
            for j in range(width):
                p, q, r, s = p + own[j] * a[j], q + own[j] * b[j], r + own[j] * c[j], s + own[j] * d[j]
            row[i], row[i + 1], row[i + 2], row[i + 3] = p, q, r, s
        for i in range(count - (count - known) % 4, count):
            row[i] = product(own, members[i * width :])
        for i in range(known, count):
            above = state[2 * n + chosen.items[i] * self.size :]
            row[i] = (row[i] - product(row[:i], above)) / above[i]
            state[n + item] += row[i] * row[i]
        state[item], rest = count, max(self.diagonal[item] - state[n + item], 0.0)
        return math.log1p(rest) if self.ridge == 1 else math.log(self.ridge + rest)

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        n, count, own = len(self.diagonal), len(chosen.items), self.features[item]
        gain, member = self.gain(state, chosen, item), state[n * (self.size + 2) + count * len(own) :]
        state[2 * n + item * self.size + count] = math.exp(gain / 2)
        for j in range(len(own)):
            member[j] = own[j]
        return gain

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        return math.nan

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        return math.nan


class LazyVolume(Term):
    """For a ridge above 0, with which every set has a value."""

    def __init__(
        self, whole: Term, features: NDArray[Any], diagonal: Floats, ridge: float, size: int
    ) -> None:
        self._whole, self._rows = whole, _Rows(features, diagonal, ridge, size)
        self.n, self.state_size = whole.n, whole.n * (size + 2) + size * features.shape[1]

    def value(self, items: Items) -> float:
        return self._whole.value(items)

    def kernels(self) -> _Rows:
        return self._rows

    def majorants(self, focus: Focus) -> list[Majorant]:
        return self._whole.majorants(focus)
