"""The concave curves φ that a column's total passes through. Each rises from φ(0) = 0."""

import math

import numpy as np

from submax.core.checks import Floats
from submax.core.jit import vectorised

# √t, log(1 + t), t/(1 + t), min(t, cap), and 1 − exp(−t), where a probability p adds −log(1 − p) to t.
SQRT, LOG, SIGMOID, CAPPED, CHANCE = range(5)
CERTAIN = 40.0  # What a probability of 1 adds: 1 − exp(−40) rounds to 1.
_MISSED = math.exp(-CERTAIN)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@vectorised
def log_one_plus(x: float) -> float:
    """log(1 + x) for a finite x ≥ 0, within a few ulps. Unlike the C library's, a loop over it is vectorised."""
    # 1 + x = 2^e·m with m from √½ to √2, and log m = 2·artanh(s) with s = (m − 1)/(m + 1).
    bits = np.float64(1 + x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    m = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (x if exponent == 0 else m - 1) / (m + 1)
    z = s * s
    tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail))))
    return float(np.int32(exponent) * math.log(2.0) + 2 * s * series)


@vectorised
def hazard(chance: float) -> float:
    """−log(1 − chance), and `CERTAIN` for a chance of 1."""
    return log_one_plus(chance / (1 - chance if chance < 1 else _MISSED))


@vectorised
def amount(curve: int, entry: float) -> float:
    """What an entry of the matrix adds to its column's total."""
    return hazard(entry) if curve == CHANCE else entry


@vectorised
def height(curve: int, total: float, cap: float) -> float:
    """φ(total)."""
    if curve == SQRT:
        return math.sqrt(total)
    if curve == LOG:
        return math.log1p(total)
    if curve == SIGMOID:
        return total / (1 + total)
    return min(total, cap) if curve == CAPPED else -math.expm1(-total)


def tangents(curve: int, totals: Floats) -> tuple[Floats, Floats, Floats]:
    """φ, φ′ and −t·φ″ of a smooth curve, at totals t above 0."""
    if curve == SQRT:
        roots = np.sqrt(totals)
        return roots, 0.5 / roots, 0.25 / roots
    if curve == CHANCE:
        missed = np.exp(-totals)
        return -np.expm1(-totals), missed, totals * missed
    inverse = 1 / (1 + totals)
    share = totals * inverse
    if curve == LOG:
        return np.log1p(totals), inverse, share * inverse
    return share, inverse**2, 2 * share * inverse**2
