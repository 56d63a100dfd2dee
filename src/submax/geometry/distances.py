"""The distance between two prepared rows, from their differences. That is slower than a product, but never cancels."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from submax.core.arrays import unsigned
from submax.core.checks import Floats, Items
from submax.core.jit import inlined, lean
from submax.core.jit.native import record
from submax.geometry.metrics import EUCLIDEAN, MANHATTAN
from submax.geometry.space import WITH_SPAN, Prepared, from_sums
from submax.geometry.table import Array, by_row

_HUGE = float(np.finfo(np.float64).max)
_TINY = 1e-280  # Below this, a sum of squares may have lost some of them to underflow.


@record
class DenseRows(NamedTuple):
    """`Prepared` rows as kernels take them."""

    values: Array
    blanks: Items

    def distance(self, kind: int, i: int, other: "DenseRows", j: int) -> float:
        return dense_distance(kind, self, i, other, j)


@record
class SparseRows(NamedTuple):
    """The same in compressed rows. Hashed features number billions, so their columns take 64 bits."""

    starts: Items
    columns: Items
    values: Floats
    sizes: Floats  # A row's gap from zero.
    blanks: Items

    def distance(self, kind: int, i: int, other: "SparseRows", j: int) -> float:
        return sparse_distance(kind, self, i, other, j)


def for_kernels(kind: int, rows: Prepared, is_dense: bool) -> DenseRows | SparseRows:
    return DenseRows(*rows) if is_dense else sparse_rows(kind, rows)


def sparse_rows(kind: int, rows: Prepared) -> SparseRows:
    block = sparse.csr_array(rows.values)
    values = block.data.astype(np.float64, copy=False)
    with np.errstate(over="ignore", under="ignore"):
        sizes = by_row(np.add, block, np.abs(values) if kind == MANHATTAN else values * values)
    return SparseRows(
        block.indptr.astype(np.int64), block.indices.astype(np.int64), values, sizes, rows.blanks
    )


@inlined
def dense_distance(kind: int, left: DenseRows, i: int, right: DenseRows, j: int) -> float:
    a, b, gap, span = left.values, right.values, 0.0, 0.0
    if kind == MANHATTAN:
        for k in range(unsigned(a.shape[1])):
            gap += abs(np.float64(a[i, k]) - b[j, k])
    else:
        for k in range(unsigned(a.shape[1])):
            gap += (np.float64(a[i, k]) - b[j, k]) ** 2
    if kind == EUCLIDEAN:  # The commonest case reads nothing more.
        is_in_range = _TINY < gap < math.inf
        return from_sums(EUCLIDEAN, gap, 0.0, 0, 0) if is_in_range else _without_squares(a, i, b, j)
    if kind in WITH_SPAN:
        for k in range(unsigned(a.shape[1])):
            span += (np.float64(a[i, k]) + b[j, k]) ** 2
    return from_sums(kind, gap, span, left.blanks[i], right.blanks[j])


@lean
def _without_squares(left: Array, i: int, right: Array, j: int) -> float:
    total = 0.0
    for k in range(left.shape[1]):
        if left[i, k] != right[j, k]:
            total = math.hypot(total, np.float64(left[i, k]) - right[j, k])
    return total if total < _HUGE else _HUGE


@lean
def sparse_distance(kind: int, left: SparseRows, i: int, right: SparseRows, j: int) -> float:
    gap = _sparse_gap(kind == MANHATTAN, left, i, right, j, 1.0)
    if kind == EUCLIDEAN and not _TINY < gap < math.inf:
        factor = 2.0**600 if gap < 1 else 2.0**-600
        length = math.sqrt(_sparse_gap(kind == MANHATTAN, left, i, right, j, factor)) / factor
        return length if length < _HUGE else _HUGE
    return from_sums(kind, gap, 2 * (left.sizes[i] + right.sizes[j]) - gap, left.blanks[i], right.blanks[j])


@lean
def _sparse_gap(absolute: bool, left: SparseRows, i: int, right: SparseRows, j: int, factor: float) -> float:
    one, total = unsigned(1), 0.0
    p, p_end = unsigned(left.starts[i]), unsigned(left.starts[i + one])
    q, q_end = unsigned(right.starts[j]), unsigned(right.starts[j + one])
    while p < p_end or q < q_end:
        if p < p_end and q < q_end:  # Which comes first cannot be predicted, so it is used without a branch.
            in_left, in_right = left.columns[p] <= right.columns[q], right.columns[q] <= left.columns[p]
            difference = in_left * left.values[p] - in_right * right.values[q]
        else:
            in_left, in_right = p < p_end, q < q_end
            difference = left.values[p] if in_left else right.values[q]
        total += abs(difference) if absolute else (factor * difference) ** 2
        p, q = p + unsigned(in_left), q + unsigned(in_right)
    return total
