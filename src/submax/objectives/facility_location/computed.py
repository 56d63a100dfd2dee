"""Rows of a matrix that is never stored, computed whenever a kernel asks for one."""

from typing import Any, NamedTuple

import numpy as np

from submax.core.arrays import unsigned
from submax.core.checks import Floats
from submax.core.jit.native import record
from submax.core.machine import require_memory
from submax.geometry.passes.pairs import LocalPairs
from submax.geometry.passes.sparse import SparseRows, sparse_distance, sparse_rows
from submax.geometry.service import Service
from submax.geometry.space import Rows, dense_distance


@record
class ComputedFromDense(NamedTuple):
    """Entries are similarities, or distances."""

    kind: int
    service: Service
    items: Rows
    targets: Rows
    height: int
    width: int

    def entry(self, index: int, column: int) -> float:
        return abs(self.service.at(dense_distance(self.kind, self.items, index, self.targets, column)))

    def row(self, index: int) -> tuple[Floats, Any]:
        values = np.empty(self.width)
        for column in range(self.width):
            values[column] = dense_distance(self.kind, self.items, index, self.targets, unsigned(column))
        for column in range(self.width):
            values[column] = abs(self.service.at(values[column]))
        return values, None


@record
class ComputedFromSparse(NamedTuple):
    kind: int
    service: Service
    items: SparseRows
    targets: SparseRows
    height: int
    width: int

    def entry(self, index: int, column: int) -> float:
        return abs(self.service.at(sparse_distance(self.kind, self.items, index, self.targets, column)))

    def row(self, index: int) -> tuple[Floats, Any]:
        values = np.empty(self.width)
        for column in range(self.width):
            values[column] = self.entry(index, column)
        return values, None


def computed_rows(pairs: LocalPairs, service: Service) -> ComputedFromDense | ComputedFromSparse:
    kind, count = pairs.space.kind, pairs.n + (0 if pairs.is_square else pairs.width)
    if not pairs.space.is_sparse:
        what = "a double-precision copy of the features, for this algorithm,"
        require_memory(24 * count * pairs.space.width, what, 'use "auto", which needs none')
    items = pairs.item_rows(np.arange(pairs.n))
    targets = items if pairs.is_square else pairs.column_rows(np.arange(pairs.width))
    if pairs.space.is_sparse:
        return ComputedFromSparse(
            kind, service, sparse_rows(kind, items), sparse_rows(kind, targets), pairs.n, pairs.width
        )
    return ComputedFromDense(kind, service, items, targets, pairs.n, pairs.width)
