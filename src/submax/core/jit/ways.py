"""Which way kernels are compiled: the short one, through Numba's private parts, or the plain one."""

import os
from pkgutil import resolve_name

import numba

# A release goes here only after the tests have passed on it: docs/internals/compilation.md says how.
TESTED = ("0.61.0", "0.61.2", "0.62.1", "0.63.1", "0.64.0", "0.65.1", "0.66.0", "0.67.0", "0.68.1")

# What `short.py` calls or replaces. Replacing a method that Numba no longer calls raises no error, and may crash.
_PARTS = {
    "codegen:JITCodeLibrary": (
        "_optimize_functions",
        "_optimize_final_module",
        "_finalize_final_module",
        "_finalize_dynamic_globals",
        "_finalized",
        "codegen",
        "enable_object_caching",
    ),
    "compiler:Compiler": ("compile_extra",),
    "compiler:Flags": ("no_cpython_wrapper", "fastmath"),
    "cpu:CPUContext": ("get_executable", "nrt", "enable_nrt", "add_linking_libs", "call_internal"),
    "cpu:CPUTargetOptions": ("no_cpython_wrapper", "no_cfunc_wrapper", "_nrt"),
    "registry:CPUDispatcher": ("get_call_template", "_numba_type_"),
    "runtime.context:": ("NRTContext",),
    "typing.templates:": ("AbstractTemplate", "AttributeTemplate"),
}


def _has_private_parts() -> bool:
    """A version number alone does not tell, since distributors patch Numba."""
    try:
        owners = [(resolve_name(f"numba.core.{owner}"), names) for owner, names in _PARTS.items()]
        codegen = resolve_name("numba.core.registry:cpu_target").target_context.codegen()
    except (ImportError, AttributeError):
        return False
    owners.append((codegen, ("_data_layout",)))
    return all(hasattr(owner, name) for owner, names in owners for name in names)


IS_SHORT = (
    os.environ.get("SUBMAX_PLAIN_NUMBA", "") in ("", "0")
    and numba.__version__ in TESTED
    and _has_private_parts()
)
