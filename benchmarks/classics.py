"""Published instances of p-median, set cover and max-cut, with their best known values."""

import csv

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist


def _listed(table):
    with table.open() as file:
        return [(table.parent / name, *map(int, rest)) for name, *rest in list(csv.reader(file))[1:]]


def _graph(path):
    """The numbers of its first line, and its symmetric matrix. An edge's last weight counts."""
    header, *lines = path.read_text().strip().splitlines()
    sizes = [int(word) for word in header.split() if word.isdigit()]
    weights = sparse.dok_array((sizes[0], sizes[0]))
    for u, v, weight in (map(int, line.split()) for line in lines):
        weights[u - 1, v - 1] = weights[v - 1, u - 1] = weight
    return sizes, weights.tocsr()


def p_medians(folder):
    """Name, distances, p and optimal cost."""
    for path, best in _listed(folder / "pmedian" / "optima.csv"):
        (_, _, p), lengths = _graph(path)
        yield path.stem, shortest_path(lengths), p, best


def point_sets(folder):
    """The same for TSPLIB, whose optima are for distances rounded down."""
    for path, p, best in _listed(folder / "tsplib" / "optima.csv"):
        lines = (line.split() for line in path.read_text().splitlines())
        points = np.array([words[1:] for words in lines if words and words[0].isdigit()], float)
        yield path.stem, np.floor(cdist(points, points)), p, best


def set_covers(folder):
    """Name, a row for each set, costs and optimal cost."""
    for path, best in _listed(folder / "setcover" / "optima.csv"):
        numbers = iter(map(int, path.read_text().split()))
        elements, n = next(numbers), next(numbers)
        costs, covers = np.array([next(numbers) for _ in range(n)]), sparse.dok_array((n, elements))
        for element in range(elements):
            for _ in range(next(numbers)):
                covers[next(numbers) - 1, element] = 1
        yield path.stem, covers.tocsr(), costs, best


def cuts(folder):
    """Name, weights and best known cut."""
    for path, best in _listed(folder / "maxcut" / "best-known.csv"):
        yield path.name.removesuffix(".txt"), _graph(path)[1], best
