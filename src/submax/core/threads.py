"""Split a kernel's range over threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from submax.core.machine import available_threads

T = TypeVar("T")

# Numbers to read in one piece: long enough to repay a thread, short enough to stop between pieces.
_PIECE = 2**22


def in_pieces(task: Callable[[int, int], T], count: int, cost: float, workers: int | None = None) -> list[T]:
    """Call `task(start, stop)` on consecutive pieces of `range(count)`, where a step reads `cost` numbers.

    The pieces do not depend on `workers`, so neither does any sum over them.
    """
    step = max(1, int(_PIECE / max(cost, 1.0)))
    starts = range(0, count, step)
    workers = min(workers or available_threads(), len(starts))

    def piece(start: int) -> T:
        return task(start, min(start + step, count))

    if workers <= 1:
        return [piece(start) for start in starts]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(piece, starts))
