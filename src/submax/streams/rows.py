"""Some rows of a stream, with their positions in it."""

import copy
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import _safe_indexing

from submax.core.checks import Items, as_vector
from submax.files.table import library_of


@dataclass(frozen=True, eq=False)
class Rows:
    positions: Items
    features: Any  # An array or a sparse matrix. A user's own objective may also get a frame or a list.
    labels: Any  # None, or an array of objects.
    costs: Any  # None, or an array.

    @classmethod
    def of(cls, features: Any, positions: Items, labels: Any, costs: Any) -> "Rows":
        if len(positions) == 0:
            raise ValueError("the batch has no rows")
        if labels is not None:
            entries = np.asarray(labels) if hasattr(labels, "columns") else labels
            entries = entries if _is_plain(entries) else map(copy.copy, entries)
            labels = np.fromiter(entries, object, len(positions))
        if getattr(features, "dtype", None) == np.float16:  # SciPy has no such sparse matrix.
            features = features.astype(np.float32)
        return cls(positions, features, labels, None if costs is None else as_vector(costs, "costs"))

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, places: Items) -> "Rows":
        """A copy, which keeps no batch alive and does not change with it."""
        labels, costs = (None if column is None else column[places] for column in (self.labels, self.costs))
        return Rows(self.positions[places], _safe_indexing(self.features, places), labels, costs)

    def first(self, count: int) -> "Rows":
        return self if count >= len(self) else self.take(np.arange(count))

    def places_of(self, positions: Items) -> Items:
        """These rows must be in the stream's order."""
        return np.searchsorted(self.positions, positions)


def joined(parts: Sequence[Rows]) -> Rows:
    if len(parts := [part for part in parts if len(part)] or parts[:1]) == 1:
        return parts[0]
    columns = zip(*((part.positions, part.features, part.labels, part.costs) for part in parts), strict=True)
    return Rows(*map(_stacked, columns))


def united(parts: Sequence[Rows]) -> Rows:
    """Each row once, in the stream's order."""
    rows = joined(parts)
    return rows.take(np.unique(rows.positions, return_index=True)[1])


def _stacked(blocks: Sequence[Any]) -> Any:
    first = blocks[0]
    if first is None:
        return None
    if any(sparse.issparse(block) for block in blocks):
        return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
    if library := library_of(first):
        return sys.modules[library].concat(blocks)
    return [row for block in blocks for row in block] if isinstance(first, list) else np.concatenate(blocks)


def _is_plain(labels: Any) -> bool:
    """Whether no entry is a collection, which its owner could change later."""
    return isinstance(labels, np.ndarray) and labels.ndim == 1 and labels.dtype != object
