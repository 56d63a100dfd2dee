"""The user's own k-system."""

from collections.abc import Callable

import numpy as np

from submax.constraints.base import Constraint
from submax.core.checks import Items, as_count


class IndependenceSystem(Constraint):
    """The sets for which `is_independent`, given a sorted integer array, is true.

    Every subset of an independent set must be independent. Within any set of items, no maximal independent
    subset may be more than `k` times as large as another: k is 1 for forests and 2 for matchings.
    """

    def __init__(self, is_independent: Callable[[Items], bool], k: int) -> None:
        if not callable(is_independent):
            raise TypeError(f"is_independent must be callable, not {type(is_independent).__name__}")
        self._is_independent = is_independent
        self._k = as_count(k, "k", least=1)

    def _allows(self, items: Items) -> bool:
        if len(items) == 0:
            return True
        answer = self._is_independent(np.sort(items))
        if answer is None:
            raise TypeError("is_independent returned None; it must return True or False")
        return bool(answer)

    def __repr__(self) -> str:
        return f"IndependenceSystem(k={self._k})"
