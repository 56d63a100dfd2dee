import os
import shutil
import sys
import time

import pytest

ADVANCE = "from submax.toy import *; report(advance, 1)"
MEASURE = "from submax.toy import *; from submax.shapes import Box; report(measure, Box(2, 3.0))"
# Root writes to read-only folders by a capability, which a process may give up.
OBEY_PERMISSIONS = """
    import ctypes, os, sys
    if sys.platform == "linux":
        assert ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()) == 0
"""


def entries(folder):
    return sorted(folder.rglob("*.kernel"))


def age(paths, days):
    for path in paths:
        os.utime(path, (time.time() - days * 86400,) * 2)


@pytest.fixture
def make_read_only():
    if sys.platform != "linux" and os.geteuid() == 0:
        pytest.skip("root may write anywhere")
    folders = []

    def make(top):
        folders.extend(path for path in (top, *top.rglob("*")) if path.is_dir())
        for folder in folders:
            folder.chmod(0o555)

    yield make
    for folder in folders:
        folder.chmod(0o755)


def test_only_an_edit_to_what_a_kernel_can_reach_compiles_it_again(install):
    assert install.run(ADVANCE, MEASURE) == "2 compiled\n6.0 compiled"
    install.edit("shapes.py", "self.width *", "self.width +")
    assert install.run(ADVANCE, MEASURE) == "2 loaded\n5.0 compiled"
    install.edit("steps/__init__.py", "1", "5")
    assert install.run(ADVANCE) == "6 compiled"


def test_an_edit_to_the_methods_of_a_structure_compiles_its_users_again(install):
    install.write(
        "kinds.py",
        """
        from numba import types
        class TileType(types.StructRef):
            pass
        """,
    )
    install.write(
        "tiles.py",
        """
        from numba import types
        from numba.experimental import structref
        from submax.core.jit import kernel
        from submax.core.jit.native import struct
        from submax.kinds import TileType

        TILE = TileType([("side", types.int64)])

        @struct(TileType)
        class Tile(structref.StructRefProxy):
            def area(self):
                return self.side * 3

        @kernel
        def new_tile():
            tile = structref.new(TILE)
            tile.side = 2
            return tile
        """,
    )
    script = "from submax.toy import *; from submax.tiles import new_tile; report(measure, new_tile())"
    assert [install.run(script), install.run(script)] == ["6 compiled", "6 loaded"]
    install.edit("tiles.py", "* 3", "* 4")
    assert install.run(script) == "8 compiled"


def test_old_code_is_not_saved_under_the_name_of_an_edit_made_while_it_runs(install):
    edit = "import submax.toy, submax.steps as s; print('STEP = 50', file=open(s.__file__, 'w'), flush=True)"
    assert install.run(edit, ADVANCE) == "2 compiled"
    assert install.run(ADVANCE) == "51 compiled"


def test_a_record_from_outside_the_package_is_not_cached(install):
    shutil.move(install.package / "shapes.py", install.folder / "theirs.py")
    assert install.run(MEASURE.replace("submax.shapes", "theirs")) == "6.0 compiled"
    assert not entries(install.folder)


def test_code_for_other_settings_or_processors_is_kept_apart(install):
    assert install.run(ADVANCE) == "2 compiled"
    other_processor = """
        from numba.core.codegen import CPUCodegen
        CPUCodegen.magic_tuple = lambda self: ("another",)
    """
    assert install.run(other_processor, ADVANCE) == "2 compiled"
    install.environment["NUMBA_BOUNDSCHECK"] = "1"
    assert install.run(ADVANCE) == "2 compiled"
    assert len(entries(install.folder)) == 3


@pytest.mark.parametrize("shared", [False, True])
def test_an_upgrade_that_moves_a_record_works_and_leaves_no_old_files(install, tmp_path, shared):
    if shared:
        install.environment["NUMBA_CACHE_DIR"] = str(tmp_path / "shared")
    assert install.run(MEASURE) == "6.0 compiled"
    (old,) = entries(tmp_path)
    assert old.is_relative_to(tmp_path / "shared") == shared
    age([old], days=1)
    (install.package / "shapes.py").rename(install.package / "crates.py")
    install.edit("crates.py", "Box", "Crate")
    assert install.run(MEASURE.replace("shapes", "crates").replace("Box", "Crate")) == "6.0 compiled"
    assert len(entries(tmp_path)) == 1
    assert not old.exists()


def test_two_versions_share_a_folder_until_one_is_abandoned(new_install, tmp_path):
    first, second = new_install("first"), new_install("second")
    second.edit("steps/__init__.py", "1", "5")
    first.environment["NUMBA_CACHE_DIR"] = second.environment["NUMBA_CACHE_DIR"] = str(tmp_path / "shared")
    printed = [each.run(ADVANCE) for each in (first, second, first, second)]
    assert printed == ["2 compiled", "6 compiled", "2 loaded", "6 loaded"]
    age(entries(tmp_path), days=31)
    assert second.run(MEASURE, ADVANCE) == "6.0 compiled\n6 loaded"
    assert len(entries(tmp_path)) == 2


def test_two_containers_with_one_path_share_a_folder(new_install, tmp_path):
    first, second = new_install("site"), new_install("second")
    second.edit("steps/__init__.py", "1", "5")
    first.environment["NUMBA_CACHE_DIR"] = str(tmp_path / "shared")
    age(tmp_path.rglob("*.py"), days=1)
    for expected in ("2 compiled", "6 compiled", "2 loaded", "6 loaded"):
        assert first.run(ADVANCE) == expected
        first.folder.rename(tmp_path / "aside")
        second.folder.rename(first.folder)
        (tmp_path / "aside").rename(second.folder)


