"""Many sets that differ from a few by one item each, kept compactly."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, overload

import numpy as np

from submax.core.checks import Items

UNCHANGED = -1


class Neighbours(NamedTuple):
    """One set for each of `flips`: `base` with that item added, or removed if it is there.

    `base` is sorted. A flip of `UNCHANGED` stands for `base` itself.
    """

    base: Items
    flips: Items

    def build(self, flip: int) -> Items:
        """One of the sets, as a new sorted array."""
        base = self.base
        if flip == UNCHANGED:
            return base.copy()
        place = base.searchsorted(flip)
        if place < len(base) and base[place] == flip:
            return np.concatenate((base[:place], base[place + 1 :]))
        return np.concatenate((base[:place], (flip,), base[place:]))


class SetBatch(Sequence[Items]):
    """A sequence of sets, each built only when it is read."""

    def __init__(self, groups: Sequence[Neighbours]) -> None:
        self.groups = groups
        self._starts = [0, *itertools.accumulate(len(group.flips) for group in groups)]

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Items]:
        return (group.build(flip) for group in self.groups for flip in group.flips.tolist())

    @overload
    def __getitem__(self, index: int) -> Items: ...
    @overload
    def __getitem__(self, index: slice) -> list[Items]: ...
    def __getitem__(self, index: int | slice) -> Items | list[Items]:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        place = range(len(self))[index]
        number = bisect.bisect_right(self._starts, place) - 1
        group = self.groups[number]
        return group.build(int(group.flips[place - self._starts[number]]))

    def split(self, size: int) -> Iterator["SetBatch"]:
        """Consecutive batches of at most `size` sets."""
        groups, room = [], size
        for base, flips in self.groups:
            while len(flips):
                groups.append(Neighbours(base, flips[:room]))
                flips, room = flips[room:], room - len(groups[-1].flips)
                if room == 0:
                    yield SetBatch(groups)
                    groups, room = [], size
        if groups:
            yield SetBatch(groups)
