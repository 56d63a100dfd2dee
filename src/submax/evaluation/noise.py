"""Evaluating one set several times: to find out whether a function is noisy, and what the set is truly worth."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.evaluation.ledger import Ledger
from submax.objectives.custom.function import EvaluationError
from submax.runtime.control import Control, Stopped


class Estimate(NamedTuple):
    value: float
    standard_error: float | None  # It takes two draws.


def final_draws(queries: float) -> int:
    """How many of a run's queries go to valuing its answer."""
    numbers = tuning()
    least, most = numbers.final_draws
    return int(min(max(numbers.final_share * queries, min(least, queries / 4), 2), most))


def estimate(ledger: Ledger, items: Items, count: int, seconds: float | None) -> Estimate | None:
    """From up to `count` fresh draws. They played no part in choosing `items`, so their mean is unbiased."""
    draws = np.full(count, np.nan)
    with suppress(Stopped, EvaluationError):
        ledger.draw([items] * count, draws, Control(seconds, False))
    draws = draws[~np.isnan(draws)]
    if len(draws) == 0:
        return None
    offsets = draws - draws[0]  # Equal draws then have exactly their own mean.
    error = float(offsets.std(ddof=1)) / math.sqrt(len(draws)) if len(draws) > 1 else None
    return Estimate(float(draws[0] + offsets.mean()), error)
