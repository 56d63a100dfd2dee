import gc
import os
import pickle
import subprocess
import sys

import numba
import numba.core.ccallback
import numpy as np
import pytest

from submax.core import jit
from submax.core.arrays import copy_into

# Leaves a thread in the middle of a compilation, until `proceed` is set.
COMPILING = """
    import gc, os, signal, threading
    from numba.core import event
    from submax.core.jit import forks
    from submax.toy import advance

    inside, proceed = threading.Event(), threading.Event()

    class Hold(event.Listener):
        def on_start(self, started):
            if threading.current_thread() is not threading.main_thread():
                inside.set()
                proceed.wait()

        def on_end(self, ended):
            pass

    event.register("numba:compile", Hold())
    thread = threading.Thread(target=advance, args=(1,))
    thread.start()
    inside.wait()
    assert not gc.isenabled()
"""
FORK = """
    if os.fork() == 0:
        signal.alarm(60)
        try:
            print(gc.isenabled(), advance(1.5), flush=True)
        except RuntimeError as error:
            print(gc.isenabled(), error, flush=True)
        os._exit(0)
    os.wait()
    proceed.set()
    thread.join()
    print(gc.isenabled(), advance(2j))
"""


def test_a_fork_waits_for_another_threads_compilation(install):
    printed = install.run(COMPILING, "os.register_at_fork(before=proceed.set)", FORK)
    assert printed == "True 2.5\nTrue (1+2j)"


def test_a_fork_that_cannot_wait_gives_the_child_a_clear_error(install):
    child, parent = install.run(COMPILING, "forks.PATIENCE_SECONDS = 0.01", FORK).splitlines()
    assert child.startswith("True this process was forked while another thread was compiling")
    assert parent == "True (1+2j)"


def test_disabling_the_compiler_is_refused_by_name(install):
    install.environment["NUMBA_DISABLE_JIT"] = "1"
    error = install.run("import submax.toy").splitlines()[-1]
    assert error.startswith("ImportError: submax cannot run with NUMBA_DISABLE_JIT")


@pytest.mark.parametrize("enabled", [True, False])
def test_compiling_leaves_the_collector_as_it_was(enabled):
    def triple(x):
        return 3 * x

    triple.__module__ = "submax.example"
    try:
        if not enabled:
            gc.disable()
        assert jit.kernel(triple)(2) == 6
        assert gc.isenabled() == enabled
    finally:
        gc.enable()


def test_a_c_function_compiles_if_numbas_class_for_them_changes(monkeypatch):
    original = numba.core.ccallback.CFunc

    def changed(*args, **keywords):
        monkeypatch.setattr(numba.core.ccallback, "CFunc", original)
        raise TypeError

    monkeypatch.setattr(numba.core.ccallback, "CFunc", changed)
    assert jit.c_function(lambda x: 2 * x, numba.int64(numba.int64)).ctypes(21) == 42


def test_a_kernel_takes_no_setting_from_the_one_that_first_calls_it():
    """Compiled without reference counts, it could not allocate. With reordering, it would lose the carry."""

    @jit.kernel
    def carry(a, b):
        return (b - ((a + b) - a)) + np.zeros(1)[0]

    @jit.inlined
    def caller(a, b):
        return carry(a, b)

    assert caller(1e17, 1.0) == 1


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(copy_into)) is copy_into


IN_A_CHILD = """
import os, sys
{before}
if os.fork() == 0:
    from submax.core.jit import forks
    {after}
    print(forks.is_forked_child(), flush=True)
    os._exit(0)
os.wait()
from submax.core.jit import forks
print(forks.is_forked_child())
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.parametrize("imported_first", [True, False])
def test_a_forked_child_knows_that_it_is_one(install, imported_first):
    if imported_first:  # Then it needs no help from the system.
        script = IN_A_CHILD.format(before="import submax.core.jit", after="forks._STATUS /= 'missing'")
    elif sys.platform == "linux":
        script = IN_A_CHILD.format(before="import numba", after="")
    else:
        pytest.skip("only Linux tells of a fork that came before the import")
    done = subprocess.run([sys.executable, "-c", script], cwd=install.folder, capture_output=True, text=True)
    assert done.stdout.split() == ["True", "False"], done.stderr
