"""Removing the files that no install will load again."""

import functools
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from submax.core.jit.cache import entries, folders, keys, sources

_UNUSED_SECONDS = 30 * 24 * 3600
# An entry, or the temporary file of a process that was killed while it wrote one.
_ENTRY = re.compile(rf"(\w+-[0-9a-f]{{32}}|\.[0-9a-f]+){re.escape(entries.SUFFIX)}")


@functools.cache
def sweep_once() -> None:
    """Runs before a process first saves a kernel, so a warm start never pays for it."""
    for folder in folders.folders():
        _remove_outdated(folder)
        if folder.parent.name == folders.SHARED_NAME:
            for other in _listed(folder.parent):
                if other != folder:
                    _remove_abandoned(other)


def _remove_outdated(folder: Path) -> None:
    installed_at, toolchain = sources.installed_at(), keys.toolchain()
    for path in _listed(folder, _ENTRY):
        with suppress(OSError):
            last_used = path.stat().st_mtime
            built_by = _toolchain_if_current(path)
            # Other sources in use since ours came belong to another container with the same path.
            is_replaced = built_by is None and last_used < installed_at
            if is_replaced or (built_by != toolchain and _is_long_ago(last_used)):
                path.unlink()


def is_cached(name: str) -> bool:
    """Whether some kernel of this name has been built from the present sources."""
    paths = (path for folder in folders.folders() for path in folder.glob(f"{name}-*{entries.SUFFIX}"))
    return any(_toolchain_if_current(path) == keys.toolchain() for path in paths)


def _toolchain_if_current(path: Path) -> str | None:
    """The toolchain that built an entry, if it did so from the present sources."""
    with suppress(ValueError, sources.UncacheableError):
        origin = entries.origin(path)
        if not path.name.startswith(".") and origin.source_digest == sources.digest(origin.modules):
            return origin.toolchain
    return None


def _remove_abandoned(folder: Path) -> None:
    """Only time can tell that another install is gone: it may be on another machine."""
    with suppress(OSError):
        paths = list(_listed(folder, _ENTRY))
        if paths and all(_is_long_ago(path.stat().st_mtime) for path in paths):
            for path in paths:
                path.unlink()
            folder.rmdir()


def _listed(folder: Path, pattern: re.Pattern[str] | None = None) -> Iterator[Path]:
    with suppress(OSError):
        yield from (path for path in folder.iterdir() if pattern is None or pattern.fullmatch(path.name))


def _is_long_ago(moment: float) -> bool:
    return time.time() - moment > _UNUSED_SECONDS
