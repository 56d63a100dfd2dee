import gc

from numba.core import caching

from submax.core import jit


def test_kernels_run_where_no_cache_folder_is_writable(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)

    def double(x):
        return 2 * x

    assert jit.kernel(double)(21) == 42


def test_an_edit_to_an_imported_module_changes_the_cache_name(tmp_path, monkeypatch):
    (tmp_path / "submax").mkdir()
    (tmp_path / "submax" / "caller.py").write_text("from submax.callee import step\n")
    monkeypatch.setattr(jit, "_SOURCE_ROOT", tmp_path)
    digests = set()
    for source in ("step = 1", "step = 2"):
        (tmp_path / "submax" / "callee.py").write_text(source)
        jit._fingerprint.cache_clear()
        digests.add(jit._fingerprint("submax.caller"))
    jit._fingerprint.cache_clear()
    assert len(digests) == 2


def test_the_collector_runs_again_after_compiling():
    def triple(x):
        return 3 * x

    triple.__module__ = "submax.example"
    assert jit.numba.njit(triple)(2) == 6
    assert gc.isenabled()
