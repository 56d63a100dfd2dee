"""The little that kernels need beyond Numba's decorators: classes with methods, and function pointers."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.experimental import structref
from numba.extending import infer_getattr, intrinsic, lower_builtin

from submax.core.jit import VECTORISED, F, kernel, lean
from submax.core.jit.pipeline import draft

C = TypeVar("C", bound=type)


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
    for name, method in _methods(cls).items():
        _expose(cls, name, draft(method, VECTORISED | {"forceinline": True}))
    return cls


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
        _teach_methods(numba_class, lambda kind: cls)
        for name, method in _methods(cls).items():
            setattr(cls, name, (kernel if method in _allocating else lean)(method))
            _expose(cls, name, vars(cls)[name].draft)
        return cls

    return decorate


# `overload_method` would do this job, but compiles a method again for each kind of caller and never caches it.
_templates: dict[tuple[type, str], type] = {}


def _expose(cls: type, name: str, compiled: Any) -> None:
    """Make `value.name(...)` in a kernel a plain call of `compiled`."""

    def generic(template: Any, args: Any, keywords: Any) -> Any:
        arguments = (template.this, *map(types.unliteral, args))
        return types.Dispatcher(compiled).get_call_type(template.context, arguments, keywords).as_method()

    @lower_builtin((cls, name), types.VarArg(types.Any))
    def call_compiled(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = compiled.overloads[signature.args]
        context.add_linking_libs([target.library])
        return context.call_internal(builder, target.fndesc, signature, args)

    _templates[cls, name] = type(name, (AbstractTemplate,), {"key": (cls, name), "generic": generic})


def _teach_methods(numba_class: type, python_class: Callable[[Any], type]) -> None:
    @infer_getattr
    class Methods(AttributeTemplate):
        key = numba_class

        def generic_resolve(self, kind: Any, name: str) -> Any:
            template = _templates.get((python_class(kind), name))
            return template and types.BoundFunction(template, kind)


_teach_methods(types.BaseNamedTuple, lambda kind: kind.instance_class)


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
