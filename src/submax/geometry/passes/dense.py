"""Near pairs among dense rows: a filter in single precision that misses none, then the exact distance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from submax.core.arrays import unsigned
from submax.core.checks import Floats, Items
from submax.core.groups import replace_farthest
from submax.core.jit import inlined, kernel
from submax.geometry.passes.finds import Finds
from submax.geometry.passes.tiles import GROUP, PANEL, as_panels, compare, in_groups, lowest_bit
from submax.geometry.space import COSINE, JACCARD, MANHATTAN, Rows, chord_within, dense_distance, unit_rows
from submax.geometry.table import Array, shrinking_factors

SINGLE_ROUNDOFF = 2.0**-23


class Frame(NamedTuple):
    """Turns rows into points of single precision near the origin, whose Euclidean distance follows theirs."""

    kind: int
    scale: float
    centre: Floats

    @classmethod
    def around(cls, kind: int, sample: Rows, largest: float) -> "Frame":
        """`largest` is the greatest magnitude in any row."""
        scale = 1.0 if kind >= COSINE else float(shrinking_factors(largest, np.dtype(np.float64)))
        values = unit_rows(sample.values)[0] if kind == JACCARD else sample.values
        return cls(kind, scale, np.median(values * scale, axis=0))

    def points(self, rows: Rows) -> Array:
        values = unit_rows(rows.values)[0] if self.kind == JACCARD else rows.values
        return _moved(values, self.scale, self.centre)

    def radii(self, points: Array, limits: Floats) -> Floats:
        """How far from each point the points of the rows within its limit can lie."""
        return _radii(self.kind, self.scale, _slacks(self.kind, points), points.shape[1], limits)

    def widest_radius(self, limit: float) -> float:
        """`radii` for the point that is farthest from the origin that any can be."""
        return float(self.radii(np.full((1, len(self.centre)), 4, np.float32), np.array([limit]))[0])


class DenseItems:
    """Items made ready to be compared with blocks of columns."""

    def __init__(self, frame: Frame, rows: Rows) -> None:
        self._frame, self._rows, self._panels = frame, rows, as_panels(frame.points(rows))

    def room_for(self, columns: int) -> int:
        return 4 * PANEL * columns

    def search(self, columns: Rows, finds: Finds, gaps: Floats | None) -> Iterator[None]:
        """Pauses whenever `finds` is short of room. No column is nearer a panel than its entry of `gaps`."""
        frame, count = self._frame, len(self._panels)
        points = frame.points(columns)
        slacks = _slacks(frame.kind, points)
        if gaps is None:
            order, gaps = np.arange(count), np.zeros(count)
        else:
            order = np.flatnonzero(
                gaps <= _radii(frame.kind, frame.scale, slacks, points.shape[1], finds.limits).max()
            )
            order = order[np.argsort(gaps[order], kind="stable")]
        points = in_groups(points)
        scratch = (
            np.empty(len(points)),
            np.empty(len(points), np.float32),
            np.empty((GROUP, PANEL), np.float32),
        )
        while len(order):
            done = _search(
                frame.kind,
                frame.scale,
                self._rows,
                self._panels,
                order,
                gaps,
                columns,
                points,
                slacks,
                finds,
                scratch,
            )
            order = order[done:]
            yield


@kernel
def _moved(values: Floats, scale: float, centre: Floats) -> Array:
    points = np.empty(values.shape, np.float32)
    for i in range(len(values)):
        for k in range(len(centre)):
            points[i, k] = values[i, k] * scale - centre[k]
    return points


def _slacks(kind: int, points: Array) -> Floats:
    """What rounding to single precision can add to a point's distance from another, beyond a share of it.

    The other lies no further from the origin than this one plus their distance. The floor covers underflow.
    """
    lengths = (
        np.abs(points).sum(axis=1) if kind == MANHATTAN else np.sqrt(np.einsum("ij,ij->i", points, points))
    )
    return 2 * SINGLE_ROUNDOFF * lengths.astype(np.float64) + points.shape[1] * (
        1e-15 if kind >= COSINE else 1e-18
    )


@inlined
def _radius(kind: int, scale: float, slack: float, width: int, limit: float) -> float:
    if limit <= 0:
        return -1.0
    return (scale * chord_within(kind, limit + 1e-320) + slack) * (1 + (width + 16) * SINGLE_ROUNDOFF)


@kernel
def _radii(kind: int, scale: float, slacks: Floats, width: int, limits: Floats) -> Floats:
    radii = np.empty(len(limits))
    for i in range(len(limits)):
        radii[i] = _radius(kind, scale, slacks[i], width, limits[i])
    return radii


@inlined
def _search(
    kind: int,
    scale: float,
    items: Rows,
    panels: Array,
    order: Items,
    gaps: Floats,
    columns: Rows,
    points: Array,
    slacks: Floats,
    finds: Finds,
    scratch: tuple[Floats, Array, Array],
) -> int:
    """Compare the columns with the panels in `order`, for as long as there is room. Returns how many it did."""
    limits, width, absolute = finds.limits, points.shape[1], kind == MANHATTAN
    radii, cutoffs, sums = scratch
    for j in range(len(points)):
        radii[j] = radius = _radius(kind, scale, slacks[j], width, limits[j]) if j < len(limits) else -1.0
        cutoffs[j] = radius if absolute else math.copysign(radius * radius, radius)
    count, room = 0, len(finds.slots)
    for done, panel in enumerate(order):
        if room and count + PANEL * len(limits) > room:
            finds.filled[0] = count
            return done
        for first in range(0, len(points), GROUP):
            if gaps[panel] > max(radii[first], radii[first + 1], radii[first + 2], radii[first + 3]):
                continue
            masks = compare(points, first, panels, panel, cutoffs, sums, absolute)
            if not masks[0] | masks[1] | masks[2] | masks[3]:
                continue
            for row in range(GROUP):
                mask, j = masks[row], unsigned(first + row)
                while mask:
                    lane = lowest_bit(mask)
                    mask &= mask - np.uint64(1)
                    if sums[row, lane] > cutoffs[j]:
                        continue
                    slot = unsigned(panel * PANEL + lane)
                    distance = dense_distance(kind, items, slot, columns, j)
                    if distance >= limits[j]:
                        continue
                    if room:
                        finds.columns[count], finds.slots[count], finds.distances[count] = j, slot, distance
                        count += 1
                    if finds.nearest.shape[1]:
                        limits[j] = replace_farthest(finds.nearest, finds.nearest_slots, j, distance, slot)
                        radii[j] = radius = _radius(kind, scale, slacks[j], width, limits[j])
                        cutoffs[j] = radius if absolute else math.copysign(radius * radius, radius)
    finds.filled[0] = count
    return len(order)
