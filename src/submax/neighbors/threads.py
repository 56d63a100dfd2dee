"""Tiles on threads. BLAS gets one thread for each, so no result depends on the number of workers."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from submax.core.blas import serial_blas

T = TypeVar("T")


def for_each(work: Callable[[T], None], tasks: Sequence[T], workers: int) -> None:
    """Run `work` on every task. An error or an interrupt drops the tasks that have not begun."""
    with serial_blas():
        if workers == 1 or len(tasks) <= 1:
            for task in tasks:
                work(task)
        else:
            with ThreadPoolExecutor(workers) as pool:
                list(pool.map(work, tasks))
