"""What turns a linear majorant of the objective into a bound on the answer."""

from typing import NamedTuple, Protocol

from submax.core.checks import Floats


class Vertex(NamedTuple):
    """Arrays run over the problem's candidates."""

    bound: float  # Proven, whatever the solver did.
    x: Floats  # A fractional set that about reaches it.
    reduced: Floats  # Slopes less the price of the limits used. Forcing an item in costs the bound this much.
    rate: float = 1.0  # By how much the bound falls if the majorant falls by 1 at `x`.


class Region(Protocol):
    """The majorant is `constant` plus the sum of `slopes`, which run over the problem's candidates."""

    cost: float  # Of one call of `vertex`, in the units of `Term.gain_cost`.

    def vertex(self, constant: float, slopes: Floats) -> Vertex: ...

    def tightest(self, constant: float, slopes: Floats) -> float:
        """The bound of `vertex`, or a lower one that takes longer."""
