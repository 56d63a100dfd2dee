"""A dense matrix that is mostly zeros is quicker to use as a sparse one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from submax.core.checks import as_real_array
from submax.core.machine import require_memory
from submax.core.threads import in_pieces

_SMALL = 100_000
_SPARSE_SHARE = 0.1
_BLOCK = 2**17  # Entries that stay in cache between being tested and being gathered.


def compressed(data: Any, name: str) -> Any:
    """`data` as a CSR array if few of its entries are other than 0. Faulty entries are kept, for the checks."""
    if sparse.issparse(data):
        return data
    array = as_real_array(data, name)
    if array.ndim != 2 or array.size < _SMALL:
        return array
    sample = array[np.random.default_rng(0).integers(len(array), size=min(len(array), 64))]
    if (share := np.count_nonzero(sample != 0) / sample.size) > _SPARSE_SHARE:
        return array
    require_memory(int(40 * share * array.size), f"the sparse form of {name}", "pass a sparse matrix")
    if array.flags.f_contiguous and not array.flags.c_contiguous:  # As from a data frame.
        return _rows(array.T).T.tocsr()
    return _rows(array)


def _rows(array: NDArray[Any]) -> sparse.csr_array:
    height, width = array.shape
    step = max(1, _BLOCK // width)

    def gather(start: int, stop: int) -> list[tuple[NDArray[Any], ...]]:
        found: list[tuple[NDArray[Any], ...]] = []
        for top in range(start, stop, step):
            block = array[top : min(top + step, stop)].reshape(-1)
            places = np.flatnonzero(block != 0)
            counts = np.diff(places.searchsorted(np.arange(0, len(block) + 1, width)))
            found.append((counts, places.astype(np.uint32) % np.uint32(width), block[places]))
        return found

    blocks = [block for piece in in_pieces(gather, height, width) for block in piece]
    counts, columns, values = (np.concatenate(part) for part in zip(*blocks, strict=True))
    starts = np.concatenate(([0], np.cumsum(counts)))
    return sparse.csr_array((values.astype(np.float64, copy=False), columns, starts), (height, width))
