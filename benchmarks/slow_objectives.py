"""Plain formulas that stand in for slow functions, so that a budget can be counted and need not be waited for."""

import csv
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.datasets import load_digits
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer

import submax as sm


class Slow(NamedTuple):
    fn: Callable
    n: int
    monotone: bool = True
    submodular: bool = True


def masts(folder):
    """Signal from masts to villages, which saturates. Made up."""
    rng = np.random.default_rng(0)
    signal = (rng.random((600, 1000)) < 0.01) * rng.uniform(0.5, 2, (600, 1000))
    return Slow(lambda items: np.tanh(signal[items].sum(axis=0)).sum(), 600)


def _movies(folder):
    with open(folder / "movies/movies.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))[:800]
    vectors = np.array([[float(row[f"f{i}"]) for i in range(25)] for row in rows])
    return sm.similarity(vectors, metric="exponential", decay=2)


def facility_location(folder):
    likeness = _movies(folder)
    return Slow(lambda items: float(likeness[items].max(axis=0, initial=0).sum(dtype=float)), 800)


def graph_cut(folder):
    likeness = _movies(folder).astype(float)
    totals = likeness.sum(axis=1)
    return Slow(lambda items: totals[items].sum() - likeness[np.ix_(items, items)].sum(), 800, monotone=False)


def _emails(folder):
    links, edges = np.zeros((1005, 1005)), np.loadtxt(folder / "graphs/email-Eu-core.txt", int)
    links[edges[:, 0], edges[:, 1]] = 1
    np.fill_diagonal(links, 0)
    return links


def influence(folder):
    """Each seed wins each of its correspondents with a chance of a tenth."""
    missed = np.log1p(-0.1 * _emails(folder))
    np.fill_diagonal(missed, -50)
    return Slow(lambda items: -np.expm1(missed[items].sum(axis=0)).sum(), 1005)


def log_determinant(folder):
    pixels = load_digits().data[:700] / 16
    kernel = np.eye(700) + pixels @ pixels.T
    return Slow(lambda items: np.linalg.slogdet(kernel[np.ix_(items, items)])[1], 700)


def _questions(folder):
    with open(folder / "banking77/train.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [row["text"] for row in rows], np.array([row["category"] for row in rows])


def word_coverage(folder):
    """The distinct words of customers' questions."""
    words = CountVectorizer(binary=True).fit_transform(_questions(folder)[0][::11][:900]).toarray() > 0
    return Slow(lambda items: float(words[items].any(axis=0).sum()), 900)


def sensors(folder):
    """The share of a field's variance that readings at the chosen places explain. Made up."""
    places = np.random.default_rng(0).normal(size=(500, 2))
    field = np.exp(-np.linalg.norm(places[:, None] - places, axis=2))
    squared, readings = field @ field, field + 0.1 * np.eye(500)

    def explained(items):
        block = np.ix_(items, items)
        return np.trace(np.linalg.solve(readings[block], squared[block])) / 500

    return Slow(explained, 500, submodular=False)


def regression(folder):
    """The R² with which the chosen words tell whether a question is about a card."""
    texts, intents = _questions(folder)
    words = TfidfVectorizer(max_features=600).fit_transform(texts).toarray()
    columns = np.corrcoef(np.column_stack([words, np.char.find(intents, "card") >= 0]), rowvar=False)
    among, target = columns[:-1, :-1] + 1e-6 * np.eye(600), columns[-1]
    return Slow(
        lambda items: target[items] @ np.linalg.solve(among[np.ix_(items, items)], target[items]),
        600,
        submodular=False,
    )


def prototypes(folder):
    """The accuracy of the nearest chosen digit as a classifier of others."""
    pixels, labels = load_digits(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(labels))
    train, test = order[:600], order[600:1400]
    distances = np.linalg.norm(pixels[train, None] - pixels[test], axis=2)
    # The last bit of a rank tells whether the label is right.
    ranks = (2 * distances.argsort(axis=0).argsort(axis=0) + (labels[train, None] == labels[test])).astype(
        "i2"
    )
    return Slow(lambda items: (ranks[items].min(axis=0, initial=1200) & 1).mean(), 600, False, False)


def contagion(folder):
    """The people who hear from at least two seeds, and the seeds."""
    links = _emails(folder).astype(np.int16)
    np.fill_diagonal(links, 2)
    return Slow(lambda items: float((links[items].sum(axis=0) >= 2).sum()), 1005, submodular=False)


MAKERS = (
    *(masts, facility_location, graph_cut, influence, log_determinant, word_coverage),
    *(sensors, regression, prototypes, contagion),
)


def slow_functions(folder):
    return {make.__name__.replace("_", " "): make(folder) for make in MAKERS}


def plain_greedy(slow, size):
    """The best of the sets that greedy passes through, if it values every item at every step."""
    chosen, best = np.empty(0, int), -np.inf
    for _ in range(size):
        others = np.setdiff1d(np.arange(slow.n), chosen)
        values = [slow.fn(np.append(chosen, item)) for item in others]
        chosen, best = np.append(chosen, others[np.argmax(values)]), max(best, *values)
    return best
