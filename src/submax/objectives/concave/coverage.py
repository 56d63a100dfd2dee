"""Cover as many concepts as possible."""

from collections.abc import Hashable, Iterable, Mapping
from collections.abc import Set as AbstractSet
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from submax.core.checks import as_number, as_vector, in_fixed_order
from submax.core.matrices import Matrix, as_matrix, unwrap
from submax.objectives.base import BuiltIn
from submax.objectives.concave.compression import compressed
from submax.objectives.concave.curves import CAPPED, CHANCE
from submax.objectives.concave.term import ConcaveSum


class Coverage(BuiltIn):
    """f(S) = Σ_j weights[j] · min(saturation[j], Σ_{u∈S} covers[u,j]). Rows are items, and columns concepts.

    With zeros and ones, and the default `saturation` of 1, this is the weight of the concepts covered.
    `saturation` is one number, or one for each concept.

    With `probabilistic=True` an entry is the chance that the item covers the concept, and f is the expected
    weight covered: Σ_j weights[j] · (1 − Π_{u∈S} (1 − covers[u,j])).
    """

    def __init__(
        self,
        covers: Any,
        *,
        weights: ArrayLike | None = None,
        saturation: ArrayLike | None = None,
        probabilistic: bool = False,
    ) -> None:
        if isinstance(covers, list | tuple) and any(isinstance(row, AbstractSet) for row in covers):
            raise TypeError("covers must be a matrix; for a set of concepts an item, use Coverage.from_sets")
        if probabilistic and saturation is not None:
            raise ValueError("saturation does not apply with probabilistic=True; pass one or the other")
        matrix, sums = as_matrix(compressed(covers, "covers"), "covers")
        caps: Any = 1.0 if saturation is None else saturation
        if np.isscalar(caps):
            caps = as_number(caps, "saturation")
        else:
            caps = as_vector(caps, "saturation", length=matrix.width)
        if probabilistic:
            _require_chances(matrix)
        super().__init__((1.0, ConcaveSum(matrix, sums, CHANCE if probabilistic else CAPPED, weights, caps)))

    @classmethod
    def from_sets(
        cls,
        sets: Iterable[Iterable[Hashable]],
        *,
        weights: Mapping[Any, float] | None = None,
        saturation: float = 1.0,
    ) -> "Coverage":
        """Coverage of labels, such as words or tags: one collection an item. Labels not in `weights` weigh 1."""
        if weights is not None and not isinstance(weights, Mapping):
            raise TypeError(f"weights must map labels to numbers, not be a {type(weights).__name__}")
        numbers: dict[Hashable, int] = {}
        columns: list[int] = []
        starts = [0]
        for item, labels in enumerate(sets):
            if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
                raise TypeError(f"sets[{item}] must be a collection of labels, not {labels!r:.50}")
            columns += {numbers.setdefault(label, len(numbers)) for label in in_fixed_order(labels)}
            starts.append(len(columns))
        covers = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(starts) - 1, len(numbers)))
        worth = np.ones(len(numbers))
        for label, weight in (weights or {}).items():
            checked = as_number(weight, f"weights[{label!r}]")
            if label in numbers:
                worth[numbers[label]] = checked
        return cls(covers, weights=worth, saturation=as_number(saturation, "saturation"))


def _require_chances(matrix: Matrix) -> None:
    if matrix.values.max(initial=0) > 1:
        entries = unwrap(matrix)
        item, concept = divmod(int(entries.argmax()), matrix.width)
        raise ValueError(
            f"covers[{item}, {concept}] is {entries[item, concept]}, but with probabilistic=True "
            "every entry must be from 0 to 1"
        )
