"""Near pairs among dense rows: a filter in single precision that misses none, then the exact distance."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from submax.core.arrays import frozen, unsigned
from submax.core.checks import Floats, Items
from submax.core.jit import inlined, kernel
from submax.core.threads import runs
from submax.geometry.distances import DenseRows, dense_distance
from submax.geometry.metrics import MANHATTAN
from submax.geometry.passes.finds import Finds, take
from submax.geometry.passes.panels import GROUP, PANEL, as_panels, compare, in_groups, lowest_bit
from submax.geometry.space import UNBOUNDED, Prepared, as_points, chord_within
from submax.geometry.table import Array, shrinking_factors

SINGLE_ROUNDOFF = 2.0**-23
_READ_ENTRIES = 2**18
_STEP_ENTRIES = 2**28  # Differences in one call of the kernel, which cannot be stopped.


class Frame(NamedTuple):
    """Turns rows into points of single precision near the origin, whose Euclidean distance follows theirs."""

    kind: int
    scale: float
    centre: Floats

    @classmethod
    def around(cls, kind: int, sample: Prepared, largest: float) -> "Frame":
        """`largest` is the greatest magnitude in any row."""
        scale = float(shrinking_factors(largest, np.dtype(np.float64))) if kind in UNBOUNDED else 1.0
        return cls(kind, scale, np.median(as_points(kind, sample) * scale, axis=0))

    def points(self, rows: Prepared) -> Array:
        return _moved(frozen(as_points(self.kind, rows)), self.scale, self.centre)

    def radii(self, points: Array, limits: Floats) -> Floats:
        """How far from each point the points of the rows within its limit can lie."""
        return _radii(self.kind, self.scale, _slacks(self.kind, points), points.shape[1], limits)

    def widest_radius(self, limit: float) -> float:
        """`radii` for the point that is farthest from the origin that any can be."""
        return float(self.radii(np.full((1, len(self.centre)), 4, np.float32), np.array([limit]))[0])


class DenseItems:
    """Items made ready to be compared with blocks of columns."""

    def __init__(self, frame: Frame, read: Callable[[slice], Prepared], n: int) -> None:
        """The `n` items are read a few at a time, so that `read` can stop the pass."""
        shape = n, len(frame.centre)
        values, blanks, points = np.empty(shape), np.empty(n, np.int64), np.empty(shape, np.float32)
        for run in runs(n, max(_READ_ENTRIES // shape[1], 1)):
            values[run], blanks[run] = rows = read(run)
            points[run] = frame.points(rows)
        self._frame, self._rows, self._panels = frame, DenseRows(frozen(values), blanks), as_panels(points)

    def room_for(self, columns: int) -> int:
        return 4 * PANEL * columns

    def search(self, columns: Prepared, finds: Finds, gaps: Floats | None) -> Iterator[None]:
        """Pauses when `finds` is short of room, and every so often. No column is nearer a panel than `gaps` says."""
        (kind, scale, _), count, points = self._frame, len(self._panels), self._frame.points(columns)
        slacks, width = _slacks(kind, points), points.shape[1]
        if gaps is None:
            order, gaps = np.arange(count), np.zeros(count)
        else:
            order = np.flatnonzero(gaps <= _radii(kind, scale, slacks, width, finds.limits).max())
            order = order[np.argsort(gaps[order], kind="stable")]
        points = in_groups(points)
        radii, sums = np.empty(len(points)), np.empty((GROUP, PANEL), np.float32)
        block = _Columns(DenseRows(*columns), points, slacks, radii, np.empty(len(points), np.float32), sums)
        step = max(_STEP_ENTRIES // (PANEL * len(points) * (width + 16)), 1)
        while len(order):
            order = order[_search(kind, scale, self._rows, self._panels, order[:step], gaps, block, finds) :]
            yield


class _Columns(NamedTuple):
    """A block of columns, with room for the kernel to work in."""

    rows: DenseRows
    points: Array
    slacks: Floats
    radii: Floats
    cutoffs: Array  # The radii, as the filter compares them with its sums.
    sums: Array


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
    floor = points.shape[1] * (1e-18 if kind in UNBOUNDED else 1e-15)
    return 2 * SINGLE_ROUNDOFF * lengths.astype(np.float64) + floor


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
    items: DenseRows,
    panels: Array,
    order: Items,
    gaps: Floats,
    block: _Columns,
    finds: Finds,
) -> int:
    """Compare the columns with the panels in `order`, for as long as there is room. Returns how many it did."""
    columns, points, slacks, radii, cutoffs, sums = block
    limits, width, absolute = finds.limits, points.shape[1], kind == MANHATTAN
    for j in range(len(points)):
        radii[j] = radius = _radius(kind, scale, slacks[j], width, limits[j]) if j < len(limits) else -1.0
        cutoffs[j] = radius if absolute else math.copysign(radius * radius, radius)
    room, keeps_nearest = len(finds.slots), finds.nearest.keys.shape[1] > 0
    for done, panel in enumerate(order):
        if room and finds.filled[0] + PANEL * len(limits) > room:
            return done
        for first in range(0, len(points), GROUP):
            if gaps[panel] > max(radii[first], radii[first + 1], radii[first + 2], radii[first + 3]):
                continue
            masks = compare(points, first, panels, panel, cutoffs, sums, absolute)
            if not masks[0] | masks[1] | masks[2] | masks[3]:
                continue
            for row in range(GROUP):
                mask, j = masks[row], first + row
                while mask:
                    lane = lowest_bit(mask)
                    mask &= mask - np.uint64(1)
                    if sums[row, lane] > cutoffs[unsigned(j)]:
                        continue
                    slot = panel * PANEL + lane
                    distance = dense_distance(kind, items, unsigned(slot), columns, unsigned(j))
                    if distance >= limits[j]:
                        continue
                    take(finds, j, slot, distance)
                    if keeps_nearest:
                        radii[j] = radius = _radius(kind, scale, slacks[j], width, limits[j])
                        cutoffs[j] = radius if absolute else math.copysign(radius * radius, radius)
    return len(order)
