"""The matrix K of a log-determinant: the symmetric part of a user's matrix, or inner products of features."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from submax.core.checks import Floats, Items
from submax.core.jit import inlined, vectorised
from submax.core.jit.native import record
from submax.core.matrices import Dense, Matrix, add_row, at, transposed, unwrap

# K is `rows`, (`rows` + its transpose)/2 for dense rows, or `rows` times `columns`.
SYMMETRIC, AVERAGED, PRODUCT = range(3)
_LONG_ROW = 128


@record
class KernelMatrix(NamedTuple):
    rows: Matrix
    columns: Matrix
    form: int

    def write_row(self, item: int, out: Floats) -> None:
        """K[item], in double precision."""
        for j in range(len(out)):
            out[j] = 0.0
        if self.form == PRODUCT and self.columns.height == 0:
            for j in range(len(out)):
                out[j] = product(self.rows.row(item)[0], self.rows.row(j)[0])
        elif self.form == PRODUCT:
            values, columns = self.rows.row(item)
            for i in range(len(values)):
                add_row(self.columns, at(columns, i), np.float64(values[i]), out)
        else:
            add_row(self.rows, item, 1.0, out)
        # Reading a column costs less than testing all of a large matrix for symmetry, let alone copying it.
        if self.form == AVERAGED:
            for j in range(len(out)):
                out[j] = (out[j] + self.rows.row(j)[0][item]) / 2


def of_features(features: Matrix) -> KernelMatrix:
    """Long dense rows are multiplied as they lie, which saves a copy. `columns` is then empty."""
    if isinstance(features, Dense) and features.width >= _LONG_ROW:
        return KernelMatrix(features, Dense(features.values[:0], 0, features.width), PRODUCT)
    return KernelMatrix(features, transposed(features), PRODUCT)


@inlined
def product(first: NDArray[Any], second: NDArray[Any]) -> float:
    total = 0.0
    for i in range(len(first)):
        total += np.float64(first[i]) * second[i]
    return total


@vectorised
def _squared_lengths(rows: NDArray[Any], out: Floats) -> None:
    for i in range(len(rows)):
        out[i] = product(rows[i], rows[i])


def diagonal(kernel: KernelMatrix) -> Floats:
    entries = unwrap(kernel.rows)
    if kernel.form != PRODUCT:
        return np.array(entries.diagonal(), np.float64)
    if sparse.issparse(entries):
        with np.errstate(over="ignore"):
            return np.asarray(entries.astype(np.float64).power(2).sum(axis=1))
    _squared_lengths(entries, lengths := np.empty(len(entries)))
    return lengths


def block(kernel: KernelMatrix, items: Items | None = None) -> Floats:
    """K on `items`, or all of it, as a new dense array."""
    entries = unwrap(kernel.rows)
    if kernel.form == PRODUCT:
        features = (entries if items is None else entries[items]).astype(np.float64)
        return dense(features @ features.T)
    if items is not None:
        entries = entries[items][:, items] if sparse.issparse(entries) else entries[np.ix_(items, items)]
    entries = dense(entries)
    total = entries + entries.T
    total /= 2
    return total


def dense(entries: Any) -> Floats:
    return np.asarray(entries.toarray() if sparse.issparse(entries) else entries, np.float64)
