"""Any constraint in the one form that algorithms and bounds work with."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from submax.constraints.base import Constraint
from submax.constraints.cardinality import Cardinality
from submax.constraints.independence_system import IndependenceSystem
from submax.constraints.knapsack import Knapsack
from submax.constraints.quotas import Quotas
from submax.core.checks import Items


def system_k(parts: Sequence[Constraint]) -> int:
    """A k for all the parts but the knapsacks.

    Quotas with at most d labels on an item are a d-system, the k of systems that are intersected add up,
    and a size limit changes nothing.
    """
    labels = sum(np.diff(part._members.indptr) for part in parts if isinstance(part, Quotas))
    own = sum(part._k for part in parts if isinstance(part, IndependenceSystem))
    return max(1, int(np.max(labels, initial=0)) + own)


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
        self.parts = () if constraint is None else constraint._parts
        for part in self.parts:
            if not isinstance(part, Cardinality | IndependenceSystem | Knapsack | Quotas):
                raise TypeError(
                    f"constraint is a {type(part).__name__}; write your own as an IndependenceSystem"
                )
            if part._n not in (None, n):
                name = "costs" if isinstance(part, Knapsack) else "groups"
                raise ValueError(f"{name} has length {part._n}, but the objective has {n} items")
        self.knapsacks = [part for part in self.parts if isinstance(part, Knapsack)]
        self.quotas = [part for part in self.parts if isinstance(part, Quotas)]
        self.systems = [part for part in self.parts if isinstance(part, IndependenceSystem)]
        sizes = [part.size for part in self.parts if isinstance(part, Cardinality)]
        self.size = min([n, *sizes])
        self.k = system_k(self.parts)

        blocks = [sparse.csr_array(knapsack._units[:, None]) for knapsack in self.knapsacks]
        blocks += [quotas._members for quotas in self.quotas]
        self.usage = (
            sparse.hstack(blocks, format="csr") if blocks else sparse.csr_array((n, 0), dtype=np.int64)
        )
        budgets = np.array([knapsack._capacity for knapsack in self.knapsacks], np.int64)
        self.capacities: Items = np.concatenate([budgets, *(quotas._limits for quotas in self.quotas)])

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
            room = knapsack._capacity - int(knapsack._units[taken].sum())
            spent = np.cumsum(np.sort(knapsack._units[items]), dtype=np.float64)
            bounds.append(int(np.searchsorted(spent, room * (1 + 1e-9), "right")))
        for quotas in self.quotas:
            unlabelled = np.count_nonzero(np.diff(quotas._members.indptr)[items] == 0)
            bounds.append(int(unlabelled + quotas._limits.sum()))
        return min(bounds)
