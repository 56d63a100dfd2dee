"""The three applications of section 6.1 of Cui et al., with their costs and k-systems."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from submax.constraints import Cardinality, Constraint, Knapsack, Quotas
from submax.core.checks import Floats, Items
from submax.experiments.data import stand_ins
from submax.experiments.data.cifar import CLASSES, Pictures, find_pictures
from submax.experiments.data.movielens import Movies, find_movies
from submax.experiments.data.snap import Network, find_network
from submax.geometry.similarity import similarity
from submax.objectives import FacilityLocation, GraphCut, Objective, Revenue

MOVIES_PER_GENRE = 10  # The paper gives no figure.
IMAGES_PER_CLASS = 5
PRODUCTS_PER_NODE = 2


@dataclass(frozen=True)
class Application:
    name: str
    source: str  # Starts with "stand-in" unless the data is the user's.
    objective: Objective
    costs: Floats
    k_system: Callable[[int], Constraint]  # For the paper's m.
    digest: str  # Of the data, so that stored runs are never taken for runs on other data.

    def knapsack(self, budget: float) -> Constraint:
        return Knapsack(self.costs, budget)

    def cardinality(self, size: int) -> Constraint:
        return Cardinality(size)


def revenue_maximization(network: Network, products: int = 1) -> Application:
    weights = network.weights
    product, node = np.divmod(np.arange(products * weights.shape[0]), weights.shape[0])
    return Application(
        "revenue",
        network.source,
        Revenue(weights, products=products),
        -np.expm1(-0.2 * np.sqrt(weights.sum(axis=1)))[node],
        lambda samples: Quotas(node, PRODUCTS_PER_NODE) & Quotas(product, samples),
        _digest(weights.data, weights.indices.astype(np.int64), product),
    )


class Applications:
    """The applications on the data in `folder`. What it lacks is replaced by a stand-in, and labelled so."""

    def __init__(self, folder: str | os.PathLike[str] | None = None) -> None:
        self._folder = None if folder is None else Path(folder)
        if self._folder and not self._folder.is_dir():
            raise ValueError(
                f"the data folder {folder} is not a folder; give the one that holds the downloads"
            )

    def movies(self, count: int | None = None) -> Application:
        """Movie recommendation, on all the movies or on `count` random ones."""
        movies = self._movies
        kept = _sample(len(movies.ratings), count)
        vectors, ratings = movies.vectors[kept], movies.ratings[kept]
        genres = [movies.genres[i] for i in kept]
        return Application(
            "movies",
            movies.source,
            GraphCut(similarity(vectors, metric="exponential", decay=2)),
            _with_mean_one(10 - ratings),
            lambda size: Quotas(genres, MOVIES_PER_GENRE) & Cardinality(size),
            # Rounded, since a factorisation does not repeat to the last bit.
            _digest(vectors.round(3) + 0.0, ratings, np.array(["|".join(own) for own in genres])),
        )

    def images(self, count: int | None = 1000, classes: int = 10) -> Application:
        """Image summarization, on all the images of the first `classes` classes or on `count` random ones."""
        pictures = self._pictures
        kept = np.flatnonzero(np.isin(pictures.classes, CLASSES[:classes]))
        kept = kept[_sample(len(kept), count)]
        pixels, labels = pictures.pixels[kept], pictures.classes[kept]
        return Application(
            "images",
            pictures.source,
            FacilityLocation(similarity(pixels, metric="cosine"), redundancy=1 / max(len(kept), 1)),
            _with_mean_one(pixels.std(axis=1)),
            lambda size: Quotas(labels, IMAGES_PER_CLASS) & Cardinality(size),
            _digest(pixels, labels),
        )

    def revenue(self, *, small: bool = False, products: int = 1) -> Application:
        """On the paper's network for budgets, or on its `small` one for k-systems."""
        found = self._folder and find_network(self._folder, small=small)
        return revenue_maximization(found or stand_ins.network(1200 if small else 10_000), products)

    @cached_property
    def _movies(self) -> Movies:
        return (self._folder and find_movies(self._folder)) or stand_ins.movies()

    @cached_property
    def _pictures(self) -> Pictures:
        return (self._folder and find_pictures(self._folder)) or stand_ins.pictures()


def _sample(size: int, count: int | None) -> Items:
    return np.sort(np.random.default_rng(0).permutation(size)[:count])


def _with_mean_one(costs: Floats) -> Floats:
    return costs / costs.mean() if costs.any() else costs


def _digest(*arrays: NDArray[Any]) -> str:
    return hashlib.blake2s(b"".join(array.tobytes() for array in arrays), digest_size=8).hexdigest()
