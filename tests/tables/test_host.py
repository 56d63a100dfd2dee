"""`select` and the command inside another program, which has its own warnings, and may lack streams or metadata."""

import ast
import importlib.metadata
import sys
import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import submax as sm
from submax.cli import main
from submax.files.images import read_images
from submax.files.labels import python_list
from submax.files.reading import read_table


def test_readers_that_overlap_leave_the_filters_as_they_were(monkeypatch):
    """The first to start is the first to end, which is when a saved copy of the filters goes wrong."""
    started, may_end = ({name: threading.Event() for name in "ab"} for _ in range(2))
    evaluate, before = ast.literal_eval, list(warnings.filters)

    def slowly(source):
        cells = evaluate(source)
        started[cells[0]].set()
        assert may_end[cells[0]].wait(10)
        return cells

    monkeypatch.setattr(ast, "literal_eval", slowly)
    with ThreadPoolExecutor(2) as pool:
        reads = {}
        for name in "ab":
            reads[name] = pool.submit(python_list, str([name]))
            assert started[name].wait(10)
        for name in "ab":
            may_end[name].set()
            assert reads[name].result() == [name]
    assert warnings.filters == before


@pytest.mark.filterwarnings("error")
def test_the_warnings_of_parsers_do_not_reach_the_program(tmp_path, photos, monkeypatch):
    before = list(warnings.filters)
    assert python_list(r"['C:\dir']") == [r"C:\dir"]

    pd.DataFrame({"x": [1, 2]}).to_excel(tmp_path / "plain.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as book:
        end = b'<extLst><ext uri="unknown"/></extLst></worksheet>'
        for name in plain.namelist():
            book.writestr(name, plain.read(name).replace(b"</worksheet>", end))
    assert read_table(tmp_path / "t.xlsx").texts("x") == ["1", "2"]

    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 20_000)
    assert len(read_images(tmp_path / "photos").files) == 12
    assert warnings.filters == before


def test_the_command_puts_back_how_warnings_are_shown(select, shop):
    before = warnings.showwarning
    assert select("shop.csv --size 2").status == 0 and warnings.showwarning is before


def test_a_copy_that_is_not_installed_knows_its_version(select, shop, monkeypatch, capsys):
    find = importlib.metadata.Distribution.from_name
    monkeypatch.setattr(
        importlib.metadata.Distribution, "from_name", lambda name: find(name.replace("submax", "absent"))
    )
    sm.select("shop.csv", size=2).report("r.html")
    assert f"submax {sm.__version__}" in Path("r.html").read_text("utf-8")
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"submax {sm.__version__}\n"


@pytest.mark.parametrize("missing", [["stderr"], ["stdout"], ["stdout", "stderr"]])
def test_streams_may_be_missing(select, shop, monkeypatch, missing):
    with monkeypatch.context() as patch:
        for name in missing:
            patch.setattr(sys, name, None)
        assert len(sm.select("shop.csv", size=2, quiet=False).rows) == 2
        run = select("shop.csv --size 2 --json")
        assert run.status == 0 and ("stdout" in missing or len(run.selected) == 2)
        assert select("shop.csv --size 2 -o -").status == 0
        failed = select("absent.csv --size 2")
        assert (failed.status, failed.out) == (1, "")
        assert all(getattr(sys, name) is None for name in missing)
