"""A limit on the number of items."""

from submax.constraints.base import Constraint
from submax.constraints.rules import InfeasibleError, LeastSizeRule, Rule, SizeRule
from submax.core.checks import as_count


class Cardinality(Constraint):
    """A limit on the number of items.

    Args:
        size: The most. An item that adds nothing is left out.
        at_least: The fewest. `Cardinality(20, at_least=20)` is exactly 20.

    Examples:
        >>> sm.Cardinality(2).is_feasible([4, 7, 9])
        False
    """

    def __init__(self, size: int, *, at_least: int = 0) -> None:
        self.size, self.at_least = as_count(size, "size"), as_count(at_least, "at_least")
        if self.at_least > self.size:
            raise InfeasibleError(
                f"at_least is {self.at_least}, but the size limit is {self.size}; raise size"
            )

    def _rules(self) -> list[Rule]:
        if not self.at_least:
            return [SizeRule(f"Cardinality({self.size})", None, self.size)]
        description = f"Cardinality({self.size}, at_least={self.at_least})"
        return [SizeRule(description, None, self.size), LeastSizeRule(description, None, self.at_least)]