@pytest.mark.parametrize("damage", ["empty", "cut short", "one bit", "another's"])
def test_a_damaged_file_is_compiled_again_and_mended(install, damage):
    install.run(ADVANCE, "report(advance, 1.5)" if damage == "another's" else "")
    paths = entries(install.folder)
    for path, data in zip(paths, [path.read_bytes() for path in reversed(paths)], strict=True):
        at = len(data) // 4
        flipped = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
        path.write_bytes(
            {"empty": b"", "cut short": data[:at], "one bit": flipped, "another's": data}[damage]
        )
    assert [install.run(ADVANCE), install.run(ADVANCE)] == ["2 compiled", "2 loaded"]


def test_a_full_disk_leaves_no_file(install, tmp_path):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert install.run(no_room, ADVANCE) == "2 compiled"
    assert not entries(tmp_path)


def test_ctrl_c_while_saving_stops_the_run_and_leaves_no_file(install, tmp_path):
    interrupt = """
        import pathlib, signal
        def write_half(path, data):
            with path.open("wb") as file:
                file.write(data[: len(data) // 2])
            signal.raise_signal(signal.SIGINT)
        pathlib.Path.write_bytes = write_half
    """
    assert install.run(interrupt, ADVANCE).endswith("KeyboardInterrupt")
    assert not entries(tmp_path)


def test_the_half_file_of_a_killed_process_is_swept(install):
    install.write("__pycache__/kernels/.0123456789ab.kernel", "half")
    age(entries(install.folder), days=1)
    assert install.run(ADVANCE) == "2 compiled"
    assert [path.name.split("-")[0] for path in entries(install.folder)] == ["advance"]


@pytest.mark.parametrize("fallback", ["home", "shared"])
def test_a_warm_read_only_copy_is_used_and_new_files_go_elsewhere(
    install, tmp_path, make_read_only, fallback
):
    install.run(ADVANCE)
    install.folder = shutil.copytree(install.folder, tmp_path / "image", copy_function=shutil.copy)
    make_read_only(install.folder)
    if fallback == "shared":
        install.environment["NUMBA_CACHE_DIR"] = str(tmp_path / "shared")
    assert install.run(OBEY_PERMISSIONS, ADVANCE, MEASURE) == "2 loaded\n6.0 compiled"
    assert install.run(OBEY_PERMISSIONS, ADVANCE, MEASURE) == "2 loaded\n6.0 loaded"
    assert len(entries(install.folder)) == len(entries(tmp_path / fallback)) == 1


def test_kernels_run_where_no_folder_is_writable(install, tmp_path, make_read_only):
    install.environment["NUMBA_CACHE_DIR"] = str(tmp_path / "shared")
    make_read_only(tmp_path)
    assert install.run(OBEY_PERMISSIONS, ADVANCE) == "2 compiled"
    assert not entries(tmp_path)


def test_processes_and_threads_may_make_their_first_run_at_once(install):
    arguments = [1, 1.5, 2j]
    script = """
from concurrent.futures import ThreadPoolExecutor
from numba import typeof
from submax.toy import advance
def exact(x):
    return advance.compile((typeof(x),))(x)
print(list(ThreadPoolExecutor(3).map(exact, {})))
"""
    orders = [arguments[start:] + arguments[:start] for start in range(3)]
    printed = install.run_at_once([script.format(order) for order in orders])
    assert printed == [str([x + 1 for x in order]) for order in orders]
    again = install.run("from submax.toy import *", *(f"report(advance, {x})" for x in arguments))
    assert again == "2 loaded\n2.5 loaded\n(1+2j) loaded"
    assert len(entries(install.folder)) == 3


@pytest.mark.parametrize("forked", [False, True])
def test_closures_from_different_processes_keep_their_own_code(install, forked):
    install.write(
        "scaling.py",
        """
        from numba import types
        from submax.core.jit import c_function

        def scaler(factor):
            def scale(x):
                return factor * x
            return c_function(scale, types.int64(types.int64))
        """,
    )
    start = "import os; from submax.scaling import scaler"
    if forked:
        twins = "child = os.fork(); scaler(2 if child else 3); os.wait() if child else os._exit(0)"
        assert install.run(start, twins) == ""
    else:
        assert install.run_at_once([f"{start}; scaler({factor})" for factor in (2, 3)]) == ["", ""]
    both = """
        a, b = scaler(2), scaler(3)
        print(a.ctypes(10), b.ctypes(10), a.cache_hits, b.cache_hits, a.native_name != b.native_name)
    """
    assert install.run(start, both) == "20 30 1 1 True"


def test_records_of_one_layout_from_different_processes_keep_their_own_code(install):
    install.write("frames.py", (install.package / "shapes.py").read_text().replace("width *", "width +"))
    install.edit("frames.py", "Box", "Frame")
    scripts = [MEASURE, MEASURE.replace("shapes", "frames").replace("Box", "Frame")]
    assert install.run_at_once(scripts) == ["6.0 compiled", "5.0 compiled"]
    symbols = "print(len({each.fndesc.mangled_name for each in measure.overloads.values()}))"
    assert install.run(*scripts, symbols) == "6.0 loaded\n5.0 loaded\n2"


@pytest.mark.parametrize(
    "change",
    [
        "numba.core.compiler.CompileResult._reduce = None",
        "numba.core.compiler.CompileResult._rebuild = None",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
        "sys.modules['numba.misc.appdirs'] = None",
    ],
)
def test_kernels_run_without_a_cache_if_numbas_internals_change(install, change):
    if "_rebuild" in change:
        install.run(ADVANCE)
    assert install.run("import numba, sys", change, ADVANCE) == "2 compiled"
