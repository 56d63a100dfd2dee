"""Selection from a Dask array against one machine, on Gaussian clusters of unequal size.

    python benchmarks/sharded.py [--rows 200000] [--size 100] [--budget]

Every selection is valued on the whole dense objective, by plain NumPy.
"""

import argparse

import dask.array as da
import numpy as np

import submax as sm


def clusters(rows, rng):
    labels = np.sort(rng.choice(300, rows, p=rng.dirichlet(np.ones(300))))
    points = (rng.normal(size=(300, 32))[labels] + rng.normal(size=(rows, 32))).astype(np.float32)
    return points / np.linalg.norm(points, axis=1, keepdims=True), labels


def dense_value(points, items):
    tiles = np.array_split(points, 50)
    return sum((tile @ points[items].T).max(axis=1, initial=0).sum(dtype=float) for tile in tiles)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--budget", action="store_true", help="costs and quotas in place of a size limit")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    points, labels = clusters(options.rows, rng)
    constraint = sm.Cardinality(options.size)
    if options.budget:
        costs = rng.uniform(0.5, 1.5, options.rows)
        constraint = sm.Knapsack(costs, 0.6 * options.size) & sm.Quotas(labels % 10, options.size // 10)

    results = {
        "Dask": sm.maximize_sharded(da.from_array(points, chunks=(10_000, -1)), constraint, certify=True),
        "One machine": sm.maximize(sm.FacilityLocation.from_features(points), constraint),
    }
    for name, result in results.items():
        print(f"{name}: worth {dense_value(points, result.selected):,.0f} by NumPy\n{result}\n")


if __name__ == "__main__":
    main()
