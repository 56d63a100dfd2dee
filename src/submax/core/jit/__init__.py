"""Numba's decorators with this project's settings: cached on disk, and free of the GIL."""

import gc
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from submax.core.jit.cache.hook import attach, cached_cfunc
from submax.core.jit.forks import guard_forks
from submax.core.jit.ways import IS_SHORT

if IS_SHORT:
    from submax.core.jit import short as way
else:
    from submax.core.jit import plain as way  # type: ignore[no-redef]

if numba.config.DISABLE_JIT:
    raise ImportError(
        "submax cannot run with NUMBA_DISABLE_JIT set: its kernels pass raw addresses, which only compiled "
        "code can do; unset the variable"
    )

_NOTICE = (
    "submax: compiling for this machine, which takes some seconds, once (`submax compile` does it ahead)"
)

F = TypeVar("F", bound=Callable[..., Any])

# What is not set here, Numba takes from whichever kernel happens to call a function first, and the cache keeps that.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "forceinline": False, "_nrt": True}
# Sums vectorise only if they may be reordered. NaN and infinity keep their meaning.
VECTORISED: dict[str, Any] = {**OPTIONS, "fastmath": {"reassoc", "nsz"}}
LEAN: dict[str, Any] = {**OPTIONS, "_nrt": False}
FOLDED: dict[str, Any] = {**VECTORISED, "forceinline": True}


def kernel(function: F) -> F:
    """Compile `function` on its first call."""
    return _on_first_call(function, OPTIONS)


def vectorised(function: F) -> F:
    """A kernel whose sums may be reordered."""
    return _on_first_call(function, VECTORISED)


def lean(function: F) -> F:
    """A kernel that counts no references. It allocates nothing, and calls nothing that returns an array."""
    return _on_first_call(function, LEAN)


def folded(function: F) -> F:
    """A vectorised kernel that is never a call, so that its counting of references to borrowed arrays drops out."""
    return _on_first_call(function, FOLDED)


def inlined(function: F) -> F:
    """A vectorised kernel for innermost loops: it allocates nothing, counts no references, and is never a call."""
    return _on_first_call(function, {**FOLDED, "_nrt": False})


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile `function` now, to be called through its `address`. Its sums may be reordered."""
    return cached_cfunc(function, signature, way.accepted(VECTORISED))


def _on_first_call(function: F, options: dict[str, Any]) -> F:
    dispatcher = way.new_kernel(function, options)
    attach(dispatcher, function, options)
    return cast(F, dispatcher)


class _CollectorPause(event.Listener):
    """Compiling makes millions of objects, and looking for garbage among them takes a tenth of its time."""

    def __init__(self) -> None:
        self._paused_by: object = None

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if gc.isenabled() and _is_ours(dispatcher):
            self._paused_by = dispatcher
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._paused_by:
            self.resume()

    def resume(self) -> None:
        if self._paused_by is not None:
            gc.enable()
            self._paused_by = None


class _FirstCompilation(event.Listener):
    """Calls each of `waiting` once, when a kernel is next missing from the cache."""

    def __init__(self) -> None:
        self.waiting: list[Callable[[], None]] = [_say_why]

    def on_start(self, started: Any) -> None:
        while self.waiting and _is_ours(started.data["dispatcher"]):
            with suppress(Exception):  # None of them is worth a failed run.
                self.waiting.pop(0)()

    def on_end(self, ended: Any) -> None:
        pass


def _is_ours(dispatcher: Any) -> bool:
    return str(dispatcher.py_func.__module__).startswith("submax.")


def _say_why() -> None:
    """Only to a person who waits. A notebook's stream is no terminal, and is known by its class."""
    in_notebook = any(cls.__module__.startswith("ipykernel.") for cls in type(sys.stderr).__mro__)
    if in_notebook or sys.stderr.isatty():
        print(_NOTICE, file=sys.stderr, flush=True)


_first = _FirstCompilation()
before_compiling = _first.waiting
event.register("numba:compile", _first)
_pause = _CollectorPause()
event.register("numba:compile", _pause)
guard_forks(on_lost_compilation=_pause.resume)
