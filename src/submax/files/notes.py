"""What had to be assumed about a user's input, told to whoever is listening in this thread or task."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from submax.files.spelling import option

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def note(text: str) -> None:
    if listener := _listener.get():
        listener(text)


def note_default(text: str, *names: str) -> None:
    """A sentence about a default that was taken, which ends with the options that change it."""
    note(f"{text} ({', '.join(map(option, names))}).")


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
