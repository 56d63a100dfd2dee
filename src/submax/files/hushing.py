"""Hides the warnings of a parser that are no news to the user, in a way that is safe among threads."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def hushed(module: str, category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore what the modules whose names start like this warn of.

    It adds one filter and takes that one out. `warnings.catch_warnings` puts back a copy of them all, which may hold
    another thread's filter, and so can switch the program's warnings off for good.
    """
    filters: Any = warnings.filters
    own = ("ignore", None, category, re.compile(module), 0)
    filters.insert(0, own)
    try:
        yield
    finally:
        with suppress(ValueError):  # The program may have reset its filters meanwhile.
            filters.remove(own)
