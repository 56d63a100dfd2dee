"""One pass of some columns over some items, on this machine's threads."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.threads import runs
from submax.geometry.cells import group
from submax.geometry.nearest import in_order
from submax.geometry.passes.dense import DenseItems, Frame
from submax.geometry.passes.finds import Finds, new_finds
from submax.geometry.passes.panels import PANEL
from submax.geometry.passes.sparse import SparseItems
from submax.geometry.passes.watch import Watch
from submax.geometry.service import Service, served, served_at_most
from submax.geometry.space import Prepared, Space
from submax.geometry.table import Array, Places

T = TypeVar("T")

_BLOCK = 256  # Columns that stay in cache while the items go by.
_LONGEST_BLOCK = 2048
_LANES = 64  # Runs of blocks, each for one thread. Sums over them do not depend on the number of threads.


class Side(NamedTuple):
    """Some rows of a table. Results name them by their place among `positions`."""

    table: Any
    positions: Items
    numbers: Items  # As in `prepare`.
    homes: Array | None = None  # Their cells.

    def read(self, space: Space, places: Places) -> Prepared:
        return space.rows(self.table[self.positions[places]], self.numbers[places])


class Entries(NamedTuple):
    items: Array
    columns: Array
    values: Floats


class Scanner:
    """With `gaps`, the items must come in the order of their cells."""

    def __init__(
        self, space: Space, frame: Frame | None, items: Side, columns: Side, gaps: Array | None, watch: Watch
    ) -> None:
        self._space, self._items, self._columns, self._gaps, self._watch = space, items, columns, gaps, watch
        self._frame, self._share_begun, n = frame, 0.0, len(items.positions)

        def read(places: slice) -> Prepared:
            watch.advance("", 0)
            return items.read(space, places)

        self._searched = (
            SparseItems(space.kind, read(slice(n))) if frame is None else DenseItems(frame, read, n)
        )
        if items.homes is not None:
            is_first = np.diff(items.homes, prepend=-1) != 0
            is_first[::PANEL] = True
            firsts = np.flatnonzero(is_first)
            self._cells, self._panel_starts = items.homes[firsts], np.flatnonzero(firsts % PANEL == 0)

    def nearest(self, limits: Floats, *, count: int) -> tuple[Floats, Array]:
        """For each column the `count` nearest items within its limit, nearest first. The rest are −1, at the limit."""
        distances, items = np.empty((len(limits), count)), np.empty((len(limits), count), np.int32)

        def work(blocks: Iterator[Items]) -> None:
            for places in blocks:
                finds = new_finds(limits[places], count, 0)
                for _ in self._search(places, finds):
                    pass
                distances[places], items[places] = in_order(finds.nearest)

        for _ in self._in_lanes(work, limits):
            pass
        return distances, items

    def excesses(self, limits: Floats, weights: Floats, *, service: Service) -> list[Entries]:
        """Every pair within its column's limit, and at least its weighted service above that at the limit."""

        def work(blocks: Iterator[Items]) -> list[Entries]:
            found = self._excesses(blocks, limits, weights, service)
            return [
                Entries(items.astype(np.int32), columns.astype(np.int32), values)
                for items, columns, values in found
            ]

        return list(itertools.chain.from_iterable(self._in_lanes(work, limits)))

    def excess_sums(self, limits: Floats, weights: Floats, *, service: Service) -> Floats:
        """`excesses`, added up for each item."""
        return self._summed(lambda blocks: self._excesses(blocks, limits, weights, service), limits)

    def gains_in_turn(self, limits: Floats, weights: Floats, *, service: Service) -> Floats:
        """What each item adds to the service of those before it, and to that at the limits."""

        def gains(blocks: Iterator[Items]) -> Iterator[Entries]:
            for places in blocks:
                best = served(service, limits[places])
                for items, columns, distances in self._pairs(places, limits, nearest=1):
                    rises = _rises(columns, served(service, distances), best)
                    yield Entries(items, columns, weights[places][columns] * rises)

        return self._summed(gains, limits)

    def _excesses(
        self, blocks: Iterator[Items], limits: Floats, weights: Floats, service: Service
    ) -> Iterator[Entries]:
        for places in blocks:
            levels, own_weights = served_at_most(service, self._space, limits[places]), weights[places]
            for items, columns, distances in self._pairs(places, limits, nearest=0):
                values = served_at_most(service, self._space, distances)
                _weigh_excess(columns, levels, own_weights, values)
                yield Entries(items, places[columns], values)

    def _summed(self, entries: Callable[[Iterator[Items]], Iterator[Entries]], limits: Floats) -> Floats:
        def work(blocks: Iterator[Items]) -> Floats:
            sums = np.zeros(len(self._items.positions))
            for found in entries(blocks):
                _add_at(sums, found.items, found.values)
            return sums

        return sum(self._in_lanes(work, limits), np.zeros(len(self._items.positions)))

    def _pairs(self, places: Items, limits: Floats, nearest: int) -> Iterator[Entries]:
        """Distances, with the columns numbered within the block. Each is valid until the next is asked for."""
        finds = new_finds(limits[places], nearest, self._searched.room_for(len(places)))
        for _ in self._search(places, finds):
            if count := int(finds.filled[0]):
                yield Entries(finds.slots[:count], finds.columns[:count], finds.distances[:count])
                finds.filled[0] = 0

    def _search(self, places: Items, finds: Finds) -> Iterator[None]:
        gaps = None
        if self._gaps is not None and self._columns.homes is not None:
            gaps = np.minimum.reduceat(
                self._gaps[self._columns.homes[places[0]], self._cells], self._panel_starts
            )
            if self._frame is not None and gaps.min() > self._frame.widest_radius(finds.limits.max()):
                return  # Without reading the columns.
        for _ in self._searched.search(self._columns.read(self._space, places), finds, gaps):
            self._watch.advance("", self._share_begun)
            yield

    def _in_lanes(self, work: Callable[[Iterator[Items]], T], limits: Floats) -> Iterator[T]:
        blocks, begun = self._blocks(limits), itertools.count()

        def watched(lane: slice) -> Iterator[Items]:
            for block in blocks[lane]:
                self._share_begun = next(begun) / len(blocks)
                self._watch.advance("", self._share_begun)
                yield block

        lanes = runs(len(blocks), max(-(-len(blocks) // _LANES), 1))
        return self._watch.in_turn(lambda lane: work(watched(lane)), lanes)

    def _blocks(self, limits: Floats) -> list[Items]:
        """Each lies within one cell. Few items make for long blocks, which repay their overhead."""
        homes, order = self._columns.homes, np.arange(len(limits))
        if homes is None:
            size = 2**25 // max(len(self._items.positions) * (self._space.width + 16), 1)
            longest = min(_LONGEST_BLOCK, 2**17 // max(self._space.width, 1))
            return [
                order[run]
                for run in runs(len(order), max(min(size, longest), 32 if self._space.is_sparse else _BLOCK))
            ]
        # Columns with like limits skip the same panels.
        by_limit = (cell[np.argsort(limits[cell], kind="stable")] for cell in group(homes, 0) if len(cell))
        return [block for cell in by_limit for block in np.array_split(cell, -(-len(cell) // (2 * _BLOCK)))]


@kernel
def _weigh_excess(columns: Items, levels: Floats, weights: Floats, values: Floats) -> None:
    for i, column in enumerate(columns):
        values[i] = weights[column] * max(values[i] - levels[column], 0.0)


@kernel
def _add_at(sums: Floats, places: Items, values: Floats) -> None:
    for i, place in enumerate(places):
        sums[place] += values[i]


@kernel
def _rises(columns: Items, values: Floats, best: Floats) -> Floats:
    for i, column in enumerate(columns):
        values[i], best[column] = values[i] - best[column], values[i]
    return values
