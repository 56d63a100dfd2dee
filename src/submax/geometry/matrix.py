"""The full matrix, a tile at a time, so that nothing but the result is large."""

import numpy as np

from submax.core.threads import runs, spread
from submax.geometry.copies import find_copies
from submax.geometry.metrics import COSINE, COST
from submax.geometry.table import Array
from submax.geometry.tiles import Tiles


def full_matrix(tiles: Tiles, workers: int) -> Array:
    """A square one is exactly symmetric, and has a distance of 0 or a similarity of 1 on its diagonal."""
    matrix = np.empty((tiles.items.n, tiles.targets.n), tiles.dtype)

    def fill(rows: slice, columns: slice, keys: Array) -> None:
        tile = tiles.entries(keys)
        if tiles.is_square and columns == rows:
            tile = np.maximum(tile, tile.T)  # BLAS may round the two halves differently.
            np.fill_diagonal(tile, tiles.shape != COST)
        elif tiles.is_square:
            matrix[columns, rows] = tile.T
        matrix[rows, columns] = tile

    tiles.walk(tiles.items, tiles.targets, fill, workers)
    _make_copies_alike(matrix, tiles, workers)
    return matrix


def _make_copies_alike(matrix: Array, tiles: Tiles, workers: int) -> None:
    """Products round by where a row lies in its tile, and a copy would seem to add a little to its original."""
    copies, originals = find_copies(tiles.items)
    if tiles.kind == COSINE:  # A row of zeros is like itself alone.
        kept = tiles.items.largest[copies] > 0
        copies, originals = copies[kept], originals[kept]

    def copy_columns(rows: slice) -> None:
        matrix[rows, copies] = matrix[rows][:, originals]

    if len(copies) and tiles.is_square:
        spread(copy_columns, runs(len(matrix), 64), workers)
    for part in runs(len(copies), 64):
        matrix[copies[part]] = matrix[originals[part]]
