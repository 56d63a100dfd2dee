"""Any constraint in the one form that algorithms and bounds work with."""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from submax.constraints.base import Constraint, rules_of
from submax.constraints.rules import (
    BudgetRule,
    ConflictRule,
    LeastSizeRule,
    LinearRule,
    MinimumRule,
    QuotaRule,
    SizeRule,
    SystemRule,
    system_k,
)
from submax.core.checks import Items


class Limits:
    """Whole-number rows `usage.T @ x ≤ capacities`, a size limit, and the user's own systems.
    And the minimums: `demand.T @ x ≥ needs`, and a least size.

    The knapsacks' rows come first, then one row for each quota and for each clique of conflicts. The first `counted`
    minimums count items with a label. The others are `Linear` rows of any sign, which dropping an item may break.
    """

    def __init__(self, constraint: Constraint | None, n: int) -> None:
        if not isinstance(constraint, Constraint | None):
            raise TypeError(
                f"constraint must be a constraint such as Cardinality(10), or several joined by `&`, "
                f"not {type(constraint).__name__}"
            )
        self._n = n
        self.parts = () if constraint is None else rules_of(constraint)
        for part in self.parts:
            if isinstance(part, ConflictRule) and part.n != n:
                raise ValueError(f"Conflicts has n={part.n}, but the objective has {n} items")
            if part.n not in (None, n):
                name = "costs" if isinstance(part, BudgetRule) else "groups"
                name = "a row of coefficients" if part.description.startswith("Linear") else name
                raise ValueError(f"{name} has length {part.n}, but the objective has {n} items")
        minimums = [part for part in self.parts if isinstance(part, MinimumRule)]
        self.signed = [part for part in self.parts if isinstance(part, LinearRule)]
        self.ceilings = [
            part for part in self.parts if not isinstance(part, MinimumRule | LeastSizeRule | LinearRule)
        ]
        self.least = max((part.least for part in self.parts if isinstance(part, LeastSizeRule)), default=0)
        self.has_minimums = bool(minimums or self.least or self.signed)
        needs = [part.needs for part in minimums] + [part.needs for part in self.signed]
        self.needs: Items = np.concatenate([np.empty(0, np.int64), *needs])
        self.needed_labels = [label for part in minimums for label in part.labels]
        self.counted = len(self.needed_labels)
        blocks = [part.members for part in minimums] + [part.weights for part in self.signed]
        self.demand = sparse.hstack(blocks, format="csr") if blocks else None
        self.needs_are_disjoint = (
            self.demand is not None and not self.signed and np.diff(self.demand.indptr).max(initial=0) <= 1
        )
        self.knapsacks = [part for part in self.parts if isinstance(part, BudgetRule)]
        self.quotas = [part for part in self.parts if isinstance(part, QuotaRule)]
        self.conflicts = [part for part in self.quotas if isinstance(part, ConflictRule) and len(part.limits)]
        self.systems = [part for part in self.parts if isinstance(part, SystemRule)]
        if self.systems and (self.least or (self.needs > 0).any()):
            raise ValueError(
                "at_least cannot be combined with an IndependenceSystem, of which too little is known to find a set "
                "that meets it; write the system as Quotas or Knapsacks"
            )
        sizes = [part.size for part in self.parts if isinstance(part, SizeRule)]
        self.size = min([n, *sizes])
        self.k = system_k(self.parts)

        budgets = np.array([knapsack.capacity for knapsack in self.knapsacks], np.int64)
        self.capacities: Items = np.concatenate([budgets, *(quotas.limits for quotas in self.quotas)])

    @functools.cached_property
    def usage(self) -> Any:
        blocks = [sparse.csr_array(knapsack.units[:, None]) for knapsack in self.knapsacks]
        blocks += [quotas.members for quotas in self.quotas]
        return (
            sparse.hstack(blocks, format="csr") if blocks else sparse.csr_array((self._n, 0), dtype=np.int64)
        )

    def by_item(self) -> tuple[Items, ...]:
        """`usage` beside minus `demand`: where each item's entries start, their rows, and their amounts."""
        if not (self.knapsacks or self.quotas or self.demand is not None):
            return np.zeros(self._n + 1, np.int64), np.empty(0, np.int64), np.empty(0, np.int64)
        both = self.usage if self.demand is None else sparse.hstack([self.usage, -self.demand], format="csr")
        return tuple(np.array(part, np.int64) for part in (both.indptr, both.indices, both.data))

    def by_signed_row(self, items: Items) -> tuple[Items, Items]:
        """For each row of `by_item`, where its entries start. They are those of `items` that help a signed row."""
        if not self.signed:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        assert self.demand is not None
        helping = sparse.csc_array(self.demand[items] > 0)
        starts = np.concatenate((np.zeros(len(self.capacities), np.int64), helping.indptr))
        return starts.astype(np.int64), items[helping.indices]

    @property
    def is_size_only(self) -> bool:
        """Whether only the size is limited, or nothing at all. Minimums on labels come from quotas."""
        return not (self.knapsacks or self.quotas or self.systems or self.signed)

    @property
    def allows_every_set(self) -> bool:
        return self.size == self._n and not (len(self.capacities) or self.systems or self.has_minimums)

    @property
    def is_knapsack(self) -> bool:
        """Whether this is one knapsack alone. A size limit is one, with unit costs."""
        return self.is_size_only or len(self.knapsacks) == len(self.parts) == 1

    @property
    def is_k_system(self) -> bool:
        return not self.knapsacks

    @functools.cached_property
    def is_completable(self) -> bool:
        """Whether the sets that can still meet the minimums form a matroid, so that adding what fits always does.

        They do if all groups are disjoint, but that a limited one may lie within one that has a minimum.
        """
        if not self.has_minimums:
            return True
        if self.knapsacks or self.k > 1 or not (self.demand is None or self.needs_are_disjoint):
            return False
        if self.demand is None:
            return True
        shared = sparse.coo_array(self.usage.T @ self.demand)
        return bool((shared.data == self.usage.sum(axis=0)[shared.row]).all())

    def largest_size(self, taken: Items, items: Items) -> int:
        """An upper bound on how many of `items`, each of which fits alone, can join `taken`."""
        bounds = [len(items), self.size - len(taken)]
        for knapsack in self.knapsacks:
            room = knapsack.capacity - int(knapsack.units[taken].sum())
            spent = np.cumsum(np.sort(knapsack.units[items]), dtype=np.float64)
            bounds.append(int(np.searchsorted(spent, room * (1 + 1e-9), "right")))
        return min(bounds + [quotas.most_of(items) for quotas in self.quotas])
