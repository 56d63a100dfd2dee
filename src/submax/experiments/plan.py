"""What the four experiments of section 6 run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from submax.algorithms import Algorithm, Greedy, ParSKP, ParSSP
from submax.algorithms.baselines import (
    ENE,
    RLGI,
    ParKnapsack,
    RandomMultiGreedy,
    RepSampling,
    SampleGreedy,
    SmkRanAcc,
    TwinGreedy,
)
from submax.algorithms.baselines.rep_sampling import repetitions
from submax.constraints import Constraint
from submax.experiments.applications import Application, Applications

SEEDS, QUICK_SEEDS, SLOW_SEEDS = 10, 2, 3
_LARGE_BUDGETS = 100, 300  # On Enron they buy about 110 and 380 seeds.


class Panel(NamedTuple):
    """Some algorithms on one application, under a limit that grows."""

    experiment: str
    application: Application
    constraint: Callable[[int], Constraint]
    limits: Sequence[int]
    algorithms: Mapping[str, Algorithm]

    def is_slow(self, limit: int, label: str) -> bool:
        """These take minutes a run, and so get fewer seeds."""
        is_on_revenue = (self.experiment, self.application.name) == ("knapsack", "revenue")
        return is_on_revenue and limit in _LARGE_BUDGETS and label in ("ParSKP", "ParKnapsack")


_GREEDY = {"Greedy": Greedy(batch=None)}
_PARSKP = {"ParSKP": ParSKP(as_published=True), "ParSKP, practical": ParSKP()}


def _parssp(epsilon: float) -> dict[str, Algorithm]:
    return {"ParSSP": ParSSP(epsilon, as_published=True), "ParSSP, practical": ParSSP(epsilon)}


def panels(data: Applications, *, quick: bool = False) -> Iterator[Panel]:
    """The paper's text gives no limits. These keep the full run within about an hour of one core."""
    movies, images = data.movies(300 if quick else None), data.images(200 if quick else 1000)

    def cut(*limits: int) -> Sequence[int]:
        return limits[:2] if quick else limits

    baselines = {"ParKnapsack": ParKnapsack(), "SampleGreedy": SampleGreedy(), "SmkRanAcc": SmkRanAcc()}
    algorithms = {**_PARSKP, **baselines, **_GREEDY}
    for application, budgets in (
        (data.revenue(small=quick), cut(5, 10, 20, *_LARGE_BUDGETS)),
        (images, cut(5, 10, 20, 50)),
        (movies, cut(10, 20, 50, 100, 200)),
    ):
        yield Panel("knapsack", application, application.knapsack, budgets, algorithms)

    few = data.movies(80)
    ene = {f"ENE, ε = 1/{inverse}": ENE(1 / inverse) for inverse in (10, 20, 30)}
    yield Panel("ene", few, few.knapsack, cut(5, 10, 15, 20), {**_PARSKP, **ene, **_GREEDY})

    for application, k, sizes in (
        (data.revenue(small=True, products=5), 2, cut(10, 20, 50, 100, 200)),
        (data.images(200 if quick else None, classes=3), 1, cut(3, 6, 9, 12, 15)),
        (movies, 3, cut(5, 10, 15, 20, 25, 30)),
    ):
        algorithms = {
            **_parssp(0.4),
            "RepSampling": RepSampling(0.4),
            # The two public implementations of RepSampling end their thresholds at different heights.
            "RepSampling, high floor": RepSampling(0.4, floor=0.4 * (k + 1) / repetitions(k)),
            "TwinGreedy": TwinGreedy(0.4),
            "TwinGreedy, not lazy": TwinGreedy(0.4, lazy=False),
            "RandomMultiGreedy": RandomMultiGreedy(0.4),
            **_GREEDY,
        }
        yield Panel("k-system", application, application.k_system, sizes, algorithms)

    algorithms = {**_PARSKP, **_parssp(0.1), "RLGI": RLGI(), "RLGI, not lazy": RLGI(lazy=False), **_GREEDY}
    yield Panel("cardinality", movies, movies.cardinality, cut(25, 50, 100, 200, 400), algorithms)
