"""The sparse nearest-neighbour graph."""

import numpy as np
from scipy import sparse

from submax.core.machine import require_memory
from submax.geometry.nearest import Nearest, nothing_found
from submax.geometry.neighbors.approximate import approximate_neighbors
from submax.geometry.neighbors.descent import APPROXIMATED
from submax.geometry.neighbors.exact import exact_neighbors
from submax.geometry.tiles import Tiles

# The lists, their transpose, and the union (twice the size) before and after it gets its diagonal.
_COPIES = 6
EXACT_UP_TO = 100_000
_MARK = "submax_leaves_pairs_out"


def neighbor_graph(tiles: Tiles, neighbors: int, recall: float, workers: int) -> sparse.csr_array:
    items, targets = tiles.items, tiles.targets
    neighbors = max(min(neighbors, items.n - tiles.is_square), 0)
    links = targets.n * neighbors
    require_memory(
        _COPIES * links * (tiles.dtype.itemsize + (4 if 3 * links < 2**31 else 8)),
        f"A graph of {targets.n:,} points with {neighbors:,} neighbours each",
        "lower neighbors",
    )
    graph = _assemble(tiles, _search(tiles, neighbors, recall, workers))
    setattr(graph, _MARK, neighbors < items.n - tiles.is_square)
    return graph


def is_neighbor_graph(matrix: object) -> bool:
    """Whether `similarity` made this very matrix, and left pairs out of it."""
    return bool(sparse.issparse(matrix) and getattr(matrix, _MARK, False))


def _search(tiles: Tiles, neighbors: int, recall: float, workers: int) -> Nearest:
    items, targets = tiles.items, tiles.targets
    if not (neighbors and targets.n):
        return nothing_found(targets.n, 0, items.n, tiles.dtype)
    is_small = min(items.n, targets.n) <= EXACT_UP_TO
    if recall == 1 or is_small or items.is_sparse or targets.is_sparse or tiles.kind not in APPROXIMATED:
        return exact_neighbors(tiles, neighbors, workers)
    return approximate_neighbors(tiles, neighbors, recall, workers)


def _assemble(tiles: Tiles, nearest: Nearest) -> sparse.csr_array:
    n, (targets, neighbors) = tiles.items.n, nearest.keys.shape
    index = np.int32 if max(n, targets, nearest.keys.size) < 2**31 else np.int64
    starts = np.arange(targets + 1, dtype=index) * neighbors
    weights = tiles.entries(nearest.keys).ravel()
    items = nearest.items.ravel()
    items[items == n] = 0  # A place that was never filled has weight 0, and is dropped next.
    graph = sparse.csc_array((weights, items, starts), shape=(n, targets))
    graph.eliminate_zeros()
    graph = graph.tocsr()
    if tiles.is_square:
        graph = graph.maximum(graph.T)
        graph = graph + sparse.eye_array(n, dtype=tiles.dtype, format="csr")
    graph.sort_indices()
    return graph
