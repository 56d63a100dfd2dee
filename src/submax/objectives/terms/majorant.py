"""How a term bounds itself from above."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.rounding import ROUNDOFF


class Focus(NamedTuple):
    """Where a bound should be tight, and what it may spend. None of this affects its validity."""

    incumbent: Items  # The best set known.
    promise: Items  # Every item that may be chosen, the likeliest first.
    rivals: int  # How many of those could plausibly be in a good set.
    seconds: float  # The time left. Steps that cannot be interrupted are sized to fit it.
    workers: int
    stopped: Callable[[], bool]


class Box(NamedTuple):
    """The sets that hold all of `taken`, and otherwise only `free` items."""

    taken: Items
    free: Items


class Majorant(ABC):
    """A family of linear functions that lie above a term, and the search for the lowest of them.

    The solver alternates between `linear` and `aim` + `move`. Every member of the family is a valid bound.
    A shallow copy can go its own way, since arrays are replaced and never changed.
    """

    cost: float  # Of one call of `linear`, in the units of `Term.gain_cost`.
    is_fixed = can_be_fitted = False

    @abstractmethod
    def linear(self) -> tuple[float, Floats]:
        """(a, g) with term(S) ≤ a + Σ_{u∈S} g[u] for every set S of choosable items, rounding included."""

    def narrow(self, box: Box) -> None:  # noqa: B027
        """From now on `linear` need hold only within `box`, which lies within any earlier one."""

    def fitted(self, pull: Floats, focus: Focus, work: float) -> "Majorant | None":
        """A family that is slow to find, and lowest where `pull`·x is added to the term, if `work` finds one."""
        return None

    def setting(self) -> Any:
        """What tells this member of the family from the others, if anything outside has a use for it."""
        return None

    def aim(self, x: Floats, vertex: Floats) -> float:
        """Prepare to lower the bound. `vertex` is the fractional set that attains it, and `x` a mean of recent ones.

        A family that takes subgradient steps returns how fast a + g·x falls per unit of `step`.
        """
        return 0.0

    def move(self, step: float, rate: float) -> None:  # noqa: B027
        """Take a subgradient step of length `step`, or a Frank–Wolfe step of `rate` toward the vertex."""


class Fixed(Majorant):
    """A family of one."""

    is_fixed = True

    def __init__(self, constant: float, slopes: Floats) -> None:
        self._linear = constant, slopes
        self.cost = len(slopes)

    def linear(self) -> tuple[float, Floats]:
        return self._linear


class Mixture(Majorant):
    """The convex combinations of a few linear majorants."""

    def __init__(self, constants: Floats, slopes: Floats) -> None:
        self._constants, self._slopes = constants, slopes
        self._weights = np.full(len(constants), 1 / len(constants))
        self.cost = 10.0 * slopes.size

    def start_at_lowest(self, bound: Callable[[float, Floats], float]) -> None:
        """Start from the member whose constant and slopes give the lowest `bound`."""
        bounds = np.array(list(map(bound, self._constants, self._slopes)))
        self._weights = np.eye(len(bounds))[bounds.argmin()]

    def linear(self) -> tuple[float, Floats]:
        weights, slack = self._weights, ROUNDOFF * (4 * len(self._weights) + 8)
        constant = weights @ (self._constants + slack * np.abs(self._constants))
        return float(constant), weights @ (self._slopes + slack * np.abs(self._slopes))

    def aim(self, x: Floats, vertex: Floats) -> float:
        values = self._constants + self._slopes @ x
        # A member that has no weight and lies too high has nothing to give up.
        active = (self._weights > 0) | (values < values[self._weights > 0].mean())
        descent = np.where(active, values[active].mean() - values, 0)
        self._direction = descent / (np.abs(descent).max() or 1.0)
        return float(self._direction @ descent)

    def move(self, step: float, rate: float) -> None:
        weights = np.maximum(self._weights + min(step, 0.9 / len(self._weights)) * self._direction, 0)
        self._weights = weights / weights.sum()
