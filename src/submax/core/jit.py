"""Numba's decorators with this project's settings: cached on disk, and free of the GIL."""

import functools
import gc
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

OPTIONS: dict[str, Any] = {"error_model": "numpy"}
# Sums vectorise only if they may be reordered. NaN and infinity keep their meaning.
VECTORISED: dict[str, Any] = {**OPTIONS, "fastmath": {"reassoc", "nsz"}}

_SOURCE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (submax\.[\w.]+) import", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile `function` on its first call."""
    return cast(F, cached(functools.partial(numba.njit, nogil=True, **OPTIONS), function))


def vectorised(function: F) -> F:
    """A kernel whose sums may be reordered."""
    return cast(F, cached(functools.partial(numba.njit, nogil=True, **VECTORISED), function))


def cached(compiler: Callable[..., Any], function: Any, *modules: str) -> Any:
    """Apply a Numba decorator with a disk cache that notices edits to what the function calls.

    Numba only watches the function's own file, so the name that it is cached under carries a digest of
    everything that this file and `modules` import from the package.
    """
    digest = hashlib.blake2s(digest_size=5)
    for module in (function.__module__, *modules):
        digest.update(_fingerprint(module))
    function.__qualname__ = f"{function.__name__}_{digest.hexdigest()}"
    try:
        return compiler(cache=True)(function)
    except RuntimeError:  # No writable cache folder anywhere: compile in each process instead.
        return compiler(cache=False)(function)


class _CollectorPause(event.Listener):
    """Compiling makes millions of objects, and looking for garbage among them takes a tenth of its time."""

    def __init__(self) -> None:
        self._paused_by: object = None

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if gc.isenabled() and str(dispatcher.py_func.__module__).startswith("submax."):
            gc.disable()
            self._paused_by = dispatcher

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._paused_by:
            gc.enable()
            self._paused_by = None


event.register("numba:compile", _CollectorPause())


@functools.cache
def _fingerprint(module: str) -> bytes:
    path = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return b""
    source = path.read_bytes()
    imported = b"".join(_fingerprint(name.decode()) for name in _IMPORT.findall(source))
    return hashlib.blake2s(source + imported).digest()
