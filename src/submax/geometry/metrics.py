"""The table of metrics: every name that a user may give, what it stands for, and what it needs.

The command line reads this before it has work to do, so nothing here may import Numba.
"""

from typing import NamedTuple

# Kernels know a distance by its number. Users' pickles hold these numbers, so a new one goes at the end.
EUCLIDEAN, SQUARED, MANHATTAN, COSINE, JACCARD, HAVERSINE = range(6)
# What a pair at a distance d is worth: −d, max(0, 1 − d), or exp(−decay · d).
COST, COMPLEMENT, EXPONENTIAL = range(3)

EARTH_RADIUS = 6371.0088  # The mean, in kilometres.


class Metric(NamedTuple):
    """A name stands for a distance, for a similarity that falls with a distance, or for both."""

    kind: int  # The distance that is computed.
    is_distance: bool = True
    shape: int | None = None  # How the similarity falls with the distance, if the name stands for one.
    needs_places: bool = False  # Whether rows must be two columns: latitude and longitude, in degrees.

    @property
    def is_similarity(self) -> bool:
        return self.shape is not None


METRICS = {
    "euclidean": Metric(EUCLIDEAN),
    "sqeuclidean": Metric(SQUARED),
    "manhattan": Metric(MANHATTAN),
    "cosine": Metric(COSINE, shape=COMPLEMENT),
    "exponential": Metric(EUCLIDEAN, is_distance=False, shape=EXPONENTIAL),
    "jaccard": Metric(JACCARD, shape=COMPLEMENT),
    "haversine": Metric(HAVERSINE, needs_places=True),
}
DISTANCES = tuple(name for name, metric in METRICS.items() if metric.is_distance)
SIMILARITIES = tuple(name for name, metric in METRICS.items() if metric.is_similarity)


def metric_named(name: object, among: tuple[str, ...] = tuple(METRICS)) -> Metric:
    """The metric of this name. A caller that takes only `DISTANCES` or `SIMILARITIES` passes those as `among`."""
    if not isinstance(name, str) or name not in among:
        *others, last = (f'"{known}"' for known in among)
        raise ValueError(f"metric must be {', '.join(others)} or {last}, not {name!r:.80}")
    return METRICS[name]
