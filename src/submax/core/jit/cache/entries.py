"""One file for each compiled kernel: a checksum, a line that says what it was built from, and the code.

There is no index, so processes share nothing that could get out of step.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from submax.core.jit.cache.keys import Key
from submax.core.storage import replace_atomically

SUFFIX = ".kernel"


class Origin(NamedTuple):
    toolchain: str
    source_digest: str
    modules: list[str]


def read(folder: Path, key: Key) -> bytes | None:
    """The code stored for `key`, unless it is missing or damaged."""
    path = _path(folder, key)
    try:
        checksum, _, body = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    if checksum != _checksum(key, body):
        return None
    with suppress(OSError):
        os.utime(path)  # The sweep spares what is in use.
    return body.partition(b"\n")[2]


def write(folder: Path, key: Key, code: bytes) -> None:
    body = " ".join((key.toolchain, key.source_digest, *key.modules)).encode() + b"\n" + code
    folder.mkdir(parents=True, exist_ok=True)
    with replace_atomically(_path(folder, key)) as temporary:
        temporary.write_bytes(_checksum(key, body) + b"\n" + body)


def origin(path: Path) -> Origin:
    """What an entry says that it was built from. Raises `ValueError` if it does not say."""
    with path.open("rb") as file:
        file.readline()
        toolchain, source_digest, *modules = file.readline().decode().split()
    return Origin(toolchain, source_digest, modules)


def _path(folder: Path, key: Key) -> Path:
    return folder / f"{key.name}-{key.identity}{SUFFIX}"


def _checksum(key: Key, body: bytes) -> bytes:
    # With the key in it, a whole file under another's name fails too.
    return hashlib.sha256(key.identity.encode() + body).hexdigest().encode()
