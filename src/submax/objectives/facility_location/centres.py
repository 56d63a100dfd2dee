"""How much better each item would serve a member's columns, from their weighted centre alone.

Service is convex in the squared distance, so a tangent lies below it. Along the tangents, what a group of columns
gets from a point falls with that point's squared distance from their centre (Weiszfeld, 1937).
"""

import functools

import numpy as np

from submax.core.checks import Floats
from submax.core.jit import kernel, vectorised
from submax.geometry.passes.watch import Watch
from submax.geometry.service import served
from submax.geometry.space import chord_within
from submax.geometry.table import Array
from submax.objectives.facility_location.demand import Assignment, Demand


def advantages(demand: Demand, assignment: Assignment, homes: Array, watch: Watch) -> Floats:
    """For each item, over the member in whose place `homes` puts it."""
    pairs, count = demand.pairs, len(assignment.members)
    moments = np.zeros((count, pairs.space.width + 1))
    data = assignment.owners, _pulls(demand, assignment)
    for owners, sums in pairs.over_points(_moments, data, False, watch):
        moments[owners] += sums
    totals = moments[:, -1]
    centres = moments[:, :-1] / np.where(totals > 0, totals, 1)[:, None]
    job = functools.partial(_squared_offsets, centres=centres)
    squares = np.concatenate(list(pairs.over_points(job, (homes,), True, watch)))
    return np.where(homes >= 0, totals[homes] * (squares[assignment.members][homes] - squares), 0)


def _pulls(demand: Demand, assignment: Assignment) -> Floats:
    """How fast each column's service falls with its squared distance in the frame."""
    frame, owners = demand.pairs.frame, assignment.owners
    assert frame is not None
    distances = np.where(owners >= 0, assignment.distances, 0)
    # At a distance of 0, as from a member to itself, the tangent is vertical and would hold the centre there.
    means = np.bincount(owners + 1, distances) / np.maximum(np.bincount(owners + 1), 1)
    distances = np.maximum(distances, means[owners + 1] / 2)
    fall = served(demand.service, 0.95 * distances) - served(demand.service, distances)
    return _per_squared_chord(frame.kind, frame.scale, distances, demand.weights * fall)


@kernel
def _per_squared_chord(kind: int, scale: float, distances: Floats, falls: Floats) -> Floats:
    for j, distance in enumerate(distances):
        step = (scale * chord_within(kind, distance)) ** 2 - (
            scale * chord_within(kind, 0.95 * distance)
        ) ** 2
        falls[j] = falls[j] / step if step > 1e-30 else 0.0
    return falls


def _moments(points: Array, owners: Array, pulls: Floats) -> tuple[Array, Floats]:
    """The owners that occur, and for each the weighted sum of its points and then of the weights."""
    present = np.flatnonzero(np.bincount(owners + 1)[1:])
    places = np.zeros(owners.max(initial=0) + 1, np.int64)
    places[present] = np.arange(len(present))
    return present, _add_points(points, owners, places, len(present), pulls)


@vectorised
def _add_points(points: Array, owners: Array, places: Array, count: int, pulls: Floats) -> Floats:
    sums = np.zeros((count, points.shape[1] + 1))
    for j, owner in enumerate(owners):
        if owner >= 0:
            place = places[owner]
            sums[place, points.shape[1]] += pulls[j]
            for k in range(points.shape[1]):
                sums[place, k] += pulls[j] * points[j, k]
    return sums


@vectorised
def _squared_offsets(points: Array, homes: Array, centres: Floats) -> Floats:
    squares = np.empty(len(points))
    for u, home in enumerate(homes):
        total = 0.0
        for k in range(points.shape[1]):
            total += (points[u, k] - centres[max(home, 0), k]) ** 2
        squares[u] = total
    return squares
