"""Checks of users' arguments. Each error names the argument, the cause and, for data, the position."""

import math
import numbers
from collections.abc import Hashable, Iterable, Set
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Items: TypeAlias = NDArray[np.int64]
ItemsLike: TypeAlias = Iterable[int] | NDArray[np.integer[Any]]


def as_count(value: object, name: str, *, least: int = 0) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number: Any = value
    if not math.isfinite(number) or number != int(number) or number < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
    return int(number)


def as_seed(random_state: object) -> int:
    """From scikit-learn's `random_state`: a whole number, a `RandomState` to draw one from, or None."""
    from sklearn.utils import check_random_state

    if isinstance(random_state, numbers.Integral):
        return as_count(random_state, "random_state")
    return int(check_random_state(random_state).randint(2**31 - 1))


def as_number(value: object, name: str, *, least: float = 0.0, most: float = math.inf) -> float:
    """A finite number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (math.isfinite(number) and least <= number <= most):
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name} must be a finite number {span}, not {value}")
    return number


def as_fraction(value: object, name: str, *, least: float = 0.0) -> float:
    """A number strictly between 0 and 1, and at least `least`."""
    number = as_number(value, name, least=least, most=1.0)
    if number in (0.0, 1.0):
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}")
    return number


def as_real_array(values: object, name: str) -> NDArray[Any]:
    """An array of booleans, integers or floats, without a copy if `values` is one already."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not values of type {array.dtype}")
    return array


def as_vector(values: object, name: str, *, signed: bool = False, length: int | None = None) -> Floats:
    """A private copy of a list of finite numbers, none negative unless `signed`."""
    vector = np.array(as_real_array(values, name), dtype=np.float64)
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {vector.shape}")
    if length is not None and len(vector) != length:
        raise ValueError(f"{name} has {len(vector)} entries, but {length} are needed")
    is_valid = np.isfinite(vector) if signed else np.isfinite(vector) & (vector >= 0)
    if not is_valid.all():
        bad = is_valid.argmin()
        raise bad_entry(name, (bad,), vector[bad], signed=signed)
    return vector


def bad_entry(name: str, position: Iterable[Any], value: float, *, signed: bool = False) -> ValueError:
    """The error for one entry that is NaN, infinite or negative."""
    place = f"{name}[{', '.join(str(int(index)) for index in position)}]"
    if math.isfinite(value):
        return ValueError(
            f"{place} is negative ({value:g}); clip or shift the entries so that none is below 0"
        )
    need = "finite" if signed else "finite and not negative"
    return ValueError(f"{place} is {'NaN' if math.isnan(value) else 'infinite'}; every entry must be {need}")


def as_items(items: ItemsLike, n: int | None, name: str = "items") -> Items:
    """Distinct items of 0..n-1 in their given order. A repeated item counts once, as in any set."""
    if isinstance(items, tuple) and not items:
        return np.empty(0, np.int64)
    if not isinstance(items, Iterable):
        raise TypeError(f"{name} must be a collection of item numbers, not {items!r}")
    array = np.asarray(items if isinstance(items, np.ndarray) else list(items))
    if array.size == 0:
        return np.empty(0, np.int64)
    if array.dtype.kind == "b":
        raise TypeError(f"{name} must be item numbers, not a mask; convert it with numpy.flatnonzero")
    if array.ndim != 1 or array.dtype.kind not in "iu":
        raise TypeError(
            f"{name} must be a flat collection of integers, not {array.dtype} of shape {array.shape}"
        )
    rising = np.sort(array)
    if rising[0] < 0 or (n is not None and rising[-1] >= n):
        bad = np.flatnonzero((array < 0) if n is None else (array < 0) | (array >= n))
        span = "from 0" if n is None else f"0 to {n - 1}"
        raise ValueError(f"{name}[{bad[0]}] is {array[bad[0]]}, but the items are numbered {span}")
    if (rising[1:] == rising[:-1]).any():
        array = array[np.sort(np.unique(array, return_index=True)[1])]
    return array.astype(np.int64)


def in_fixed_order(labels: Iterable[Hashable]) -> Iterable[Hashable]:
    """A set of strings has another order in each process, which would change rounding and so break ties."""
    return sorted(labels, key=repr) if isinstance(labels, Set) else labels
