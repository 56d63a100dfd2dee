"""One thread for BLAS. Its results then never depend on the machine's cores, and it never spins on busy ones.

Some libraries have one limit for the whole process, and others one for each thread.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from submax.core.threads import spread, start_thread

A = TypeVar("A")
T = TypeVar("T")


class _ProcessLimit:
    """Set for the first of several overlapping callers, and lifted after the last."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers: set[object] = set()
        self._found: list[tuple[Any, int]] = []

    def enter(self, caller: object) -> None:
        with self._lock:
            self._callers.add(caller)
            if len(self._callers) == 1 and _parallel_libraries():
                _on_a_thread_of_its_own(self._lower)

    def leave(self, caller: object) -> None:
        with self._lock:
            self._callers.discard(caller)
            if self._found and not self._callers:
                _on_a_thread_of_its_own(self._restore)

    def after_fork(self) -> None:
        self._lock, self._callers = threading.Lock(), set()
        self.leave(None)

    def _lower(self) -> None:
        self._found = [(library, library.get_num_threads()) for library in _parallel_libraries()]
        for library, _ in self._found:
            library.set_num_threads(1)

    def _restore(self) -> None:
        for library, threads in self._found:
            if library.get_num_threads() == 1:  # Otherwise the program has set it meanwhile.
                library.set_num_threads(threads)
        self._found = []


_PROCESS = _ProcessLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_PROCESS.after_fork)


@contextmanager
def serial_blas() -> Iterator[None]:
    caller = object()
    try:
        _PROCESS.enter(caller)
        own = [library.filepath for library in _parallel_libraries()]  # Those with a limit for each thread.
        with _blas().select(filepath=own).limit(limits=1) if own else nullcontext():
            yield
    finally:
        _PROCESS.leave(caller)


def spread_products(work: Callable[[A], T], tasks: Sequence[A], workers: int | None = None) -> list[T]:
    """`spread` for tasks that multiply matrices."""
    with serial_blas():
        return spread(serial_blas()(work), tasks, workers)


def _on_a_thread_of_its_own(change: Callable[[], None]) -> None:
    """There it leaves no caller's own limit behind. And threadpoolctl lets only the thread that has last set a
    process's limit change it, for as long as that thread lives."""
    if thread := start_thread(change):
        thread.join()
    else:
        change()


def _parallel_libraries() -> list[Any]:
    return [library for library in _blas().lib_controllers if (library.get_num_threads() or 1) > 1]


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
