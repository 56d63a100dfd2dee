"""The matrix K of a log-determinant: the symmetric part of a user's matrix, or inner products of features."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from submax.core.checks import Floats, Items
from submax.core.matrices import Matrix, add_row, at, unwrap
from submax.core.native import record

# K is `rows`, (`rows` + its transpose)/2 for dense rows, or `rows` times `columns`.
SYMMETRIC, AVERAGED, PRODUCT = range(3)


@record
class KernelMatrix(NamedTuple):
    rows: Matrix
    columns: Matrix
    form: int

    def write_row(self, item: int, out: Floats) -> None:
        """K[item], in double precision."""
        for j in range(len(out)):
            out[j] = 0.0
        if self.form == PRODUCT:
            values, columns = self.rows.row(item)
            for i in range(len(values)):
                add_row(self.columns, at(columns, i), np.float64(values[i]), out)
        else:
            add_row(self.rows, item, 1.0, out)
        # Reading a column costs less than testing all of a large matrix for symmetry, let alone copying it.
        if self.form == AVERAGED:
            for j in range(len(out)):
                out[j] = (out[j] + self.rows.row(j)[0][item]) / 2


def diagonal(kernel: KernelMatrix) -> Floats:
    entries = unwrap(kernel.rows)
    if kernel.form != PRODUCT:
        return np.array(entries.diagonal(), np.float64)
    if sparse.issparse(entries):
        return np.asarray(entries.astype(np.float64).power(2).sum(axis=1))
    return np.einsum("ij,ij->i", entries, entries, dtype=np.float64)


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
