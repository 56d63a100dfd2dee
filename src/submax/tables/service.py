"""Which chosen item stands for each item."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from submax.core.checks import Floats, Items
from submax.geometry.metrics import metric_named
from submax.geometry.passes.pairs import LocalPairs
from submax.geometry.passes.watch import Watch
from submax.geometry.table import read_features
from submax.tables.dataset import Dataset
from submax.tables.goal import TableGoal

NOBODY = -1


class Representatives(NamedTuple):
    """For each item, or each place of a table of routes."""

    ranks: Items  # Of its representative among the chosen, or NOBODY.
    closeness: Floats  # To that, or NaN.
    measure: str  # "distance" or "similarity".

    def totals(self, count: int, weights: Floats | None = None) -> Any:
        """For each of the `count` chosen, how many it stands for, or their weight."""
        is_served = self.ranks != NOBODY
        return np.bincount(self.ranks[is_served], None if weights is None else weights[is_served], count)


def assign(dataset: Dataset, goal: TableGoal, chosen: Items) -> Representatives:
    n = len(dataset.routes.places) if dataset.routes else len(dataset.table)
    measure = "distance" if goal.kind == "medoids" else "similarity"
    if len(chosen) == 0:
        return Representatives(np.full(n, NOBODY), np.full(n, np.nan), measure)
    if dataset.routes:
        distances = dataset.routes.distances[chosen]
        ranks, closeness = distances.argmin(axis=0), distances.min(axis=0)
        is_served = np.isfinite(closeness)
    elif dataset.graph is not None:
        links = sparse.csc_array(dataset.graph[chosen])
        ranks = links.argmax(axis=0).ravel()
        closeness = links.max(axis=0).toarray().ravel().astype(np.float64)
        ranks[chosen], closeness[chosen] = np.arange(len(chosen)), dataset.graph.max() or 1.0
        is_served = closeness > 0
    else:
        assert goal.measure is not None
        rows, metric, decay = goal.measure
        pairs = LocalPairs(*read_features(rows, None), metric_named(metric).kind)
        found, nearest = pairs.nearest(chosen, np.arange(n), np.full(n, np.inf), 1, Watch())
        ranks, closeness, is_served = nearest[:, 0].astype(np.int64), found[:, 0], np.ones(n, bool)
        ranks[chosen] = np.arange(len(chosen))  # Even beside a chosen copy of itself.
        if measure == "similarity" and metric == "exponential":
            closeness = np.exp(-decay * closeness)
        elif measure == "similarity":
            closeness = np.maximum(1 - closeness, 0)
    ranks, closeness = np.where(is_served, ranks, NOBODY), np.where(is_served, closeness, np.nan)
    return Representatives(ranks, closeness, measure)
