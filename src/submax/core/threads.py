"""Work on several threads, none of which outlives the call.

They are plain threads: the standard library's pools refuse work once the main thread has ended.
"""

import itertools
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from submax.core.machine import default_threads

A = TypeVar("A")
T = TypeVar("T")

# Numbers to read in one piece: long enough to repay a thread, short enough to stop between pieces.
_PIECE = 2**22


def start_thread(task: Callable[[], object]) -> threading.Thread | None:
    """None if the system, or an interpreter that is shutting down, has no thread to give."""
    thread = threading.Thread(target=task, name="submax")
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def spread(work: Callable[[A], T], tasks: Sequence[A], workers: int | None = None) -> list[T]:
    """`work` of each task, in order. An error or an interrupt drops the tasks that have not begun."""
    if len(tasks) <= 1 or (threads := min(workers or default_threads(), len(tasks))) == 1:
        return [work(task) for task in tasks]
    numbers = itertools.count()
    results: dict[int, T] = {}
    failures: dict[int, BaseException] = {}

    def take_tasks() -> None:
        while not failures and (number := next(numbers)) < len(tasks):
            try:
                results[number] = work(tasks[number])
            except BaseException as error:
                failures[number if isinstance(error, Exception) else -1] = error

    others = [thread for _ in range(threads - 1) if (thread := start_thread(take_tasks))]
    try:
        take_tasks()
    finally:
        numbers = itertools.count(len(tasks))
        for thread in others:
            thread.join()
    if failures:
        raise failures[min(failures)]
    return [results[number] for number in range(len(tasks))]


def runs(n: int, length: int) -> list[slice]:
    """0..n-1 in consecutive pieces."""
    return [slice(start, min(start + length, n)) for start in range(0, n, length)]


def in_pieces(task: Callable[[int, int], T], count: int, cost: float, workers: int | None = None) -> list[T]:
    """Call `task(start, stop)` on consecutive pieces of `range(count)`, where a step reads `cost` numbers.

    The pieces do not depend on `workers`, so neither does any sum over them.
    """
    if 0 < count * max(cost, 1.0) <= _PIECE:
        return [task(0, count)]
    pieces = runs(count, max(1, int(_PIECE / max(cost, 1.0))))
    return spread(lambda piece: task(piece.start, piece.stop), pieces, workers)
