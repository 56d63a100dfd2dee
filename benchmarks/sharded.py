"""Sharded selection against one machine, on Gaussian clusters of unequal size.

    python benchmarks/sharded.py [--rows 200000] [--shards 8] [--size 100] [--budget]

The dense similarity of 200,000 rows takes 160 GB, so the one machine compares all the rows with a sample of
`--columns` of them. Under a size limit it then refines that on all the rows, as k-medoids does. Every selection
is valued on the whole dense objective, by plain NumPy.
"""

import argparse

import dask.array as da
import numpy as np

import submax as sm
from submax.sharded import maximize_sharded


def clusters(rows, rng):
    labels = np.sort(rng.choice(300, rows, p=rng.dirichlet(np.ones(300))))
    points = (rng.normal(size=(300, 32))[labels] + rng.normal(size=(rows, 32))).astype(np.float32)
    return points / np.linalg.norm(points, axis=1, keepdims=True), labels


def dense_value(points, items):
    tiles = np.array_split(points, 50)
    return sum((tile @ points[items].T).max(axis=1, initial=0).sum(dtype=float) for tile in tiles)


def refine(points, items):
    """Move each item to the best place for the rows that it serves, until none moves."""
    for _ in range(50):
        servers = np.concatenate(
            [(tile @ points[items].T).argmax(axis=1) for tile in np.array_split(points, 50)]
        )
        moved = items.copy()
        for place in np.unique(servers):
            served = np.flatnonzero(servers == place)
            moved[place] = served[(points[served] @ points[served].sum(axis=0)).argmax()]
        if np.array_equal(moved, items):
            break
        items = moved
    return items


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--shards", type=int, default=8)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--columns", type=int, default=5000, help="for the one machine")
    parser.add_argument("--budget", action="store_true", help="costs and quotas in place of a size limit")
    parser.add_argument("--algorithms", nargs="+", default=["greedy"], help="for the one machine")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    points, labels = clusters(options.rows, rng)
    constraint = sm.Cardinality(options.size)
    if options.budget:
        costs = rng.uniform(0.5, 1.5, options.rows)
        constraint = sm.Knapsack(costs, 0.6 * options.size) & sm.Quotas(labels % 10, options.size // 10)

    sharded = maximize_sharded(da.from_array(points, chunks=(10_000, -1)), constraint, shards=options.shards)
    print(f"sharded: {dense_value(points, sharded.selected):,.0f} in {sharded.seconds:.0f} s", flush=True)
    columns = points[rng.permutation(options.rows)[: options.columns]]
    objective = sm.FacilityLocation(sm.similarity(points, to=columns))
    rivals = {
        algorithm: sm.maximize(objective, constraint, algorithm=algorithm, certify=False).selected
        for algorithm in options.algorithms
    }
    if not options.budget:
        rivals |= {f"{name}, refined": refine(points, items) for name, items in rivals.items()}
    rivals["random rows"] = rng.permutation(options.rows)[: len(sharded.selected)]
    for name, items in rivals.items():
        value = dense_value(points, items)
        print(f"{name}: {value:,.0f}, of which sharded has {sharded.value / value:.2%}")


if __name__ == "__main__":
    main()
