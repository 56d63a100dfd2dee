"""How a message names an option: as a keyword, or as a flag while the command runs in this thread or task."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_uses_flags = ContextVar("uses_flags", default=False)


@contextmanager
def spelling_flags() -> Iterator[None]:
    token = _uses_flags.set(True)
    try:
        yield
    finally:
        _uses_flags.reset(token)


def option(name: str, value: object = "", **more: object) -> str:
    """As the user would type it, such as `--per-group 8` or `per_group=8`, and then any that go with it.

    A value is a number, a word, a placeholder in capitals or a text in quotes. That of a switch is True or False.
    """
    pairs = {name: value, **more}.items()
    if _uses_flags.get():
        return " ".join(_flag(*pair) for pair in pairs)
    return ", ".join(_keyword(*pair) for pair in pairs)


def _flag(name: str, value: object) -> str:
    flag = ("--no-" if value is False else "--") + name.replace("_", "-")
    return flag if isinstance(value, bool) or value == "" else f"{flag} {value}"


def _keyword(name: str, value: object) -> str:
    needs_quotes = isinstance(value, str) and (value[:1].islower() or value.endswith("%"))
    return f'{name}="{value}"' if needs_quotes else f"{name}={value}"
