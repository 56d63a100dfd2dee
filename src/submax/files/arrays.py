"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy

from submax.core.machine import require_memory
from submax.files import sizes
from submax.files.notes import note
from submax.files.table import Column, Table
from submax.files.wording import listing

_DAMAGE = (ValueError, EOFError, TokenError, SyntaxError, zipfile.BadZipFile, zlib.error)


def read_arrays(path: Path) -> Table:
    """A table with a row for each entry along the first axis, and a column for each array."""
    with path.open("rb") as file:
        if file.peek(2).startswith(b"PK"):
            columns = _read_archive(file, path.name)
        else:
            array = _read_array(file, path.name)
            fields = array.dtype.names
            columns = {name: array[name] for name in fields} if fields else {"vector": array}
    if {"indptr", "indices", "data"} <= columns.keys():
        raise ValueError(f"{path.name} is a sparse matrix; save it as a dense array or as an edge list")
    columns = {name: array for name, array in columns.items() if array.ndim and array.size}
    if not columns:
        raise ValueError(f"{path.name} has no rows of data")
    n = len(max(columns.values(), key=lambda array: (array.ndim > 1, array.size)))
    if others := [name for name, array in columns.items() if len(array) != n]:
        note(f"Not used, as they do not have {n:,} rows: the arrays {listing(others)}.")
    rows = {name: _as_column(array) for name, array in columns.items() if len(array) == n}
    return Table(path.name, rows, np.arange(n))


def _read_archive(file: IO[bytes], source: str) -> dict[str, Column]:
    columns = {}
    try:
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            require_memory(2 * unpacked, f"reading {source}", "use a part")
            for entry in archive.namelist():
                name = entry.removesuffix(".npy")
                with archive.open(entry) as member:
                    columns[name] = _read_array(member, f"{source}, array {listing([name])},")
    except (zipfile.BadZipFile, RuntimeError, NotImplementedError) as error:
        raise ValueError(f"{source} is damaged ({error}); save it again with numpy.savez") from None
    return columns


def _read_array(file: IO[bytes], source: str) -> Column:
    damaged = ValueError(f"{source} is damaged or is no NumPy array; save it again with numpy.save")
    try:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    except _DAMAGE:
        raise damaged from None
    if dtype.hasobject:
        raise ValueError(
            f"{source} holds pickled objects, which could run code; save it as floats or as strings"
        )
    sizes.require_at_most(shape[0] if len(shape) > 1 else 0, sizes.MOST_ITEMS, "rows", source)
    sizes.require_at_most(math.prod(shape), sizes.MOST_CELLS, "cells", source)
    require_memory(2 * math.prod(shape) * dtype.itemsize, f"reading {source}", "use a part of it")
    file.seek(0)
    try:
        return npy.read_array(file, allow_pickle=False)
    except _DAMAGE:
        raise damaged from None


def _as_column(array: Column) -> Column:
    if array.dtype.kind == "S":
        array = np.char.decode(array, "utf-8", "replace")
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    return array.reshape(len(array), -1) if array.ndim > 2 else array
