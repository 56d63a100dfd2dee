"""A limit on the number of items."""

from submax.constraints.base import Constraint
from submax.core.checks import Items, as_count


class Cardinality(Constraint):
    """At most `size` items."""

    def __init__(self, size: int) -> None:
        self.size = as_count(size, "size")

    def _allows(self, items: Items) -> bool:
        return len(items) <= self.size

    def __repr__(self) -> str:
        return f"Cardinality({self.size})"
