"""A set under construction, with the state of the constraint and of the objective's terms."""

from typing import Any

import numpy as np
from numba import types
from numba.experimental import structref
from numpy.typing import NDArray

from submax.core.arrays import copy_into
from submax.core.checks import Floats, Items
from submax.core.jit import kernel, lean
from submax.core.jit.native import allocating, borrow, call, struct
from submax.objectives.terms.kernels import ADD, DERIVATIVES, REMOVE, SWAPS

# The columns of the table of terms.
_ENTRY, _RECORD, _SIZE, _GROWTH = range(4)


class SelectionType(types.StructRef):
    def __init__(self, fields: Any) -> None:
        super().__init__(fields)
        self.name = "Selection"  # Numba would spell out every field in every symbol.


SELECTION = SelectionType(
    [
        *[
            (name, types.int64[::1])
            for name in ("starts", "rows", "amounts", "helper_starts", "helpers", "room", "members")
        ],
        *[
            (name, types.int64)
            for name in (
                "size_limit",
                "is_independent",
                "count",
                "capacity",
                "stride",
                "least",
                "reserves",
                "lacking",
                "ceilings",
            )
        ],
        *[(name, types.float64[::1]) for name in ("weights", "state")],
        ("terms", types.int64[:, ::1]),
        ("mask", types.boolean[::1]),
        ("total", types.float64),
    ]
)


