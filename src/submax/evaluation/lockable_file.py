"""A file to append to, with a lock that the system lifts when its holder dies."""

import contextlib
import os
import sys
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path

_OPEN: "weakref.WeakValueDictionary[int, LockableFile]" = weakref.WeakValueDictionary()


class LockableFile:
    """The lock belongs to this object, so it keeps out other threads as well as other processes."""

    def __init__(self, path: Path, *, create: bool = True) -> None:
        def opener(name: str, flags: int) -> int:
            return os.open(name, flags if create else flags & ~os.O_CREAT, 0o666)

        # Unbuffered, or a forked child would write the buffer a second time.
        self._file = open(path, "a+b", buffering=0, opener=opener)  # noqa: SIM115
        self._status = os.fstat(self._file.fileno())
        self._holder: int | None = None  # The thread that took the lock.
        _OPEN[id(self)] = self

    def try_lock(self) -> bool:
        """False if another holds the lock. Raises OSError if the file system has no locks."""
        try:
            _set_lock(self._file.fileno(), held=True)
        except (BlockingIOError, PermissionError):
            return False
        self._holder = threading.get_ident()
        return True

    def is_locked_by_this_thread(self) -> bool:
        return any(
            other._holder == threading.get_ident() and os.path.samestat(other._status, self._status)
            for other in _open_files()
        )

    def stamp(self) -> tuple[int, int, int]:
        """Changes when the file is written or replaced."""
        status = os.fstat(self._file.fileno())
        return status.st_ino, status.st_size, status.st_mtime_ns

    def head(self, size: int) -> bytes:
        self._file.seek(0)
        return self._file.read(size)

    def lines_from(self, offset: int) -> Iterator[bytes]:
        with open(self._file.fileno(), "rb", closefd=False) as reader:
            reader.seek(offset)
            yield from reader

    def append(self, content: bytes) -> None:
        while content:
            content = content[self._file.write(content) :]

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        if self._holder is not None:
            self._holder = None
            with contextlib.suppress(OSError):  # Closing lifts it too, unless a child shares the file.
                _set_lock(self._file.fileno(), held=False)
        self._file.close()


def _open_files() -> list[LockableFile]:
    return [file for reference in _OPEN.valuerefs() if (file := reference()) is not None]


if sys.platform == "win32":
    import msvcrt

    def _set_lock(descriptor: int, *, held: bool) -> None:
        os.lseek(descriptor, 2**40, os.SEEK_SET)  # Far past the content, as locked bytes cannot be read.
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set_lock(descriptor: int, *, held: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)

    def _leave_to_parent() -> None:
        """A pool's forked worker may outlive a killed run, and would keep its lock alive."""
        for file in _open_files():
            file._holder = None
            file.close()

    os.register_at_fork(after_in_child=_leave_to_parent)
