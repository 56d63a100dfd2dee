"""Branch and bound: fixing items by their reduced slopes, and splitting on those that stay in doubt."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from submax.bounds.region import Region
from submax.bounds.relaxation import PATIENT, Majorants, Pace, Relaxation, start_in
from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.tuning import tuning
from submax.objectives.terms.majorant import Box
from submax.runtime.branch import Branch
from submax.runtime.selection import Selection

_PACE = Pace(0.2, 0.8, 8, 0.2)  # Below the root, splitting soon beats converging.
_AGE = 5  # How many of a node's own steps its parent's fractional set counts as.
# Steps aim below the best value, by this share of the root's gap. Otherwise they shrink to nothing.
_OVERSHOOT = 0.1


class _Node(NamedTuple):
    """Ordered for a heap. Its majorants and fractional set are those that its parent ended with."""

    minus_bound: float
    number: int
    box: Box
    majorants: Majorants
    x: Floats  # Over the free items.
    size: int  # In bytes.


class Tree:
    """Every answer is in an open node's box, or is worth at most `_closed`. So `bound` is true at any moment.

    `worth` is no less than what a set is worth, and −∞ if it is no answer. `enough` is the bound below which a box
    has no better answer than one of a given value, or none that the user would wait for.
    """

    def __init__(
        self,
        branch: Branch,
        root: Relaxation,
        worth: Callable[[Items], float],
        enough: Callable[[float], float],
    ) -> None:
        self._problem, self._control, self._region = branch.problem, branch.control, root.region
        self._worth, self._enough, self._root = worth, enough, root
        self._trial = branch.problem.root.clone()
        self._shared = {id(part) for _, majorant in root.majorants for part in vars(majorant).values()}
        self._heap: list[_Node] = []
        self._stack: list[_Node] = []
        self._numbers, self._size = itertools.count(), 0
        self._closed = self._value = -math.inf
        self.found: Items | None = None  # The best answer met, if it beat the best known.
        self.latest = root  # Its fractional set is one to round.
        self.nodes = 0
        self._open(root.bound, root.region.box, root)

    @property
    def bound(self) -> float:
        return max([self._closed, *(-node.minus_bound for node in (*self._heap[:1], *self._stack))])

    @property
    def can_grow(self) -> bool:
        return bool(self._heap or self._stack) and self._size <= tuning().tree_bytes

    def grow(self, value: float, is_over: Callable[[], bool]) -> None:
        """`value` is that of the best answer known."""
        self._value = max(self._value, value)
        while self.can_grow and not (is_over() or self._control.stopped()):
            node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            self._size -= node.size
            if not self._closes(-node.minus_bound):
                self._visit(node)

    def _visit(self, node: _Node) -> None:
        self.nodes, bound, box, relaxation = self.nodes + 1, -node.minus_bound, node.box, None
        while (region := self._region_of(box, bound)) is not None:
            if relaxation is None:
                x = np.zeros(self._problem.n)
                x[box.free] = node.x
                relaxation = start_in(region, node.majorants, x, self._control, _AGE)
                relaxation.set_pace(_PACE if self.nodes > 1 else PATIENT)
            else:
                relaxation = relaxation.narrowed(region)
            enough = self._enough(self._value)
            target = self._value - _OVERSHOOT * (self._root.bound - self._value)
            is_moving = relaxation.improve(tuning().node_steps, target, enough)
            if self._closes(bound := min(bound, relaxation.bound, region.highest)):
                return
            box, self.latest = self._fixed(relaxation), relaxation
            if self._control.stopped():
                return self._open(bound, box, relaxation)
            if len(box.free) > (1 - tuning().node_fixed_share) * len(region.box.free) and not is_moving:
                return self._split(bound, box, relaxation)

    def _region_of(self, box: Box, bound: float) -> Region | None:
        """None if that settles the box."""
        fits, free = _fitting(self._trial, box.taken[len(self._problem.include) :], box.free)
        if self._problem.calls_user_code and self._control.stopped():  # Its test then refuses everything.
            self._closed = max(self._closed, bound)
        elif fits and len(free):
            return self._region.within(Box(box.taken, free))
        elif fits:
            self._closed = max(self._closed, min(self._try(box.taken), bound))
        return None

    def _try(self, items: Items) -> float:
        if (worth := self._worth(items)) > self._value:
            self.found, self._value = items, worth
        return worth

    def _closes(self, bound: float) -> bool:
        if bound >= self._enough(self._value):
            return False
        self._closed = max(self._closed, bound)
        return True

    def _fixed(self, relaxation: Relaxation) -> Box:
        """Without the items that no better answer can hold, and with those that it cannot lack."""
        taken, free = relaxation.region.box
        reduced = relaxation.reduced[free]
        against = relaxation.bound - (1 - 1e-9) * np.abs(reduced) + relaxation.doubt
        against += 1e-15 * np.abs(against) + 1e-15 * abs(relaxation.bound)
        is_fixed = against < self._enough(self._value)
        self._closed = max(self._closed, float(against[is_fixed].max(initial=-np.inf)))
        return Box(np.concatenate((taken, free[is_fixed & (reduced > 0)])), free[~is_fixed])

    def _split(self, bound: float, box: Box, relaxation: Relaxation) -> None:
        """On the item that the relaxation is least sure of, and that has much at stake."""
        x, stakes = relaxation.x[box.free], np.abs(relaxation.slopes[box.free])
        self._try(np.concatenate((box.taken, box.free[x > 0.5])))
        place = int(((x + 1e-6) * (1 + 1e-6 - x) * (stakes + (stakes.mean() or 1.0))).argmax())
        rest = np.delete(box.free, place)
        self._open(bound, Box(box.taken, rest), relaxation)
        self._open(bound, Box(np.append(box.taken, box.free[place]), rest), relaxation)

    def _open(self, bound: float, box: Box, parent: Relaxation) -> None:
        parts = [part for _, majorant in parent.majorants for part in vars(majorant).values()]
        arrays = [part for part in parts if isinstance(part, np.ndarray) and id(part) not in self._shared]
        size = 2000 + sum(array.nbytes for array in (*arrays, *box, box.free))
        node = _Node(-bound, -next(self._numbers), box, parent.majorants, parent.x[box.free], size)
        self._size += size
        if self._stack or 2 * self._size > tuning().tree_bytes:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, node)


@kernel
def _fitting(chosen: Selection, taken: Items, free: Items) -> tuple[bool, Items]:
    """Whether the `taken` items fit together, and the `free` ones that fit beside them."""
    size, fits = chosen.size(), True
    for item in taken:
        fits = fits and chosen.may_join(item)
        chosen.take(item)
    free = chosen.joinable(free if fits else free[:0])
    chosen.give_back(size)
    return fits, free
