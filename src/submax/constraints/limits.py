"""Any constraint in the one form that algorithms and bounds work with."""

import numpy as np
from scipy import sparse

from submax.constraints.base import Constraint, rules_of
from submax.constraints.rules import BudgetRule, QuotaRule, SizeRule, SystemRule, system_k
from submax.core.checks import Items


class Limits:
    """Whole-number rows `usage.T @ x ≤ capacities`, a size limit, and the user's own systems.

    The knapsacks' rows come first, then one row for each quota.
    """

    def __init__(self, constraint: Constraint | None, n: int) -> None:
        if not isinstance(constraint, Constraint | None):
            raise TypeError(
                f"constraint must be a constraint such as Cardinality(10), or several joined by `&`, "
                f"not {type(constraint).__name__}"
            )
        self.parts = () if constraint is None else rules_of(constraint)
        for part in self.parts:
            if part.n not in (None, n):
                name = "costs" if isinstance(part, BudgetRule) else "groups"
                raise ValueError(f"{name} has length {part.n}, but the objective has {n} items")
        self.knapsacks = [part for part in self.parts if isinstance(part, BudgetRule)]
        self.quotas = [part for part in self.parts if isinstance(part, QuotaRule)]
        self.systems = [part for part in self.parts if isinstance(part, SystemRule)]
        sizes = [part.size for part in self.parts if isinstance(part, SizeRule)]
        self.size = min([n, *sizes])
        self.k = system_k(self.parts)

        blocks = [sparse.csr_array(knapsack.units[:, None]) for knapsack in self.knapsacks]
        blocks += [quotas.members for quotas in self.quotas]
        self.usage = (
            sparse.hstack(blocks, format="csr") if blocks else sparse.csr_array((n, 0), dtype=np.int64)
        )
        budgets = np.array([knapsack.capacity for knapsack in self.knapsacks], np.int64)
        self.capacities: Items = np.concatenate([budgets, *(quotas.limits for quotas in self.quotas)])

    @property
    def is_size_only(self) -> bool:
        """Whether there is a size limit and nothing else, or no constraint at all."""
        return not (self.knapsacks or self.quotas or self.systems)

    @property
    def is_knapsack(self) -> bool:
        """Whether this is one knapsack alone. A size limit is one, with unit costs."""
        return self.is_size_only or len(self.knapsacks) == len(self.parts) == 1

    @property
    def is_k_system(self) -> bool:
        return not self.knapsacks

    def largest_size(self, taken: Items, items: Items) -> int:
        """An upper bound on how many of `items`, each of which fits alone, can join `taken`."""
        bounds = [len(items), self.size - len(taken)]
        for knapsack in self.knapsacks:
            room = knapsack.capacity - int(knapsack.units[taken].sum())
            spent = np.cumsum(np.sort(knapsack.units[items]), dtype=np.float64)
            bounds.append(int(np.searchsorted(spent, room * (1 + 1e-9), "right")))
        for quotas in self.quotas:
            unlabelled = np.count_nonzero(np.diff(quotas.members.indptr)[items] == 0)
            bounds.append(int(unlabelled + quotas.limits.sum()))
        return min(bounds)
