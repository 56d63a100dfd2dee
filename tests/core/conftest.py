"""Toy installs: the package's own `core`, with a few tiny kernels beside it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

from submax import core

TOYS = {
    "__init__.py": "",
    "steps/__init__.py": "STEP = 1\n",
    "shapes.py": """
        from typing import NamedTuple
        from submax.core.jit.native import record

        @record
        class Box(NamedTuple):
            width: int
            height: float

            def area(self):
                return self.width * self.height
    """,
    "toy.py": """
        from submax.core.jit import kernel
        from .steps import STEP

        @kernel
        def advance(x):
            return x + STEP

        @kernel
        def measure(shape):
            return shape.area()

        def report(function, *args):
            before = function.stats.cache_hits.total()
            result = function(*args)
            print(result, "loaded" if function.stats.cache_hits.total() > before else "compiled")
    """,
}


class Install:
    def __init__(self, folder, home, server):
        self.folder, self.package, self._server = folder, folder / "submax", server
        self.environment = {"HOME": str(home), "XDG_CACHE_HOME": str(home / ".cache")}

    def write(self, name, text):
        path = self.package / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text))

    def edit(self, name, old, new):
        text = (self.package / name).read_text()
        assert old in text
        self.write(name, text.replace(old, new))

    def run(self, *parts):
        """What a new process prints that runs these pieces of a script."""
        return self.run_at_once(["\n".join(map(dedent, parts))])[0]

    def run_at_once(self, scripts):
        jobs = [{"script": s, "path": str(self.folder), "environment": self.environment} for s in scripts]
        print(json.dumps(jobs), file=self._server.stdin, flush=True)
        return json.loads(self._server.stdout.readline())


@pytest.fixture(scope="session")
def process_server():
    if not hasattr(os, "fork"):
        pytest.skip("the toy installs run in forked processes")
    command = [sys.executable, "-B", str(Path(__file__).with_name("fresh_processes.py"))]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
    ) as server:
        yield server


@pytest.fixture
def new_install(tmp_path, process_server):
    def make(name):
        install = Install(tmp_path / name, tmp_path / "home", process_server)
        shutil.copytree(
            core.__path__[0], install.package / "core", ignore=shutil.ignore_patterns("__pycache__")
        )
        for path, text in TOYS.items():
            install.write(path, text)
        return install

    return make


@pytest.fixture
def install(new_install):
    return new_install("site")
