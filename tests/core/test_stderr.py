"""What is printed while the user waits, and to whom."""

import io
import os
import sys

import pytest

from submax.core.progress import Progress, stderr_is_terminal

FIRST_RUN = "from submax.toy import advance; print(advance(1), advance(1.5))"
STREAM = """
    import io, sys

    class OutStream(io.StringIO):
        __module__ = {module!r}

        def isatty(self):
            return {is_terminal}

    sys.stderr = OutStream()
"""


@pytest.mark.parametrize(
    ("module", "is_terminal", "lines"), [("io", True, 1), ("ipykernel.iostream", False, 1), ("io", False, 0)]
)
def test_a_first_run_says_once_that_it_compiles_in_a_terminal_or_a_notebook(
    install, module, is_terminal, lines
):
    script = STREAM.format(module=module, is_terminal=is_terminal)
    count = "print(sys.stderr.getvalue().count('submax: compiling'))"
    assert install.run(script, FIRST_RUN, count) == f"2 2.5\n{lines}"
    assert install.run(script, FIRST_RUN, count) == "2 2.5\n0"


@pytest.mark.parametrize("loss", ["sys.stderr = None", "sys.stderr.close()"])
def test_a_first_run_needs_no_stderr(install, loss):
    assert install.run("import sys", loss, FIRST_RUN) == "2 2.5"


def closed():
    with io.TextIOWrapper(io.BytesIO()) as stream:
        return stream


def without_a_reader():
    reader, writer = os.pipe()
    os.close(reader)
    return io.TextIOWrapper(io.FileIO(writer, "w"), write_through=True)


@pytest.mark.parametrize("stream", [lambda: None, closed, without_a_reader])
@pytest.mark.parametrize("from_the_start", [True, False])
def test_progress_needs_no_stderr(monkeypatch, capsys, stream, from_the_start):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream() if from_the_start else io.StringIO())
        with Progress(total=2, mininterval=0) as line:
            if not from_the_start:
                sys.stderr.close()
                patch.setattr(sys, "stderr", stream())
            line.set_description_str("searching")
            line.update()
        assert not stderr_is_terminal()
    assert capsys.readouterr().out == ""


def test_progress_is_shown_on_stderr(capsys):
    with Progress(total=2) as line:
        line.update(2)
    assert "2/2" in capsys.readouterr().err
