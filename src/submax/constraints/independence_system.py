"""The user's own k-system."""

from collections.abc import Callable

from submax.constraints.base import Intersection
from submax.constraints.rules import SystemRule
from submax.core.checks import Items, as_count


class IndependenceSystem(Intersection):
    """The sets that pass a test of your own.

    Args:
        is_independent: Gets a sorted integer array. Every subset of a set that passes must pass, the empty one
            too. It is called on the calling thread, and makes the run single-threaded.
        k: Within any set of items, no maximal independent subset may be more than k times as large as another:
            1 for forests, and 2 for matchings.

    Examples:
        >>> apart = sm.IndependenceSystem(lambda items: all(np.diff(items) > 1), k=2)
        >>> sm.maximize(sm.Modular([2, 3, 2]), apart).value
        4.0
    """

    def __init__(self, is_independent: Callable[[Items], bool], k: int) -> None:
        if not callable(is_independent):
            raise TypeError(f"is_independent must be callable, not {type(is_independent).__name__}")
        k = as_count(k, "k", least=1)
        super().__init__([SystemRule(f"IndependenceSystem(k={k})", None, is_independent, k)])