@struct(SelectionType)
class Selection(structref.StructRefProxy):
    """For a user's function there are no terms, and only the constraint is tracked."""

    # Shared by all selections of a problem. Item u uses amounts[e] of rows[e], for e from starts[u].
    # A minimum is a row with a negative capacity, to which its items give room back.
    starts: Items
    rows: Items
    amounts: Items
    ceilings: int  # The number of rows before the minimums.
    # Under signed rules, in which a minimum has items that use it up too: for each row, the items that give it room.
    helper_starts: Items
    helpers: Items
    size_limit: int
    least: int  # The least size.
    reserves: (
        int  # 1 if no item serves two minimums, so that each item that they lack needs a place of its own.
    )
    is_independent: int  # The address of the test for the user's systems, or 0.
    terms: Items
    weights: Floats

    members: Items
    count: int
    mask: NDArray[np.bool_]
    room: Items  # What is left of each row's capacity.
    lacking: int  # How many minimums on labels and signed rules are not met. With `reserves`, by how many items in all.
    state: Floats  # The terms' states, end to end, each with space for `capacity` members.
    capacity: int
    stride: int  # How many gains are too quick to be worth a stop in between.
    total: float

    @allocating
    def items(self) -> Items:
        """The members in the order of their addition: a view, valid until the next change."""
        return self.members[: self.count]

    def size(self) -> int:
        return self.count

    def has(self, item: int) -> bool:
        return self.mask[item]

    def fits(self, item: int) -> bool:
        """Whether `item` is not a member, and can become one without breaking anything that now holds."""
        return self.has_room_for(item, len(self.room))

    def may_join(self, item: int) -> bool:
        """The same but for signed rules, which other items may mend. Once it is false, it stays so as the set grows."""
        return self.has_room_for(item, self.ceilings)

    def has_room_for(self, item: int, rows: int) -> bool:
        if self.mask[item] or self.count >= self.size_limit:
            return False
        if self.reserves and self.count + self.lacking >= self.size_limit and not self.helps(item):
            return False
        for entry in range(self.starts[item], self.starts[item + 1]):
            if self.amounts[entry] > max(self.room[self.rows[entry]], -1) and self.rows[entry] < rows:
                return False
        if self.is_independent:
            self.members[self.count] = item
            return call(self.is_independent, (self.members.ctypes.data, self.count + 1)) > 0
        return True

    def is_signed(self) -> bool:
        return len(self.helper_starts) > 0

    def broken_by(self, member: int) -> int:
        """A signed rule that is not met and that a member counts against, or −1."""
        for entry in range(self.starts[member], self.starts[member + 1]):
            if (
                self.amounts[entry] > 0
                and self.rows[entry] >= self.ceilings
                and self.room[self.rows[entry]] < 0
            ):
                return int(self.rows[entry])
        return -1

    def helps(self, item: int) -> int:
        """How many minimums on labels that are not met an outsider would count toward."""
        count = 0
        for entry in range(self.starts[item], self.starts[item + 1]):
            count += self.amounts[entry] < 0 and self.room[self.rows[entry]] < 0
        return count

    def lacks_labels(self) -> bool:
        return self.lacking > 0

    def is_short(self) -> bool:
        """Whether a minimum is not met."""
        return self.lacking > 0 or self.count < self.least

    def can_leave(self, member: int) -> bool:
        """Whether no minimum needs a member."""
        for entry in range(self.starts[member], self.starts[member + 1]):
            if self.amounts[entry] < 0 and self.room[self.rows[entry]] + self.amounts[entry] < 0:
                return False
        return self.count > self.least

    def fits_instead(self, item: int, member: int) -> bool:
        """Whether an outsider could take a member's place."""
        for entry in range(self.starts[item], self.starts[item + 1]):
            room = self.room[self.rows[entry]]
            for other in range(self.starts[member], self.starts[member + 1]):
                room += self.amounts[other] if self.rows[other] == self.rows[entry] else 0
            if self.amounts[entry] > room:
                return False
        for entry in range(self.starts[member], self.starts[member + 1]):
            if self.amounts[entry] < 0 and self.room[self.rows[entry]] + self.amounts[entry] < 0:
                is_made_up = False
                for other in range(self.starts[item], self.starts[item + 1]):
                    is_made_up |= self.rows[other] == self.rows[entry]
                if not is_made_up:
                    return False
        if not self.is_independent:
            return True
        members, place = self.members, 0
        while members[place] != member:
            place += 1
        members[place] = item
        is_independent = call(self.is_independent, (members.ctypes.data, self.count)) > 0
        members[place] = member
        return is_independent

    @allocating
    def fitting(self, items: Items) -> Items:
        """Those of `items` that fit, each on its own."""
        return self.with_room(items, len(self.room))

    @allocating
    def joinable(self, items: Items) -> Items:
        """Those of `items` that may join, each on its own."""
        return self.with_room(items, self.ceilings)

    @allocating
    def with_room(self, items: Items, rows: int) -> Items:
        kept, count = np.empty(len(items), np.int64), 0
        for item in items:
            kept[count] = item
            count += self.has_room_for(item, rows)
        return kept[:count]

    def is_feasible(self) -> bool:
        """Whether no limit is exceeded. Minimums need not be met yet."""
        for item in self.members[: self.count]:
            if self.crowds(item):
                return False
        return (
            not self.is_independent or call(self.is_independent, (self.members.ctypes.data, self.count)) > 0
        )

    def crowds(self, item: int) -> bool:
        """Whether a member counts against a size limit, budget, quota or signed rule that is exceeded."""
        for entry in range(self.starts[item], self.starts[item + 1]):
            if self.amounts[entry] > 0 and self.room[self.rows[entry]] < 0:
                return True
        if self.reserves and self.count + self.lacking > self.size_limit:
            return self.can_leave(item)
        return self.count > self.size_limit

    def add(self, item: int) -> None:
        """Add an item that is not a member, whether or not it fits."""
        if self.count == self.capacity:
            self.reserve(2 * self.capacity)
        self.members[self.count] = item
        self.total += self.apply(ADD, self.members[self.count :].ctypes.data, 1, 0)
        self.take(item)

    def add_all(self, items: Items) -> None:
        for item in items:
            self.add(item)

    def remove(self, item: int) -> None:
        """Remove a member. The others keep their order."""
        members = self.members
        place = self.count - 1
        while members[place] != item:
            place -= 1
        self.total -= self.apply(REMOVE, members[place:].ctypes.data, 1, 0)
        copy_into(members[place:], members[place + 1 : self.count])
        members[self.count - 1] = item
        self.give_back(self.count - 1)

    def drop(self, item: int, places: Items) -> None:
        """`remove`, but at once, by changing the order if no state follows it. `places` says where members are."""
        if _state_size(self.terms, 1) == _state_size(self.terms, 0):
            last = self.members[self.count - 1]
            self.members[places[item]], places[last] = last, places[item]
            self.members[self.count - 1] = item
        self.remove(item)

    def take(self, item: int) -> None:
        """Count `item` against the constraint only. Undo it with `give_back` before any other change."""
        self.members[self.count] = item
        self.count += 1
        self.mask[item] = True
        for entry in range(self.starts[item], self.starts[item + 1]):
            self.use(self.rows[entry], self.amounts[entry])

    def use(self, row: int, amount: int) -> None:
        before = self.room[row]
        self.room[row] = after = before - amount
        if row >= self.ceilings:
            self.lacking += (
                min(before, 0) - min(after, 0) if self.reserves else int(after < 0) - int(before < 0)
            )

    def give_back(self, size: int) -> None:
        """Undo `take` until `size` members are left."""
        while self.count > size:
            self.count -= 1
            item = self.members[self.count]
            self.mask[item] = False
            for entry in range(self.starts[item], self.starts[item + 1]):
                self.use(self.rows[entry], -self.amounts[entry])

    @allocating
    def clone(self) -> "Selection":
        shared = (
            self.starts,
            self.rows,
            self.amounts,
            self.helper_starts,
            self.helpers,
            self.terms,
            self.weights,
        )
        numbers = (
            self.size_limit,
            self.least,
            self.reserves,
            self.is_independent,
            self.stride,
            self.lacking,
            self.ceilings,
        )
        other = new_selection(shared, self.room, numbers)
        other.copy_from(self)
        return other

    def copy_from(self, other: "Selection") -> None:
        if self.capacity < other.count:
            self.reserve(other.capacity)
        for item in self.members[: self.count]:
            self.mask[item] = False
        for item in other.members[: other.count]:
            self.mask[item] = True
        copy_into(self.members, other.members[: other.count])
        copy_into(self.room, other.room)
        self.count, self.total, self.lacking = other.count, other.total, other.lacking
        self.load_state(other.state, other.capacity)

    def derivatives(self, items: Items, out: Floats) -> None:
        """f(S + u) − f(S − u) for each item. Algorithms ask their oracle instead, which counts."""
        for i in range(len(items)):
            out[i] = 0.0
        self.apply(DERIVATIVES, items.ctypes.data, len(items), out.ctypes.data)

    def swaps(self, item: int, notes: Floats) -> float:
        """An outsider's gain. `notes` gets how much more it would gain without each member, as `credit` puts it."""
        self.members[self.count] = item
        return self.apply(SWAPS, self.members[self.count :].ctypes.data, 1, notes.ctypes.data)

    def start_from(self, state: Floats) -> None:
        """Give the empty set the terms' own states for it, with space for one member."""
        copy_into(self.state, state)

    def apply(self, operation: int, items_at: int, count: int, out_at: int) -> float:
        """Run one operation on every term, and add up what they return."""
        chosen = (self.mask.ctypes.data, len(self.mask), self.members.ctypes.data, self.count)
        terms, state_at, total = self.terms, np.int64(self.state.ctypes.data), 0.0
        for term in range(len(terms)):
            size = terms[term, _SIZE] + terms[term, _GROWTH] * self.capacity
            arguments = (operation, state_at, size, *chosen, items_at, count, self.weights[term], out_at)
            total += call(terms[term, _ENTRY], (terms[term, _RECORD], *arguments))
            state_at += 8 * size
        return total

    @allocating
    def reserve(self, capacity: int) -> None:
        """Make space in the state for `capacity` members."""
        old_state, old_capacity = self.state, self.capacity
        self.capacity = min(capacity, len(self.mask))
        size = _state_size(self.terms, self.capacity)
        if size > len(old_state):
            self.state = np.empty(size)
            self.load_state(old_state, old_capacity)

    def load_state(self, source: Floats, source_capacity: int) -> None:
        for term in range(len(self.terms)):
            start = _state_size(self.terms[:term], source_capacity)
            used = self.terms[term, _SIZE] + self.terms[term, _GROWTH] * self.count
            copy_into(
                self.state[_state_size(self.terms[:term], self.capacity) :], source[start : start + used]
            )


