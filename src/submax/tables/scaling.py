"""How columns of numbers are scaled, and whether their rows differ by direction or by distance."""

from typing import Any

import numpy as np

from submax.catalog import ADDING_AMOUNTS
from submax.files.notes import note_default
from submax.files.table import Column
from submax.files.wording import fold
from submax.tables.blocks import FeatureBlock
from submax.tables.columns import EMBEDDING_WIDTH, series
from submax.tables.options import Options

# No entry of an embedding varies this many times more than its typical entry.
_EMBEDDING_SPREAD = 10
_PLANE = {"x", "y", "z", "easting", "northing"}
_SCALINGS = {
    "standard": "each feature to mean 0 and standard deviation 1",
    "center": "each feature to mean 0",
    "none": "none",
}


def of_length_one(rows: Any) -> Any:
    from sklearn.preprocessing import normalize

    return normalize(rows)


def scale_blocks(blocks: dict[str, FeatureBlock], options: Options) -> tuple[Any, str]:
    """One matrix from dense blocks, and its natural metric."""
    matrices = [block.matrix for block in blocks.values()]
    matrix = matrices[0] if len(matrices) == 1 else np.hstack(matrices)
    widths = [own.shape[1] for own in matrices]
    measured = np.repeat([block.kind == "number" for block in blocks.values()], widths)
    embedding = measured.all() and _is_embedding(matrix, list(blocks))
    if not measured.any():
        scale = options.scale or "none"
    elif embedding:
        scale = stated_scaling(options, "center", "as this looks like an embedding")
    elif options.objective == "medoids" and (matrix.shape[1] == 1 or set(map(fold, blocks)) <= _PLANE):
        scale = stated_scaling(options, "none", "so that distances are in the file's own units")
    else:
        scale = stated_scaling(options, "standard", "so that units do not matter")
    if scale == "none" and options.objective == "medoids":  # A grid's coordinates need all their digits.
        return matrix.astype(np.float64), "cosine" if embedding else "euclidean"
    return scaled(matrix, scale, measured), "cosine" if embedding or not measured.any() else "euclidean"


def _is_embedding(matrix: Column, names: list[str]) -> bool:
    if matrix.shape[1] < EMBEDDING_WIDTH or (len(names) > 1 and series(names) != names):
        return False
    spreads = matrix[:: max(len(matrix) // 5000, 1)].std(axis=0, dtype=np.float64)
    return not spreads.any() or bool(spreads.max() <= _EMBEDDING_SPREAD * np.median(spreads[spreads > 0]))


def stated_scaling(options: Options, default: str, reason: str) -> str:
    if options.scale:
        return str(options.scale)
    if options.objective in ADDING_AMOUNTS:
        default, reason = "none", "as this objective adds up amounts"
    note_default(f"Scaling: {_SCALINGS[default]}, {reason}", "scale")
    return default


def scaled(matrix: Column, scale: str, measured: Column | bool = True) -> Column:
    """In single precision, which halves the similarity matrix. Labels of 0 or 1 stay as they are."""
    if scale != "none":
        means = np.where(measured, matrix.mean(axis=0, dtype=np.float64), 0)
        matrix = matrix - means.astype(np.result_type(matrix.dtype, np.float32))
    if scale == "standard":
        varies = measured & (matrix.max(axis=0) > matrix.min(axis=0))
        matrix /= np.where(varies, np.abs(matrix).max(axis=0), 1)  # First, so that squares cannot overflow.
        matrix /= np.where(varies, matrix.std(axis=0), 1)
    return matrix.astype(np.float32, copy=False)
