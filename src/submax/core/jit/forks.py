"""Compiling and `os.fork`.

A fork waits until no other thread is compiling. The child would inherit locks that nobody releases.
"""

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

# The other thread may be waiting for the one that forks, so the wait has to end.
PATIENCE_SECONDS = 60.0

_IMPORTED_BY = os.getpid()
_STATUS = Path("/proc/self/stat")
_FORKED_WITHOUT_EXEC = 0x40  # Linux calls this flag PF_FORKNOEXEC.


def is_forked_child() -> bool:
    """Whether this process is a fork of another, and has not started a program of its own since.

    Only Linux tells of a fork that came before submax was imported.
    """
    if os.getpid() != _IMPORTED_BY:
        return True
    try:
        # The flags are the seventh field after the program's name, which may itself hold brackets.
        flags = int(_STATUS.read_bytes().rpartition(b")")[2].split()[6])
    except (OSError, IndexError, ValueError):
        return False
    return bool(flags & _FORKED_WITHOUT_EXEC)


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
    are_known = all(type(getattr(owner, "_lock", None)) is type(threading.RLock()) for owner in owners)
    if are_known and hasattr(os, "register_at_fork"):
        guard = _ForkGuard(*owners, on_lost_compilation)
        os.register_at_fork(before=guard.before, after_in_parent=guard.release, after_in_child=guard.in_child)
