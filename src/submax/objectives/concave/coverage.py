"""Cover as many concepts as possible."""

from collections.abc import Hashable, Iterable, Mapping
from collections.abc import Set as AbstractSet
from typing import Any, cast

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
    """As many concepts as possible: words, topics or lines of code.

    f(S) = Σ_j weights[j] · min(saturation[j], Σ_{u∈S} covers[u,j])

    Args:
        covers: An array, list, data frame or sparse matrix, with a row for each item and no entry below 0. The
            columns are the concepts.
        weights: What each concept is worth; 1 by default.
        saturation: How much of a concept counts: one number, or one for each; 1 by default.
        probabilistic: Whether entries are independent chances. f is then the expected weight covered, Σ_j
            weights[j] · (1 − Π_{u∈S} (1 − covers[u,j])).

    Examples:
        >>> sm.Coverage([[1, 1, 0], [0, 1, 1]]).value([0, 1])
        3.0
        >>> sm.Coverage([[0.5], [0.5]], probabilistic=True).value([0, 1])
        0.75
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

    def _unreachable(self) -> int:
        return cast(ConcaveSum, self._own_terms[0][1]).count_empty_columns()

    @classmethod
    def from_sets(
        cls,
        sets: Iterable[Iterable[Hashable]],
        *,
        weights: Mapping[Any, float] | None = None,
        saturation: float = 1.0,
    ) -> "Coverage":
        """Coverage of labels, such as words or tags.

        Args:
            sets: A collection of labels for each item.
            weights: What some labels are worth. The others are worth 1.
            saturation: How many times a label counts.

        Examples:
            >>> sm.Coverage.from_sets([{"cat", "dog"}, {"dog"}, {"fox"}], weights={"fox": 3}).value([0, 1, 2])
            5.0
        """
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
