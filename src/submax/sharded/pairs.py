"""The passes over all pairs, shared out over the chunks of a Dask array."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from submax.core.checks import Floats, Items, bad_entry
from submax.core.threads import runs
from submax.geometry.passes.dense import Frame
from submax.geometry.passes.pairs import Pairs, Places
from submax.geometry.passes.scanner import Scanner, Side
from submax.geometry.passes.watch import Watch
from submax.geometry.space import Space
from submax.geometry.table import Array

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
        self.frame = Frame.around(kind, self.space.rows(self._gather(sample), sample), largest)

    def among_items(self) -> Pairs:
        return self

    def scan(
        self, items: Items, columns: Items, job: Callable[..., T], data: tuple[Floats, ...], watch: Watch
    ) -> Iterator[tuple[Items, Places, T]]:
        order = np.argsort(columns // self._rows, kind="stable")
        numbers, firsts = np.unique(columns[order] // self._rows, return_index=True)
        parts, by_position = np.split(order, firsts[1:])[: len(numbers)], np.argsort(items)
        slabs, threads = runs(len(items), self._rows), watch.workers if self._client is None else 1
        for slab_number, slab in enumerate(slabs):
            own = by_position[slab]
            rows = self._gather(items[own])
            rows = rows if self._client is None else self._client.scatter([rows], hash=False)[0]
            tasks = []
            for number, places in zip(numbers, parts, strict=True):
                sides = items[own], columns[places], number * self._rows
                step = _Step(self.space, self.frame, job, sides, [array[places] for array in data], threads)
                tasks.append((step, rows, self._chunks[number]))
            for places, found in zip(
                parts, self._in_waves(tasks, watch.part(slab_number, len(slabs))), strict=True
            ):
                yield own, places, found

    def over_points(
        self, job: Callable[..., T], data: tuple[Array, ...], of_items: bool, watch: Watch
    ) -> Iterator[T]:
        space, frame = self.space, self.frame
        assert frame is not None

        def work(chunk: Array, *own: Array) -> T:
            return job(frame.points(space.rows(chunk, np.zeros(len(chunk), np.int64))), *own)

        pairs = zip(self._chunks, runs(self.n, self._rows), strict=True)
        return self._in_waves(
            [(work, chunk, *(array[rows] for array in data)) for chunk, rows in pairs], watch
        )

    def _gather(self, positions: Items) -> Array:
        """The rows at rising `positions`."""
        numbers, firsts = np.unique(positions // self._rows, return_index=True)
        parts = zip(numbers, np.split(positions % self._rows, firsts[1:]), strict=True)
        return np.vstack(
            list(self._in_waves([(np.take, self._chunks[number], own, 0) for number, own in parts], Watch()))
        )

    def _in_waves(self, tasks: list[tuple[Any, ...]], watch: Watch) -> Iterator[Any]:
        """A few at a time, so that a stop is soon obeyed, and one machine holds only one chunk."""
        import dask

        for wave in runs(len(tasks), self._at_once):
            watch.advance("", wave.start / len(tasks))
            calls = [dask.delayed(task, pure=False)(*arguments) for task, *arguments in tasks[wave]]
            yield from dask.compute(*calls, scheduler=self._client or "synchronous")


class _Step:
    """A job for some items and the columns of one chunk."""

    def __init__(
        self,
        space: Space,
        frame: Frame | None,
        job: Callable[..., Any],
        sides: tuple[Items, Items, int],
        data: list[Floats],
        threads: int,
    ) -> None:
        self._space, self._frame, self._job, self._sides, self._data, self._threads = (
            space,
            frame,
            job,
            sides,
            data,
            threads,
        )

    def __call__(self, rows: Array, chunk: Array) -> Any:
        items, columns, start = self._sides
        sides = Side(rows, np.arange(len(items)), items), Side(chunk, columns - start, columns)
        return self._job(Scanner(self._space, self._frame, *sides, None, Watch(self._threads)), *self._data)


def _largest(chunk: Array, start: int) -> float:
    for row, column in np.argwhere(~np.isfinite(chunk))[:1]:
        raise bad_entry("features", (start + row, column), chunk[row, column], signed=True)
    return float(np.abs(chunk.astype(np.float64)).max())
