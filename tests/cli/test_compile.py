"""`submax compile`, and what a first call says."""

import io
import subprocess
import sys

import numpy as np
import pytest

from submax.cli import main
from submax.core import jit

RUN = """
import numpy as np, submax as sm
from submax.core.jit import before_compiling
before_compiling[:] = [lambda: print("compiled")]
weights = np.random.default_rng(1).random((200, 200), np.float32) ** 9
print(len({}))
"""
RUNS = {
    "Revenue": "sm.maximize(sm.Revenue(weights), sm.Cardinality(7)).selected",
    "partial_fit": "sm.SubsetSelector(7, objective='feature_based').partial_fit(weights).indices_",
}


@pytest.mark.parametrize("part", RUNS)
def test_a_run_after_it_compiles_nothing(part, capsys):
    assert main(["compile", part]) == 0
    assert "kernels" in capsys.readouterr().out
    assert (
        subprocess.run(
            [sys.executable, "-c", RUN.format(RUNS[part])], capture_output=True, text=True, check=True
        ).stdout
        == "7\n"
    )


def test_an_unknown_part_is_refused_with_the_known_ones(capsys):
    assert main(["compile", "Cut"]) == 1
    assert "GraphCut" in capsys.readouterr().err


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_only_a_terminal_is_told_why_it_waits_and_only_once(monkeypatch):
    for stream, lines in ((Terminal(), 1), (io.StringIO(), 0)):
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(jit._first, "waiting", [jit._say_why])
        double = lambda x: 2 * x  # noqa: E731  (A lambda is never cached.)
        double.__module__ = "submax.core.jit"
        compiled = jit.kernel(double)
        assert compiled(1) == compiled(np.float64(1)) == 2
        assert stream.getvalue().count("compiling") == lines
