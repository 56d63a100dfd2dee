"""Linear functions above a concave curve φ of each column's total.

Let a line c + λt touch φ at a knee k. The curve h that is λt up to k, and φ(t) − c beyond, is concave with
h(0) = 0, and φ ≤ c + h. So φ(Σ_{u∈S} a_u) ≤ c + Σ_{u∈S} h(a_u). At a fractional set x, raising c lowers
this bound at the rate Σ_u x_u·min(1, a_u/k) − 1.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.jit import kernel, vectorised
from submax.core.matrices import Matrix, at, row_cost
from submax.core.rounding import ROUNDOFF
from submax.core.threads import in_pieces
from submax.objectives.concave.curves import (
    CAPPED,
    CERTAIN,
    CHANCE,
    LOG,
    SIGMOID,
    SQRT,
    amount,
    hazard,
    log_one_plus,
    tangents,
)
from submax.objectives.terms.majorant import Box, Focus, Majorant

Mask: TypeAlias = NDArray[np.bool_]

_LEAST_KNEE = 1e-280


class _CurveTangents(Majorant):
    """Subgradient steps on each column's c, in proportion to the column's own scale."""

    _knees: Floats

    def __init__(self, matrix: Matrix, weights: Floats, curve: int, focus: Focus) -> None:
        self._matrix, self._weights, self._curve, self._workers = matrix, weights, curve, focus.workers
        self._attend(np.arange(matrix.height))

    def narrow(self, box: Box) -> None:
        self._attend(np.concatenate(box))

    def _attend(self, items: Items) -> None:
        self._items, entry_cost = items, 8 if self._curve == CHANCE else 2
        self.cost = entry_cost * row_cost(self._matrix) * len(items) + 100.0 * self._matrix.width

    def _bound(self, heights: Floats, slopes: Floats) -> tuple[float, Floats]:
        """The majorant for the lines through (knees, heights) with these slopes."""
        matrix, out = self._matrix, np.zeros(self._matrix.height)
        # Rounding in a line is relative to its height, which therefore pads both c and h.
        intercepts = np.maximum(heights - slopes * self._knees, 0) + 64 * ROUNDOFF * heights * self._bends()
        lines = self._curve, self._knees, self._weights * slopes, heights, self._weights
        task = lambda start, stop: _reach(matrix, *lines, self._items[start:stop], out)  # noqa: E731
        in_pieces(task, len(self._items), row_cost(matrix), self._workers)
        inflation = 1 + ROUNDOFF * (matrix.width + 64)
        return inflation * float((self._weights * intercepts).sum()), inflation * out

    def _bends(self) -> Floats | float:
        """0 for the columns whose line is exact, and 1 for the others."""
        return 1.0

    def _descent(self, x: Floats, scales: Floats, at_least: Mask, at_most: Mask) -> float:
        """Set the direction, and return its rate of fall. `scales` is how far a unit step raises weight · c."""
        pull = np.full(self._matrix.width, -1.0)
        _add_pull(self._matrix, self._curve, self._knees, self._items, x, pull)
        pull[np.where(pull < 0, at_least, at_most)] = 0
        mean = float(scales.sum()) / max(len(scales), 1)
        self._direction = pull / mean if mean > 1e-290 else 0 * pull
        return float((scales * self._direction * pull).sum())


class CappedTangents(_CurveTangents):
    """For min(t, cap) the knee is the cap, and λ runs from 0 to 1. This is the linear program's dual."""

    def __init__(self, matrix: Matrix, weights: Floats, caps: Floats, totals: Floats, focus: Focus) -> None:
        super().__init__(matrix, weights, CAPPED, focus)
        self._knees = np.maximum(caps, _LEAST_KNEE)
        self._slopes = np.where(totals < caps, 1.0, np.where(totals < 2 * caps, 0.5, 0.0))
        self._most = np.ones(len(caps))

    def narrow(self, box: Box) -> None:
        """A column that the taken items fill is best left flat."""
        super().narrow(box)
        filled = np.zeros(self._matrix.width)
        _add_pull(self._matrix, CAPPED, self._knees, box.taken, np.ones(self._matrix.height), filled)
        self._most = (filled < 1).astype(np.float64)
        self._slopes = np.minimum(self._slopes, self._most)

    def linear(self) -> tuple[float, Floats]:
        return self._bound(self._knees, self._slopes)

    def _bends(self) -> Floats:
        return np.where(self._slopes < 1, 1.0, 0.0)

    def aim(self, x: Floats, vertex: Floats) -> float:
        scales = self._weights * self._knees
        return self._descent(x, scales, self._slopes >= self._most, self._slopes <= 0)

    def move(self, step: float, rate: float) -> None:
        self._slopes = np.minimum(np.maximum(self._slopes - step * self._direction, 0), self._most)


