"""Facility location and medoids without their matrix, each case in a process of its own.

    python benchmarks/large.py DATA [--only diamonds tenth million mapped small growth]

Every selection is scored on all the rows by scikit-learn, apart from submax's own code.
"""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans, MiniBatchKMeans
from sklearn.metrics import pairwise_distances, pairwise_distances_argmin_min
from sklearn.preprocessing import normalize

import submax as sm
from common import chosen_tables, clustered, describe_machine, heading, row, timed


def apart(task, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def solve(build, points, size, settings, options):
    """The result, the seconds from features to it, and the process's peak gigabytes."""
    points = np.load(points, mmap_mode="r")
    sm.maximize(build(points[:10_500], **settings), sm.Cardinality(300), gap=0.01)  # Loads the kernels.
    result, seconds = timed(lambda: sm.maximize(build(points, **settings), sm.Cardinality(size), **options))
    return result, seconds, peak_bytes() / 1e9


def peak_bytes():
    status = Path("/proc/self/status")
    if status.exists():  # `ru_maxrss` is inherited from the parent.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def saved(points, folder):
    np.save(path := Path(folder, "points.npy"), points)
    return path


def nearest(points, items):
    return pairwise_distances_argmin_min(points, points[items])[1].astype(np.float64)


def near_centres(points, model):
    return pairwise_distances_argmin_min(model.cluster_centers_.astype(points.dtype), points)[0]


def gap(result):
    return "none" if result.gap is None else f"{result.gap:.2%}"


def diamonds(data, folder):
    points = pd.read_csv(data / "diamonds" / "diamonds.csv").select_dtypes("number").to_numpy()
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    one_pass = timed(lambda: pairwise_distances_argmin_min(points, points))[1]
    columns = (
        "Chosen",
        "Value",
        "k-means",
        "Random",
        "20 neighbours",
        "Proven gap",
        "Seconds",
        "Passes",
        "Peak GB",
    )
    heading(f"Diamonds. One pass of scikit-learn's takes {one_pass:.1f} s", *columns)
    settings = {"metric": "exponential", "decay": 0.5}
    graph = sm.FacilityLocation(sm.similarity(points, neighbors=20, **settings))
    for size in (30, 200, 1000):
        result, seconds, peak = apart(
            solve, sm.FacilityLocation.from_features, saved(points, folder), size, settings, {}
        )
        rivals = (
            near_centres(points, KMeans(size, random_state=0).fit(points)),
            np.random.default_rng(0).permutation(len(points))[:size],
            sm.maximize(graph, sm.Cardinality(size)).selected,
        )
        values = (
            f"{np.exp(-0.5 * nearest(points, items)).sum():,.0f}" for items in (result.selected, *rivals)
        )
        row(f"{size:,}", *values, gap(result), f"{seconds:.1f}", f"{seconds / one_pass:.2f}", f"{peak:.2f}")


def cosine_value(points, items):
    return float(np.maximum(1 - nearest(normalize(points), items) ** 2 / 2, 0).sum())


def tenth(data, folder):
    columns = "Data", "Value", "20 neighbours", "Random", "Proven gap", "Seconds", "The graph's", "Peak GB"
    heading("20,000 of 200,000 × 64, by cosine", *columns)
    noise = np.random.default_rng(0).standard_normal((200_000, 64), np.float32)
    for name, points in (("1,000 clusters", clustered(200_000, 1000)[0]), ("No clusters", noise)):
        result, seconds, peak = apart(
            solve, sm.FacilityLocation.from_features, saved(points, folder), 20_000, {}, {}
        )
        on_graph, graph_seconds = timed(
            lambda p=points: sm.maximize(
                sm.FacilityLocation(sm.similarity(p, neighbors=20)), sm.Cardinality(20_000)
            )
        )
        values = (
            f"{cosine_value(points, items):,.0f}"
            for items in (result.selected, on_graph.selected, np.arange(20_000))
        )
        row(name, *values, gap(result), f"{seconds:.0f}", f"{graph_seconds:.0f}", f"{peak:.2f}")


def growth(data, folder):
    heading(
        "1% of n × 64 in 1,000 clusters, by cosine",
        "Rows",
        "Value",
        "Random",
        "Proven gap",
        "Seconds",
        "Peak GB",
    )
    for n in (100_000, 1_000_000):
        path = saved(clustered(n, 1000)[0], folder)
        result, seconds, peak = apart(solve, sm.FacilityLocation.from_features, path, n // 100, {}, {})
        row(
            f"{n:,}",
            f"{result.value:,.0f}",
            f"{result.baseline:,.0f}",
            gap(result),
            f"{seconds:.0f}",
            f"{peak:.2f}",
        )


def million(data, folder):
    heading(
        "1,000 of a million × 64 in 100 clusters", "time_limit", "Value", "Proven gap", "Seconds", "Peak GB"
    )
    path = saved(clustered(1_000_000, 100)[0], folder)
    for limit in (None, 900):
        options = {"time_limit": limit, "gap": 0.01}
        result, seconds, peak = apart(solve, sm.FacilityLocation.from_features, path, 1000, {}, options)
        row(limit, f"{result.value:,.0f}", gap(result), f"{seconds:.0f}", f"{peak:.2f}")


def mapped(data, folder):
    n, rng, path = 10_000_000, np.random.default_rng(0), Path(folder, "points.npy")
    points, centres = (
        np.lib.format.open_memmap(path, "w+", np.float32, (n, 32)),
        rng.standard_normal((300, 32), np.float32),
    )
    for part in np.split(points, 100):
        part[:] = 2 * centres[rng.integers(300, size=len(part))] + rng.standard_normal(part.shape, np.float32)
    points.flush()
    result, seconds, peak = apart(solve, sm.Medoids.from_features, path, 1000, {}, {})
    distances, scoring = timed(lambda: nearest(points, result.selected))
    model = MiniBatchKMeans(1000, batch_size=16_384, random_state=0, compute_labels=False).fit(
        points[:2_000_000]
    )
    columns = "Cost", "k-means", "Random", "Seconds", "Scorings", "Peak GB"
    heading(f"1,000 medoids of ten million × 32. Scoring one selection takes {scoring:.0f} s", *columns)
    costs = distances.sum(), nearest(points, near_centres(points, model)).sum(), -result.baseline
    row(*(f"{cost:,.0f}" for cost in costs), f"{seconds:.0f}", f"{seconds / scoring:.1f}", f"{peak:.2f}")
    print(f"\n{result.note}")


def small(data, folder):
    heading(
        "Seconds to the objective, for n × 64",
        "Rows",
        "from_features",
        "similarity",
        "Medoids",
        "pairwise_distances",
    )
    for n in (2000, 10_000):
        points = clustered(n, 50)[0].astype(np.float64)
        builds = (
            sm.FacilityLocation.from_features,
            lambda p: sm.FacilityLocation(sm.similarity(p)),
            sm.Medoids.from_features,
            lambda p: sm.Medoids(pairwise_distances(p)),
        )
        row(f"{n:,}", *(f"{min(timed(lambda b=b, p=points: b(p))[1] for _ in range(3)):.3f}" for b in builds))


if __name__ == "__main__":
    needed = "a folder with diamonds/diamonds.csv"
    data, tables = chosen_tables(__doc__, needed, diamonds, tenth, growth, million, mapped, small)
    describe_machine()
    for table in tables:
        with tempfile.TemporaryDirectory() as scratch:
            table(data, scratch)
