"""Puts this cache in the place of Numba's. It leans on Numba's internals, and steps aside if they change.

It serves the plain way too. Numba's documented cache would be less safe: it misses an edit to a kernel's callee in
another file, and processes that fill it at once share an index.
"""

import itertools
import logging
import os
import pickle
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba

from submax.core.jit.cache import entries
from submax.core.jit.cache.folders import folders
from submax.core.jit.cache.keys import Key, key_for
from submax.core.jit.cache.sources import UncacheableError
from submax.core.jit.cache.sweep import sweep_once
from submax.core.jit.ways import IS_SHORT

_log = logging.getLogger(__name__)
_LEAST_COUNT = 2**61


@contextmanager
def _optional(what: str) -> Iterator[None]:
    try:
        yield
    except Exception:
        _log.debug("could not %s", what, exc_info=True)


def attach(compiled: Any, function: Any, options: dict[str, Any]) -> None:
    """Make one of Numba's dispatchers or C functions load and save its code here."""
    with _optional(f"cache {function.__qualname__}"):
        compiled._cache = _KernelCache(function, options, compiled._cache)


def cached_cfunc(function: Any, signature: Any, options: dict[str, Any]) -> Any:
    """`numba.cfunc`, which compiles at once and so leaves no moment to `attach`."""
    with _optional(f"cache {function.__qualname__}"):
        from numba.core.ccallback import CFunc

        compiled = CFunc(function, (signature.args, signature.return_type), locals={}, options=dict(options))
        attach(compiled, function, options)
        compiled.compile()
        return compiled
    return numba.cfunc(signature, **options)(function)


class _KernelCache:
    """Numba calls it with its compiler's lock held, so threads take turns."""

    def __init__(self, function: Any, options: dict[str, Any], no_cache: Any) -> None:
        self._function, self._options, self._no_cache = function, options, no_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    # These two take any arguments, so that a change in Numba's call is caught like any other failure.
    def load_overload(self, *args: Any, **keywords: Any) -> Any:
        with _optional(f"load {self._function.__qualname__}"):
            return self._load(*args, **keywords)
        return None

    def save_overload(self, *args: Any, **keywords: Any) -> None:
        with _optional(f"save {self._function.__qualname__}"):
            self._save(*args, **keywords)

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        if IS_SHORT:
            rtsys.initialize(context)  # In the tested releases, this is all that the machine code calls.
        else:
            context.refresh()
        key = self._key(signature, context)
        for folder in folders():
            if code := entries.read(folder, key):
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if result.lifted or result.library.has_dynamic_globals:  # The code holds this process's addresses.
            return
        count = result.fndesc.uid
        if count < _LEAST_COUNT or str(count) not in result.fndesc.mangled_name:
            raise UncacheableError("another process may give other code the same symbol")
        key, code = self._key(signature, result.target_context), dumps(result._reduce())
        with _optional("sweep the cache"):
            sweep_once()
        for folder in folders():
            with suppress(OSError):
                return entries.write(folder, key, code)

    def _key(self, signature: Any, context: Any) -> Key:
        if isinstance(signature, numba.core.typing.Signature):
            signature = (signature.args, signature.return_type)
        return key_for(self._function, self._options, signature, context.codegen().magic_tuple())


def _make_symbols_unique() -> None:
    """Start Numba's count of compiled functions at a random number.

    A symbol holds a function's name, its arguments' layout and that count, but neither a record's module
    nor what a closure captured. Were all processes to count from 1, two of them could save different code
    under one symbol, and a third that loads both would run one in place of the other. A kernel whose
    symbol lacks such a count is not saved.
    """
    with _optional("make symbols unique"):
        from numba.core.bytecode import FunctionIdentity

        FunctionIdentity._unique_ids = itertools.count(_LEAST_COUNT + secrets.randbits(61))


_make_symbols_unique()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_make_symbols_unique)
