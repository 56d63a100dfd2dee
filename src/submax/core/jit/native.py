"""The little that kernels need beyond Numba's decorators: classes with methods, and function pointers."""

import inspect
from collections.abc import Callable
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numba
from llvmlite import ir
from numba import types
from numba.experimental import structref
from numba.extending import intrinsic

from submax.core.jit import FOLDED, LEAN, OPTIONS, F, kernel, lean, way
from submax.core.jit.ways import TESTED

C = TypeVar("C", bound=type)


class _Sample(NamedTuple):
    field: int


# Both ways need these, though Numba does not document them. Without them a kernel could write to the wrong field.
try:
    from numba.core.datamodel import default_manager

    # Where an array keeps its reference count and its Python parent.
    _OWNER_FIELDS = [
        default_manager[types.float64[::1]].get_field_position(name) for name in ("meminfo", "parent")
    ]
    attrgetter("instance_class")(numba.typeof(_Sample(0)))  # A record's Python class.
except (ImportError, AttributeError, KeyError) as error:
    raise ImportError(
        f"submax cannot run on Numba {numba.__version__}, which describes arrays or named tuples in a new way "
        f"({error}); upgrade submax, or install numba=={TESTED[-1]}"
    ) from error


def _methods(cls: type) -> dict[str, Any]:
    return {
        name: member
        for name, member in vars(cls).items()
        if inspect.isfunction(member) and not name.startswith("_")
    }


def record(cls: C) -> C:
    """Let kernels call the methods of a `NamedTuple`. Sums in them are vectorised.

    They are inlined, so that counting references to `borrow`ed arrays drops out. Each count would be a call.
    """
    for name in _methods(cls):
        # Numba asks the class of named tuples before that of all tuples, so no method hides another tuple's field.
        way.add_method(types.BaseTuple, _class_of_record, cls, name, FOLDED)
    return cls


def _class_of_record(kind: Any) -> Any:
    return kind.instance_class if isinstance(kind, types.BaseNamedTuple) else None


_allocating: set[Any] = set()


def allocating(method: F) -> F:
    """Marks a structure's method that cannot be `lean`."""
    _allocating.add(method)
    return method


def struct(numba_class: Any) -> Callable[[C], C]:
    """Compile the methods of a mutable structure, as `lean` kernels. Python may call them too, but sees no fields."""

    def decorate(cls: C) -> C:
        structref.register(numba_class)
        structref.define_boxing(numba_class, cls)
        numba_class.python_class = cls  # Its methods are part of any kernel that takes the structure.
        class_of = attrgetter("python_class")
        for name, method in _methods(cls).items():
            way.add_method(numba_class, class_of, cls, name, OPTIONS if method in _allocating else LEAN)
            setattr(cls, name, (kernel if method in _allocating else lean)(method))
        return cls

    return decorate


def _without_owner(builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        for field in _OWNER_FIELDS:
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
