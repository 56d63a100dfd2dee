"""`SubsetSelector.partial_fit` beside offline greedy and apricot, and its memory over ten million rows.

python benchmarks/streams.py DATA [--only quality beside_apricot memory]
"""

import itertools
import pickle
from functools import partial

import numpy as np
import pandas as pd
import psutil
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import pairwise_distances
from sklearn.preprocessing import normalize

import submax as sm
from common import chosen_tables, clustered, describe_machine, heading, row, timed
from submax.objectives.named import objective_of_rows

OBJECTIVES = "feature_based", "coverage", "log_determinant", "facility_location", "medoids", "graph_cut"
ROWS, BATCH = 20_000, 1000


def value_of(name, features, items):
    """By the plain formula. For medoids it is one over the cost, so that higher is better."""
    if len(items) == 0:
        return 0.0
    chosen = features[items]
    if name in ("feature_based", "coverage"):
        totals = chosen.sum(axis=0)
        return (np.sqrt(totals) if name == "feature_based" else np.minimum(totals, 1)).sum()
    if name == "medoids":
        return 1 / cdist(chosen, features).min(axis=0).sum()
    cosines = normalize(chosen) @ normalize(features).T
    if name == "log_determinant":
        return np.linalg.slogdet(cosines[:, items] + np.eye(len(items)))[1]
    cosines = np.maximum(cosines, 0)
    return (
        cosines.max(axis=0).sum() if name == "facility_location" else cosines.sum() - cosines[:, items].sum()
    )


def tables(folder):
    """Features and classes, and features that are not negative, which the first two objectives take."""
    features, classes = clustered(ROWS, 30)
    yield "clusters", features, np.maximum(features - 3, 0) / 30, classes
    diamonds = pd.read_csv(folder / "diamonds/diamonds.csv").sample(ROWS, random_state=0)
    numbers = diamonds.select_dtypes("number")
    bins = pd.get_dummies(numbers.apply(pd.qcut, q=200, duplicates="drop")).to_numpy(np.float32)
    yield (
        "diamonds",
        ((numbers - numbers.mean()) / numbers.std()).to_numpy(np.float32),
        bins,
        diamonds["cut"].to_numpy(),
    )
    questions = pd.read_csv(folder / "banking77/train.csv")
    words = (
        CountVectorizer(max_features=1000, binary=True, dtype=np.float32)
        .fit_transform(questions["text"])
        .toarray()
    )
    yield "questions", words[:, words.sum(axis=0) > 100], words, questions["category"].to_numpy()


def selector(name, **options):
    return sm.SubsetSelector(objective=name, metric="euclidean" if name == "medoids" else "cosine", **options)


def whole_objective(name, features):
    """With its matrix stored, on which greedy is far quicker."""
    if name == "medoids":
        return sm.Medoids(pairwise_distances(features))
    if name == "facility_location":
        return sm.FacilityLocation(sm.similarity(features))
    return objective_of_rows(name, features, "cosine", 1.0)


def streamed(model, features, classes=None, costs=None):
    for start in range(0, len(features), BATCH):
        part = slice(start, start + BATCH)
        model.partial_fit(
            features[part],
            classes if classes is None else classes[part],
            costs=costs if costs is None else costs[part],
        )
    return model.indices_


def quality(folder):
    heading(
        "Value over offline greedy's: the worst of the orders shuffled, by class and by a feature",
        *("Data", "Objective", "Size 100", "Budget", "Per class", "Random, size 100"),
    )
    for (data, signed, positive, classes), name in itertools.product(tables(folder), OBJECTIVES):
        features, rng = positive if name in OBJECTIVES[:2] else signed, np.random.default_rng(0)
        n, shares, whole = len(features), [], whole_objective(name, features)
        orders = (
            rng.permutation(n),
            np.argsort(classes, kind="stable"),
            np.argsort(signed[:, 0], kind="stable"),
        )
        for limits, costs in (
            ({"size": 100}, None),
            ({"size": None, "budget": 40}, rng.lognormal(0, 0.4, n)),
            ({"size": 50, "per_class": -(-60 // len(set(classes)))}, None),
        ):
            offline = (
                selector(lambda _, whole=whole: whole, algorithm="greedy", **limits)
                .fit(features, classes, costs=costs)
                .indices_
            )
            found = [
                order[
                    streamed(
                        selector(name, **limits),
                        features[order],
                        classes[order],
                        costs if costs is None else costs[order],
                    )
                ]
                for order in orders
            ]
            best = value_of(name, features, offline)
            shares.append(min(value_of(name, features, items) for items in found) / best)
            if len(shares) == 1:
                random = value_of(name, features, orders[0][:100]) / best
        row(data, name, *(f"{share:.1%}" for share in (*shares, random)))


def beside_apricot(_folder, batches=(BATCH, ROWS)):
    """It compiles for each batch, so it is also given all the rows as one."""
    import apricot

    def fed(model, features, batch):
        for start in range(0, len(features), batch):
            model.partial_fit(features[start : start + batch])
        return np.array(model.ranking if hasattr(model, "ranking") else model.indices_)

    heading(
        f"100 of {ROWS:,} clustered rows, sorted by class",
        *("Objective", "Batch", "Our seconds", "apricot's", "Ratio", "Its value over ours"),
    )
    signed, classes = clustered(ROWS, 30)
    signed = signed[np.argsort(classes, kind="stable")].astype(np.float64)
    positive = np.maximum(signed, 0)  # Its graph objectives square the cosines, which suits these best.
    cases = (
        ("feature_based", positive, partial(apricot.FeatureBasedSelection, 100)),
        ("coverage", np.maximum(signed - 3, 0) / 30, partial(apricot.MaxCoverageSelection, 100)),
        ("facility_location", positive, partial(apricot.FacilityLocationSelection, 100, "cosine")),
        ("graph_cut", positive, partial(apricot.GraphCutSelection, 100, "cosine")),
    )
    for (name, features, peer), batch in itertools.product(cases, batches):
        fed(selector(name, size=100), features, batch)
        (ours, our_time), (theirs, their_time) = (
            timed(partial(fed, model, features, batch)) for model in (selector(name, size=100), peer())
        )
        share = value_of(name, features, theirs) / value_of(name, features, ours)
        row(
            name,
            f"{batch:,}",
            f"{our_time:.2f}",
            f"{their_time:.2f}",
            f"{their_time / our_time:.1f}",
            f"{share:.1%}",
        )


def memory(_folder):
    heading(
        "100 from a stream of rows of 16 numbers", "Objective", "Rows", "Seconds", "Process, MB", "Pickle, MB"
    )
    for name in ("feature_based", "facility_location"):
        model, rng, seconds = selector(name, size=100), np.random.default_rng(0), 0.0
        for batch in range(1, 1001):
            features = rng.random((10_000, 16), np.float32) ** 3
            seconds += timed(lambda model=model, features=features: model.partial_fit(features))[1]
            if batch in (10, 100, 1000):
                sizes = psutil.Process().memory_info().rss, len(pickle.dumps(model))
                row(
                    name,
                    f"{model.n_samples_fit_:,}",
                    f"{seconds:.1f}",
                    *(f"{size / 1e6:.3g}" for size in sizes),
                )


if __name__ == "__main__":
    data, chosen = chosen_tables(
        __doc__,
        "the folder of data sets that docs/internals/performance.md describes",
        quality,
        beside_apricot,
        memory,
    )
    describe_machine()
    for table in chosen:
        table(data)
