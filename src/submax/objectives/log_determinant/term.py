"""The kernels of the log-determinant."""

import functools
import math
from typing import NamedTuple

import numpy as np

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items, as_number
from submax.core.jit import vectorised
from submax.core.jit.native import record
from submax.core.machine import require_memory
from submax.core.matrices import Dense, row_cost, unwrap
from submax.core.rounding import ROUNDOFF, Measure
from submax.objectives.log_determinant.kernel_matrix import PRODUCT, SYMMETRIC, KernelMatrix, diagonal
from submax.objectives.log_determinant.lazy import LazyVolume, suits
from submax.objectives.log_determinant.majorants import determinant_majorants
from submax.objectives.log_determinant.value import SINGULAR, factorise, log_determinant
from submax.objectives.terms.kernels import Chosen
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Term, UndefinedError

# The search raises the diagonal by this share, 512 times the unit roundoff, so that its gains err upward even
# in a nearly singular matrix. Bounds are built from them too.
_PADDING = 2.0**-44
_UNDEFINED = -1e9  # The gain of an item that would make the matrix singular or indefinite.
_ALWAYS_VERIFIED = 1000  # Up to this many items, inverting the whole matrix takes no time to speak of.


@record
class _Factor(NamedTuple):
    """With M = K + ridge·I and WᵀW the inverse of M on S, the state holds a row of n numbers for each member.

    A member's column is its column of W, and an outsider's is W·M[S, u]. One recurrence extends both, and a
    column's sum of squares gives the member's loss or the outsider's gain. Before the rows come those sums,
    a flag for each member that is left out of W because f is undefined with it, and the number of rows.
    """

    kernel: KernelMatrix
    diagonal: Floats
    ridge: float
    singular: float  # The share of its diagonal entry below which a pivot is refused.

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        rest = self.diagonal[item] - state[item]
        if not self.ridge + rest > self.singular * (self.ridge + abs(self.diagonal[item])):
            return _UNDEFINED
        return math.log1p(rest) if self.ridge == 1 else math.log(self.ridge + rest)

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        return _UNDEFINED if state[len(self.diagonal) + item] else -math.log(max(state[item], 1e-300))

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        n, gain = len(self.diagonal), self.gain(state, chosen, item)
        if gain == _UNDEFINED:
            state[n + item] = 1
            return gain
        count = int(state[2 * n])
        new = _row(state, n, count)
        self.kernel.write_row(item, new)
        for member in chosen.items:
            new[member] *= state[n + member]
        _eliminate(state, n, count, item)
        scale = math.exp(-gain / 2)
        new[item], state[item], state[2 * n] = 1.0, 0.0, count + 1
        for j in range(n):
            new[j] *= scale
            state[j] += new[j] * new[j]
        return gain

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        n, loss = len(self.diagonal), self.loss(state, chosen, item)
        if state[n + item]:
            state[n + item] = 0
            return loss
        count = int(state[2 * n]) - 1
        last = _row(state, n, count)
        for i in range(count):
            _rotate(_row(state, n, i), last, item)
        for j in range(n):
            state[j] -= last[j] * last[j]
        state[item], state[2 * n] = 0.0, count
        self.kernel.write_row(item, last)
        for i in range(count):
            row, entry = _row(state, n, i), 0.0
            for member in chosen.items:
                if member != item and last[member] != 0 and not state[n + member]:
                    entry += row[member] * last[member]
            row[item] = entry
            state[item] += entry * entry
        return loss


@vectorised
def _row(state: Floats, n: int, index: int) -> Floats:
    return state[(2 + index) * n + 1 : (3 + index) * n + 1]


@vectorised
def _eliminate(state: Floats, n: int, count: int, item: int) -> None:
    """Take from row `count` each earlier row times its entry for `item`, and clear that entry."""
    new = _row(state, n, count)
    for i in range(0, count - 3, 4):  # Four rows a pass, as memory sets the pace.
        a, b, c, d = _row(state, n, i), _row(state, n, i + 1), _row(state, n, i + 2), _row(state, n, i + 3)
        p, q, r, s = a[item], b[item], c[item], d[item]
        if p != 0 or q != 0 or r != 0 or s != 0:
            for j in range(n):
                new[j] -= p * a[j] + q * b[j] + r * c[j] + s * d[j]
            a[item], b[item], c[item], d[item] = 0.0, 0.0, 0.0, 0.0
    for i in range(count - count % 4, count):
        row = _row(state, n, i)
        factor = row[item]
        for j in range(n):
            new[j] -= factor * row[j]
        row[item] = 0.0


