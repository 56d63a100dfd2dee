"""Bounds that are built from computed gains, and how much rounding can have taken from those."""

import math

import numpy as np

from submax.core.checks import Floats
from submax.core.rounding import ROUNDOFF
from submax.runtime.problem import Problem

_OWN_ROUNDING = 1e-11  # Allowed to a user's function, relative to its values.


class GainRounding:
    """A gain is P − N, where P and N add up its terms' positive and negative parts, each within δ of the truth.

    So the true gain is at most the computed one plus δ·(P + N) = δ·(2P − gain). N may be vast, as with a penalty
    that forbids a pair, but P is at most the item's `peaks`. Arrays run over the problem's candidates.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.is_bounded = problem, True
        items, members = problem.items, len(problem.include) + problem.r
        if problem.terms is None:  # A gain is a difference of two values.
            self._base = problem.base_value + _OWN_ROUNDING * abs(problem.base_value) + problem.claims.error
            self._delta = _OWN_ROUNDING
            shared = 2 * problem.claims.error + 4 * ROUNDOFF * abs(problem.base_value)
            self._pads = self._deep_pads = np.full(len(items), shared)
            self.is_bounded = math.isfinite(shared)
            return
        terms = [(weight, term) for weight, term in problem.terms if weight > 0]
        self._base = sum(problem.settle(problem.include)[1])
        longest = max((term.sum_length for _, term in terms), default=0)
        self._delta = ROUNDOFF * (longest + members + len(terms) + 8)
        peaks = [weight * term.peaks() for weight, term in terms]
        zeros = np.zeros(problem.n)
        total = sum(peaks, zeros)
        # Some terms subtract totals of the whole set. Each member adds at most its peak to those.
        shared_peaks = sum(
            (own for own, (_, term) in zip(peaks, terms, strict=True) if term.subtracts_totals), zeros
        )
        drift = 2 * ROUNDOFF * (members + 8)
        self._pads = 2 * self._delta * total[items] + drift * shared_peaks[problem.include].sum()
        self._deep_pads = self._pads + drift * problem.r * shared_peaks[items]
        for own, (weight, term) in zip(peaks, terms, strict=True):
            if (refused := term.refused_gains()) is not None:
                others = (1 + self._delta) * total - own
                self.is_bounded &= bool((weight * refused + others <= 0)[items].all())

    def first_gains(self) -> Floats:
        """No less than each candidate's true gain beside the included items."""
        singles = self._problem.singles[self._problem.items]
        return singles + self._delta * np.abs(singles) + self._pads

    def along_a_set(self) -> float:
        """The most that the gains of an optimal set's items, added in turn, can be off by in all."""
        if self._problem.limits.has_minimums:  # Losses then count too, and may cancel as much again.
            return 2 * float(np.sort(self._deep_pads)[::-1][: self._problem.r].sum())
        return float(np.sort(self._deep_pads[self.first_gains() > 0])[::-1][: self._problem.r].sum())

    def above(self, gains: float) -> float:
        """No less than the value of the included items plus `gains`."""
        total = self._base + gains + self._delta * abs(gains)
        return total + 2 * ROUNDOFF * (abs(self._base) + abs(gains))
