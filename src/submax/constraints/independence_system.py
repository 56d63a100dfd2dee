"""The user's own k-system."""

from collections.abc import Callable

from submax.constraints.base import Intersection
from submax.constraints.rules import SystemRule
from submax.core.checks import Items, as_count


class IndependenceSystem(Intersection):
    """The sets for which `is_independent`, given a sorted integer array, is true.

    Every subset of an independent set must be independent. Within any set of items, no maximal independent
    subset may be more than `k` times as large as another: k is 1 for forests and 2 for matchings.
    """

    def __init__(self, is_independent: Callable[[Items], bool], k: int) -> None:
        if not callable(is_independent):
            raise TypeError(f"is_independent must be callable, not {type(is_independent).__name__}")
        k = as_count(k, "k", least=1)
        super().__init__([SystemRule(f"IndependenceSystem(k={k})", None, is_independent, k)])
