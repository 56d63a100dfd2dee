"""FeatureSelector against forward selection, an F-test and a random choice of columns.

Each seed holds out 30% of the rows. The columns are chosen on the rest, with the same five folds for every method.
Scores are accuracies, or R² for a regression, and are means over the seeds.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.base import clone, is_classifier
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest, SequentialFeatureSelector, f_classif, f_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_score, train_test_split
from sklearn.naive_bayes import BernoulliNB, GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import PolynomialFeatures, scale
from threadpoolctl import threadpool_limits

import submax as sm
from common import describe_machine, heading, row, timed

FOLDS = 5
FORWARD = "Forward selection"


def problems(folder=None):
    """By name: an estimator, X, y and the number of columns to choose. Three of them need the folder of data."""
    pixels, digit = datasets.load_digits(return_X_y=True)
    cells, diagnosis = datasets.load_breast_cancer(return_X_y=True)
    patients, progress = datasets.load_diabetes(return_X_y=True)
    wines, grower = datasets.load_wine(return_X_y=True)
    pairs = PolynomialFeatures(interaction_only=True, include_bias=False)
    found = {
        "digits": (GaussianNB(var_smoothing=0.05), pixels[:, pixels.std(axis=0) > 0.5], digit, 10),
        "cancer": (LinearDiscriminantAnalysis(), scale(cells), diagnosis, 6),
        "cancer-neighbours": (KNeighborsClassifier(), scale(cells), diagnosis, 5),
        "diabetes": (Ridge(), scale(pairs.fit_transform(patients)), progress, 8),
        "wine": (GaussianNB(), wines, grower, 4),
    }
    if folder is not None:
        folder = Path(folder)
        found |= {"banking77": banking(folder), "diamonds": diamonds(folder), "movies": movies(folder)}
    return found


def banking(folder):
    """The intent of a question about a top-up, from which of the 60 commonest words it has."""
    questions = pd.read_csv(folder / "banking77/train.csv")
    questions = questions[questions["category"].str.contains("top_up")]
    words = CountVectorizer(binary=True, max_features=60).fit_transform(questions["text"])
    return BernoulliNB(), words.toarray(), pd.factorize(questions["category"])[0], 8


def diamonds(folder):
    """The logarithm of the price, from measurements and from a column for each grade."""
    table = pd.read_csv(folder / "diamonds/diamonds.csv").sample(3000, random_state=0)
    price = table.pop("price")
    return Ridge(), scale(pd.get_dummies(table).to_numpy(float)), np.log(price.to_numpy()), 8


def movies(folder):
    """The rating, from a movie's vector and its genres."""
    table = pd.read_csv(folder / "movies/movies.csv")
    columns = pd.concat([table.filter(regex=r"^f\d+$"), table["genres"].str.get_dummies()], axis=1)
    return Ridge(), scale(columns.to_numpy(float)), table["rating"].to_numpy(), 8


def split(estimator, X, y, seed):
    """The rows to choose on, their folds, and the held-out rows."""
    has_classes = is_classifier(estimator)
    X, X_held, y, y_held = train_test_split(
        X, y, test_size=0.3, random_state=seed, stratify=y if has_classes else None
    )
    splitter = (StratifiedKFold if has_classes else KFold)(FOLDS, shuffle=True, random_state=seed)
    return X, y, list(splitter.split(X, y)), X_held, y_held


def forward(estimator, X, y, k, folds):
    """The columns, and how many cross-validations it took."""
    scored = []

    def scoring(model, X, y):
        scored.append(None)
        return model.score(X, y)

    selector = SequentialFeatureSelector(estimator, n_features_to_select=k, scoring=scoring, cv=folds)
    return selector.fit(X, y).get_support(indices=True), len(scored) // len(folds)


def ours(estimator, X, y, k, folds, seed, budget):
    selector = sm.FeatureSelector(estimator, k, cv=folds, max_queries=budget, random_state=seed).fit(X, y)
    return selector.get_support(indices=True), selector.result_.queries


def f_test(estimator, X, y, k):
    with warnings.catch_warnings(action="ignore"):  # A rare word or grade may be constant in these rows.
        selector = SelectKBest(f_classif if is_classifier(estimator) else f_regression, k=k).fit(X, y)
    return selector.get_support(indices=True), 0


def trial(estimator, X, y, k, seed):
    """For each method: its cross-validations, seconds, cross-validated score and held-out score."""
    X, y, folds, X_held, y_held = split(estimator, X, y, seed)
    runs = {FORWARD: timed(lambda: forward(estimator, X, y, k, folds))}
    (_, spent), _ = runs[FORWARD]
    runs |= {
        "FeatureSelector, a third": timed(lambda: ours(estimator, X, y, k, folds, seed, spent // 3)),
        "FeatureSelector, a tenth": timed(lambda: ours(estimator, X, y, k, folds, seed, spent // 10)),
        "SelectKBest, F-test": timed(lambda: f_test(estimator, X, y, k)),
        "Random": timed(lambda: (np.random.default_rng(seed).choice(X.shape[1], k, replace=False), 0)),
    }
    return {
        method: (
            queries,
            seconds,
            cross_val_score(estimator, X[:, columns], y, cv=folds).mean(),
            clone(estimator).fit(X[:, columns], y).score(X_held[:, columns], y_held),
        )
        for method, ((columns, queries), seconds) in runs.items()
    }


def compare(name, estimator, X, y, k, seeds):
    heading(
        f"{name}: {k} of {X.shape[1]} columns, {len(X):,} rows, {type(estimator).__name__}",
        *("Chosen by", "Cross-validations", "Seconds"),
        *("Cross-validated", "Share of forward's", "Held out", "Share of forward's"),
    )
    trials = [trial(estimator, X, y, k, seed) for seed in range(seeds)]
    means = {method: np.mean([own[method] for own in trials], axis=0) for method in trials[0]}
    *_, forward_validated, forward_held = means[FORWARD]
    for method, (queries, seconds, validated, held) in means.items():
        row(
            *(method, f"{queries:.0f}", f"{seconds:.1f}"),
            *(f"{validated:.4f}", f"{validated / forward_validated:.1%}"),
            *(f"{held:.4f}", f"{held / forward_held:.1%}"),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, help="a folder with banking77/, diamonds/ and movies/")
    parser.add_argument("--only", nargs="+", metavar="PROBLEM", help="the names of the problems to run")
    parser.add_argument("--seeds", type=int, default=3, help="how many splits to average over")
    options = parser.parse_args()
    found = problems(options.data)
    if unknown := set(options.only or ()) - set(found):
        parser.error(f"no problem is named {min(unknown)}; choose from {', '.join(found)}")
    describe_machine()
    with threadpool_limits(1):  # Fits this small only lose time to threads.
        for name in options.only or found:
            compare(name, *found[name], options.seeds)


if __name__ == "__main__":
    main()
