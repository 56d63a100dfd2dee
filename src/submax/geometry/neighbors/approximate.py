"""Approximate neighbours: each target is compared only with the items of the cells nearest to it.

How many cells that takes depends on the data, so it is measured on a sample whose true neighbours are known.
Where it takes many, descent from a rough graph is tried first, for as long as it saves more than it costs.
"""

import numpy as np

from submax.core.blas import spread_products
from submax.core.threads import runs
from submax.geometry.cells import group, sample
from submax.geometry.nearest import Nearest, nothing_found, offer_rows
from submax.geometry.neighbors.descent import descend, round_cost
from submax.geometry.neighbors.exact import exact_neighbors
from submax.geometry.neighbors.index import InvertedFile
from submax.geometry.table import Array
from submax.geometry.tiles import TILE, Tiles

_SAMPLE = 512
_FEWEST_PROBES = 4
_PROBES_BEFORE_DESCENT = 8
_ROUNDS_TO_RISK = 4  # Descent is tried if probing would cost more than this many rounds.
_TARGETS_PER_TASK = 2**16
_PROBES_PER_TASK = 2**22
# The exact search uses each tile of a square matrix twice, and reads its rows in order.
_WORTHWHILE_SHARE = 0.35


def approximate_neighbors(tiles: Tiles, neighbors: int, recall: float, workers: int) -> Nearest:
    items, targets = tiles.items, tiles.targets
    cells = InvertedFile(tiles, neighbors, workers)
    nearest = nothing_found(targets.n, neighbors, items.n, tiles.dtype)
    gauge = _Gauge(tiles, cells, nearest, recall, workers)
    # Targets of one cell probe much the same cells, so taking them together makes the tiles large.
    order = np.argsort(cells.home if tiles.is_square else cells.assign(targets, workers), kind="stable")
    probed = 0
    if tiles.is_square and gauge.cost() > _ROUNDS_TO_RISK * round_cost(neighbors):
        probed = min(_PROBES_BEFORE_DESCENT, cells.count)
        _probe(tiles, cells, nearest, order, range(probed), workers)
        saved = np.inf
        while saved > round_cost(neighbors) and gauge.probes() > probed:
            before = gauge.cost()
            descend(tiles, nearest, order, workers)
            saved = before - gauge.cost()
    if gauge.cost() > _WORTHWHILE_SHARE * items.n:
        return exact_neighbors(tiles, neighbors, workers)
    _probe(tiles, cells, nearest, order, range(probed, gauge.probes()), workers)
    return nearest


class _Gauge:
    """What is left to do before `nearest` reaches `recall`, judged by a sample of the targets."""

    def __init__(
        self, tiles: Tiles, cells: InvertedFile, nearest: Nearest, recall: float, workers: int
    ) -> None:
        items, targets = tiles.items, tiles.targets
        rows = sample(targets.n, _SAMPLE)
        truth = nothing_found(targets.n, nearest.keys.shape[1], items.n, tiles.dtype)
        everything = np.arange(items.n)
        spread_products(
            lambda part: _compare(tiles, truth, rows[part], everything), runs(len(rows), TILE // 2), workers
        )
        self._rows, self._nearest, self._recall, self._truth = rows, nearest, recall, truth.items[rows]
        self._wanted = tiles.entries(truth.keys[rows]) > 0  # The graph has no use for the others.
        by_distance = cells.near(targets, rows, cells.count)
        self._ranks = np.take_along_axis(np.argsort(by_distance, axis=1), cells.home[self._truth], axis=1)
        sizes = np.array([len(members) for members in cells.members])
        self._costs = sizes[by_distance].mean(axis=0).cumsum()

    def probes(self) -> int:
        """How many of its nearest cells every target must have probed."""
        pairs = zip(self._truth, self._nearest.items[self._rows], strict=True)
        found = np.array([np.isin(truth, held) for truth, held in pairs])
        ranks = np.where(found, 0, self._ranks)[self._wanted]
        needed = int(np.quantile(ranks, self._recall, method="higher")) + 1 if len(ranks) else 1
        return min(max(needed, _FEWEST_PROBES), len(self._costs))

    def cost(self) -> float:
        """The mean number of items in those cells."""
        return self._costs[self.probes() - 1]


def _probe(
    tiles: Tiles, cells: InvertedFile, nearest: Nearest, order: Array, ranks: range, workers: int
) -> None:
    """Compare each target with the cells at these ranks of distance from it."""

    def search(part: slice) -> None:
        rows = np.sort(order[part])
        visited = cells.near(tiles.targets, rows, ranks.stop)[:, ranks.start :]
        for members, visits in zip(cells.members, group(visited.ravel(), cells.count), strict=True):
            if len(members) and len(visits):
                _compare(tiles.around(members[0]), nearest, rows[visits // len(ranks)], members)

    if ranks:
        spread_products(
            search, runs(len(order), min(_TARGETS_PER_TASK, _PROBES_PER_TASK // ranks.stop)), workers
        )


def _compare(tiles: Tiles, nearest: Nearest, targets: Array, items: Array) -> None:
    """Offer each of `items` to each of `targets`."""
    for columns in runs(len(items), 4 * TILE):
        right = tiles.operand(tiles.items, items[columns])
        for rows in runs(len(targets), TILE // 2):
            tile = tiles.keys(tiles.operand(tiles.targets, targets[rows]), right)
            offer_rows(nearest, tile, targets[rows], items[columns], tiles.is_square, True)
