"""The kernels of revenue."""

import math
from typing import Any, NamedTuple

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit.native import record
from submax.core.machine import require_memory
from submax.core.matrices import Sparse, column_sums, row_cost
from submax.objectives.revenue.majorant import RevenueTangents
from submax.objectives.terms.kernels import Chosen
from submax.objectives.terms.majorant import Focus, Majorant
from submax.objectives.terms.term import Term

# An item's three numbers lie side by side in the state, so one cache line serves a neighbour.
_INFLUENCE, _ROOT, _SEEDS = range(3)


@record
class _Market(NamedTuple):
    """For each item the state holds the influence on it, its square root, and how many seeds exert it."""

    edges: Sparse  # Without loops, which never count.

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        first, weights, buyers = self.reach(item)
        total = -state[3 * item + _ROOT]
        for i in range(len(weights)):
            buyer = first + buyers[i]
            if not chosen.mask[buyer]:
                total += math.sqrt(state[3 * buyer + _INFLUENCE] + weights[i]) - state[3 * buyer + _ROOT]
        return total

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        first, weights, buyers = self.reach(item)
        total = -state[3 * item + _ROOT]
        for i in range(len(weights)):
            buyer = first + buyers[i]
            if not chosen.mask[buyer]:
                total += state[3 * buyer + _ROOT] - math.sqrt(self.after(state, buyer, weights[i], -1.0))
        return total

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        return self.exert(state, chosen, item, 1.0) - state[3 * item + _ROOT]

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        return -self.exert(state, chosen, item, -1.0) - state[3 * item + _ROOT]

    def reach(self, item: int) -> tuple[int, Any, Any]:
        """The first item of this item's product, and its node's weights and neighbours."""
        node = item % self.edges.height
        weights, buyers = self.edges.row(node)
        return item - node, weights, buyers

    def after(self, state: Floats, buyer: int, weight: float, sign: float) -> float:
        """The influence on `buyer` once a seed has come (+1) or gone (−1)."""
        # The square root would turn a rounding residue of 1e-16 into 1e-8.
        if state[3 * buyer + _SEEDS] + sign == 0:
            return 0.0
        return max(state[3 * buyer + _INFLUENCE] + sign * weight, 0.0)

    def exert(self, state: Floats, chosen: Chosen, item: int, sign: float) -> float:
        """Add or withdraw an item's influence, and return the change in its buyers' revenue."""
        first, weights, buyers = self.reach(item)
        change = 0.0
        for i in range(len(weights)):
            buyer = first + buyers[i]
            influence = self.after(state, buyer, weights[i], sign)
            root = math.sqrt(influence)
            if not chosen.mask[buyer]:
                change += root - state[3 * buyer + _ROOT]
            state[3 * buyer + _INFLUENCE], state[3 * buyer + _ROOT] = influence, root
            state[3 * buyer + _SEEDS] += sign
        return change


class Sales(Term):
    """Revenue on edges without loops."""

    subtracts_totals = True

    def __init__(self, edges: Sparse, products: int) -> None:
        self._edges, self._products = edges, products
        self.n = self._products * self._edges.height
        require_memory(100 * self.n, f"revenue over {self.n:,} items", "use fewer products")
        self.state_size, self.sum_length = 3 * self.n, self._edges.height
        self.gain_cost = self.update_cost = 3 * row_cost(self._edges)

    def value(self, items: Items) -> float:
        products, nodes = np.divmod(items, max(self._edges.height, 1))
        total = 0.0
        for product in np.unique(products):
            seeds = nodes[products == product]
            influence = column_sums(self._edges, seeds)
            influence[seeds] = 0
            total += float(np.sqrt(influence).sum())
        return total

    def kernels(self) -> _Market:
        return _Market(self._edges)

    def majorants(self, focus: Focus) -> list[Majorant]:
        return [RevenueTangents(self._edges, self._products, focus)]
