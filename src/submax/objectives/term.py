"""Built-in objectives are sums of terms, and a term is four small kernels over a flat state array.

Algorithms reach these kernels through a function pointer. So each algorithm is compiled once for all
objectives, each term once for all algorithms, and a sum needs no compilation at all.
"""

import functools
from abc import abstractmethod
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
from numba import carray, types
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.jit import c_function, kernel
from submax.core.native import borrow, call, store
from submax.core.rounding import ROUNDOFF, Measure
from submax.objectives.base import Objective, Terms
from submax.objectives.majorant import Focus, Majorant

DERIVATIVES, ADD, REMOVE = range(3)


class Chosen(NamedTuple):
    """The set S that a state stands for."""

    items: Items  # In the order of their addition.
    mask: NDArray[np.bool_]


class Kernels(Protocol):
    """A `record` of a term's read-only arrays, integers and floats. Only `add` and `remove` may write.

    It may also have `shortcut(state, chosen, items, weight, out)`, which adds the weighted derivatives of
    the first few items to `out` by some faster way, and returns how many it did.
    """

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        """f(S + item) − f(S), for an item outside S."""

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        """f(S) − f(S − item), for an item of S."""

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        """Update the state for an item that is about to join S, and return its gain."""

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        """Update the state for an item that is about to leave S, and return its loss."""


class Term(Objective):
    """A compiled submodular function whose value on the empty set is 0.

    Its state starts as `state_size` zeros, and gets `state_growth` more, uninitialised, with each item.
    """

    state_size = 0
    state_growth = 0
    # Rough times of one gain and of one update, in units of one entry of a dense row. They ration effort.
    gain_cost = 1.0
    update_cost = 1.0
    # What bounds the rounding of gains and values: the most numbers that one adds up for each member, and
    # whether a gain is a difference of the set's totals, and so only as exact as those.
    sum_length = 1
    subtracts_totals = False

    @abstractmethod
    def kernels(self) -> Kernels: ...

    @abstractmethod
    def majorants(self, focus: Focus) -> list[Majorant]:
        """One or more ways to bound the term, the most promising first."""

    def is_whole(self) -> bool:
        """Whether every value is known to be a whole number, so that a bound may be rounded down."""
        return False

    def peaks(self) -> Floats:
        """For each item, the most that goes into its gain on the plus side: by submodularity, its value alone."""
        return np.maximum(self.gains_alone, 0)

    def refused_gains(self) -> Floats | None:
        """If the kernels turn down sets that may have a value: the most that each item would have gained."""
        return None

    @functools.cached_property
    def gains_alone(self) -> Floats:
        link, items, out = self.link(), np.arange(self.n), np.zeros(self.n)
        _gains_alone(
            link.entry, link.address, np.zeros(self.state_size), np.zeros(self.n, np.bool_), items, out
        )
        return out

    def _measure(self, items: Items) -> Measure:
        value = self._value(items)
        return Measure(value, ROUNDOFF * (self.sum_length + len(items) + 8) * abs(value))

    def _terms(self) -> Terms:
        return [(1.0, self)]

    def link(self) -> "Link":
        # Threads may race to make it. All must keep the same one, since selections hold its address.
        link: Link = vars(self).get("_link") or vars(self).setdefault("_link", Link(self.kernels()))
        return link

    def prefixes(self, order: Items) -> Floats:
        """The term's value on each prefix of `order`."""
        link, state = self.link(), np.zeros(self.state_size + self.state_growth * len(order))
        return _prefixes(link.entry, link.address, state, np.zeros(self.n, np.bool_), order)

    def __getstate__(self) -> dict[str, Any]:
        # Addresses mean nothing in another process.
        return {name: value for name, value in vars(self).items() if name != "_link"}


class Link:
    """The address of a term's compiled entry point, and of the record to call it with."""

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels  # The stored record only borrows these arrays.
        self._buffer = np.zeros(512, np.int64)
        self.address = self._buffer.ctypes.data
        self.entry = _entry_point(numba.typeof(kernels)).address
        _store(self.address, kernels)


@kernel
def _store(address: int, kernels: Kernels) -> None:
    store(address, borrow(kernels))


@functools.cache
def _entry_point(record_type: Any) -> Any:
    owner = record_type.instance_class
    has_shortcut = hasattr(owner, "shortcut")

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
        kernels, state = record[0], carray(state_at, state_size)
        chosen = Chosen(carray(members_at, size), carray(mask_at, n))
        if operation == ADD:
            return weight * kernels.add(state, chosen, items_at[0])
        if operation == REMOVE:
            return weight * kernels.remove(state, chosen, items_at[0])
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
    arrays = (
        pointer(real),
        whole,
        pointer(types.boolean),
        whole,
        pointer(whole),
        whole,
        pointer(whole),
        whole,
    )
    signature = real(pointer(record_type), whole, *arrays, real, pointer(real))
    entry.__name__ = f"entry_{owner.__name__}"
    return c_function(entry, signature)


@kernel
def _gains_alone(
    entry: int, record: int, state: Floats, mask: NDArray[np.bool_], items: Items, out: Floats
) -> None:
    place = (state.ctypes.data, len(state), mask.ctypes.data, len(mask), items.ctypes.data, 0)
    call(entry, (record, DERIVATIVES, *place, items.ctypes.data, len(items), 1.0, out.ctypes.data))


@kernel
def _prefixes(entry: int, record: int, state: Floats, mask: NDArray[np.bool_], order: Items) -> Floats:
    values = np.zeros(len(order) + 1)
    for size in range(len(order)):
        place = (state.ctypes.data, len(state), mask.ctypes.data, len(mask), order.ctypes.data, size)
        values[size + 1] = values[size] + call(
            entry, (record, ADD, *place, order[size:].ctypes.data, 1, 1.0, 0)
        )
        mask[order[size]] = True
    return values
