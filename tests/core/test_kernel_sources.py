import ast
import importlib.util
from pathlib import Path

import pytest

from submax.core.jit.cache import sources

JIT, NATIVE = "submax.core.jit", "submax.core.jit.native"


@pytest.mark.parametrize(
    "text",
    [
        "from submax.core.jit import kernel",
        "from submax.core import jit",
        "from submax.core import checks as c, jit as j",
        "from submax.core import (\n    checks,  # (a remark)\n    jit,\n)",
        "from submax.core import checks, \\\n    jit",
        "from submax.core import *",
        "from submax import core",
        "from . import jit",
        "from .jit import kernel",
        "from ..core.jit import kernel",
        "import submax.core.jit",
        "import os, submax as sm",
        "import os; from submax.core import jit",
        "def late():\n    from submax.core import jit",
        "importlib.import_module(name)",
        "importlib.import_module('submax.core.jit')",
        "sys.modules['submax.core.jit']",
    ],
)
def test_every_form_of_import_is_seen(text):
    assert JIT in sources._imports(text, "submax.core")


def test_other_imports_add_nothing():
    text = (
        "import numpy\nfrom scipy import sparse\nsys.modules.get('dask')\nfrom submax.core.jit import kernel"
    )
    assert sources._imports(text, "submax.core") == {JIT}


def test_dependencies_are_followed_but_not_backwards():
    assert {JIT, "submax.core.jit.cache.entries"} <= sources.dependencies(NATIVE)
    assert NATIVE not in sources.dependencies(JIT)


def test_no_import_that_pythons_parser_finds_in_the_package_is_missed():
    for module, source in sources._SOURCES.items():
        path = Path(source.path)
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        named = set()
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                named |= {origin, *(f"{origin}.{alias.name}" for alias in node.names)}
        assert named & sources._SOURCES.keys() <= sources._read(module)[1], module
