"""The kinds of limit in the form that the solver reads. A constraint is one or more of them."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Floats, Items

_NOT_IN_PARTS = "at_least cannot be met shard by shard; leave out shards and sample, and any redundancy"
_MOST_NAMED = 6  # Of the items of a clique, in a message.


class InfeasibleError(ValueError):
    """No selection meets all the limits. The message names some that clash, and a change that would do.

    Examples:
        >>> try:
        ...     sm.maximize(sm.Modular([1, 2]), sm.Cardinality(3, at_least=3))
        ... except sm.InfeasibleError as error:
        ...     "only 2 items" in str(error)
        True
    """


@dataclass(frozen=True, eq=False, repr=False)
class _Rule:
    description: str
    n: int | None  # The number of items, if the rule's own data fixes it.

    def __repr__(self) -> str:
        return self.description

    def refusal(self, include: Items) -> str:
        """Why these items, which break the rule, cannot all be included."""
        return f"include alone breaks {self!r}; include fewer items, or raise the limit"


@dataclass(frozen=True, eq=False, repr=False)
class SizeRule(_Rule):
    size: int

    def allows(self, items: Items) -> bool:
        return len(items) <= self.size

    def among(self, positions: Items) -> Self:
        """The same limit on some of the items, renumbered from 0."""
        return self


@dataclass(frozen=True, eq=False, repr=False)
class BudgetRule(_Rule):
    """Costs in whole units. Their sums are exact, so neither the order of the items nor removals matter."""

    units: Items
    capacity: int
    costs: Floats  # As the user gave them, for messages.
    budget: float

    def allows(self, items: Items) -> bool:
        return bool(sum(self.units[items].tolist()) <= self.capacity)

    def among(self, positions: Items) -> Self:
        return replace(self, n=len(positions), units=self.units[positions], costs=self.costs[positions])


@dataclass(frozen=True, eq=False, repr=False)
class QuotaRule(_Rule):
    members: Any  # A sparse 0/1 matrix of items by labels.
    limits: Items
    labels: Sequence[Hashable]

    def allows(self, items: Items) -> bool:
        return bool((_counts(self.members, items) <= self.limits).all())

    def among(self, positions: Items) -> Self:
        return replace(self, n=len(positions), members=self.members[positions])

    def most_of(self, items: Items) -> int:
        """An upper bound on how many of `items` can be chosen together."""
        return int(np.count_nonzero(np.diff(self.members.indptr)[items] == 0) + self.limits.sum())

    def named_rows(self, items: Items) -> tuple[Items, list[str]]:
        """The rows that may limit a choice among `items`, and what a message calls each."""
        return np.arange(len(self.limits)), [f"the limit of {label!r}" for label in self.labels]


@dataclass(frozen=True, eq=False, repr=False)
class ConflictRule(QuotaRule):
    """Each label is a clique of items that conflict with each other, and has a limit of 1."""

    def allows(self, items: Items) -> bool:
        return len(self._shared_by(items)) == 0

    def refusal(self, include: Items) -> str:
        held = self.members[include][:, self._shared_by(include)[:1]]
        items = _listed(np.sort(include[held.nonzero()[0]]).tolist())
        return f"include holds the items {items}, which conflict; include only one of them"

    def most_of(self, items: Items) -> int:
        """Each item is counted with its largest clique, of which only one can be chosen."""
        held, count = self.members[items], len(self.limits)
        firsts = held.indptr[:-1][np.diff(held.indptr) > 0]
        keys = np.bincount(held.indices)[held.indices] * count + held.indices
        return len(items) - len(firsts) + len(np.unique(np.maximum.reduceat(keys, firsts)))

    def named_rows(self, items: Items) -> tuple[Items, list[str]]:
        rows = self._shared_by(items)
        cliques = self.members[:, rows].tocsc()
        starts, members = cliques.indptr.tolist(), cliques.indices.tolist()
        lists = (_listed(members[start:end]) for start, end in itertools.pairwise(starts))
        return rows, [f"the limit on the conflicting items {names}" for names in lists]

    def _shared_by(self, items: Items) -> Items:
        """The cliques that hold several of `items`."""
        cliques = np.sort(self.members[items].indices)
        return np.unique(cliques[1:][cliques[1:] == cliques[:-1]]).astype(np.int64)


def _listed(items: list[int]) -> str:
    last = items[-1] if len(items) <= _MOST_NAMED + 1 else f"{len(items) - _MOST_NAMED:,} more"
    return f"{', '.join(map(str, items[:-1][:_MOST_NAMED]))} and {last}"


@dataclass(frozen=True, eq=False, repr=False)
class SystemRule(_Rule):
    is_independent: Callable[[Items], bool]
    k: int

    def allows(self, items: Items) -> bool:
        if len(items) == 0:
            return True
        answer = self.is_independent(np.sort(items))
        if answer is None:
            raise TypeError("is_independent returned None; it must return True or False")
        return bool(answer)

    def among(self, positions: Items) -> Self:
        return replace(self, is_independent=lambda items: self.allows(positions[items]))


@dataclass(frozen=True, eq=False, repr=False)
class LeastSizeRule(_Rule):
    least: int

    def allows(self, items: Items) -> bool:
        return len(items) >= self.least

    def among(self, positions: Items) -> Self:
        raise ValueError(_NOT_IN_PARTS)


@dataclass(frozen=True, eq=False, repr=False)
class MinimumRule(_Rule):
    members: Any  # A sparse 0/1 matrix of items by labels.
    needs: Items
    labels: list[Hashable]

    def allows(self, items: Items) -> bool:
        return bool((_counts(self.members, items) >= self.needs).all())

    def among(self, positions: Items) -> Self:
        raise ValueError(_NOT_IN_PARTS)


@dataclass(frozen=True, eq=False, repr=False)
class LinearRule(_Rule):
    """Rows `weights.T @ x ≥ needs`, in whole units of any sign. An item may then be allowed only beside others."""

    weights: Any  # A sparse matrix of items by rows.
    needs: Items
    labels: list[Hashable]
    # For messages and the integer solver: the same rows in the user's units, and which were given as `at_least`.
    coefficients: Any
    least: Floats
    is_minimum: NDArray[np.bool_]

    def allows(self, items: Items) -> bool:
        return bool((self.weights[items].sum(axis=0) >= self.needs).all())

    def among(self, positions: Items) -> Self:
        raise ValueError(
            f"{self!r} cannot be met shard by shard; leave out shards and sample, and any redundancy"
        )


def _counts(members: Any, items: Items) -> Items:
    starts, labels = members.indptr, members.indices
    taken = [label for item in items.tolist() for label in labels[starts[item] : starts[item + 1]].tolist()]
    return np.bincount(np.array(taken, np.int64), minlength=members.shape[1])


Rule: TypeAlias = SizeRule | BudgetRule | QuotaRule | SystemRule | LeastSizeRule | MinimumRule | LinearRule


def system_k(rules: Sequence[Rule]) -> int:
    """A k for all the rules but the budgets.

    Quotas with at most d labels on an item are a d-system, the k of systems that are intersected add up,
    and a size limit changes nothing.
    """
    labels = [np.diff(rule.members.indptr) for rule in rules if isinstance(rule, QuotaRule)]
    own = sum(rule.k for rule in rules if isinstance(rule, SystemRule))
    return max(1, own + (int(np.sum(labels, axis=0).max(initial=0)) if labels else 0))
