"""A proven lower bound on the cost of reaching a value within limits."""

import math
from functools import cached_property

import numpy as np

from submax.bounds.charges import Charges, Rows
from submax.bounds.cheapest import CostCertificate, Covers, Target, need_of
from submax.bounds.gains import GainRounding
from submax.bounds.polytope import Polytope
from submax.bounds.relaxation import Relaxation
from submax.core.checks import Floats
from submax.core.rounding import ROUNDOFF
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate

_SOLVES = 14  # Of the limits' linear program, for one majorant.


class LimitedCostCertificate(CostCertificate):
    """Each relaxation tunes `Charges`. Its best majorant is then priced by the limits' linear program as well."""

    def __init__(self, branch: Branch, target: Target) -> None:
        super().__init__(branch, target)
        self.rows = Rows(branch.problem.limits, branch.problem.n)
        self._region = Covers(branch.problem, target.level, self._region.box, self.rows.can_hold)

    @cached_property
    def _polytope(self) -> Polytope:
        return Polytope(self._branch.problem, self._branch.control)

    def charges(self) -> Floats:
        """What each item's use of the limits costs at the relaxation's prices. It may be negative."""
        relaxation = self.relaxation
        if relaxation is None or not relaxation.parts:
            return np.zeros(self._branch.problem.n)
        return np.asarray(self.rows.matrix @ relaxation.settings[-1])

    def prove_from_minimums(self) -> None:
        """They may cost something whatever the target is."""
        problem = self._branch.problem
        if problem.limits.has_minimums and len(problem.items) and problem.has_all_items:
            self.prove_at_least(self._at_price(0.0, 0.0, np.zeros(len(problem.items)))[0])

    def price_first_gains(self) -> None:
        self.prove_from_minimums()
        if (rounding := GainRounding(self._branch.problem)).is_bounded:
            self.prove_at_least(self.least_cost(rounding.above(0.0), rounding.first_gains()))

    def least_cost(self, constant: float, slopes: Floats) -> float:
        """The best bound that is found over the prices of a unit of value, on which it depends concavely."""
        need = need_of(self._branch.problem, self._target.level, constant)
        unlimited = self._region.vertex(constant, slopes)
        price, best, factor = unlimited.rate, -unlimited.bound, 1.1
        ends: dict[bool, tuple[float, float, float]] = {}  # The nearest tangent that rises, and that falls.
        for _ in range(_SOLVES if len(slopes) else 0):
            if self._branch.control.stopped() or not price * (abs(need) + np.abs(slopes).sum()) < 1e290:
                break
            least, lack = self._at_price(price, need, slopes)
            best, ends[lack > 0] = max(best, least), (price, least, lack)
            if len(ends) == 1:
                price, factor = price * factor if lack > 0 else price / factor, min(factor**3, 100.0)
                continue
            (low, at_low, rise), (high, at_high, fall) = ends[True], ends[False]
            price = min(max((at_high - at_low + rise * low - fall * high) / (rise - fall), low), high)
            if at_low + rise * (price - low) <= best + 1e-5 * abs(best):
                break
        return best

    def _at_price(self, price: float, need: float, slopes: Floats) -> tuple[float, float]:
        """A cover has g·x ≥ need, so it costs at least price·need less the most that (price·g − c)·x can be.

        Returns that, and how far the fractional set that attains it falls short of `need`.
        """
        problem, worth = self._branch.problem, price * slopes
        costs, paid = problem.costs[problem.items], self._target.cost_of(problem.include)
        vertex = self._polytope.solve(worth - costs + 4 * ROUNDOFF * (np.abs(worth) + costs))
        least = paid + price * need - vertex.bound
        least -= 8 * ROUNDOFF * (paid + abs(price * need) + abs(vertex.bound))
        return least if math.isfinite(least) else 0.0, need - float(slopes @ vertex.x)

    def _relax(self, best: Candidate) -> list[Relaxation]:
        problem, control, level = self._branch.problem, self._branch.control, self._target.level
        return [
            Relaxation(
                self._region, [*own.majorants, (1.0, Charges(problem, level, self.rows))], own.x, control
            )
            for own in super()._relax(best)
        ]

    def _tighten(self, best: Candidate, effort: float, afresh: bool) -> None:
        super()._tighten(best, 2 * effort, afresh)
        problem, relaxation = self._branch.problem, self.relaxation
        if relaxation is not None and relaxation.parts and not self.suffices(best):
            self.prove_at_least(self.least_cost(relaxation.constant, relaxation.slopes[problem.items]))
