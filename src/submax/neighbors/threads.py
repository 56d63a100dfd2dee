"""Tiles on threads. BLAS gets one thread for each, so no result depends on the number of workers."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

T = TypeVar("T")

_lock = threading.Lock()
_limit = ExitStack()
_callers = 0


def for_each(work: Callable[[T], None], tasks: Sequence[T], workers: int) -> None:
    """Run `work` on every task. An error or an interrupt drops the tasks that have not begun."""
    with _serial_blas():
        if workers == 1 or len(tasks) <= 1:
            for task in tasks:
                work(task)
        else:
            with ThreadPoolExecutor(workers) as pool:
                list(pool.map(work, tasks))


@contextmanager
def _serial_blas() -> Iterator[None]:
    """The limit is the whole process's, so the last of several overlapping callers lifts it."""
    global _callers
    with _lock:
        if not _callers:
            _limit.enter_context(_blas().limit(limits=1))
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if not _callers:
                _limit.close()


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
