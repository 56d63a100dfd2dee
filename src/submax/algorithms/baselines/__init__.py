"""The algorithms that the paper compares with."""

from submax.algorithms.base import Algorithm

BASELINES: tuple[Algorithm, ...] = ()
