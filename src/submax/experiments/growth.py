"""How the rounds and queries of the published algorithms grow with the number of items."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from submax.algorithms import ParSKP, ParSSP
from submax.constraints import Constraint
from submax.constraints.limits import Limits
from submax.experiments.applications import Application, revenue_maximization
from submax.experiments.comparison import measure
from submax.experiments.data import stand_ins
from submax.experiments.journal import Measures, RunLog
from submax.experiments.runner import REVISION

SIZES, QUICK_SIZES = (100, 300, 1000, 3000, 10_000, 30_000, 100_000), (100, 300)
MOST_SECONDS = 600  # For a series.
_SEEDS, _SECONDS_FOR_SEEDS = 5, 10  # A size gets no further seed once it has taken so long.
_PRODUCTS = 5


class Order(NamedTuple):
    """What a theorem promises, up to a constant. No feasible set has more than r items."""

    text: str
    of: Callable[[int, int], float]


_log = math.log


class Series(NamedTuple):
    algorithm: ParSKP | ParSSP
    rounds: Order
    queries: Order


_FEW_QUERIES = Order("n log² n log r", lambda n, r: n * _log(n) ** 2 * _log(r))
_MANY_QUERIES = Order("n r log² n", lambda n, r: n * r * _log(n) ** 2)
SERIES = {
    "ParSKP, binary search": Series(
        ParSKP(as_published=True), Order("log n log r", lambda n, r: _log(n) * _log(r)), _FEW_QUERIES
    ),
    "ParSKP, all prefixes and USM": Series(
        ParSKP(usm="constant-round", fanout=None, as_published=True),
        Order("log n", lambda n, r: _log(n)),
        _MANY_QUERIES,
    ),
    "ParSSP, binary search": Series(
        ParSSP(as_published=True), Order("log² n log r", lambda n, r: _log(n) ** 2 * _log(r)), _FEW_QUERIES
    ),
    "ParSSP, all prefixes": Series(
        ParSSP(fanout=None, as_published=True), Order("log² n", lambda n, r: _log(n) ** 2), _MANY_QUERIES
    ),
}


def measure_growth(
    journal: RunLog, workers: int, may_start: Callable[[], bool], *, quick: bool
) -> pd.DataFrame:
    """A row for each series and size. Sizes that were left out have a note in place of their counts."""
    sizes = QUICK_SIZES if quick else SIZES
    return pd.DataFrame(row for label in SERIES for row in _rows(label, sizes, journal, workers, may_start))


def _rows(
    label: str, sizes: tuple[int, ...], journal: RunLog, workers: int, may_start: Callable[[], bool]
) -> Iterator[dict[str, Any]]:
    series, spent, expected, queries = SERIES[label], 0.0, 0.0, math.inf
    for n in sizes:
        if spent + expected > MOST_SECONDS:
            note = f"not run: the series would take over {MOST_SECONDS / 60:g} minutes"
            yield {"series": label, "n": n, "note": note}
            continue
        (application, constraint), seconds = _instance(series.algorithm, n), 0.0
        runs: list[Measures] = []
        while len(runs) < _SEEDS and seconds < _SECONDS_FOR_SEEDS:
            key = f"{REVISION} growth {application.digest} {series.algorithm!r} {len(runs)}"
            if key not in journal.runs:
                if not may_start():
                    return
                run = measure(label, series.algorithm, application.objective, constraint, len(runs), workers)
                journal.add(key, run)
            runs.append(journal.runs[key])
            seconds += runs[-1].seconds or 0.0
        means = pd.DataFrame(runs).mean()
        # The next size is expected to raise the time as this one raised the queries.
        spent, expected = spent + seconds, means["seconds"] * max(means["queries"] / queries, 3)
        queries, r = means["queries"], Limits(constraint, n).largest_size(np.arange(0), np.arange(n))
        yield {
            "series": label,
            "n": n,
            "r": r,
            "seeds": len(runs),
            **means[["size", "rounds", "queries"]],
            "rounds_order": series.rounds.of(n, r),
            "queries_order": series.queries.of(n, r),
            "note": "",
        }


def _instance(algorithm: ParSKP | ParSSP, n: int) -> tuple[Application, Constraint]:
    """Revenue on a generated network, under a limit that grows as √n."""
    if isinstance(algorithm, ParSKP):
        application = revenue_maximization(stand_ins.network(n))
        return application, application.knapsack(math.sqrt(n) / 4)
    application = revenue_maximization(stand_ins.network(n // _PRODUCTS), _PRODUCTS)
    return application, application.k_system(round(math.sqrt(n) / _PRODUCTS))