@lean
def _state_size(terms: Items, capacity: int) -> int:
    size = 0
    for term in range(len(terms)):
        size += terms[term, _SIZE] + terms[term, _GROWTH] * capacity
    return size


@kernel
def new_selection(shared: Any, capacities: Items, numbers: tuple[int, ...]) -> Selection:
    """The empty set. The caller keeps `shared` alive for as long as it, or any clone of it, is in use."""
    selection = structref.new(SELECTION)
    (
        selection.starts,
        selection.rows,
        selection.amounts,
        selection.helper_starts,
        selection.helpers,
        selection.terms,
        selection.weights,
    ) = borrow(shared)
    selection.ceilings = numbers[6]
    selection.size_limit, selection.least, selection.reserves = numbers[0], numbers[1], numbers[2]
    selection.is_independent, selection.stride, selection.lacking = numbers[3], numbers[4], numbers[5]
    n = len(selection.starts) - 1
    selection.members, selection.count, selection.mask = np.empty(n + 1, np.int64), 0, np.zeros(n, np.bool_)
    selection.room = np.empty(len(capacities), np.int64)
    copy_into(selection.room, capacities)
    selection.capacity, selection.total = 1, 0.0
    selection.state = np.zeros(_state_size(selection.terms, selection.capacity))
    return selection
