"""All the pairs of items and columns, and the questions that one pass over them answers."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.machine import require_memory
from submax.core.threads import runs
from submax.core.tuning import tuning
from submax.geometry.passes.dense import Frame
from submax.geometry.passes.gaps import Cells, Points, make_cells
from submax.geometry.passes.scanner import Entries, Scanner, Side
from submax.geometry.passes.watch import Watch
from submax.geometry.service import Service
from submax.geometry.space import Prepared, Space
from submax.geometry.table import Array, Features, Places

T = TypeVar("T")

_POINT_ENTRIES = 2**21  # In one block of `over_points`.
_MOST_CELLS = 2048


class Pairs(ABC):
    """`items` and `columns` are positions. Results, and arrays with an entry for each column, follow their order."""

    n: int
    width: int  # The number of columns.
    is_square: bool  # Whether the columns are the items.
    space: Space
    frame: Frame | None  # For dense rows.

    @abstractmethod
    def scan(
        self, items: Items, columns: Items, job: Callable[..., T], data: tuple[Floats, ...], watch: Watch
    ) -> Iterator[tuple[Items, Places, T]]:
        """`job(scanner, *data)` for parts of the items and the columns, with the places of each part."""

    @abstractmethod
    def over_points(
        self, job: Callable[..., T], data: tuple[Array, ...], of_items: bool, watch: Watch
    ) -> Iterator[T]:
        """`job(points, *data)` for consecutive blocks of all the dense items, or of all the columns."""

    @abstractmethod
    def among_items(self) -> "Pairs":
        """The same, with the items as the columns."""

    def pair_work(self) -> float:
        """Roughly, the nanoseconds that one core takes to rule out a pair."""
        return (self.space.width + 4) / 60

    def share_compared(self, columns: Items, limits: Floats, watch: Watch) -> float:
        """The share of the pairs of these columns and all the items that a pass cannot skip."""
        return 1.0

    def nearest(
        self, items: Items, columns: Items, limits: Floats, count: int, watch: Watch
    ) -> tuple[Floats, Array]:
        """As `Scanner.nearest`, with the items named by their place in `items`."""
        distances, nearest = (
            np.repeat(limits[:, None], count, axis=1),
            np.full((len(limits), count), -1, np.int32),
        )
        job, first = functools.partial(Scanner.nearest, count=count), None
        for own, places, (found, slots) in self.scan(items, columns, job, (limits,), watch):
            named = np.append(own, -1).astype(np.int32)[slots]
            first = own[0] if first is None else first
            if own[0] != first:
                found, named = np.hstack((distances[places], found)), np.hstack((nearest[places], named))
                order = np.argsort(found, axis=1, kind="stable")[:, :count]
                found, named = np.take_along_axis(found, order, 1), np.take_along_axis(named, order, 1)
            distances[places], nearest[places] = found, named
        return distances, nearest

    def excesses(
        self, items: Items, columns: Items, limits: Floats, weights: Floats, service: Service, watch: Watch
    ) -> list[Entries]:
        """As `Scanner.excesses`, with the items named by their position."""
        job, entries = functools.partial(Scanner.excesses, service=service), []
        for own, places, found in self.scan(items, columns, job, (limits, weights), watch):
            names, numbers = items[own].astype(np.int32), np.arange(len(columns), dtype=np.int32)[places]
            while found:
                part = found.pop()
                entries.append(Entries(names[part.items], numbers[part.columns], part.values))
        return entries

    def excess_sums(
        self, items: Items, columns: Items, limits: Floats, weights: Floats, service: Service, watch: Watch
    ) -> Floats:
        job, sums = functools.partial(Scanner.excess_sums, service=service), np.zeros(len(items))
        for own, _, found in self.scan(items, columns, job, (limits, weights), watch):
            sums[own] += found
        return sums


class LocalPairs(Pairs):
    """Of tables on this machine. They are read a block at a time, so they may be memory-mapped."""

    def __init__(self, items: Features, targets: Features, kind: int) -> None:
        self.items, self.targets = items, targets
        self.n, self.width, self.is_square = items.n, targets.n, targets is items
        self.space, self.frame = Space.of(items, targets, kind), None
        if not self.space.is_sparse:
            sample = self.item_rows(items.sample())
            self.frame = Frame.around(kind, sample, max(items.largest.max(), targets.largest.max()))
        self._cells: Cells | None = None

    def item_rows(self, positions: Items) -> Prepared:
        return self.space.rows(self.items.table[positions], positions)

    def column_rows(self, positions: Items) -> Prepared:
        return self.space.rows(self.targets.table[positions], self.items.numbers(self.targets, positions))

    def among_items(self) -> Pairs:
        return self if self.is_square else self._square

    @functools.cached_property
    def _square(self) -> Pairs:
        return LocalPairs(self.items, self.items, self.space.kind)

    def pair_work(self) -> float:
        return super().pair_work() if self.frame else 2 + self._shared_features

    @functools.cached_property
    def _shared_features(self) -> float:
        """Of an item and a column, in the mean."""
        items, columns = (
            np.random.default_rng(seed).integers(n, size=2000) for seed, n in enumerate((self.n, self.width))
        )
        return float(self.item_rows(items).values.multiply(self.column_rows(columns).values).nnz / len(items))

    def share_compared(self, columns: Items, limits: Floats, watch: Watch) -> float:
        if self.frame is None or (cells := self._cells_for(self.n, watch)) is None:
            return 1.0
        radii = self.frame.radii(self.frame.points(self.column_rows(columns)), limits)
        sizes = np.bincount(cells.item_homes, minlength=len(cells.gaps))
        return float(
            ((cells.gaps[cells.column_homes[columns]] <= radii[:, None]) * sizes).sum(axis=1).mean() / self.n
        )

    def gains_in_turn(self, order: Items, limits: Floats, weights: Floats, service: Service) -> Floats:
        """As `Scanner.gains_in_turn`, for all the columns."""
        require_memory(
            20 * len(order) * self.space.width, f"comparing {len(order):,} items at once", "use fewer"
        )
        sides = Side(self.items.table, order, order), self._column_side(np.arange(self.width), None)
        scanner = Scanner(self.space, self.frame, *sides, None, Watch())
        return scanner.gains_in_turn(limits, weights, service=service)

    def scan(
        self, items: Items, columns: Items, job: Callable[..., T], data: tuple[Floats, ...], watch: Watch
    ) -> Iterator[tuple[Items, Places, T]]:
        cells = self._cells_for(len(items), watch)
        order = np.arange(len(items)) if cells is None else np.argsort(cells.item_homes[items], kind="stable")
        column_side = self._column_side(columns, cells)
        slabs = runs(len(items), max(tuning().slab_bytes // (8 * self.space.width + 64), 1))
        for number, slab in enumerate(slabs):
            positions = items[order[slab]]
            item_side = Side(self.items.table, positions, positions, cells and cells.item_homes[positions])
            part = watch.part(number, len(slabs))
            scanner = Scanner(self.space, self.frame, item_side, column_side, cells and cells.gaps, part)
            yield order[slab], slice(None), job(scanner, *data)

    def over_points(
        self, job: Callable[..., T], data: tuple[Array, ...], of_items: bool, watch: Watch
    ) -> Iterator[T]:
        read, n = self._points(of_items)

        def work(rows: slice) -> T:
            watch.advance("", rows.start / n)
            return job(read(rows), *(array[rows] for array in data))

        return watch.in_turn(work, runs(n, max(_POINT_ENTRIES // self.space.width, 1)))

    def _column_side(self, columns: Items, cells: Cells | None) -> Side:
        numbers = self.items.numbers(self.targets, columns)
        return Side(self.targets.table, columns, numbers, cells and cells.column_homes[columns])

    def _points(self, of_items: bool) -> Points:
        table, frame = (self.items if of_items else self.targets).table, self.frame
        assert frame is not None

        def read(rows: Places) -> Array:
            block = table[rows]
            return frame.points(self.space.rows(block, np.zeros(block.shape[0], np.int64)))

        return read, table.shape[0]

    def _cells_for(self, items: int, watch: Watch) -> Cells | None:
        work = self.n * self.width * self.pair_work() if self.frame else 0
        if self.frame is None or items < tuning().cell_items or work < tuning().cell_pass_work:
            return None
        if self._cells is None:  # Threads that race make the same ones.
            fewer = min(self.n, self.width)
            count = max(min(2 * math.isqrt(fewer), fewer // tuning().cell_size, _MOST_CELLS), 1)
            columns = None if self.is_square else self._points(of_items=False)
            self._cells = make_cells(count, self._points(of_items=True), columns, watch)
        return self._cells
