"""Dense and sparse matrices behind one interface, so that a kernel is written once for both.

values, columns = matrix.row(item)
for i in range(len(values)):
    use(values[i], at(columns, i))
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray
from scipy import sparse

from submax.core.arrays import frozen
from submax.core.checks import Floats, Items, as_real_array, bad_entry
from submax.core.jit import folded, kernel, vectorised
from submax.core.jit.native import record
from submax.core.machine import require_memory
from submax.core.rounding import Precise, add_carrying, from_carries
from submax.core.threads import in_pieces

_REMEDY = "pass a sparse matrix, or use an objective's from_features"
_TILE = 64


@record
class Dense(NamedTuple):
    values: NDArray[Any]
    height: int
    width: int

    def row(self, index: int) -> tuple[NDArray[Any], Any]:
        return self.values[index], None

    def entry(self, index: int, column: int) -> float:
        return self.values[index, column]


@record
class Sparse(NamedTuple):
    """Compressed rows, each with distinct, rising columns."""

    starts: Items
    columns: NDArray[np.uint32]  # Unsigned, which spares Numba its test for negative indices.
    values: NDArray[Any]
    height: int
    width: int

    def row(self, index: int) -> tuple[NDArray[Any], Any]:
        start, stop = self.starts[index], self.starts[index + 1]
        return self.values[start:stop], self.columns[start:stop]

    def entry(self, index: int, column: int) -> float:
        for place in range(self.starts[index], self.starts[index + 1]):
            if self.columns[place] == column:
                return np.float64(self.values[place])
        return 0.0


Matrix: TypeAlias = Dense | Sparse


def at(columns: Any, i: int) -> int:
    """The column of a row's i-th value."""
    return i if columns is None else int(columns[i])


@overload(at, strict=False)
def _at(columns: Any, i: Any) -> Any:
    if isinstance(columns, types.NoneType):
        return lambda columns, i: i
    return lambda columns, i: columns[i]


