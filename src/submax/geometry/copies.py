"""Rows that are exact copies of earlier ones."""

import hashlib
from collections import Counter

import numpy as np

from submax.core.checks import Items
from submax.geometry.table import Array, Features


def find_copies(features: Features) -> tuple[Items, Items]:
    """Each copy, and the first row that it equals."""
    hashes = np.empty(features.n, np.uint64)
    for rows in features.scan():
        block = features.read(rows, features.dtype)
        values, columns = (
            (block.data, block.indices) if features.is_sparse else (block, np.arange(features.width))
        )
        bits = (values + 0).view(f"u{values.itemsize}").astype(np.uint64)  # Adding 0 makes −0 into 0.
        mixed = (bits ^ (bits >> np.uint64(29))) * _odd_multipliers(columns)
        if features.is_sparse:
            hashes[rows] = np.diff(np.append(np.uint64(0), np.cumsum(mixed))[block.indptr])
        else:
            hashes[rows] = mixed.sum(axis=1)
    _, firsts, groups = np.unique(hashes, return_index=True, return_inverse=True)
    copies = np.flatnonzero(firsts[groups] != np.arange(features.n))
    originals = firsts[groups[copies]]
    if len(copies):
        is_equal = (features.table[copies] != features.table[originals]).sum(axis=1) == 0
        copies, originals = copies[is_equal], originals[is_equal]
    return copies, originals


def _odd_multipliers(columns: Items) -> np.ndarray:
    bits = (columns.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return (bits ^ (bits >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9) | np.uint64(1)


def surplus_copies(features: Features, rows: Items, most: int) -> Array:
    """Which of these dense rows come after `most` equal ones. They are read one at a time, so they may be many."""
    seen: Counter[bytes] = Counter()
    is_surplus = np.empty(len(rows), np.bool_)
    for place, row in enumerate(rows):
        digest = hashlib.blake2s(features.table[row].tobytes(), digest_size=16).digest()
        seen[digest] += 1
        is_surplus[place] = seen[digest] > most
    return is_surplus
