"""Where the cache lives."""

import hashlib
import os
from pathlib import Path

import numba

from submax.core.jit.cache.sources import PACKAGE, ROOT

SHARED_NAME = f"{PACKAGE}-kernels"
IN_PACKAGE = ROOT / "__pycache__" / "kernels"


def folders() -> list[Path]:
    """The folders to read, in order. A new entry goes to the first that takes it."""
    chosen = [_of_this_install(Path(numba.config.CACHE_DIR))] if numba.config.CACHE_DIR else []
    if chosen and _is_writable(chosen[0]):
        # The user's choice replaces the defaults, but a read-only install may have come with a warm cache.
        return chosen if os.access(ROOT, os.W_OK) else [*chosen, IN_PACKAGE]
    return [*chosen, IN_PACKAGE, *map(_of_this_install, _user_root())]


def writable_folder() -> Path | None:
    """Where new entries go."""
    return next(filter(_is_writable, folders()), None)


def _user_root() -> list[Path]:
    """Numba's folder in the user's cache, if the user has a home."""
    from numba.misc.appdirs import AppDirs

    root = Path(AppDirs(appname="numba", appauthor=False).user_cache_dir)
    return [root] if root.is_absolute() else []


def _of_this_install(root: Path) -> Path:
    return root / SHARED_NAME / hashlib.sha256(os.fsencode(ROOT)).hexdigest()[:16]


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