def as_matrix(
    data: object, name: str, *, square: bool = False, signed: bool = False
) -> tuple[Matrix, Floats]:
    """Check a user's matrix and return it with its row sums.

    A C-ordered float32 or float64 array is used in place. Nothing is ever rounded to float32.
    """
    source: Any = data if sparse.issparse(data) else as_real_array(data, name)
    if source.shape == (0,):
        source = source.reshape(0, 0)
    if source.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {source.shape}")
    if square and source.shape[0] != source.shape[1]:
        raise ValueError(f"{name} must be square, but has shape {source.shape}; build it with similarity()")
    if source.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not values of type {source.dtype}")
    matrix = from_scipy(source) if sparse.issparse(source) else _from_array(source, name)
    sums = np.empty(matrix.height)
    negatives = in_pieces(
        lambda start, stop: _sum_rows(matrix, start, stop, sums), len(sums), row_cost(matrix)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        if (any(negatives) and not signed) or not np.isfinite(sums.sum()):
            raise _first_fault(matrix, name, signed)
    return matrix, sums


def _exact_float(dtype: np.dtype[Any]) -> type:
    return np.float32 if np.can_cast(dtype, np.float32) else np.float64


def _from_array(array: NDArray[Any], name: str) -> Dense:
    dtype = np.dtype(_exact_float(array.dtype))
    if not (array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned):
        require_memory(array.size * dtype.itemsize, f"a C-ordered {dtype} copy of {name}", _REMEDY)
        array = np.array(array, dtype=dtype, order="C")
    return Dense(frozen(array), array.shape[0], array.shape[1])


def from_scipy(source: Any) -> Sparse:
    """Any SciPy sparse matrix. Repeated entries add up, as in SciPy."""
    dtype = _exact_float(source.dtype)
    # Small integers are widened first, so that repeated entries cannot overflow.
    rows = sparse.csr_array(source if source.dtype.kind == "b" else source.astype(dtype, copy=False))
    if max(rows.shape) >= 2**31:
        raise ValueError(f"a matrix may have at most {2**31 - 1:,} rows or columns, not {max(rows.shape):,}")
    rows.check_format(full_check=True)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return Sparse(
        frozen(np.ascontiguousarray(rows.indptr, np.int64)),
        frozen(np.ascontiguousarray(rows.indices, np.int32).view(np.uint32)),
        frozen(np.ascontiguousarray(rows.data, dtype)),
        int(rows.shape[0]),
        int(rows.shape[1]),
    )


def unwrap(matrix: Matrix) -> Any:
    """The matrix as a NumPy array or a SciPy CSR array that shares its values."""
    if isinstance(matrix, Dense):
        return matrix.values
    starts = matrix.starts.astype(np.int32) if len(matrix.values) < 2**31 else matrix.starts
    parts = (matrix.values, matrix.columns.view(np.int32), starts)
    return sparse.csr_array(parts, shape=(matrix.height, matrix.width))


def as_sparse(matrix: Matrix) -> Sparse:
    if isinstance(matrix, Sparse):
        return matrix
    require_memory(32 * int(np.count_nonzero(matrix.values)), "the sparse form of this matrix", _REMEDY)
    return from_scipy(sparse.csr_array(matrix.values))


def row_cost(matrix: Matrix) -> float:
    """The time to visit a mean row, in units of one dense entry."""
    mean = matrix.values.size / max(matrix.height, 1)
    return mean if isinstance(matrix, Dense) else 6 * mean


def transposed(matrix: Matrix) -> Matrix:
    """The transpose, which is `matrix` itself if that is symmetric."""
    if isinstance(matrix, Sparse):
        flipped = from_scipy(unwrap(matrix).T)
        if matrix.height != matrix.width:
            return flipped
        return matrix if all(np.array_equal(matrix[i], flipped[i]) for i in range(3)) else flipped
    bands = -(-matrix.height // _TILE)
    if matrix.height == matrix.width and all(
        in_pieces(lambda start, stop: _is_symmetric(matrix.values, start, stop), bands, _TILE * matrix.width)
    ):
        return matrix
    return _from_array(matrix.values.T, "the transpose of an asymmetric matrix")


def diagonal_of(matrix: Matrix) -> Floats:
    return np.array(unwrap(matrix).diagonal(), np.float64)


def column_sums(matrix: Matrix, items: Items) -> Floats:
    """The sum of the rows in `items`, in double precision."""
    sums = np.zeros(matrix.width)
    _add_rows(matrix, items, sums)
    return sums


def off_diagonal_sum(matrix: Matrix, items: Items, counted: NDArray[np.bool_]) -> Precise:
    """The sum of a square matrix over the rows in `items` and the `counted` columns, but for the diagonal."""
    return from_carries(*_sum_off_diagonal(matrix, items, counted), len(items) * matrix.width)


def is_whole(values: NDArray[Any]) -> bool:
    """Whether all entries are whole numbers."""
    flat = values.reshape(-1)
    blocks = (flat[start : start + 2**15] for start in range(0, len(flat), 2**15))
    return all((block == np.rint(block)).all() for block in blocks)


@folded
def add_row(matrix: Matrix, item: int, factor: float, sums: Floats) -> None:
    values, columns = matrix.row(item)
    for i in range(len(values)):
        sums[at(columns, i)] += factor * values[i]


@kernel
def _add_rows(matrix: Matrix, items: Items, sums: Floats) -> None:
    for item in items:
        add_row(matrix, item, 1.0, sums)


@kernel
def _sum_off_diagonal(matrix: Matrix, items: Items, counted: NDArray[np.bool_]) -> tuple[float, float, float]:
    sums = (0.0, 0.0, 0.0)
    for item in items:
        values, columns = matrix.row(item)
        for i in range(len(values)):
            if counted[at(columns, i)] and at(columns, i) != item:
                sums = add_carrying(sums, np.float64(values[i]))
    return sums


@vectorised
def _sum_rows(matrix: Matrix, start: int, stop: int, sums: Floats) -> int:
    """Fill `sums`, where any NaN or infinity will show, and count the negative entries."""
    negatives = 0
    for item in range(start, stop):
        values = matrix.row(item)[0]
        total = 0.0
        for i in range(len(values)):
            total += values[i]
            negatives += values[i] < 0
        sums[item] = total
    return negatives


@kernel
def _is_symmetric(values: NDArray[Any], first_band: int, last_band: int) -> bool:
    n = len(values)
    for top in range(first_band * _TILE, min(last_band * _TILE, n), _TILE):
        band = values[top : top + _TILE]
        for j in range(top, n):
            mirror = values[j, top : top + _TILE]
            differences = 0
            for i in range(len(mirror)):
                differences += mirror[i] != band[i, j]
            if differences:
                return False
    return True


def _first_fault(matrix: Matrix, name: str, signed: bool) -> ValueError:
    values = matrix.values.reshape(-1)
    for start in range(0, len(values), 2**20):
        block = values[start : start + 2**20]
        bad = np.flatnonzero(~(np.isfinite(block) & (signed | (block >= 0))))
        if len(bad):
            entry = start + int(bad[0])
            if isinstance(matrix, Dense):
                position = divmod(entry, matrix.width)
            else:
                position = (int(np.searchsorted(matrix.starts, entry, "right")) - 1, matrix.columns[entry])
            return bad_entry(name, position, float(values[entry]), signed=signed)
    return ValueError(f"the entries of {name} add up to more than a float can hold; scale them down")
