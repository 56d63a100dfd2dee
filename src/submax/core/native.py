"""The little that kernels need beyond Numba's decorators: classes with methods, and function pointers."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.experimental import structref
from numba.extending import intrinsic, overload_method

from submax.core.jit import OPTIONS, VECTORISED, kernel

C = TypeVar("C", bound=type)


def _methods(cls: type) -> dict[str, Any]:
    return {
        name: member
        for name, member in vars(cls).items()
        if inspect.isfunction(member) and not name.startswith("_")
    }


def record(cls: C) -> C:
    """Let kernels call the methods of a `NamedTuple`. Sums in them are vectorised."""
    for name, method in _methods(cls).items():
        _add_record_method(cls, name, method)
    return cls


_record_methods: dict[str, dict[type, Any]] = {}


def _add_record_method(cls: type, name: str, method: Any) -> None:
    # Numba finds a method by its name alone, so classes that share a name share one look-up.
    owners = _record_methods.setdefault(name, {})
    if not owners:
        _expose(
            types.BaseNamedTuple,
            name,
            method,
            lambda self, *args: owners.get(self.instance_class),
            VECTORISED,
        )
    for other, twin in owners.items():
        if twin.__code__.co_argcount != method.__code__.co_argcount:
            raise TypeError(
                f"{cls.__name__}.{name} must be renamed, or take as many arguments as in {other.__name__}"
            )
    owners[cls] = method


def _expose(numba_class: type, name: str, method: Any, look_up: Any, options: dict[str, Any]) -> None:
    look_up.__signature__ = inspect.signature(method)
    overload_method(numba_class, name, jit_options=options, strict=False)(look_up)


def struct(numba_class: type) -> Callable[[C], C]:
    """Compile the methods of a mutable structure. Python may call them too, but sees no fields."""

    def expose(name: str, method: Any) -> None:
        _expose(numba_class, name, method, lambda self, *args: method, OPTIONS)

    def decorate(cls: C) -> C:
        structref.register(numba_class)
        structref.define_boxing(numba_class, cls)
        for name, method in _methods(cls).items():
            expose(name, method)
            setattr(cls, name, kernel(method))
        return cls

    return decorate


def _without_owner(builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        for field in (0, 1):  # The reference count and the Python parent.
            value = builder.insert_value(value, value.type.elements[field](None), field)
    elif isinstance(kind, types.BaseTuple):
        for field, member in enumerate(kind):
            bare = _without_owner(builder, member, builder.extract_value(value, field))
            value = builder.insert_value(value, bare, field)
    return value


@intrinsic
def borrow(typing_context: Any, value: Any) -> Any:
    """An array, or a tuple of them, with no reference count for threads to fight over.

    The caller keeps the original alive.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _without_owner(builder, value, args[0])

    return value(value), generate


@intrinsic
def store(typing_context: Any, address: Any, value: Any) -> Any:
    """Write `value` in its native layout at `address`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[1], builder.inttoptr(args[0], args[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.void(address, value), generate


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address`, which returns a double, with a tuple of numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], field) for field in range(len(arguments))]
        prototype = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], prototype.as_pointer()), values)

    return types.float64(address, arguments), generate
