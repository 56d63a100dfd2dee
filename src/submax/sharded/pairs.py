"""The passes over all pairs, shared out over the chunks of a Dask array."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from submax.core.checks import Floats, Items, bad_entry
from submax.core.threads import runs
from submax.geometry.passes.dense import Frame
from submax.geometry.passes.pairs import Pairs
from submax.geometry.passes.scanner import Scanner, Side
from submax.geometry.passes.watch import Watch
from submax.geometry.space import Space
from submax.geometry.table import Array, Places

T = TypeVar("T")

_CHUNK_ENTRIES, _MOST_ROWS = 2**22, 2**16


class DaskPairs(Pairs):
    """A task holds one chunk of the columns, and as many items. The chunks are ours, so that results do not depend
    on the user's."""

    is_square = True

    def __init__(self, features: Any, kind: int, client: Any) -> None:
        self.n = self.width = len(features)
        self._rows = max(min(_CHUNK_ENTRIES // features.shape[1], _MOST_ROWS), 1)
        self._features, self._client = features.rechunk((self._rows, -1)), client
        self._chunks = self._features.to_delayed().ravel()
        self._at_once = 1 if client is None else 4 * max(sum(client.nthreads().values()), 1)
        self.space = Space(kind, features.shape[1], False)
        tasks = [(_largest, chunk, number * self._rows) for number, chunk in enumerate(self._chunks)]
        largest, sample = max(self._in_waves(tasks, Watch())), np.arange(0, self.n, self.n // 255 + 1)
        self.frame = Frame.around(kind, self.space.rows(self._gather(sample, Watch()), sample), largest)

    def among_items(self) -> Pairs:
        return self

    def scan(
        self, items: Items, columns: Items, job: Callable[..., T], data: tuple[Floats, ...], watch: Watch
    ) -> Iterator[tuple[Items, Places, T]]:
        order = np.argsort(columns // self._rows, kind="stable")
        numbers, firsts = np.unique(columns[order] // self._rows, return_index=True)
        parts, by_position = np.split(order, firsts[1:])[: len(numbers)], np.argsort(items)
        slabs = runs(len(items), self._rows)
        for slab_number, slab in enumerate(slabs):
            own, part = by_position[slab], watch.part(slab_number, len(slabs))
            rows = self._gather(items[own], part.part(0, len(self._chunks)))
            rows = rows if self._client is None else self._client.scatter([rows], hash=False)[0]
            tasks: list[tuple[Any, ...]] = []
            for number, places in zip(numbers, parts, strict=True):
                # A task on this machine is watched from within. One on a worker is out of reach, and has one thread.
                inner = part.part(len(tasks), len(parts)) if self._client is None else Watch(1)
                scanner = functools.partial(Scanner, self.space, self.frame, gaps=None, watch=inner)
                sides = items[own], columns[places], number * self._rows
                task = functools.partial(_on_chunk, scanner, job, sides, [array[places] for array in data])
                tasks.append((task, rows, self._chunks[number]))
            for places, found in zip(parts, self._in_waves(tasks, part), strict=True):
                yield own, places, found

    def over_points(
        self, job: Callable[..., T], data: tuple[Array, ...], of_items: bool, watch: Watch
    ) -> Iterator[T]:
        space, frame = self.space, self.frame
        assert frame is not None

        def work(chunk: Array, *own: Array) -> T:
            return job(frame.points(space.rows(chunk, np.zeros(len(chunk), np.int64))), *own)

        pairs = zip(self._chunks, runs(self.n, self._rows), strict=True)
        tasks = [(work, chunk, *(array[rows] for array in data)) for chunk, rows in pairs]
        return self._in_waves(tasks, watch)

    def _gather(self, positions: Items, watch: Watch) -> Array:
        """The rows at rising `positions`."""
        numbers, firsts = np.unique(positions // self._rows, return_index=True)
        parts = zip(numbers, np.split(positions % self._rows, firsts[1:]), strict=True)
        tasks = [(np.take, self._chunks[number], own, 0) for number, own in parts]
        return np.vstack(list(self._in_waves(tasks, watch)))

    def _in_waves(self, tasks: list[tuple[Any, ...]], watch: Watch) -> Iterator[Any]:
        """A few at a time, so that a stop is soon obeyed, and one machine holds only one chunk."""
        import dask

        for wave in runs(len(tasks), self._at_once):
            watch.advance("", wave.start / len(tasks))
            calls = [dask.delayed(task, pure=False)(*arguments) for task, *arguments in tasks[wave]]
            yield from dask.compute(*calls, scheduler=self._client or "synchronous")


def _on_chunk(
    scanner: Callable[..., Scanner],
    job: Callable[..., T],
    sides: tuple[Items, Items, int],
    data: list[Floats],
    rows: Array,
    chunk: Array,
) -> T:
    """A job for the items whose features are `rows`, and for some columns of the chunk that begins at `start`."""
    items, columns, start = sides
    own = Side(rows, np.arange(len(items)), items)
    return job(scanner(own, Side(chunk, columns - start, columns)), *data)


def _largest(chunk: Array, start: int) -> float:
    for row, column in np.argwhere(~np.isfinite(chunk))[:1]:
        raise bad_entry("features", (start + row, column), chunk[row, column], signed=True)
    return float(np.abs(chunk.astype(np.float64)).max())
