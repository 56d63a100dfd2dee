"""The plain way through Numba's compiler, by its documented decorators. It offers what `short.py` does."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import overload_method


def accepted(options: dict[str, Any]) -> dict[str, Any]:
    """The switch for counting references is private, so here every kernel counts them."""
    return {name: value for name, value in options.items() if name != "_nrt"}


def new_kernel(function: Any, options: dict[str, Any]) -> Any:
    """`function`, for calls from Python, without the GIL, and from compiled code."""
    dispatcher = numba.njit(nogil=True, **accepted(options))(function)
    # It is pickled by name, like any function, so that a worker uses its own copy and its own cache.
    dispatcher.__reduce_ex__ = lambda protocol: function.__qualname__
    return dispatcher


# All records share one class of Numba's types, and Numba takes one method of a name for each such class.
_methods: dict[tuple[type, str], dict[type, Any]] = {}


def add_method(
    numba_class: type, class_of: Callable[[Any], type], cls: type, name: str, options: dict[str, Any]
) -> None:
    """Let kernels call `cls`'s method `name`. `class_of` finds `cls` from a type of `numba_class`."""
    if (numba_class, name) not in _methods:
        _methods[numba_class, name] = {}

        @overload_method(numba_class, name, jit_options=accepted(options) | {"forceinline": True})
        def choose(value: Any, *args: Any) -> Any:
            method: Any = _methods[numba_class, name].get(class_of(value))

            def forward(value: Any, *args: Any) -> Any:
                return method(value, *args)

            return None if method is None else forward

    _methods[numba_class, name][cls] = new_kernel(vars(cls)[name], options)
