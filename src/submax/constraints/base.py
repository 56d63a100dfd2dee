"""What every constraint offers, and how constraints combine."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from submax.core.checks import Items, ItemsLike, as_items


class Constraint(ABC):
    """A family of feasible sets that contains every subset of its members."""

    _n: int | None = None  # The number of items, if the constraint's own data fixes it.

    def is_feasible(self, items: ItemsLike) -> bool:
        """Whether the set `items` satisfies the constraint."""
        return self._allows(as_items(items, self._n))

    @property
    def k(self) -> int | None:
        """A k for which this is a k-system, or None if it includes a knapsack."""
        from submax.constraints.limits import system_k

        return system_k(self._parts) if all(part._is_system for part in self._parts) else None

    @abstractmethod
    def _allows(self, items: Items) -> bool: ...

    @property
    def _parts(self) -> Sequence["Constraint"]:
        return (self,)

    @property
    def _is_system(self) -> bool:
        return True

    def __and__(self, other: "Constraint") -> "Constraint":
        if not isinstance(other, Constraint):
            return NotImplemented
        return Intersection((*self._parts, *other._parts))


class Intersection(Constraint):
    """Several constraints at once."""

    def __init__(self, parts: Sequence[Constraint]) -> None:
        self._members = parts
        sized = [part for part in parts if part._n is not None]
        for part in sized:
            self._n = sized[0]._n
            if part._n != self._n:
                raise ValueError(
                    f"lengths differ: {sized[0]!r} describes {self._n} items, but {part!r} describes {part._n}; "
                    "costs and groups need one entry for each item"
                )

    @property
    def _parts(self) -> Sequence[Constraint]:
        return self._members

    def _allows(self, items: Items) -> bool:
        return all(part._allows(items) for part in self._members)

    def __repr__(self) -> str:
        return " & ".join(map(repr, self._members))
