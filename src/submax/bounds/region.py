"""What turns a linear majorant of the objective into a bound on the answer."""

from abc import abstractmethod
from typing import NamedTuple, Protocol

from submax.core.checks import Floats
from submax.objectives.terms.majorant import Box, Majorant


class Vertex(NamedTuple):
    """Arrays run over the free items of a box."""

    bound: float  # Proven, whatever the solver did.
    x: Floats  # A fractional set that about reaches it.
    # Slopes less the price of the limits used. Going against an item's sign lowers the bound by this much,
    reduced: Floats
    doubt: float  # but for this, and a billionth.
    rate: float = 1.0  # By how much the bound falls if the majorant falls by 1 at `x`.


class Region(Protocol):
    """The answers within a box. On them, the majorant is `constant` plus the sum of `slopes` over the free items."""

    box: Box
    cost: float  # Of one call of `vertex`, in the units of `Term.gain_cost`.
    highest: float  # A bound that needs no majorant.

    def vertex(self, constant: float, slopes: Floats) -> Vertex: ...

    def tightest(self, constant: float, slopes: Floats) -> float:
        """The bound of `vertex`, or a lower one that takes longer."""

    def within(self, box: Box) -> "Region | None":
        """For a smaller box, whose free items each fit. None if it is seen to hold no answer."""


class Pricing(Majorant):
    """It comes last among a relaxation's majorants, and adds nothing to them. It tunes prices that the region lacks."""

    @abstractmethod
    def vertex(self, box: Box, constant: float, slopes: Floats) -> Vertex:
        """In place of the region's own."""
