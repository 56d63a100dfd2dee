"""A fork waits until no other thread is compiling. The child would inherit locks that nobody releases."""

import os
import threading
from collections.abc import Callable
from typing import Any, NoReturn

# The other thread may be waiting for the one that forks, so the wait has to end.
PATIENCE_SECONDS = 60.0


class _LostLock:
    """Stands in for the compiler's lock in a child that inherited half a compilation."""

    def acquire(self, *args: Any, **keywords: Any) -> NoReturn:
        raise RuntimeError(
            "this process was forked while another thread was compiling, and cannot compile; "
            "fork earlier, or start processes with the 'spawn' method"
        )


class _ForkGuard(threading.local):
    def __init__(self, compiler: Any, llvm: Any, on_lost_compilation: Callable[[], None]) -> None:
        # Any thread takes LLVM's lock when it collects garbage, with or without the compiler's.
        self._compiler, self._llvm = compiler, llvm
        self._on_lost_compilation = on_lost_compilation
        self._held: list[Any] = []

    def before(self) -> None:
        for lock in (self._compiler._lock, self._llvm._lock):
            if isinstance(lock, _LostLock) or not lock.acquire(timeout=PATIENCE_SECONDS):
                return
            self._held.append(lock)

    def release(self) -> None:
        while self._held:
            self._held.pop().release()

    def in_child(self) -> None:
        is_whole = len(self._held) == 2
        self.release()
        if not is_whole:  # Patience ran out, or Ctrl-C ended the wait. Python forks all the same.
            self._compiler._lock, self._llvm._lock = _LostLock(), threading.RLock()
            self._on_lost_compilation()


def guard_forks(on_lost_compilation: Callable[[], None]) -> None:
    """The callback runs in a child whose parent could not wait for a compilation to end."""
    try:
        from llvmlite.binding.ffi import lib
        from numba.core.compiler_lock import global_compiler_lock

        owners = (global_compiler_lock, lib._lock)
    except (ImportError, AttributeError):  # These are internals, and may move.
        return
    if hasattr(os, "register_at_fork") and all(hasattr(owner, "_lock") for owner in owners):
        guard = _ForkGuard(*owners, on_lost_compilation)
        os.register_at_fork(before=guard.before, after_in_parent=guard.release, after_in_child=guard.in_child)
