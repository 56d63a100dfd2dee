"""Which of the package's source files a module depends on, and a digest of them."""

import functools
import hashlib
import importlib.util
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

PACKAGE = __name__.partition(".")[0]
ROOT = Path(os.path.abspath(__file__)).parents[__name__.count(".") - 1]

# Parsing the modules would slow every start. These patterns may see an import too many, which is harmless.
_DEFINITION = re.compile(r"\n *def ")
_COMMENT_OR_CONTINUATION = re.compile(r"#.*|\\\r?\n")
_IMPORT = re.compile(r"(?:from\b\s*([\w.]+)\s*)?import\b[ \t]*(\([^)]*\)|[^\n;]*)")
# A module looked up by name may be any of ours, unless another package's name is spelled out.
_COMPUTED_IMPORT = re.compile(
    rf"""(import_module\(|__import__\(|sys\.modules(\[|\.get\())(?!\s*["'](?!{PACKAGE})\w)"""
)


class UncacheableError(Exception):
    """Nothing on disk can be known to match the code that this process runs."""


class _Source(NamedTuple):
    path: str
    status: os.stat_result


def _survey() -> dict[str, _Source]:
    found = {}
    for folder, subfolders, names in os.walk(ROOT, followlinks=True):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        package = ".".join((PACKAGE, *Path(folder).relative_to(ROOT).parts))
        for name in names:
            if name.endswith(".py"):
                path = os.path.join(folder, name)
                module = package if name == "__init__.py" else f"{package}.{name.removesuffix('.py')}"
                try:
                    found[module] = _Source(path, os.stat(path))
                except OSError:  # Such as the dangling link with which an editor locks a file.
                    continue
    return found


_SOURCES = _survey()


def installed_at() -> float:
    """When the newest source file was put in place."""
    return max(max(source.status.st_mtime, source.status.st_ctime) for source in _SOURCES.values())


def digest(modules: Iterable[str]) -> str:
    """A digest of `modules` and of all that they import from the package, however indirectly."""
    total = hashlib.sha256()
    for module in sorted(set().union(*map(dependencies, modules))):
        total.update(module.encode() + _read(module)[0])
        path, before = _SOURCES[module]
        now = os.stat(path)
        if (now.st_mtime_ns, now.st_size) != (before.st_mtime_ns, before.st_size):
            raise UncacheableError(f"{path} has changed, and this process may have imported either version")
    return total.hexdigest()


@functools.cache
def dependencies(module: str) -> frozenset[str]:
    """`module` and all that it imports from the package, however indirectly."""
    if module not in _SOURCES:
        raise UncacheableError(f"{module} is not among the source files of {PACKAGE}")
    found, waiting = {module}, [module]
    while waiting:
        new = _read(waiting.pop())[1] - found
        found |= new
        waiting += new
    return frozenset(found)


@functools.cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """A digest of one module, and the modules that it imports itself."""
    path = Path(_SOURCES[module].path)
    content = path.read_bytes()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    return hashlib.sha256(content).digest(), _imports(content.decode(), package)


def _imports(text: str, package: str) -> set[str]:
    if ("import_" in text or "sys.modules" in text) and _COMPUTED_IMPORT.search(text):
        return _within(PACKAGE)
    # Searching is slow, and no import runs past the start of a definition.
    text = "\n".join(part for part in _DEFINITION.split(text) if "import" in part)
    text = _COMMENT_OR_CONTINUATION.sub(" ", text)
    found: set[str] = set()
    for origin, listed in _IMPORT.findall(text):
        names = re.findall(r"\w+", listed)
        if not origin:
            if PACKAGE in names:  # `import a.b` binds `a`, through which any module can be reached.
                return _within(PACKAGE)
            continue
        try:
            origin = importlib.util.resolve_name(origin, package)
        except ImportError:  # Prose that only looks like a relative import.
            continue
        found |= _SOURCES.keys() & {origin}
        for name in names:
            found |= _within(f"{origin}.{name}")
        if "*" in listed:
            found |= _within(origin)
    return found


def _within(name: str) -> set[str]:
    """The module of this name, or all the modules of the package of this name."""
    return _contents().get(name, set())


@functools.cache
def _contents() -> dict[str, set[str]]:
    contents: dict[str, set[str]] = {}
    for module in _SOURCES:
        name = module
        while name:
            contents.setdefault(name, set()).add(module)
            name = name.rpartition(".")[0]
    return contents
