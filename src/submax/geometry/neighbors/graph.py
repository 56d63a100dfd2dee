"""The sparse nearest-neighbour graph."""

import numpy as np
from scipy import sparse

from submax.core.machine import require_memory
from submax.geometry.measures import Searchable, Tiled
from submax.geometry.neighbors.approximate import approximate_neighbors
from submax.geometry.neighbors.exact import exact_neighbors
from submax.geometry.neighbors.nearest import Nearest, nothing_found

# The lists, their transpose, and the union (twice the size) before and after it gets its diagonal.
_COPIES = 6
EXACT_UP_TO = 100_000
_MARK = "submax_leaves_pairs_out"


def neighbor_graph(metric: Tiled, neighbors: int, recall: float, workers: int) -> sparse.csr_array:
    items, targets = metric.items, metric.targets
    neighbors = max(min(neighbors, items.n - (targets is items)), 0)
    links = targets.n * neighbors
    require_memory(
        _COPIES * links * (metric.dtype.itemsize + (4 if 3 * links < 2**31 else 8)),
        f"A graph of {targets.n:,} points with {neighbors:,} neighbours each",
        "lower neighbors",
    )
    graph = _assemble(metric, _search(metric, neighbors, recall, workers))
    setattr(graph, _MARK, neighbors < items.n - (targets is items))
    return graph


def is_neighbor_graph(matrix: object) -> bool:
    """Whether `similarity` made this very matrix, and left pairs out of it."""
    return bool(sparse.issparse(matrix) and getattr(matrix, _MARK, False))


def _search(metric: Tiled, neighbors: int, recall: float, workers: int) -> Nearest:
    items, targets = metric.items, metric.targets
    if not (neighbors and targets.n):
        return nothing_found(targets.n, 0, items.n, metric.dtype)
    is_small = min(items.n, targets.n) <= EXACT_UP_TO
    if recall == 1 or is_small or items.is_sparse or targets.is_sparse or not isinstance(metric, Searchable):
        return exact_neighbors(metric, neighbors, workers)
    return approximate_neighbors(metric, neighbors, recall, workers)


def _assemble(metric: Tiled, nearest: Nearest) -> sparse.csr_array:
    n, (targets, neighbors) = metric.items.n, nearest.keys.shape
    index = np.int32 if max(n, targets, nearest.keys.size) < 2**31 else np.int64
    starts = np.arange(targets + 1, dtype=index) * neighbors
    weights = metric.similarities(nearest.keys).ravel()
    items = nearest.items.ravel()
    items[items == n] = 0  # A place that was never filled has weight 0, and is dropped next.
    graph = sparse.csc_array((weights, items, starts), shape=(n, targets))
    graph.eliminate_zeros()
    graph = graph.tocsr()
    if metric.targets is metric.items:
        graph = graph.maximum(graph.T)
        graph = graph + sparse.eye_array(n, dtype=metric.dtype, format="csr")
    graph.sort_indices()
    return graph
