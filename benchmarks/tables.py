"""`submax.select` on text and on sets, and ParSSP under the movies' overlapping quotas.

python benchmarks/tables.py DATA [--only questions many_texts many_members overlapping_quotas]
"""

import itertools
import resource

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances_argmin

import submax as sm
from common import chosen_tables, describe_machine, heading, row, timed
from submax.experiments.data.movielens import find_movies


def questions(folder):
    train, test = (pd.read_csv(folder / f"banking77/{part}.csv") for part in ("train", "test"))

    def accuracy(rows):
        words = TfidfVectorizer(sublinear_tf=True)
        model = LogisticRegression(C=20, max_iter=200).fit(
            words.fit_transform(train["text"][rows]), train["category"][rows]
        )
        return model.score(words.transform(test["text"]), test["category"])

    def by_k_means():
        vectors = TfidfVectorizer(sublinear_tf=True).fit_transform(train["text"])
        return pairwise_distances_argmin(KMeans(300, random_state=0).fit(vectors).cluster_centers_, vectors)

    heading("A classifier trained on 300 of the Banking77 questions", "Chosen by", "Test accuracy", "Seconds")
    sm.select(train[:500], text="text", size=30)
    for name, choose in (
        ("submax", lambda: sm.select(train, text="text", size=300).result.selected),
        ("k-means", by_k_means),
    ):
        rows, seconds = timed(choose)
        row(name, f"{accuracy(rows):.1%}", f"{seconds:.1f}")
    draws = [np.random.default_rng(seed).permutation(len(train))[:300] for seed in range(10)]
    row("chance, mean of ten", f"{np.mean([accuracy(rows) for rows in draws]):.1%}", "")


def _at_scale(title, frame, **options):
    heading(title, "Seconds", "Peak GB so far", "Value", "At random", "Proven gap")
    choice, seconds = timed(lambda: sm.select(frame, **options))
    result, peak = choice.result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    gap = "none" if result.gap is None else f"{result.gap:.2%}"
    row(f"{seconds:.0f}", f"{peak:.1f}", f"{result.value:,.0f}", f"{result.baseline:,.0f}", gap)


def many_texts(folder):
    """Each joins the first half of one question to the second half of another."""
    words = pd.read_csv(folder / "banking77/train.csv")["text"].str.split().tolist()
    pairs = np.random.default_rng(0).integers(len(words), size=(100_000, 2))
    texts = [" ".join(words[a][: len(words[a]) // 2] + words[b][len(words[b]) // 2 :]) for a, b in pairs]
    _at_scale("1,000 of 100,000 short texts", pd.DataFrame({"text": texts}), text="text", size=1000)


def many_members(_folder):
    members = np.random.default_rng(0).integers(1_000_000, size=(50_000, 100))
    frame = pd.DataFrame({"lines": ["|".join(map(str, own)) for own in members.tolist()]})
    _at_scale("1,000 of 50,000 sets among a million members", frame, sets="lines", size=1000)


def overlapping_quotas(folder):
    heading(
        "Practical ParSSP on random movies, over quotas of 3 to 20 a genre and sizes of 10 to 100",
        *("Movies", "Of greedy, least", 'Of "auto", mean', "Least", "Rounds, mean"),
    )
    movies, rng = find_movies(folder), np.random.default_rng(0)
    for n in (150, 400, 1000, 1500, len(movies.genres)):
        kept, shares = rng.permutation(len(movies.genres))[:n], []
        objective = sm.GraphCut(sm.similarity(movies.vectors[kept], metric="exponential", decay=2))
        for quota, size in itertools.product((3, 6, 9, 14, 20), (10, 22, 35, 60, 100)):
            limits = sm.Quotas([movies.genres[i] for i in kept], quota) & sm.Cardinality(size)
            ours, greedy, auto = (
                sm.maximize(objective, limits, algorithm=a, certify=False)
                for a in ("parssp", "greedy", "auto")
            )
            shares.append((ours.value / greedy.value, ours.value / auto.value, ours.rounds))
        least, mean = np.min(shares, axis=0), np.mean(shares, axis=0)
        row(f"{n:,}", f"{least[0]:.1%}", f"{mean[1]:.1%}", f"{least[1]:.1%}", f"{mean[2]:.0f}")


if __name__ == "__main__":
    data, chosen = chosen_tables(
        __doc__,
        "the folder of data sets that docs/internals/performance.md describes",
        questions,
        many_texts,
        many_members,
        overlapping_quotas,
    )
    describe_machine()
    for table in chosen:
        table(data)
