"""Generated or embedded data of the same kinds, for runs without downloads."""

import numpy as np
from scipy import sparse

from submax.experiments.data.cifar import CLASSES, Pictures
from submax.experiments.data.movielens import DIMENSIONS, GENRES, Movies
from submax.experiments.data.snap import Network, with_uniform_weights


def movies(count: int = 1793) -> Movies:
    """Vectors scattered around the mean of their genres' centres."""
    rng = np.random.default_rng(0)
    has_genre = rng.random((count, len(GENRES))) < 0.2
    has_genre[np.arange(count), rng.integers(len(GENRES), size=count)] = True
    centres = has_genre @ rng.normal(0, 0.1, (len(GENRES), DIMENSIONS)) / has_genre.sum(1, keepdims=True)
    vectors = centres + rng.normal(size=centres.shape) * rng.uniform(0.05, 0.2, (count, 1))
    genres = [np.array(GENRES)[row].tolist() for row in has_genre]
    return Movies("stand-in: generated movies", vectors, rng.normal(6.5, 1, count).clip(1, 9.5), genres)


def pictures() -> Pictures:
    """The handwritten digits that come with scikit-learn, each under the name of a CIFAR-10 class."""
    from sklearn.datasets import load_digits

    pixels, digits = load_digits(return_X_y=True)
    return Pictures("stand-in: handwritten digits", pixels.astype(np.uint8), np.array(CLASSES)[digits])


def network(nodes: int) -> Network:
    """A ring, so that no node is alone, and random edges whose ends follow a power law."""
    rng = np.random.default_rng(0)
    appeal = np.arange(1, nodes + 1) ** -0.7
    ring = np.column_stack([np.arange(nodes), np.roll(np.arange(nodes), 1)])
    ends = np.vstack([ring, rng.choice(nodes, (3 * nodes, 2), p=appeal / appeal.sum())])
    edges = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(nodes, nodes))
    return Network("stand-in: generated network", with_uniform_weights(edges + edges.T))
