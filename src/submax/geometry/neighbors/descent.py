"""A round of nearest-neighbour descent: a neighbour's neighbour is likely to be a neighbour.

It finds small groups that k-means has scattered over many cells. The idea is Dong, Charikar and Li's.
"""

from collections.abc import Callable

import numpy as np

from submax.core.arrays import frozen
from submax.core.blas import spread_products
from submax.core.jit import kernel, vectorised
from submax.core.machine import require_memory
from submax.core.threads import runs
from submax.geometry.distances import DenseRows, dense_distance
from submax.geometry.metrics import COSINE, EUCLIDEAN
from submax.geometry.nearest import Nearest, offer_pairs
from submax.geometry.space import NOT_BLANK
from submax.geometry.table import Array, scale_rows, shrinking_factors, squared_lengths
from submax.geometry.tiles import Tiles

APPROXIMATED = EUCLIDEAN, COSINE  # Their pairs can be measured in the user's table, with no prepared copy.
_TARGETS_PER_TASK = 2**14
_PAIRS_PER_BATCH = 2**19
_SCATTERED_READ = 15  # A pair read from anywhere in memory costs about this many pairs of a tile.


def round_cost(neighbors: int) -> int:
    """The most that a round costs for one target, in pairs of a tile."""
    return _SCATTERED_READ * (2 * neighbors) ** 2


def descend(tiles: Tiles, nearest: Nearest, order: Array, workers: int) -> None:
    """Improve `nearest` in place. Targets that are close in `order` should be close in space."""
    n, pair_keys = tiles.items.n, _pair_keys(tiles)
    # Tasks read this snapshot and write only their own rows, so their timing does not matter.
    links = _both_ways(nearest.items)
    batch = max(_PAIRS_PER_BATCH // links.shape[1] ** 2, 1)

    def improve(part: slice) -> None:
        rows, seen_by = order[part], np.full(n + 1, -1, links.dtype)
        for some in runs(len(rows), batch):
            targets, candidates = _two_steps_away(links, rows[some], seen_by)
            offer_pairs(nearest, pair_keys(targets, candidates), targets, candidates)

    spread_products(improve, runs(n, _TARGETS_PER_TASK), workers)


def _pair_keys(tiles: Tiles) -> Callable[[Array, Array], Array]:
    """A function that gives the keys of the items left[p] and right[p]."""
    items, dtype = tiles.items, tiles.dtype
    if not (items.table.flags.c_contiguous and items.table.dtype == dtype):
        size = items.n * items.width * dtype.itemsize
        require_memory(size, "A working copy of features", "pass a C-ordered float32 array, or recall=1")
    table = frozen(items.read(slice(None), dtype))
    if tiles.kind == EUCLIDEAN:
        rows = DenseRows(table, np.full(items.n, NOT_BLANK))
        return lambda left, right: _pair_distances(rows, left, right, tiles.scale)
    # 1 / length takes two factors, or it might be out of range.
    coarse = shrinking_factors(items.largest, dtype)
    squares = np.concatenate([squared_lengths(scale_rows(table[run], coarse[run])) for run in items.scan()])
    fine = 1 / np.sqrt(squares + (squares == 0))
    return lambda left, right: -_pair_cosines(table, left, right, coarse, fine)


@kernel
def _pair_distances(rows: DenseRows, left: Array, right: Array, scale: float) -> Array:
    keys = np.empty(len(left), rows.values.dtype)
    for pair in range(len(left)):
        keys[pair] = scale * dense_distance(EUCLIDEAN, rows, left[pair], rows, right[pair])
    return keys


@vectorised
def _pair_cosines(table: Array, left: Array, right: Array, coarse: Array, fine: Array) -> Array:
    cosines = np.empty(len(left), table.dtype)
    for pair in range(len(left)):
        i, j, total = left[pair], right[pair], table.dtype.type(0)
        for k in range(table.shape[1]):
            total += _product(table[i, k], coarse[i]) * _product(table[j, k], coarse[j])
        cosines[pair] = total * fine[i] * fine[j]
    return cosines


@kernel
def _product(entry: float, factor: float) -> float:
    """Apart from the sum, whose reordering would multiply two huge entries first."""
    return entry * factor


@kernel
def _both_ways(found: Array) -> Array:
    """Each item's neighbours, then as many of those whose neighbour it is. n marks a gap, and has a row."""
    n, neighbors = found.shape
    links = np.full((n + 1, 2 * neighbors), n, found.dtype)
    filled = np.full(n, neighbors)
    for target in range(n):
        for place, item in enumerate(found[target]):
            links[target, place] = item
            if item < n and filled[item] < 2 * neighbors:
                links[item, filled[item]] = target
                filled[item] += 1
    return links


@kernel
def _two_steps_away(links: Array, rows: Array, seen_by: Array) -> tuple[Array, Array]:
    """Each row paired once with every item within two links that is not yet its neighbour."""
    gap, width = len(links) - 1, links.shape[1]
    targets = np.empty(len(rows) * width * (width + 1), links.dtype)
    candidates, count = np.empty_like(targets), 0
    for row in rows:
        seen_by[row] = seen_by[gap] = row
        for place in range(width // 2):
            seen_by[links[row, place]] = row
        for step in range(width + 1):
            via = links[row, step] if step < width else row
            for place in range(width):
                item = links[via, place]
                targets[count], candidates[count] = row, item
                count += seen_by[item] != row
                seen_by[item] = row
    return targets[:count], candidates[:count]
