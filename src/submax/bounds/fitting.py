"""Relaxations from majorants that are fitted to the other terms and to the prices of the limits."""

import copy
import math

import numpy as np

from submax.bounds.relaxation import Relaxation
from submax.core.checks import Floats
from submax.core.tuning import WORK_A_SECOND, tuning
from submax.objectives.terms.majorant import Focus
from submax.runtime.control import Control

_AGE = 100  # A fitted majorant starts near its best, so its first steps are as short as late ones.


class Fitting:
    """It is slow, so it is tried again only if it has helped, and the prices have moved since."""

    def __init__(self, control: Control) -> None:
        self._control, self._has_lost = control, False
        self._prices: Floats | None = None

    @property
    def has_won(self) -> bool:
        return self._prices is not None

    def is_worth_trying(self, old: Relaxation) -> bool:
        if self._has_lost or not (old.parts and any(majorant.can_be_fitted for _, majorant in old.majorants)):
            return False
        return self._prices is None or not np.allclose(_prices_of(old), self._prices, rtol=0.02, atol=0)

    def fitted(self, old: Relaxation, focus: Focus) -> Relaxation | None:
        work, reduced = self._work(), old.reduced.copy()
        reduced[old.region.box.taken] = np.inf
        fits = [
            majorant.fitted(reduced / weight - slopes, focus, work)
            for (weight, majorant), (_, slopes) in zip(old.majorants, old.parts, strict=True)
        ]
        majorants = [
            (weight, fit or copy.copy(own)) for fit, (weight, own) in zip(fits, old.majorants, strict=True)
        ]
        return Relaxation(old.region, majorants, old.x.copy(), self._control, _AGE) if any(fits) else None

    def record(self, old: Relaxation, *, has_won: bool) -> None:
        if has_won:
            self._prices = _prices_of(old)
        self._has_lost = not has_won

    def _work(self) -> float:
        """The first second is the search's, but for what a default run would spend."""
        left, usual = self._control.seconds_left() * WORK_A_SECOND, tuning().fitting_work
        return max(min(usual, 0.35 * left), 0.5 * (left - WORK_A_SECOND)) if math.isfinite(left) else usual


def _prices_of(relaxation: Relaxation) -> Floats:
    free = relaxation.region.box.free
    return relaxation.slopes[free] - relaxation.reduced[free]
