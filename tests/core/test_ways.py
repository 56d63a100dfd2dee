"""The plain way of compiling gives the same answers, and is taken wherever the short one is not known to work."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from submax.core.jit.ways import TESTED

SAMPLE = Path(__file__).with_name("sample_runs.py")
# Between them these use a draft, a structure that counts no references, a record, a borrowed array and a C function.
MIXTURE = """
    from typing import NamedTuple
    import numpy as np
    from numba import types
    from numba.experimental import structref
    from submax.core.jit import c_function, kernel
    from submax.core.jit.native import borrow, call, struct
    from submax.shapes import Box
    from submax.toy import advance

    class TileType(types.StructRef):
        pass

    TILE = TileType([("side", types.int64)])

    @struct(TileType)
    class Tile(structref.StructRefProxy):
        def grown(self, more):
            return advance(self.side) + more

    class Plot(NamedTuple):
        area: float  # It has the name of Box's method.

    @kernel
    def mix(address, plot, values):
        tile = structref.new(TILE)
        tile.side = 2
        return tile.grown(10) + Box(2, 3.0).area() + plot.area + borrow(values)[1] + call(address, (50.0,))

    def double(x):
        return 2 * x

    DOUBLE = c_function(double, types.float64(types.float64))

    def answer():
        return mix(DOUBLE.address, Plot(0.5), np.array([0, 1000]))
"""
ANSWER = "from submax.mixture import answer; from submax.core.jit import way; print(answer(), way.__name__)"
PLAIN, SHORT = "1119.5 submax.core.jit.plain", "1119.5 submax.core.jit.short"
ADVANCE = "from submax.toy import *; report(advance, 1)"
# Renames an attribute or a global throughout the loaded Numba, as a release would, so that Numba itself still works.
RENAME = """
    import gc, types
    import numba.core.ccallback  # Numba would load it only after the renaming.

    def rename(old):
        new = old + "_renamed"

        def renamed(value):
            if isinstance(value, types.CodeType):
                return value.replace(co_names=renamed(value.co_names), co_consts=renamed(value.co_consts))
            if type(value) in (tuple, list):
                return type(value)(map(renamed, value))
            return new if type(value) is str and value == old else value

        def is_numbas(each):
            if type(each) is types.ModuleType:
                return each.__name__.startswith("numba.")
            cls = each if issubclass(type(each), type) else type(each)
            return str(cls.__module__).startswith("numba.")

        for each in gc.get_objects():
            if type(each) is types.FunctionType and str(each.__globals__.get("__name__")).startswith("numba."):
                each.__code__ = renamed(each.__code__)
            elif is_numbas(each):
                own = object.__getattribute__(each, "__dict__") if type(each).__dictoffset__ else {}
                if old in own:
                    setattr(each, new, own[old])
                    delattr(each, old)
                if own.get("flag_name") == old:
                    each.flag_name = new
                if type(own.get("options")) is types.MappingProxyType and old in each.options:
                    each.options = {renamed(name): option for name, option in each.options.items()}
"""
needs_short_way = pytest.mark.skipif(numba.__version__ not in TESTED, reason="this Numba takes the plain way")


@pytest.fixture
def install(install):
    install.write("mixture.py", MIXTURE)
    install.environment["SUBMAX_PLAIN_NUMBA"] = ""
    return install


@needs_short_way
def test_a_tested_release_takes_the_short_way(install):
    assert install.run(ANSWER) == SHORT


def test_the_switch_takes_the_plain_way_which_needs_nothing_of_the_short_one(install):
    install.environment["SUBMAX_PLAIN_NUMBA"] = "1"
    (install.package / "core" / "jit" / "short.py").unlink()
    assert install.run(ANSWER) == PLAIN


@pytest.mark.parametrize("version", ["0.99.0", TESTED[-1] + "+patched"])
def test_an_unknown_release_takes_the_plain_way(install, version):
    assert install.run(f"import numba; numba.__version__ = {version!r}", ANSWER) == PLAIN


@needs_short_way
@pytest.mark.parametrize("part", ["get_executable", "NRTContext", "_data_layout", "no_cfunc_wrapper"])
def test_a_tested_release_with_a_part_renamed_takes_the_plain_way(install, part):
    assert install.run(RENAME, f"rename({part!r})", ANSWER) == PLAIN


@pytest.mark.parametrize(
    "change",
    [
        "rename('instance_class')",
        "rename('get_field_position')",
        "import numba; numba.core.datamodel.default_manager[numba.float64[::1]]._fields = ('owner', 'parent')",
    ],
)
def test_the_lack_of_a_part_that_both_ways_need_is_refused_by_name(install, change):
    error = install.run(RENAME, change, ANSWER).splitlines()[-1]
    assert error.startswith(f"ImportError: submax cannot run on Numba {numba.__version__}")
    assert error.endswith(f"install numba=={TESTED[-1]}")


@needs_short_way
def test_each_way_has_its_own_kernels_in_the_cache(install):
    printed = []
    for switch in "0101":
        install.environment["SUBMAX_PLAIN_NUMBA"] = switch
        printed.append(install.run(ADVANCE))
    assert printed == ["2 compiled", "2 compiled", "2 loaded", "2 loaded"]


def test_nothing_is_cached_if_numba_no_longer_takes_its_symbols_from_our_count(install):
    assert install.run(RENAME, "rename('_unique_ids')", ADVANCE) == "2 compiled"
    assert not list(install.folder.rglob("*.kernel"))


def test_a_plain_kernel_is_pickled_by_name(install):
    install.environment["SUBMAX_PLAIN_NUMBA"] = "1"
    script = """
        import pickle, submax.toy
        stored = pickle.dumps(submax.toy.advance)
        submax.toy.advance = "whatever has that name now"
        print(pickle.loads(stored))
    """
    assert install.run(script) == "whatever has that name now"


@needs_short_way
def test_the_short_way_refuses_keywords_to_a_method_since_the_plain_way_has_none(install):
    install.edit("shapes.py", "area(self)", "area(self, times)")
    install.edit("toy.py", "area()", "area(times=2)")
    printed = install.run("from submax.toy import *; from submax.shapes import Box; measure(Box(2, 3.0))")
    assert "pass the arguments of Box.area by position" in printed


def test_the_plain_way_selects_the_same_items():
    environment = os.environ | {"SUBMAX_PLAIN_NUMBA": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    plain = subprocess.run([sys.executable, "-P", SAMPLE], env=environment, capture_output=True, text=True)
    assert plain.returncode == 0, plain.stderr
    selections = runpy.run_path(str(SAMPLE))["selections"]()
    assert json.loads(plain.stdout) == {"way": "submax.core.jit.plain", "selections": selections}
