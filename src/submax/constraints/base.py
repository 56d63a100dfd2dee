"""What every constraint offers, and how constraints combine."""

from collections.abc import Sequence

from submax.constraints.rules import BudgetRule, LeastSizeRule, LinearRule, MinimumRule, Rule, system_k
from submax.core.checks import Items, ItemsLike, as_items


class Constraint:
    """A family of feasible sets. `a & b` requires both.

    Without minimums and rules such as if-then, it contains every subset of its members.

    Examples:
        >>> limits = sm.Cardinality(2) & sm.Knapsack([1, 2, 3], 4)
        >>> limits.is_feasible([0, 2]), limits.is_feasible([1, 2])
        (True, False)
    """

    def is_feasible(self, items: ItemsLike) -> bool:
        """Whether the set `items` satisfies the constraint."""
        rules = self._rules()
        checked = as_items(items, next((rule.n for rule in rules if rule.n is not None), None))
        return all(rule.allows(checked) for rule in rules)

    @property
    def k(self) -> int | None:
        """A k for which this is a k-system, or None if it includes a knapsack, a minimum or a rule such as if-then."""
        rules = self._rules()
        is_system = not any(
            isinstance(rule, BudgetRule | LeastSizeRule | MinimumRule | LinearRule) for rule in rules
        )
        return system_k(rules) if is_system else None

    def _rules(self) -> Sequence[Rule]:
        raise TypeError(f"constraint is a {type(self).__name__}; write your own as an IndependenceSystem")

    def __and__(self, other: "Constraint") -> "Constraint":
        if not isinstance(other, Constraint):
            return NotImplemented
        return Intersection((*self._rules(), *other._rules()))

    def __repr__(self) -> str:
        return describe(self._rules())


class Intersection(Constraint):
    """Several rules at once."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._own_rules = rules
        sized = [rule for rule in rules if rule.n is not None]
        for rule in sized:
            if rule.n != sized[0].n:
                raise ValueError(
                    f"lengths differ: {sized[0]!r} describes {sized[0].n} items, but {rule!r} describes {rule.n}; "
                    "costs and groups need one entry for each item"
                )

    def _rules(self) -> Sequence[Rule]:
        return self._own_rules


def describe(rules: Sequence[Rule]) -> str:
    """The rules of one constraint stand side by side, and share its description."""
    texts = [rule.description for rule in rules]
    return " & ".join(text for place, text in enumerate(texts) if not (place and text is texts[place - 1]))


def rules_of(constraint: Constraint) -> Sequence[Rule]:
    return constraint._rules()


def restricted(constraint: Constraint, positions: Items) -> Constraint:
    """Item i of the result is item `positions[i]`. It has the whole budget and the whole quotas."""
    return Intersection([rule.among(positions) for rule in constraint._rules()])
