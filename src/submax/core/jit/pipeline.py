"""A shorter way through Numba's compiler, which takes a third off a first call.

Numba wraps every function for Python, optimises it twice and makes machine code of it. But a kernel that another
one calls is needed only as a *draft*: LLVM's IR, to be linked into its callers and optimised there. This leans on
Numba's internals, and steps aside if they change.
"""

import functools
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.runtime.context import NRTContext
from numba.extending import typeof_impl

_NumbasLibrary: Any = getattr(codegen, "JITCodeLibrary", object)
_STEPS = (
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_final_module",
    "_finalize_dynamic_globals",
)
_IS_AS_KNOWN = all(hasattr(_NumbasLibrary, step) for step in _STEPS)
_CAN_TIDY = hasattr(getattr(llvm, "ModulePassManager", None), "add_sroa_pass") and hasattr(
    getattr(codegen, "CPUCodegen", None), "_pass_builder"
)


class _Library(_NumbasLibrary):
    is_draft = False
    # Loops that may be reordered vectorise reliably only if optimised before they are inlined.
    has_sums = False

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up: the optimisation of the linked module repeats all the rest."""
        if self.has_sums or not _CAN_TIDY:
            return super()._optimize_functions(module)
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder(opt=0))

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
        if _IS_AS_KNOWN:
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
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), keywords)


def draft(function: Any, options: dict[str, Any]) -> Any:
    """`function`, for calls from compiled code only."""
    bare = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    own = options | bare | ({} if _IS_AS_KNOWN else {"_nrt": True})
    return _Draft(function, locals={}, targetoptions=own, pipeline_class=_Compiler)


class Kernel(CPUDispatcher):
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
        return draft(self.py_func, self._options)

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self.draft)


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, context: Any) -> Any:
    return kernel._numba_type_
