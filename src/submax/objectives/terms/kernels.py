"""A term is four small kernels over a flat state array, which algorithms reach through a function pointer.

So each algorithm is compiled once for all objectives, each term once for all algorithms, and a sum not at all.
"""

import functools
from collections.abc import Hashable
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
from numba import carray, types
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.jit import c_function, inlined, kernel
from submax.core.jit.native import borrow, call, store

DERIVATIVES, ADD, REMOVE, SWAPS = range(4)


class Chosen(NamedTuple):
    """The set S that a state stands for."""

    items: Items  # In the order of their addition.
    mask: NDArray[np.bool_]


class Kernels(Protocol):
    """A `record` of a term's read-only arrays, integers and floats. Only `add` and `remove` may write,
    but that `gain` may keep in the state what concerns its own item alone.

    It may also have `shortcut(state, chosen, items, weight, out)`, which adds the weighted derivatives of
    the first few items to `out` by some faster way, and returns how many it did.

    And it may have `swaps(state, chosen, item, weight, notes)`, which returns an outsider's gain, and tells
    `credit` how much more it would gain without each member. Without it, swaps are taken to gain nothing more.
    """

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        """f(S + item) − f(S), for an item outside S."""

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        """f(S) − f(S − item), for an item of S."""

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        """Update the state for an item that is about to join S, and return its gain."""

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        """Update the state for an item that is about to leave S, and return its loss."""


@inlined
def credit(notes: Floats, member: int, amount: float) -> None:
    """`notes` has an amount for each of the n items, then how many are not 0, then those items."""
    if amount > 0:
        n = len(notes) // 2
        if notes[member] == 0:
            notes[n] += 1
            notes[n + int(notes[n])] = member
        notes[member] += amount


class Link:
    """The address of a term's compiled entry point, and of the record to call it with."""

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels  # The stored record only borrows these arrays.
        self._buffer = np.zeros(512, np.int64)
        self.address = self._buffer.ctypes.data
        if (layout := _layout(kernels)) not in _entries:
            _entries[layout] = _entry_point(numba.typeof(kernels)).address
        self.entry = _entries[layout]
        _store(self.address, kernels)


_entries: dict[Hashable, int] = {}


def _layout(value: Any) -> Any:
    """All that Numba's type of a record depends on. Finding the type itself takes longer than a small run."""
    if isinstance(value, tuple):
        return (type(value), *map(_layout, value))
    return (value.dtype, value.ndim, value.flags.num) if isinstance(value, np.ndarray) else type(value)


@kernel
def _store(address: int, kernels: Kernels) -> None:
    store(address, borrow(kernels))


@functools.cache
def _entry_point(record_type: Any) -> Any:
    owner = record_type.instance_class
    has_shortcut, has_swaps = hasattr(owner, "shortcut"), hasattr(owner, "swaps")

    def entry(
        record: Any,
        operation: int,
        state_at: Any,
        state_size: int,
        mask_at: Any,
        n: int,
        members_at: Any,
        size: int,
        items_at: Any,
        count: int,
        weight: float,
        out_at: Any,
    ) -> float:
        kernels, state = borrow(record[0]), carray(state_at, state_size)
        chosen = Chosen(carray(members_at, size), carray(mask_at, n))
        if operation == ADD:
            return weight * kernels.add(state, chosen, items_at[0])
        if operation == REMOVE:
            return weight * kernels.remove(state, chosen, items_at[0])
        if operation == SWAPS:
            if has_swaps:
                return weight * kernels.swaps(state, chosen, items_at[0], weight, carray(out_at, 2 * n + 1))
            return weight * kernels.gain(state, chosen, items_at[0])
        done = 0
        if has_shortcut:
            done = kernels.shortcut(state, chosen, carray(items_at, count), weight, carray(out_at, count))
        for i in range(done, count):
            item = items_at[i]
            if chosen.mask[item]:
                out_at[i] += weight * kernels.loss(state, chosen, item)
            else:
                out_at[i] += weight * kernels.gain(state, chosen, item)
        return 0.0

    whole, real, pointer = types.int64, types.float64, types.CPointer
    # The state, the mask, the members and the items, each with its length.
    arrays = [part for kind in (real, types.boolean, whole, whole) for part in (pointer(kind), whole)]
    signature = real(pointer(record_type), whole, *arrays, real, pointer(real))
    entry.__name__ = f"entry_{owner.__name__}"
    return c_function(entry, signature)


@kernel
def first_gains(
    entry: int, record: int, state: Floats, mask: NDArray[np.bool_], items: Items, out: Floats
) -> None:
    place = (state.ctypes.data, len(state), mask.ctypes.data, len(mask), items.ctypes.data, 0)
    call(entry, (record, DERIVATIVES, *place, items.ctypes.data, len(items), 1.0, out.ctypes.data))


@kernel
def gains_in_turn(entry: int, record: int, state: Floats, mask: NDArray[np.bool_], order: Items) -> Floats:
    gains = np.empty(len(order))
    for size in range(len(order)):
        place = (state.ctypes.data, len(state), mask.ctypes.data, len(mask), order.ctypes.data, size)
        gains[size] = call(entry, (record, ADD, *place, order[size:].ctypes.data, 1, 1.0, 0))
        mask[order[size]] = True
    return gains
