"""Taking over Ctrl-C for the length of a run."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# Their handlers only note the signal for the loop, which cannot turn while a run blocks it.
_EVENT_LOOPS = ("asyncio", "trio", "uvloop")


def gets_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def catching_interrupts(on_interrupt: Callable[[], None]) -> Iterator[None]:
    """Call `on_interrupt` at each Ctrl-C, unless the program has a handler of its own."""
    found, process = signal.getsignal(signal.SIGINT), os.getpid()
    if not gets_signals() or not _is_standard(found):
        yield
        return

    def handler(number: int, frame: Any) -> None:
        if os.getpid() != process:  # A pool's worker, forked during the run.
            raise KeyboardInterrupt
        on_interrupt()

    try:
        signal.signal(signal.SIGINT, handler)
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is handler:  # The user's function may have set another.
            signal.signal(signal.SIGINT, found)


def _is_standard(handler: Any) -> bool:
    module = getattr(getattr(handler, "func", handler), "__module__", None) or ""
    return handler is signal.default_int_handler or module.partition(".")[0] in _EVENT_LOOPS
