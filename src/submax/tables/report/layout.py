"""Places for all items on a plane, with alike items near each other."""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.sparse import csgraph
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from submax.core.checks import Floats
from submax.files.table import Column, Table
from submax.geometry.metrics import EARTH_RADIUS
from submax.tables.choice import Choice
from submax.tables.places import coordinate_pairs, read_coordinates
from submax.tables.routes import Routes

_ROWS_TO_FIT = 5000
_ROWS_AT_ONCE = 20_000
_PIVOTS = 24
_TOPICS = 10
_ANCHORS = 8


class Layout(NamedTuple):
    items: Floats  # (n, 2)
    caption: str
    is_to_scale: bool = False  # Whether the axes have one unit, and what is near on the map is near in truth.
    is_in_km: bool = False
    places: Floats | None = None  # Of a table of routes, whose items are the sites.


def lay_out(choice: Choice) -> Layout:
    goal, graph, noun = choice.goal, choice.dataset.graph, choice.dataset.noun
    if routes := choice.dataset.routes:
        return _of_routes(routes, choice.dataset.table)
    if goal.features and goal.features.metric == "haversine":
        return Layout(_flat(goal.features.matrix), f"The {noun}s by their coordinates, north up.", True, True)
    if goal.features and sparse.issparse(goal.features.matrix):
        caption = (
            f"Alike {noun}s tend to lie close together, but two directions show little of so many features."
        )
        return Layout(_principal_plane(_topics(goal.features.matrix))[0], caption)
    if goal.features and goal.kind == "medoids" and goal.features.matrix.shape[1] == 2:
        return Layout(goal.features.matrix.astype(np.float64), f"The {noun}s by their two features.", True)
    if goal.features:
        points, share = _principal_plane(goal.features.matrix)
        return Layout(
            points,
            f"Alike {noun}s lie close together. The map shows the two directions in which "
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


def _flat(degrees: Floats) -> Floats:
    """Kilometres east and north, true at the middle latitude. The map is cut where no place is."""
    latitudes, longitudes = degrees[:, 0], degrees[:, 1] % 360
    ordered = np.sort(longitudes)
    west = ordered[(np.diff(ordered, append=ordered[0] + 360).argmax() + 1) % len(ordered)]
    narrowing = np.cos(np.radians((latitudes.min() + latitudes.max()) / 2))
    return EARTH_RADIUS * np.radians(np.column_stack([(longitudes - west) % 360 * narrowing, latitudes]))


def _of_routes(routes: Routes, sites: Table) -> Layout:
    own, served = _coordinates(sites), _coordinates(routes.places)
    if own is not None and served is not None:
        both = _flat(np.vstack([own, served]))
        caption = "Sites and places by their coordinates, north up."
        return Layout(both[: len(own)], caption, True, True, both[len(own) :])
    longest = routes.distances[np.isfinite(routes.distances)].max() or 1.0
    distances = np.minimum(routes.distances / longest, 1.5)
    if own is None:
        points, caption = _principal_plane(distances)[0], "Sites and places lie as their distances suggest."
        return Layout(points, caption, True, False, _fitted(points, distances))
    caption = (
        "The sites by their coordinates, north up. The places have none, and lie as their distances suggest."
    )
    return Layout(_flat(own), caption, True, True, _fitted(_flat(own), distances))


def _coordinates(table: Table) -> Floats | None:
    """The selection did not need them, so faulty ones do not stop its report."""
    pairs = coordinate_pairs(table, list(table.columns))
    with contextlib.suppress(ValueError):
        return read_coordinates(table, pairs[0]) if len(pairs) == 1 else None
    return None


def _fitted(sites: Floats, distances: Floats) -> Floats:
    """Spots whose distances to the nearest sites are in proportion to those given, by stress majorization."""
    nearest = np.argsort(distances, axis=0)[:_ANCHORS]
    anchors, wanted = sites[nearest], np.take_along_axis(distances, nearest, 0)[:, :, None] + 1e-3
    spots = (anchors / wanted**2).sum(axis=0) / (1 / wanted**2).sum(axis=0)
    spots += np.random.default_rng(0).normal(0, 0.01, spots.shape) * (np.ptp(sites) or 1.0)
    for _ in range(30):
        lengths = np.linalg.norm(spots - anchors, axis=2, keepdims=True) + 1e-12
        targets = anchors + (spots - anchors) / lengths * wanted * (lengths.sum() / wanted.sum())
        spots = (targets / wanted).sum(axis=0) / (1 / wanted).sum(axis=0)
    return np.asarray(spots)


def _topics(matrix: sparse.csr_array) -> Floats:
    """The rows' directions, in a few dimensions."""
    matrix = normalize(matrix)
    sample = matrix[np.random.default_rng(0).permutation(matrix.shape[0])[:_ROWS_TO_FIT]]
    if not len(used := np.unique(sample.indices)):
        return np.zeros((matrix.shape[0], 1))
    axes = randomized_svd(sample[:, used], min(_TOPICS, sample.shape[0], len(used)), random_state=0)[2]
    return np.asarray(normalize(matrix[:, used] @ axes.T))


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
