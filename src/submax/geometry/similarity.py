"""The public entry point."""

from typing import Any, overload

from scipy import sparse

from submax.core.checks import as_count, as_number
from submax.core.machine import available_threads, require_memory
from submax.geometry.matrix import full_matrix
from submax.geometry.neighbors.graph import neighbor_graph
from submax.geometry.service import similarity_service
from submax.geometry.table import Array, read_features
from submax.geometry.tiles import TILE, Tiles

# Each worker holds two blocks of rows, as read and as scaled.
_WORKING_ROWS, _WORKING_COPIES = 2 * TILE, 3


@overload
def similarity(
    features: Any,
    *,
    metric: str = ...,
    decay: float = ...,
    neighbors: None = ...,
    recall: float = ...,
    to: Any = ...,
    workers: int | None = ...,
) -> Array: ...


@overload
def similarity(
    features: Any,
    *,
    metric: str = ...,
    decay: float = ...,
    neighbors: int,
    recall: float = ...,
    to: Any = ...,
    workers: int | None = ...,
) -> sparse.csr_array: ...


def similarity(
    features: Any,
    *,
    metric: str = "cosine",
    decay: float = 1.0,
    neighbors: int | None = None,
    recall: float = 0.95,
    to: Any = None,
    workers: int | None = None,
) -> Array | sparse.csr_array:
    """How alike the rows of `features` are, from 0 to 1.

    Args:
        features: One row an item: an array (memory-mapped too), a list, a DataFrame or SciPy sparse.
        metric: "cosine", with negatives clipped to 0; "exponential", exp(−decay · Euclidean distance); or
            "jaccard", of the features that are not 0. Under "cosine" a row of zeros is similar only to itself.
        decay: How fast "exponential" falls with distance.
        neighbors: Keep only each item's link to itself and its links, both ways, with this many nearest
            others. Values and bounds then refer to this graph, which can be far from the truth.
        recall: The share of true neighbours that the search aims for, beyond 100,000 dense rows. Smaller
            or sparse input is searched exactly, as is any input with recall=1.
        to: Other features. Entry [u, j] then compares features[u] with to[j], and `neighbors` keeps the
            nearest items of each column.
        workers: Threads; all cores by default. The result does not depend on it.

    Returns:
        An array, or a CSR array with `neighbors`: float32 for float32 or float16 features, else float64.
        Without `to` it is exactly symmetric, with ones on the diagonal.

    Examples:
        >>> sm.similarity([[1, 0], [0, 2], [3, 0]]).tolist()[0]
        [1.0, 0.0, 1.0]
    """
    kind, service = similarity_service(metric, decay)
    recall = as_number(recall, "recall", most=1.0)
    if neighbors is not None:
        neighbors = as_count(neighbors, "neighbors", least=1)
    workers = available_threads() if workers is None else as_count(workers, "workers", least=1)
    return compare_features(Tiles(*read_features(features, to), kind, service), workers, neighbors, recall)


def compare_features(tiles: Tiles, workers: int, neighbors: int | None = None, recall: float = 1.0) -> Any:
    """`similarity`, of arguments that have been checked."""
    items, targets = tiles.items, tiles.targets
    if neighbors is None:
        require_memory(
            items.n * targets.n * tiles.dtype.itemsize,
            f"A dense {items.n:,} × {targets.n:,} similarity matrix",
            "FacilityLocation.from_features needs none; other objectives can take a graph, from neighbors=20, say",
        )
    if not (items.is_sparse or targets.is_sparse):
        rows = min(max(items.n, targets.n), workers * _WORKING_ROWS)
        size = _WORKING_COPIES * rows * items.width * items.dtype.itemsize
        require_memory(size, f"Comparing rows of {items.width:,} features", "use fewer features or workers")
    return (
        full_matrix(tiles, workers)
        if neighbors is None
        else neighbor_graph(tiles, neighbors, recall, workers)
    )
