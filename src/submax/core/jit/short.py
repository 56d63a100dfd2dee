"""The short way through Numba's compiler, which makes a first run and the inner loops quicker.

Numba wraps every function for Python, optimises it twice and makes machine code of it. But a kernel that another
one calls is needed only as a *draft*: LLVM's IR, to be linked into its callers and optimised there. This leans on
Numba's private parts, so it is imported only where `ways.py` has found them all.
"""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba import TypingError, types
from numba.core.codegen import CPUCodegen, JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.runtime.context import NRTContext
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, typeof_impl

_TIDYING = ("add_sroa_pass", "add_simplify_cfg_pass", "add_instruction_combine_pass", "add_refprune_pass")
# The oldest releases that we support have another manager of passes.
_CAN_TIDY = (
    hasattr(CPUCodegen, "_pass_builder")
    and hasattr(llvm, "create_new_module_pass_manager")
    and all(hasattr(getattr(llvm, "ModulePassManager", None), step) for step in _TIDYING)
)


class _Library(JITCodeLibrary):
    is_draft = False
    # Loops that may be reordered vectorise reliably only if optimised before they are inlined.
    has_sums = False

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up: the optimisation of the linked module repeats all the rest."""
        if self.has_sums or not _CAN_TIDY:
            return super()._optimize_functions(module)
        module.data_layout = self.codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        for step in _TIDYING:
            getattr(passes, step)()
        passes.run(module, self.codegen._pass_builder(opt=0))

    def _optimize_final_module(self) -> None:
        if self.has_sums or not self.is_draft:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if not self.is_draft:
            return super()._finalize_final_module()
        self._finalize_dynamic_globals()
        self._finalized = True


class _Compiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        # The context is a copy, for this function.
        context, flags = self.state.targetctx, self.state.flags
        self.state.library = library = _Library(context.codegen(), function.__qualname__)
        library.is_draft, library.has_sums = flags.no_cpython_wrapper, bool(flags.fastmath)
        library.enable_object_caching()
        # Numba tells functions apart by their entry points, which must be built-in methods.
        if library.is_draft:
            context.get_executable = lambda *_: library.__sizeof__
        # Reaching a structure's fields counts nothing, but is refused with the rest.
        if not context.enable_nrt:
            context.nrt = NRTContext(context, True)
        return super().compile_extra(function)


class _Draft(CPUDispatcher):
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        # Numba would compile it again for each constant that it is called with.
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)


def _draft(function: Any, options: dict[str, Any]) -> Any:
    """`function`, for calls from compiled code only."""
    bare = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _Draft(function, locals={}, targetoptions=options | bare, pipeline_class=_Compiler)


class _Kernel(CPUDispatcher):
    """Python calls it without the GIL, and compiled code sees its draft."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._options = options
        own = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, "_nrt": True, "forceinline": False}
        super().__init__(function, locals={}, targetoptions=options | own, pipeline_class=_Compiler)

    def __reduce__(self) -> str:
        """By name, like any function, so that a worker uses its own copy and its own cache."""
        return str(self.py_func.__qualname__)

    @functools.cached_property
    def draft(self) -> Any:
        return _draft(self.py_func, self._options)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.draft)


@typeof_impl.register(_Kernel)
def _type_of_kernel(kernel: _Kernel, context: Any) -> Any:
    return kernel._numba_type_


def accepted(options: dict[str, Any]) -> dict[str, Any]:
    return options


def new_kernel(function: Any, options: dict[str, Any]) -> Any:
    return _Kernel(function, options)


def add_method(
    numba_class: type, class_of: Callable[[Any], type], cls: type, name: str, options: dict[str, Any]
) -> None:
    """Make `value.name(...)` in a kernel a plain call of a draft.

    `overload_method` does this job too, but compiles a wrapper for each method and each kind of caller.
    """
    compiled = _draft(vars(cls)[name], options)

    def generic(template: Any, args: Any, keywords: Any) -> Any:
        if keywords:  # The plain way cannot pass them on, and a kernel has to work on both.
            raise TypingError(f"pass the arguments of {cls.__name__}.{name} by position")
        arguments = (template.this, *map(types.unliteral, args))
        return types.Dispatcher(compiled).get_call_type(template.context, arguments, keywords).as_method()

    @lower_builtin((cls, name), types.VarArg(types.Any))
    def call_compiled(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = compiled.overloads[signature.args]
        context.add_linking_libs([target.library])
        return context.call_internal(builder, target.fndesc, signature, args)

    template = type(name, (AbstractTemplate,), {"key": (cls, name), "generic": generic})
    _templates(numba_class, class_of)[cls, name] = template


@functools.cache
def _templates(numba_class: type, class_of: Callable[[Any], type]) -> dict[tuple[type, str], type]:
    """The table in which Numba looks up the methods of a type of `numba_class`."""
    templates: dict[tuple[type, str], type] = {}

    @infer_getattr
    class Methods(AttributeTemplate):
        key = numba_class

        def generic_resolve(self, kind: Any, name: str) -> Any:
            template = templates.get((class_of(kind), name))
            return template and types.BoundFunction(template, kind)

    return templates
