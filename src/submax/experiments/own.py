"""A researcher's algorithm, named as module:function."""

import hashlib
import importlib
import os
import sys
import traceback
from functools import reduce
from pathlib import Path
from typing import NamedTuple

from submax.algorithms import Algorithm
from submax.experiments.comparison import OwnAlgorithm


class Own(NamedTuple):
    entrant: Algorithm | OwnAlgorithm
    digest: str  # Of its source files, so that stored runs are not taken for those of an edited algorithm.


def load(name: str) -> Own:
    """The module is looked for as `python -m` would: in the current folder first."""
    module_name, _, path = name.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), *path.split("."))):
        raise ValueError(f"--algorithm must be module:function, such as mine:solve for mine.py, not {name!r}")
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        module = importlib.import_module(module_name)
        entrant: object = reduce(getattr, path.split("."), module)
    except (Exception, SystemExit) as error:
        raise ValueError(f"--algorithm {name} cannot be loaded: {describe(error)}") from error
    if not (isinstance(entrant, Algorithm) or (callable(entrant) and not isinstance(entrant, type))):
        raise TypeError(f"--algorithm {name} must be a function (f, constraint, seed), not {entrant!r:.80}")
    homes = module, sys.modules.get(getattr(entrant, "__module__", ""))
    files = [Path(file) for home in homes if (file := getattr(home, "__file__", None))]
    source = b"".join(file.read_bytes() for file in files if file.is_file())
    return Own(entrant, hashlib.blake2s(source, digest_size=8).hexdigest())


def describe(error: BaseException) -> str:
    """With the last line outside this package that led to it."""
    package = str(Path(__file__).parents[1])
    frames = traceback.extract_tb(error.__traceback__)
    frames_outside = [frame for frame in frames if not frame.filename.startswith((package, "<"))]
    places = [f" ({frame.filename}, line {frame.lineno})" for frame in frames_outside]
    is_missing = isinstance(error, ModuleNotFoundError)
    return f"{type(error).__name__}: {error}{places[-1] if places and not is_missing else ''}"
