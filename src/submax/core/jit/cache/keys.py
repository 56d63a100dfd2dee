"""What tells one compiled kernel from every other, in terms that are the same in every process."""

import hashlib
import sys
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from numba import types

from submax.core.jit.cache import sources
from submax.core.jit.ways import IS_SHORT

# Numba's settings that change the machine code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT", "USING_SVML")
# The versions in the toolchain's digest stand for the sources of these.
_VERSIONED = ("builtins", "numba", "numpy")


class Key(NamedTuple):
    name: str  # Only for people who look into the folder.
    identity: str  # A digest of everything that the machine code depends on.
    toolchain: str
    modules: tuple[str, ...]
    source_digest: str


def toolchain() -> str:
    """A digest of the compiler, its settings and the way through it."""
    versions = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.flags.optimize)
    libraries = (numba.__version__, llvmlite.__version__, np.__version__)
    return _digest(versions, libraries, IS_SHORT, [getattr(numba.config, name, None) for name in _SETTINGS])


def key_for(function: Any, options: dict[str, Any], signature: Any, processor: Any) -> Key:
    """Raises `UncacheableError` if the code depends on something that cannot be described."""
    if not function.__name__.isidentifier():
        raise sources.UncacheableError("nothing tells two lambdas on one line apart")
    modules = {function.__module__}
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    description = _describe([sorted(options.items()), captured, signature], modules)
    place = (function.__module__, function.__qualname__, function.__code__.co_firstlineno)
    tools, source_digest = toolchain(), sources.digest(modules)
    identity = _digest(place, description, processor, tools, source_digest)
    return Key(function.__name__, identity, tools, tuple(sorted(modules)), source_digest)


def _describe(value: Any, modules: set[str]) -> Any:
    """`value` as nested lists of text. The modules of the classes in it are added to `modules`."""
    if value is None or type(value) in (bool, int, float, str):
        return repr(value)
    if type(value) in (tuple, list):
        return [_describe(member, modules) for member in value]
    if type(value) is set:
        return sorted(_describe(member, modules) for member in value)
    if isinstance(value, types.StructRef):
        return _describe([type(value), value.python_class, list(value.field_dict.items())], modules)
    if isinstance(value, types.Type):  # Its name would not do: that leaves out the module of a record.
        return _describe([type(value), value.key], modules)
    if isinstance(value, type) and "<locals>" not in value.__qualname__:
        if value.__module__.partition(".")[0] not in _VERSIONED:
            modules.add(value.__module__)
        return f"{value.__module__}:{value.__qualname__}"
    raise sources.UncacheableError(f"{value!r} has no description that holds in another process")


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
