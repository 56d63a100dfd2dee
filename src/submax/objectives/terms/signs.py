"""Whether a sum is monotone or non-negative although some of its terms are not."""

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.jit.native import call
from submax.objectives.terms.kernels import DERIVATIVES, gains_in_turn
from submax.objectives.terms.term import Term, Terms

# What a monotone term's exact gains may cost, in the units of `Term.gain_cost`. 0 is below them.
_CHEAP = 3e7
_ROUNDING = 1e-13  # Of a sum, relative to its addends.
_NEGLIGIBLE = 1e-9  # Of the best item's value. Ties are common, and could not otherwise be told from a loss.


def is_monotone(terms: Terms) -> bool:
    """An item gains least when all the others are chosen."""
    return _outweighs(terms, last=True)


def is_nonnegative(terms: Terms) -> bool:
    """f(S) is at least the sum of what its items gain when all n join in turn, in any order (Edmonds, 1970).

    The mean of two opposite orders splits each pair's penalty evenly.
    """
    return all(weight * term.empty_value >= 0 for weight, term in terms) and _outweighs(terms, last=False)


def _outweighs(terms: Terms, last: bool) -> bool:
    total = magnitude = alone = np.zeros(terms[0][1].n)
    for weight, term in terms:
        is_cheap = term.n * term.update_cost <= max(_CHEAP, term.n)
        if weight == 0 or ((term.state_growth or not is_cheap) and term.monotone):
            continue
        if term.state_growth:  # Its state for all the items would not fit.
            return False
        order = np.arange(term.n)
        gains, losses = _gains(term, order)
        least = losses if last else (gains + _gains(term, order[::-1].copy())[0][::-1]) / 2
        total, magnitude = total + weight * least, magnitude + weight * np.abs(least)
        if term.subtracts_totals:
            magnitude = magnitude + weight * np.abs(gains).sum() / 100  # Once rounded, not hundreds of times.
        alone = alone + weight * term.gains_alone
    rounding = _ROUNDING * magnitude
    tolerated = np.minimum(rounding, _NEGLIGIBLE * alone.max(initial=0.0) - rounding)
    return bool((total >= -tolerated).all())


def _gains(term: Term, order: Items) -> tuple[Floats, Floats]:
    link = term.link()
    return _fill(link.entry, link.address, term.empty_state(0), np.zeros(term.n, np.bool_), order)


@kernel
def _fill(
    entry: int, record: int, state: Floats, mask: NDArray[np.bool_], order: Items
) -> tuple[Floats, Floats]:
    """Add every item in `order`. Return what each gained then, and what each adds to all the others."""
    n = len(order)
    gains, losses = gains_in_turn(entry, record, state, mask, order), np.zeros(n)
    place = (state.ctypes.data, len(state), mask.ctypes.data, n, order.ctypes.data, n)
    call(entry, (record, DERIVATIVES, *place, order.ctypes.data, n, 1.0, losses.ctypes.data))
    return gains, losses
