"""A mistake gets one message with its remedy, a non-zero exit, and costs no file."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import submax
from submax.runtime.control import Control
from submax.runtime.problem import Problem
from submax.tables import destinations, pipeline

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(submax.__file__).parents[1])}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("shpo.csv --size 3", "no such file.*Did you mean 'shop.csv'"),
        ("shop.csv", "nothing limits the selection"),
        ("shop.csv --size -1", "whole number"),
        ("shop.csv --cost prize --budget 5", "Did you mean 'price'"),
        ("shop.csv --cost price", "--budget"),
        ("shop.csv --cost price --budget lots", "--budget must be a number"),
        ("shop.csv --cost name --budget 5", "row 2, column 'name'"),
        ("shop.csv --per-group 2", "--group COLUMN"),
        ("shop.csv --group kind --per-group gren=2", "Did you mean 'green'"),
        ("shop.csv --group kind --per-group 2.5", "whole number"),
        ("shop.csv --size 3 --features hieght", "Did you mean 'height'"),
        ("shop.csv --size 3 --ignore price,height,mass,kind", "no column of numbers or categories"),
        ("shop.csv --size 3 --include 9999", "has no '9999'.*column 'sku'"),
        ("shop.csv --size 1 --include 0000,0007", "exceed the limits"),
        ("shop.csv --size 1 --include 0000 --exclude 0000", "the same row"),
        ("shop.csv --size 3 --similarity cosine --decay 2", "--decay has no effect"),
        ("shop.csv --size 3 --objective revenue", "not for rows"),
        ("shop.csv --size 3 --algorithm gready", "greedy"),
        ("shop.csv --size 3 --output shop.csv", "overwrite an input"),
        ("shop.csv --size 3 --output link.csv", "overwrite an input"),
        ("shop.csv --size 3 --output out.doc", r"must end in \.csv"),
        ("shop.csv --size 3 --report nowhere/r.html", "does not exist"),
    ],
)
def test_mistakes(select, shop, line, message):
    os.link("shop.csv", "link.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = select(line)
    assert run.status != 0
    assert run.out == ""
    assert re.search(f"error: .*{message}", run.err.splitlines()[-1])
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_huge_number_is_named(select):
    Path("t.csv").write_text("x,y\n0.5,2\n1.5,9.97e36\n")
    assert "row 3, column 'y': a number is beyond" in select("t.csv --size 1").err


def test_a_write_that_fails_does_not_lose_the_selection(select, shop, monkeypatch):
    def fail(table, path):
        raise OSError(28, "No space left on device", path)

    monkeypatch.setattr(destinations, "write_table", fail)
    run = select("shop.csv --size 2 --include 0161 --output out.csv")
    assert run.status == 1
    assert "out.csv: No space left" in run.err
    assert "Thé 23" in run.out


def test_ctrl_c_while_reading(select, shop, monkeypatch):
    def interrupt(args):
        raise KeyboardInterrupt

    monkeypatch.setattr(pipeline, "build_task", interrupt)
    run = select("shop.csv --size 2")
    assert (run.status, run.err) == (130, "submax: interrupted\n")


def test_cells_cannot_steer_the_terminal(select):
    Path("t.csv").write_text('name,x\n"\x1b[2Ja\nb",0.5\n')
    assert r"\x1b[2Ja\nb" in select("t.csv --size 1").out


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "submax", "select", "--help"]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=True)
    assert "--per-group" in done.stdout
    assert not re.search(r"\| +(numba|scipy|pandas|matplotlib|sklearn)$", done.stderr, re.MULTILINE)


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_ends_the_run_quietly(shop, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    options = ["--size", "2", "--quiet", "--algorithm", "greedy", "--no-certify"]
    command = [sys.executable, "-m", "submax", "select", tmp_path / "shop.csv", *options]
    done = subprocess.run(command, env=ENVIRONMENT, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("algorithm", ["auto", "parssp"])
@pytest.mark.parametrize("step", ["launch", "search"])
@pytest.mark.parametrize(("reason", "status"), [("interrupted", 130), ("time_limit", 1)])
def test_a_stop_before_the_search_leaves_earlier_output_whole(
    select, shop, tmp_path, monkeypatch, algorithm, step, reason, status
):
    """As when the kernels of that step are still being compiled."""
    report, prepare = Control.report, Problem.prepare
    if step == "launch":
        monkeypatch.setattr(
            Problem, "prepare", lambda self, control, **k: (control.stop(reason), prepare(self, control, **k))
        )
    else:
        monkeypatch.setattr(
            Control, "report", lambda self, *a, **k: (self.stop(reason), report(self, *a, **k))
        )
    for name in ("old.csv", "old.html"):
        (tmp_path / name).write_text("earlier")
    assert select(f"shop.csv --size 5 --algorithm {algorithm} -o old.csv --report old.html").status == status
    assert (tmp_path / "old.csv").read_text() == (tmp_path / "old.html").read_text() == "earlier"
