"""Places for all items on a plane, with alike items near each other."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.sparse import csgraph
from sklearn.utils.extmath import randomized_svd

from submax.core.checks import Floats
from submax.files.table import Column
from submax.tasks.choice import Choice

_ROWS_TO_FIT = 5000
_ROWS_AT_ONCE = 20_000
_PIVOTS = 24


class Layout(NamedTuple):
    points: Floats  # (n, 2)
    caption: str


def lay_out(choice: Choice) -> Layout:
    goal, graph = choice.goal, choice.dataset.graph
    if goal.features:
        points, share = _principal_plane(goal.features.matrix)
        return Layout(
            points,
            f"Alike {choice.dataset.noun}s lie close together. The map shows the two directions in which "
            f"the features vary most, which hold {share:.0%} of their variance.",
        )
    if graph is not None:
        return Layout(_graph_plane(graph), "Nodes that few edges separate lie close together.")
    scores = np.asarray(goal.scores)
    if budgets := choice.limits.budgets:
        caption = f"The score rises upwards, and the cost ({budgets[0].column}) to the right."
        return Layout(np.column_stack([budgets[0].costs, scores]), caption)
    caption = "The score rises upwards; from left to right is the order of the input."
    return Layout(np.column_stack([np.arange(len(scores)), scores]), caption)


def _principal_plane(matrix: Column) -> tuple[Floats, float]:
    """The first two principal components, and their share of the variance."""
    sample = matrix[np.random.default_rng(0).permutation(len(matrix))[:_ROWS_TO_FIT]].astype(np.float64)
    mean = sample.mean(axis=0)
    sample -= mean
    points = np.zeros((len(matrix), 2))
    if not (total := float(np.square(sample).sum())):
        return points, 1.0
    _, spreads, axes = randomized_svd(sample, min(2, *sample.shape), random_state=0)
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        points[rows, : len(axes)] = (matrix[rows] - mean) @ axes.T
    return points, float(np.square(spreads).sum() / total)


def _graph_plane(graph: sparse.csr_array) -> Floats:
    """Describe each node by its distances to a few others, as in pivot MDS."""
    n, random = graph.shape[0], np.random.default_rng(0)
    component = csgraph.connected_components(graph, directed=False)[1]
    inside = component == np.bincount(component).argmax()
    pivots = random.permutation(np.flatnonzero(inside))[:_PIVOTS]
    hops = csgraph.dijkstra(graph, directed=False, indices=pivots, unweighted=True).T
    points = np.zeros((n, 2))
    # Whole numbers of hops would put many nodes on one spot.
    hops = hops[inside] + random.uniform(-0.3, 0.3, (int(inside.sum()), len(pivots)))
    points[inside] = _principal_plane(hops - hops.mean(axis=1, keepdims=True))[0]
    # Half by rank, so that a few remote nodes do not squeeze the rest into a corner.
    for axis in points.T:
        axis[inside] = stats.rankdata(axis[inside]) / inside.sum() + axis[inside] / (np.ptp(axis) or 1.0)
    # The small components share a strip beside the largest.
    low, high = points[inside].min(axis=0), points[inside].max(axis=0)
    spots = random.uniform([high[0] + 0.1, low[1]], [high[0] + 0.25, high[1]], (component.max() + 1, 2))
    points[~inside] = spots[component[~inside]] + random.normal(0, 0.005, (n - int(inside.sum()), 2))
    return points