@vectorised
def _rotate(row: Floats, last: Floats, item: int) -> None:
    """A Givens rotation that moves the entry for `item` from `row` into `last`."""
    if row[item] != 0:
        length = math.hypot(row[item], last[item])
        cosine, sine = last[item] / length, row[item] / length
        for j in range(len(row)):
            row[j], last[j] = cosine * row[j] - sine * last[j], sine * row[j] + cosine * last[j]


class Volume(Term):
    def __init__(self, kernel: KernelMatrix, ridge: float, verify: bool) -> None:
        self._kernel, self._ridge, self._verify = kernel, as_number(ridge, "ridge"), verify
        self._diagonal = frozen(diagonal(kernel))
        least, largest = float(self._diagonal.min(initial=np.inf)), float(self._diagonal.max(initial=0.0))
        if max(-least, largest, self._ridge) > 1e150:
            raise ValueError("a similarity or ridge above 1e150 would overflow; scale them down")
        if 0 < self._ridge < 10 * SINGULAR * largest:
            raise ValueError(
                f"ridge {self._ridge:g} is lost in rounding beside a diagonal entry of {largest:g}; "
                "standardise the features, or raise ridge, or pass ridge=0"
            )
        if least + self._ridge < 0:
            bad = np.flatnonzero(self._diagonal + self._ridge < 0)
            raise ValueError(
                f"similarity[{bad[0]}, {bad[0]}] + ridge is negative, so it has no logarithm; "
                "pass a positive semidefinite matrix"
            )
        self.n = self.state_growth = n = kernel.rows.height
        self.state_size = 2 * n + 1
        # Inner products round with their length, and in a set of k items up to k such errors line up.
        long_products = 16 * ROUNDOFF * kernel.rows.width if kernel.form == PRODUCT else 0.0
        self._padded = frozen(self._diagonal + (_PADDING + long_products) * np.abs(self._diagonal))
        self._singular = SINGULAR + (0 if ridge else 4 * long_products)
        self.gain_cost = 30.0
        # An update also reads a row for each member, taken here to be a hundred.
        self.update_cost = n * (150.0 + (row_cost(kernel.rows) if kernel.form == PRODUCT else 0))

    @functools.cached_property
    def monotone(self) -> bool:
        """Whether every item's last pivot, its least, is 1 or more."""
        kernel, ridge, n = self._kernel, self._ridge, self.n
        if n == 0 or ridge + self._diagonal.min() < 1:
            return n == 0
        if kernel.form == PRODUCT and ridge >= 1:
            return True
        if kernel.form == SYMMETRIC:  # By Gershgorin's theorem.
            others = abs(unwrap(kernel.rows)).sum(axis=1) - np.abs(self._diagonal)
            if (ridge + self._diagonal - others >= 1).all():
                return True
        return bool(self._last_pivots.min() >= 1)

    @functools.cached_property
    def _last_pivots(self) -> Floats:
        """Among all the items. Zeros if that is undefined, or too slow to find."""
        if self.n > _ALWAYS_VERIFIED and not self._verify:
            return np.zeros(self.n)
        factorised = factorise(self._kernel, self._ridge, None)
        return np.zeros(self.n) if factorised is None else factorised.last_pivots

    def value(self, items: Items) -> float:
        return self.measure(items).value

    def measure(self, items: Items) -> Measure:
        if len(items) == 0:
            return Measure(0.0, 0.0)
        require_memory(40 * len(items) ** 2, f"the determinant of {len(items):,} items", "use fewer items")
        if (measure := log_determinant(self._kernel, self._ridge, items)) is None:
            raise UndefinedError(
                f"similarity + ridge·I is not positive definite on the items {items[:20].tolist()}"
                f"{'...' * (len(items) > 20)}, so its log-determinant is undefined; raise ridge"
            )
        return measure

    def peaks(self) -> Floats:
        # Rounding a pivot moves its logarithm by an absolute amount, unless log1p can be used.
        return super().peaks() + (self._ridge != 1)

    def refused_gains(self) -> Floats | None:
        if (self._kernel.form == PRODUCT and self._ridge > 0) or self.monotone:
            return None
        least = np.maximum(2 * self._singular * (self._ridge + np.abs(self._diagonal)), 1e-320)
        return None if (self._last_pivots > least).all() else np.log(least)

    def kernels(self) -> _Factor:
        return _Factor(self._kernel, self._padded, self._ridge, self._singular)

    def for_adding(self) -> Term:
        rows, ridge = self._kernel.rows, self._ridge
        if self._kernel.form != PRODUCT or not isinstance(rows, Dense):
            return self
        is_suited = suits(rows.values, self._padded, ridge)
        return LazyVolume(self, rows.values, self._padded, ridge) if is_suited else self

    def majorants(self, focus: Focus) -> list[Majorant]:
        return determinant_majorants(self._kernel, self._diagonal, self._ridge, self._verify, focus)
