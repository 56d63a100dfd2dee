"""Rows of a matrix that is never stored, computed whenever a kernel asks for one."""

from typing import Any, NamedTuple

import numpy as np

from submax.core.arrays import unsigned
from submax.core.checks import Floats
from submax.core.jit.native import record
from submax.core.machine import require_memory
from submax.geometry.distances import for_kernels
from submax.geometry.passes.pairs import LocalPairs
from submax.geometry.service import Service


@record
class ComputedRows(NamedTuple):
    """Entries are similarities, or distances."""

    kind: int
    service: Service
    items: Any  # `DenseRows` or `SparseRows`, as are the targets.
    targets: Any
    height: int
    width: int

    def entry(self, index: int, column: int) -> float:
        return abs(
            self.service.at(self.items.distance(self.kind, unsigned(index), self.targets, unsigned(column)))
        )

    def row(self, index: int) -> tuple[Floats, Any]:
        values = np.empty(self.width)
        for column in range(self.width):
            values[column] = self.items.distance(self.kind, unsigned(index), self.targets, unsigned(column))
        for column in range(self.width):
            values[column] = abs(self.service.at(values[column]))
        return values, None


def computed_rows(pairs: LocalPairs, service: Service) -> ComputedRows:
    kind, count = pairs.space.kind, pairs.n + (0 if pairs.is_square else pairs.width)
    if not pairs.space.is_sparse:
        what = "a double-precision copy of the features, for this algorithm,"
        require_memory(24 * count * pairs.space.width, what, 'use "auto", which needs none')
    is_dense = not pairs.space.is_sparse
    items = for_kernels(kind, pairs.item_rows(np.arange(pairs.n)), is_dense)
    targets = (
        items if pairs.is_square else for_kernels(kind, pairs.column_rows(np.arange(pairs.width)), is_dense)
    )
    return ComputedRows(kind, service, items, targets, pairs.n, pairs.width)
