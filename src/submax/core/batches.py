"""Many sets that differ from a few by one item each, kept compactly."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Items

UNCHANGED = -1

# Sets are built this many at a time, if they are small enough for NumPy's overhead to outweigh the copying.
_BLOCK, _SMALL = 256, 200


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

    def build_all(self) -> Iterator[Items]:
        base, flips = self
        if len(flips) < 8 or len(base) > _SMALL:
            yield from map(self.build, flips.tolist())
            return
        for start in range(0, len(flips), _BLOCK):
            block = flips[start : start + _BLOCK]
            rows = np.empty((len(block), len(base) + 1), np.int64)
            rows[:, :-1], rows[:, -1] = base, block
            rows.sort(axis=1)
            adds = (block != UNCHANGED) & (base.searchsorted(block) == base.searchsorted(block, "right"))
            for row, flip, is_added in zip(rows, block.tolist(), adds.tolist(), strict=True):
                yield row if is_added else self.build(flip)


class SetBatch(Sequence[Items]):
    """A sequence of sets, each built only when it is read."""

    def __init__(self, groups: Sequence[Neighbours]) -> None:
        self.groups = groups
        self._starts = [0, *itertools.accumulate(len(group.flips) for group in groups)]

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Items]:
        return itertools.chain.from_iterable(group.build_all() for group in self.groups)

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

    def between(self, start: int, stop: int) -> "SetBatch":
        """The sets from `start` up to `stop`."""
        if start == 0 and stop >= len(self):
            return self
        starts, groups = self._starts, []
        for number in range(bisect.bisect_right(starts, start) - 1, len(self.groups)):
            if max(starts[number], start) >= stop:
                break
            base, flips = self.groups[number]
            groups.append(Neighbours(base, flips[max(start - starts[number], 0) : stop - starts[number]]))
        return SetBatch(groups)

    def where(self, mask: NDArray[np.bool_]) -> "SetBatch":
        """The sets for which `mask` is true."""
        if mask.all():
            return self
        kept = (Neighbours(base, flips[mask[span]]) for (base, flips), span in self.spans())
        return SetBatch([group for group in kept if len(group.flips)])

    def spans(self) -> Iterator[tuple[Neighbours, slice]]:
        """Each group, and the places of its sets."""
        return zip(self.groups, itertools.starmap(slice, itertools.pairwise(self._starts)), strict=True)

    def split(self, size: int) -> Iterator["SetBatch"]:
        """Consecutive batches of at most `size` sets."""
        return (self.between(start, start + size) for start in range(0, len(self), max(size, 1)))


def just(items: Items) -> Neighbours:
    """One set alone."""
    return Neighbours(np.sort(items), np.array([UNCHANGED]))
