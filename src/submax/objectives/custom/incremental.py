"""The user's own objective, with a state that makes a gain cheaper than a value."""

import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from submax.core.batches import UNCHANGED, SetBatch
from submax.core.checks import Floats, Items, as_count
from submax.core.rounding import has_cancelled
from submax.objectives.base import UserObjective
from submax.objectives.custom.function import EvaluationError

_KEPT_STATES = 16  # Algorithms with several branches grow several sets in turn.
_LOCK = threading.Lock()


@dataclass(eq=False)
class _Cursor:
    """A state of the user's model, the set that it stands for, and that set's value."""

    state: Any
    members: set[int] = field(default_factory=set)
    value: float = 0.0
    largest: float = 0.0  # The largest magnitude that the value has had since the state was empty.


class Incremental(UserObjective):
    """A submodular function with f(∅) = 0, given by a state, its gains and its update.

    The model has these methods. `add` and `remove` may change the state that they get and return it.

    - `empty()`: a new state, which stands for the empty set.
    - `gains(state, items)`: f(S + u) − f(S) for each u in an integer array of items outside S. It changes nothing.
    - `add(state, item)`: the state of S + item.
    - `remove(state, item)`: the state of S − item. Optional, but without it a smaller set is built afresh.

    Args:
        model: Any object with those methods. Keep all that depends on S in the state.
        n: The number of items.
        monotone: A promise that no gain is negative.

    Examples:
        >>> class Colours:
        ...     def empty(self): return set()
        ...     def gains(self, seen, items): return [item % 3 not in seen for item in items]
        ...     def add(self, seen, item): return seen | {item % 3}
        >>> sm.Incremental(Colours(), 9).value([0, 3, 4])
        2.0
    """

    def __init__(self, model: Any, n: int, *, monotone: bool = False) -> None:
        if isinstance(model, type):
            raise TypeError(f"model must be an instance, such as {model.__name__}(...), not the class itself")
        for name in ("empty", "gains", "add"):
            if not callable(getattr(model, name, None)):
                raise TypeError(f"model needs the methods empty, gains and add, but has no {name}")
        self.n, self._model, self._monotone = as_count(n, "n"), model, bool(monotone)
        self._can_remove = callable(getattr(model, "remove", None))
        self._idle: list[_Cursor] = []

    @property
    def _takes_batches(self) -> bool:
        return True

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": []}

    def _value(self, items: Items) -> float:
        return self._moved(self._fresh(), set(items.tolist())).value

    def _values(self, sets: SetBatch) -> Floats:
        if (
            len(sets) == 1 and sets.groups[0].flips[0] == UNCHANGED
        ):  # A kept value would pass any test for noise.
            return np.array([self._value(sets[0])])
        return np.concatenate([np.empty(0), *(self._around(base, flips) for base, flips in sets.groups)])

    def _around(self, base: Items, flips: Items) -> Floats:
        """The values of `base` with each of `flips`, from one call of `gains` for all the additions."""
        members = set(base.tolist())
        cursor = self._moved(self._take_nearest(members), members)
        values, leaves = np.full(len(flips), cursor.value), np.isin(flips, base)
        joins = ~leaves & (flips != UNCHANGED)
        if joins.any():
            values[joins] += self._gains(cursor, flips[joins])
        for place in np.flatnonzero(leaves).tolist():
            smaller = members - {int(flips[place])}
            values[place] = self._moved(cursor if self._can_remove else self._fresh(), smaller).value
        with _LOCK:  # A cursor that failed on the way is never put back.
            self._idle = [cursor, *self._idle[: _KEPT_STATES - 1]]
        return values

    def _take_nearest(self, members: set[int]) -> _Cursor:
        """A state that no other thread holds, and that is the fewest steps from `members`."""
        with _LOCK:
            usable = [cursor for cursor in self._idle if self._can_remove or cursor.members <= members]
            nearest = min(usable, key=lambda cursor: len(cursor.members ^ members), default=None)
            if nearest is not None and len(nearest.members ^ members) < len(members):
                self._idle.remove(nearest)
                return nearest
        return self._fresh()

    def _fresh(self) -> _Cursor:
        return _Cursor(self._next_state("empty", set()))

    def _moved(self, cursor: _Cursor, members: set[int]) -> _Cursor:
        for item in sorted(cursor.members - members):
            cursor.state = self._next_state("remove", cursor.members, cursor.state, item)
            cursor.members.remove(item)
            cursor.value -= float(self._gains(cursor, np.array([item]))[0])
            cursor.largest = max(cursor.largest, abs(cursor.value))
            if has_cancelled(cursor.value, cursor.largest):  # What is left may be rounding, in the state too.
                vars(cursor).update(vars(self._fresh()))
                break
        for item in sorted(members - cursor.members):
            cursor.value += float(self._gains(cursor, np.array([item]))[0])
            cursor.state = self._next_state("add", cursor.members, cursor.state, item)
            cursor.members.add(item)
            cursor.largest = max(cursor.largest, abs(cursor.value))
        return cursor

    def _next_state(self, method: str, members: set[int], *arguments: Any) -> Any:
        try:
            state = getattr(self._model, method)(*arguments)
        except Exception as error:
            raise _failure(f"{method} raised {error!r}", members) from error
        if state is None:
            raise _failure(f"{method} must return the state, but returned None", members)
        return state

    def _gains(self, cursor: _Cursor, items: Items) -> Floats:
        try:
            gains = np.asarray(self._model.gains(cursor.state, items.copy()), np.float64)
        except Exception as error:
            raise _failure(f"gains raised {error!r}", cursor.members) from error
        if gains.shape != items.shape:
            problem = f"must return one number an item, but gave shape {gains.shape} for {len(items)}"
            raise _failure(f"gains {problem}", cursor.members)
        if not np.isfinite(gains).all():
            bad = np.flatnonzero(~np.isfinite(gains))[0]
            problem = f"must return finite numbers, but gave {gains[bad]} for item {items[bad]}"
            raise _failure(f"gains {problem}", cursor.members)
        return gains


def _failure(problem: str, members: set[int]) -> EvaluationError:
    items = sorted(members)
    error = EvaluationError(f"model.{problem}, at the set {items[:50]}{'...' * (len(items) > 50)}")
    error.items = np.array(items, np.int64)
    return error