class SmoothTangents(_CurveTangents):
    """The knees move, starting from the incumbent's totals."""

    def __init__(self, matrix: Matrix, weights: Floats, curve: int, totals: Floats, focus: Focus) -> None:
        super().__init__(matrix, weights, curve, focus)
        self._typical = np.maximum(_typical_entries(matrix), _LEAST_KNEE)
        self._least = 1e-12 * self._typical
        self._most = CERTAIN / 2 if curve == CHANCE else math.inf
        self._knees = np.clip(totals, self._least, self._most)

    def linear(self) -> tuple[float, Floats]:
        heights, slopes, self._bending = tangents(self._curve, self._knees)
        return self._bound(heights, slopes)

    def aim(self, x: Floats, vertex: Floats) -> float:
        self._stride = self._knees + self._typical
        scales = self._weights * self._bending * self._stride
        return self._descent(x, scales, self._knees <= self._least, self._knees >= self._most)

    def move(self, step: float, rate: float) -> None:
        change = np.clip(step * self._direction, -0.3, 0.3) * self._stride
        self._knees = np.clip(self._knees + change, np.maximum(self._knees / 4, self._least), self._most)


@kernel
def _typical_entries(matrix: Matrix) -> Floats:
    """The mean of each column's entries above 0."""
    sums, counts = np.zeros(matrix.width), np.zeros(matrix.width)
    for item in range(matrix.height):
        values, columns = matrix.row(item)
        for i in range(len(values)):
            sums[at(columns, i)] += values[i]
            counts[at(columns, i)] += values[i] > 0
    for j in range(len(sums)):
        sums[j] /= max(counts[j], 1.0)
    return sums


@vectorised
def _reach(
    matrix: Matrix,
    curve: int,
    knees: Floats,
    prices: Floats,
    heights: Floats,
    weights: Floats,
    items: Items,
    out: Floats,
) -> None:
    """Σ_j weight · h(a) for each item, as weight · λ · min(a, k) plus what φ gains beyond the knee."""
    for item in items:
        values, columns = matrix.row(item)
        total, beyond = 0.0, 0
        if curve == CHANCE:
            for i in range(len(values)):
                j = at(columns, i)
                entry = hazard(np.float64(values[i]))
                total += prices[j] * (entry if entry < knees[j] else knees[j])
                total += weights[j] * _above(np.float64(values[i]), heights[j])
        else:
            for i in range(len(values)):
                j = at(columns, i)
                total += prices[j] * (values[i] if values[i] < knees[j] else knees[j])
                beyond += values[i] > knees[j]
        if beyond and curve == SQRT:
            for i in range(len(values)):
                j = at(columns, i)
                total += weights[j] * _above(math.sqrt(np.float64(values[i])), heights[j])
        elif beyond and curve == LOG:
            for i in range(len(values)):
                j = at(columns, i)
                total += weights[j] * _above(log_one_plus(np.float64(values[i])), heights[j])
        elif beyond and curve == SIGMOID:
            for i in range(len(values)):
                j = at(columns, i)
                total += weights[j] * _above(values[i] / (1 + np.float64(values[i])), heights[j])
        out[item] = total


@vectorised
def _above(value: float, level: float) -> float:
    return value - level if value > level else 0.0


@kernel
def _add_pull(matrix: Matrix, curve: int, knees: Floats, items: Items, x: Floats, pull: Floats) -> None:
    for item in items:
        if x[item] > 0:
            values, columns = matrix.row(item)
            for i in range(len(values)):
                j = at(columns, i)
                pull[j] += x[item] * min(1.0, amount(curve, np.float64(values[i])) / knees[j])
