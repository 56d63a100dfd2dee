"""A limit on the number of items."""

from submax.constraints.base import Constraint
from submax.constraints.rules import SizeRule
from submax.core.checks import as_count


class Cardinality(Constraint):
    """At most `size` items."""

    def __init__(self, size: int) -> None:
        self.size = as_count(size, "size")

    def _rules(self) -> list[SizeRule]:
        return [SizeRule(f"Cardinality({self.size})", None, self.size)]
