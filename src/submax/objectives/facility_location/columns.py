"""How a matrix's entries count. Where a field is None, kernels are compiled without it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from submax.core.arrays import frozen
from submax.core.checks import Floats, as_vector
from submax.core.jit.native import record


def _entry_or(array: Any, j: int, default: float) -> float:
    return default if array is None else float(array[j])


@overload(_entry_or, strict=False)
def _compiled_entry_or(array: Any, j: Any, default: Any) -> Any:
    if isinstance(array, types.NoneType):
        return lambda array, j, default: default
    return lambda array, j, default: array[j]


def _negated_if(array: Any, value: float) -> float:
    return value if array is None else -value


@overload(_negated_if, strict=False)
def _compiled_negated_if(array: Any, value: Any) -> Any:
    if isinstance(array, types.NoneType):
        return lambda array, value: value
    return lambda array, value: -value


@record
class Columns(NamedTuple):
    """With `floors`, entries are distances, which serve by their negatives. Otherwise they are similarities."""

    weights: Floats | None
    floors: Floats | None  # What a column gets from the empty set.

    def weight(self, j: int) -> float:
        return _entry_or(self.weights, j, 1.0)

    def floor(self, j: int) -> float:
        return _entry_or(self.floors, j, 0.0)

    def service(self, entry: float) -> float:
        return _negated_if(self.floors, np.float64(entry))


PLAIN = Columns(None, None)


def weighted(columns: Columns, values: Floats) -> Floats:
    return values if columns.weights is None else columns.weights * values


def floors_of(columns: Columns, width: int) -> Floats:
    return np.zeros(width) if columns.floors is None else columns.floors.copy()


def as_weights(weights: object, width: int, total: float) -> Floats | None:
    """A user's weights, for entries that add up to `total`."""
    if weights is None:
        return None
    checked = frozen(as_vector(weights, "weights", length=width))
    if not math.isfinite(float(checked.max(initial=0)) * (total + width)):
        raise ValueError("weights times the entries is more than a float can hold; scale them down")
    return checked
