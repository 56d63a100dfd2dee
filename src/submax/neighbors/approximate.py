"""Approximate neighbours: each target is compared only with the items of the cells nearest to it.

How many cells that takes depends on the data, so it is measured on a sample whose exact neighbours are known.
"""

import numpy as np

from submax.core.machine import require_memory
from submax.neighbors.cells import Cells, group, sample, training_memory
from submax.neighbors.dense import TILE
from submax.neighbors.exact import exact_neighbors
from submax.neighbors.features import Array, runs
from submax.neighbors.metrics import Metric
from submax.neighbors.nearest import Nearest, nothing_found, offer_rows
from submax.neighbors.threads import for_each

_SAMPLE = 512
_FEWEST_PROBES = 4
_TARGETS_PER_TASK = 2**16
_PROBES_PER_TASK = 2**22
# The exact search uses each tile of a square matrix twice, and reads its rows in order.
_WORTHWHILE_SHARE = 0.35


def approximate_neighbors(metric: Metric, neighbors: int, recall: float, workers: int) -> Nearest:
    items, targets = metric.items, metric.targets
    require_memory(training_memory(items), "The neighbour index", "use fewer features, or pass recall=1")
    cells = Cells(metric, neighbors, workers)
    probes, share = _calibrate(metric, cells, neighbors, recall, workers)
    if share > _WORTHWHILE_SHARE:
        return exact_neighbors(metric, neighbors, workers)
    nearest = nothing_found(targets.n, neighbors, items.n, metric.dtype)
    # Targets of one cell probe much the same cells, so taking them together makes the tiles large.
    order = np.argsort(cells.home if targets is items else cells.assign(targets, workers), kind="stable")

    def search(part: slice) -> None:
        rows = np.sort(order[part])
        visits = group(cells.near(targets, rows, probes).ravel(), cells.count)
        for members, visitors in zip(cells.members, visits, strict=True):
            if len(members) and len(visitors):
                _compare(metric.around(members[0]), nearest, rows[visitors // probes], members)

    for_each(search, runs(targets.n, min(_TARGETS_PER_TASK, _PROBES_PER_TASK // probes)), workers)
    return nearest


def _calibrate(
    metric: Metric, cells: Cells, neighbors: int, recall: float, workers: int
) -> tuple[int, float]:
    """How many cells a target must probe to reach `recall`, and the share of the items in those."""
    items, targets = metric.items, metric.targets
    rows = sample(targets.n, _SAMPLE)
    truth = nothing_found(targets.n, neighbors, items.n, metric.dtype)
    everything = np.arange(items.n)
    for_each(
        lambda part: _compare(metric, truth, rows[part], everything), runs(len(rows), TILE // 2), workers
    )
    by_distance = cells.near(targets, rows, cells.count)
    ranks = np.take_along_axis(np.argsort(by_distance, axis=1), cells.home[truth.items[rows]], axis=1)
    ranks = ranks[metric.similarities(truth.keys[rows]) > 0]  # The graph has no use for the others.
    needed = int(np.quantile(ranks, recall, method="higher")) + 1 if len(ranks) else 1
    probes = min(max(needed, _FEWEST_PROBES), cells.count)
    sizes = np.array([len(members) for members in cells.members])
    return probes, sizes[by_distance[:, :probes]].sum() / (len(rows) * items.n)


def _compare(metric: Metric, nearest: Nearest, targets: Array, items: Array) -> None:
    """Offer each of `items` to each of `targets`."""
    for columns in runs(len(items), 4 * TILE):
        right = metric.block(metric.items, items[columns])
        for rows in runs(len(targets), TILE // 2):
            tile = metric.keys(metric.block(metric.targets, targets[rows]), right)
            offer_rows(nearest, tile, targets[rows], items[columns], metric.targets is metric.items)
