"""On an empty cache, a second process compiles the kernels that a first run needs last.

Numba compiles on one thread at a time. The two processes share nothing but the cache, so neither waits for the
other, and a run does not notice if the second fails.
"""

import atexit
import functools
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np

from submax.constraints.cardinality import Cardinality
from submax.core.jit import before_compiling
from submax.core.jit.cache.folders import writable_folder
from submax.core.jit.cache.sweep import is_cached
from submax.core.jit.forks import is_forked_child
from submax.core.machine import default_threads
from submax.objectives.modular import Modular
from submax.runtime.control import Control
from submax.runtime.problem import Problem
from submax.solver.draws import baseline
from submax.solver.launch import launch
from submax.solver.moves.improve import swapped


def _start_helper() -> None:
    import multiprocessing

    # An embedded or frozen interpreter names its host as the executable, and a pool has its cores in use.
    is_python = Path(sys.executable).name.lower().startswith("python") and not hasattr(sys, "frozen")
    has_a_core = default_threads() > 1 and multiprocessing.parent_process() is None and not is_forked_child()
    if not (is_python and has_a_core) or is_cached("swap_search") or writable_folder() is None:
        return
    paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    helper = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import compile_late_kernels as run; run()"],
        env=os.environ | paths,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(_end, helper, os.getpid())


def _end(helper: "subprocess.Popen[bytes]", parent: int) -> None:
    if os.getpid() == parent:
        helper.terminate()
        helper.wait()


def compile_late_kernels() -> None:
    """These are the same for every objective."""
    before_compiling.clear()
    problem = Problem(Modular(np.ones(4)), Cardinality(2), (), ())
    branch = launch(problem, None, Control(None, False), 0, 1)
    swapped(branch, problem.items[:2], problem.items, 1)
    baseline(problem, 0)


@functools.cache
def help_a_first_run() -> None:
    """Start the helper if, from now on, anything has to be compiled."""
    before_compiling.append(_start_helper)
