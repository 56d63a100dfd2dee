"""A digest of a function's code and of the data that it can reach, the same in every process."""

import functools
import hashlib
import math
import sysconfig
import types
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import PurePath
from typing import Any

import numpy as np

_MOST_OBJECTS = 200_000
_MOST_BYTES = 2**28  # Of one array. A larger one is sampled evenly.
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def fingerprint(function: object) -> str:
    """It follows closures, defaults, globals and attributes, but cannot see into files, servers or C objects."""
    digest = hashlib.blake2s(digest_size=16)
    waiting, seen, budget = deque([function]), {}, _MOST_OBJECTS
    while waiting:
        thing = waiting.popleft()
        digest.update(type(thing).__name__.encode())
        if (content := _content(thing)) is not None:
            digest.update(hashlib.sha256(content).digest())
        elif id(thing) not in seen:
            seen[id(thing)] = thing  # Kept alive, so that its id is not used again.
            try:
                inner = list(islice(_references(thing), min(budget, _MOST_OBJECTS // 4)))
            except Exception:  # Whatever cannot be looked into counts by its type alone.
                inner = []
            budget -= len(inner)
            digest.update(b"%d" % len(inner))
            waiting += inner
    return digest.hexdigest()


def _content(thing: Any) -> bytes | None:
    """The bytes of something that refers to nothing else."""
    if isinstance(thing, bytes | bytearray):
        return bytes(thing)
    if isinstance(thing, int):
        return hex(thing).encode()
    if isinstance(thing, str | float | complex | np.generic | PurePath | range | None):
        return repr(thing).encode(errors="replace")
    if isinstance(thing, types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        return thing.__name__.encode()
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        step = math.ceil(thing.nbytes / _MOST_BYTES)
        return f"{thing.dtype}{thing.shape}".encode() + (thing if step <= 1 else thing.flat[::step]).tobytes()
    return None


def _references(thing: Any) -> Iterable[Any]:
    if isinstance(thing, types.FunctionType):
        return _function_references(thing)
    if isinstance(thing, types.CodeType):
        return thing.co_code, thing.co_names, thing.co_consts
    if isinstance(thing, types.MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, functools.partial):
        return thing.func, thing.args, thing.keywords
    if isinstance(thing, type):
        own = [value for value in vars(thing).values() if isinstance(value, types.FunctionType | int | float)]
        return thing.__qualname__, *own, *thing.__bases__
    if isinstance(thing, dict):
        return (side for pair in thing.items() for side in pair)
    if isinstance(thing, set | frozenset):  # Their order differs from one process to the next.
        return sorted(filter(None, map(_content, thing)))
    if isinstance(thing, np.ndarray):
        return thing.flat
    if isinstance(thing, list | tuple | deque):
        return thing
    if hasattr(type(thing), "to_numpy") or hasattr(type(thing), "numpy"):  # Data frames and tensors.
        return [np.asarray(thing)]
    return type(thing), object.__getstate__(thing)


def _function_references(function: types.FunctionType) -> Iterator[Any]:
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    if _is_library(function.__code__.co_filename):
        yield function.__qualname__
        return
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    names = list(_names(function.__code__))
    for value in _look_up(names, function.__globals__):
        yield value
        if isinstance(value, types.ModuleType) and not _is_library(vars(value).get("__file__")):
            yield from _look_up(names, vars(value))


def _look_up(names: list[str], namespace: dict[str, Any]) -> list[Any]:
    return [namespace[name] for name in names if name in namespace]


def _is_library(file: str | None) -> bool:
    return file is None or file.startswith(_LIBRARIES)


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
