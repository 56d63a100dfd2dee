"""A value for each of millions of sets, at about 40 bytes a set however large the sets are."""

import numpy as np
from numpy.typing import NDArray

from submax.core.batches import UNCHANGED, Neighbours
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.machine import require_memory

ABSENT = -1


class SetTable:
    """Sets are numbered as they enter. `values` is by that number, and NaN until it is filled in.

    A set's key is the XOR of its items' 128-bit keys, so that a flip costs one XOR.
    """

    def __init__(self, remedy: str) -> None:
        self._remedy = remedy  # For running out of memory.
        self.count = 0
        self.values: Floats = np.empty(0)
        self._keys = np.empty((0, 2), np.uint64)
        self._rebuild(0, 1024)

    def enter(self, sets: Neighbours) -> tuple[Items, Items]:
        """The number of each set, and the flips of the sets that are new."""
        if self.count + len(sets.flips) > len(self.values):
            self._rebuild(0, self.count + len(sets.flips))
        numbers, fresh = _look_up(self._keys, self._slots, self.count, sets.base, sets.flips, True)
        self.count += len(fresh)
        return numbers, fresh

    def recall(self, sets: Neighbours) -> Floats:
        """The value of each set, or NaN."""
        numbers, _ = _look_up(self._keys, self._slots, self.count, sets.base, sets.flips, False)
        return np.where(numbers == ABSENT, np.nan, self.values[numbers])

    def forget(self, count: int) -> None:
        """Drop the oldest `count` sets. The numbers of the others fall by as much."""
        self._rebuild(count, self.count - count)

    def _rebuild(self, first: int, room: int) -> None:
        capacity = 1 << max(room - 1, 1).bit_length()
        require_memory(40 * capacity, f"keeping the values of {room:,} sets", self._remedy)
        count = self.count - first
        keys, values = np.empty((capacity, 2), np.uint64), np.full(capacity, np.nan)
        keys[:count], values[:count] = self._keys[first : self.count], self.values[first : self.count]
        self._keys, self.values, self.count = keys, values, count
        self._slots = np.full(2 * capacity, ABSENT, np.int64)
        _index(keys, self._slots, count)


@kernel
def _look_up(
    keys: NDArray[np.uint64], slots: Items, count: int, base: Items, flips: Items, enters: bool
) -> tuple[Items, Items]:
    base_low = base_high = np.uint64(0)
    for item in base:
        base_low ^= _scramble(2 * item + 1)
        base_high ^= _scramble(2 * item + 2)
    numbers, fresh, entered = np.empty(len(flips), np.int64), np.empty(len(flips), np.int64), 0
    for i, flip in enumerate(flips):
        low, high = base_low, base_high
        if flip != UNCHANGED:
            low ^= _scramble(2 * flip + 1)
            high ^= _scramble(2 * flip + 2)
        slot = _slot(keys, slots, low, high)
        if enters and slots[slot] == ABSENT:
            slots[slot], fresh[entered] = count + entered, flip
            keys[count + entered, 0], keys[count + entered, 1] = low, high
            entered += 1
        numbers[i] = slots[slot]
    return numbers, fresh[:entered]


@kernel
def _index(keys: NDArray[np.uint64], slots: Items, count: int) -> None:
    for number in range(count):
        slots[_slot(keys, slots, keys[number, 0], keys[number, 1])] = number


@kernel
def _slot(keys: NDArray[np.uint64], slots: Items, low: np.uint64, high: np.uint64) -> int:
    """Where the key is, or belongs, by linear probing. At most half of the slots are taken."""
    mask = len(slots) - 1
    slot = np.int64(low) & mask
    while slots[slot] != ABSENT and (keys[slots[slot], 0] != low or keys[slots[slot], 1] != high):
        slot = (slot + 1) & mask
    return slot  # type: ignore[return-value]


@kernel
def _scramble(position: int) -> np.uint64:
    """The output of the SplitMix64 generator at `position`."""
    bits = np.uint64(position) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
