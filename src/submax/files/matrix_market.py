"""Matrix Market files, which SciPy parses."""

import io
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mminfo, mmread

from submax.core.machine import require_memory
from submax.files import sizes
from submax.files.text import Text
from submax.files.wording import tidy

_BANNER = "%%matrixmarket"


def is_matrix_market(text: Text) -> bool:
    first = next((line for line in text.lines() if line.strip()), "")
    return _BANNER in first.lower()


def read_matrix(text: Text) -> Any:
    """A sparse matrix if the file lists coordinates, and otherwise an array."""
    lines = (line.strip() if line.isascii() else tidy(line) for line in text.lines())
    banner, *rest = filter(None, lines)
    # SciPy takes one spelling of the banner, and no comments among the entries.
    banner = "%%MatrixMarket" + banner.lower().partition(_BANNER)[2]
    kept = [banner, *(line for line in rest if line[0] != "%"), ""]
    content = "\n".join(kept).encode("ascii", "replace")
    try:
        height, width, entries, layout, field, _ = mminfo(io.BytesIO(content))
    except (ValueError, OverflowError) as error:
        raise _damaged(text, error) from None
    if field == "complex":
        raise ValueError(f"{text.name} holds complex numbers; save their magnitudes")
    if not (height and width):
        raise ValueError(f"{text.name} has no rows of data")
    sizes.require_at_most(height, sizes.MOST_ITEMS, "rows", text.name)
    sizes.require_at_most(width, sizes.MOST_MEMBERS, "columns", text.name)
    most = sizes.MOST_EDGES if layout == "coordinate" else sizes.MOST_CELLS
    sizes.require_at_most(entries, most, "entries", text.name)
    require_memory(64 * entries, f"reading {text.name}", "use a part of it")
    if layout == "coordinate" and entries != len(kept) - 3:
        raise _damaged(text, f"it announces {entries:,} entries, but has {len(kept) - 3:,}")
    if content.find(b",", len(kept[0])) >= 0:  # SciPy would read 1,5 as 1.
        raise _damaged(text, "its numbers must have decimal points, and blanks between them")
    try:
        matrix = mmread(io.BytesIO(content))
    except (ValueError, OverflowError) as error:
        raise _damaged(text, error) from None
    matrix = (sparse.csr_array if sparse.issparse(matrix) else np.asarray)(matrix, dtype=np.float64)
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        raise ValueError(f"{text.name} has an entry that is missing or infinite; correct it")
    return matrix


def _damaged(text: Text, reason: object) -> ValueError:
    return ValueError(
        f"{text.name} is not a whole Matrix Market file ({reason}); save it with scipy.io.mmwrite"
    )
