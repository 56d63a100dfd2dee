"""A progress line that leaves nothing behind, and that a missing or closed stderr cannot make fail."""

import sys
import threading
from contextlib import suppress
from typing import Any

from tqdm import tqdm

# What a stream raises if it is None, if it is closed, and if its descriptor or its reader is gone.
_UNUSABLE = (AttributeError, ValueError, OSError)


def stderr_is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except _UNUSABLE:
        return False


class Progress(tqdm):
    """tqdm's own keeps a thread for good, and its lock settles how the program's processes are started."""

    monitor_interval = 0
    _lock = threading.RLock()

    def __init__(self, **options: Any) -> None:
        if sys.stderr is None or getattr(sys.stderr, "closed", False):
            options["disable"] = True
        super().__init__(**options)

    def display(self, *args: Any, **keywords: Any) -> Any:
        with suppress(*_UNUSABLE):
            return super().display(*args, **keywords)

    def close(self) -> None:
        with suppress(*_UNUSABLE):
            super().close()
