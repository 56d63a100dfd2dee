"""The sparse nearest-neighbour graph."""

import numpy as np
from scipy import sparse

from submax.core.machine import require_memory
from submax.neighbors.exact import exact_neighbors
from submax.neighbors.metrics import Metric
from submax.neighbors.nearest import Nearest, nothing_found

# The lists, their transpose, and the union (twice the size) before and after it gets its diagonal.
_COPIES = 6


def neighbor_graph(metric: Metric, neighbors: int, workers: int) -> sparse.csr_array:
    items, targets = metric.items, metric.targets
    neighbors = max(min(neighbors, items.n - (targets is items)), 0)
    links = targets.n * neighbors
    require_memory(
        _COPIES * links * (metric.dtype.itemsize + (4 if 3 * links < 2**31 else 8)),
        f"A graph of {targets.n:,} points with {neighbors:,} neighbours each",
        "lower neighbors",
    )
    return _assemble(metric, _search(metric, neighbors, workers))


def _search(metric: Metric, neighbors: int, workers: int) -> Nearest:
    if not (neighbors and metric.targets.n):
        return nothing_found(metric.targets.n, 0, metric.items.n, metric.dtype)
    return exact_neighbors(metric, neighbors, workers)


def _assemble(metric: Metric, nearest: Nearest) -> sparse.csr_array:
    n, (targets, neighbors) = metric.items.n, nearest.keys.shape
    index = np.int32 if max(n, targets, nearest.keys.size) < 2**31 else np.int64
    starts = np.arange(targets + 1, dtype=index) * neighbors
    weights = metric.similarities(nearest.keys).ravel()
    graph = sparse.csc_array((weights, nearest.items.ravel(), starts), shape=(n, targets)).tocsr()
    if metric.targets is metric.items:
        graph = graph.maximum(graph.T)
        graph = graph + sparse.eye_array(n, dtype=metric.dtype, format="csr")
    graph.eliminate_zeros()
    graph.sort_indices()
    return graph
