"""Linear functions above revenue.

For any λ > 0, a buyer's revenue is at most λ if it is no seed itself, plus h(w) for each seed with an
influence w on it. h(w) is w/(4λ) up to w = 4λ², which is the tangent of the square root, and √w − λ beyond.
"""

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit import kernel, vectorised
from submax.core.matrices import Sparse, row_cost
from submax.core.rounding import ROUNDOFF
from submax.core.threads import in_pieces
from submax.objectives.terms.majorant import Box, Focus, Majorant


class RevenueTangents(Majorant):
    """Subgradient steps on λ, from the tangents at the incumbent's influence."""

    def __init__(self, edges: Sparse, products: int, focus: Focus) -> None:
        self._edges, self._roots, self._workers = edges, np.sqrt(edges.values), focus.workers
        n = products * edges.height
        self._least = 1e-9 * float(self._roots.max(initial=1e-100))
        influence, x = np.zeros(n), np.zeros(n)
        x[focus.incumbent] = 1
        _add_influence(edges, x, influence)
        self._levels = np.maximum(np.sqrt(influence) / 2, self._least)
        self.narrow(Box(focus.incumbent[:0], np.arange(n)))

    def narrow(self, box: Box) -> None:
        self._items = np.concatenate(box)
        self.cost = 2 * row_cost(self._edges) * len(self._items) + 20.0 * len(self._levels)

    def linear(self) -> tuple[float, Floats]:
        levels, slopes = self._levels, np.zeros(len(self._levels))
        task = lambda start, stop: _reach(self._edges, self._roots, levels, self._items[start:stop], slopes)  # noqa: E731
        in_pieces(task, len(self._items), row_cost(self._edges), self._workers)
        slack = ROUNDOFF * (self._edges.height + 64)
        return (1 + slack) * float(levels.sum()), (1 + slack) * slopes - (1 - slack) * levels

    def aim(self, x: Floats, vertex: Floats) -> float:
        self._direction = x - 1
        _add_pull(self._edges, self._roots, self._levels, x, self._direction)
        self._direction[(self._levels <= self._least) & (self._direction < 0)] = 0
        return float(np.square(self._direction).sum())

    def move(self, step: float, rate: float) -> None:
        self._levels = np.maximum(self._levels + step * self._direction, self._least)


@kernel
def _add_influence(edges: Sparse, x: Floats, influence: Floats) -> None:
    for item in range(len(x)):
        if x[item] > 0:
            node = item % edges.height
            for entry in range(edges.starts[node], edges.starts[node + 1]):
                influence[item - node + edges.columns[entry]] += edges.values[entry]


@vectorised
def _reach(edges: Sparse, roots: Floats, levels: Floats, items: Items, out: Floats) -> None:
    """Σ h(w) over each item's buyers."""
    for item in items:
        node, total = item % edges.height, 0.0
        own, (weights, buyers) = levels[item - node :], edges.row(node)
        own_roots = roots[edges.starts[node] :]
        for i in range(len(weights)):
            level = own[buyers[i]]
            total += own_roots[i] - level if own_roots[i] > 2 * level else weights[i] / (4 * level)
        out[item] = total


@kernel
def _add_pull(edges: Sparse, roots: Floats, levels: Floats, x: Floats, pull: Floats) -> None:
    """−dh/dλ, weighted by x."""
    for item in range(len(x)):
        if x[item] > 1e-4:
            node = item % edges.height
            for entry in range(edges.starts[node], edges.starts[node + 1]):
                buyer = item - node + edges.columns[entry]
                pull[buyer] += x[item] * min(1.0, (roots[entry] / (2 * levels[buyer])) ** 2)
