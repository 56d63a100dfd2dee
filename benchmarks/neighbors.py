"""Time, peak memory and recall of `similarity`, each case in a process of its own.

    python benchmarks/neighbors.py --items 100000 1000000 --cases 20 1000 10000
    python benchmarks/neighbors.py --items 300000 --cases 1 patches --metric exponential

A case is a number of Gaussian clusters (1 is unclustered), "patches" of the two photographs that come with
scikit-learn, or a .npy file, which is memory-mapped.
"""

import argparse
import itertools
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from submax.geometry.similarity import similarity

CHECKED = 300


def load(case, n, width, spread):
    rng = np.random.default_rng(0)
    if case.endswith(".npy"):
        return np.load(case, mmap_mode="r")[:n]
    if case == "patches":
        from sklearn.datasets import load_sample_images

        photos = np.stack(load_sample_images().images).mean(axis=3, dtype=np.float32) / 255
        patches = np.lib.stride_tricks.sliding_window_view(photos, (8, 8), axis=(1, 2))
        return rng.permutation(patches.reshape(-1, 64))[:n]
    centres = (spread * rng.standard_normal((int(case), width)) * (case != "1")).astype(np.float32)
    features = rng.standard_normal((n, width), dtype=np.float32)
    for part in np.array_split(features, 100):
        part += centres[rng.integers(len(centres), size=len(part))]
    return features


def measured_recall(features, graph, metric, neighbors):
    """The share of true neighbours in the graph, on random rows, by a double-precision search of its own."""
    from sklearn.metrics import pairwise_distances

    rows = np.random.default_rng(1).choice(len(features), min(CHECKED, len(features)), replace=False)
    name = "cosine" if metric == "cosine" else "euclidean"
    everything, hits = features.astype(np.float64), 0
    for part in np.array_split(rows, 6):
        for row, distances in zip(part, pairwise_distances(everything[part], everything, name), strict=True):
            distances[row] = np.inf
            radius = np.partition(distances, neighbors - 1)[neighbors - 1] + 1e-12
            linked = graph.indices[graph.indptr[row] : graph.indptr[row + 1]]
            hits += min((distances[linked] <= radius).sum(), neighbors)
    return hits / (len(rows) * neighbors)


def run(case, n, metric, options):
    features = load(case, n, options.width, options.spread)
    settings = {"metric": metric, "neighbors": options.neighbors or None, "workers": options.workers}
    similarity(features[:1000], **settings)  # Load the kernels.
    start = time.perf_counter()
    result = similarity(features, **settings)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    recall = measured_recall(features, result, metric, options.neighbors) if options.neighbors else 1
    return f"| {case} | {len(features):,} | {metric} | {seconds:.2f} | {peak / 1e9:.2f} | {recall:.3f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", nargs="+", default=["20", "1000", "10000"])
    parser.add_argument("--items", nargs="+", type=int, default=[100_000, 1_000_000])
    parser.add_argument("--metric", nargs="+", default=["cosine"])
    parser.add_argument("--neighbors", type=int, default=15, help="0 for the dense matrix")
    parser.add_argument("--width", type=int, default=64)
    parser.add_argument("--spread", type=float, default=3, help="deviation of the centres; a cluster's is 1")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    print("| Case | Items | Metric | Seconds | Peak GB | Recall |\n|---|---|---|---|---|---|")
    for case in itertools.product(options.cases, options.items, options.metric):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            print(pool.submit(run, *case, options).result(), flush=True)


if __name__ == "__main__":
    main()
