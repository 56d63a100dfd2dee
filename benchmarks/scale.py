"""The gain sweep against memory bandwidth, the start of a new process, and a million items."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numba
import numpy as np

import submax as sm
from common import clustered, describe_machine, heading, row, timed
from submax.runtime.control import Control
from submax.runtime.problem import Problem
from submax.solver.launch import launch

SMALL_PROBLEM = """
import numpy as np, submax as sm
features = np.random.default_rng(0).random((300, 8))
sm.maximize(sm.FacilityLocation(sm.similarity(features)), sm.Knapsack(1 + features[:, 0], 20))
"""


@numba.njit(nogil=True)
def read_all(words):
    """The least work that still reads every byte."""
    total = 0
    for i in range(len(words)):
        total |= words[i]
    return total


def fastest(task):
    return min(timed(task)[1] for _ in range(5))


def bandwidth(matrix, workers):
    """The better of a bare compiled read and NumPy's `max`, in GB/s."""
    parts = np.array_split(matrix.reshape(-1), workers)
    with ThreadPoolExecutor(workers) as pool:
        readers = (lambda part: read_all(part.view(np.int64)), np.max)
        return (
            matrix.nbytes
            / 1e9
            / min(fastest(lambda read=read: list(pool.map(read, parts))) for read in readers)
        )


def sweep_rate(matrix, workers):
    problem = Problem(sm.FacilityLocation(matrix), None, range(10), ())
    branch = launch(problem, None, Control(None, False), 0, workers)
    return matrix[10:].nbytes / 1e9 / fastest(lambda: branch.sweep(problem.root, problem.items))


def sweep():
    heading(
        "Facility location's gains for 16,000 items, in GB/s",
        "Matrix",
        "Threads",
        "Sweep",
        "Bandwidth",
        "Share",
    )
    for dtype in (np.float32, np.float64):
        matrix = np.random.default_rng(0).random((16_000, 16_000), dtype)
        for workers in (1, 2):
            ours, limit = sweep_rate(matrix, workers), bandwidth(matrix, workers)
            row(matrix.dtype, workers, f"{ours:.1f}", f"{limit:.1f}", f"{ours / limit:.0%}")


def start():
    heading('A new process that solves 300 items with "auto"', "Kernels", "Seconds")
    with tempfile.TemporaryDirectory() as cache:
        for state in ("not compiled", "cached"):
            command, environment = (
                [sys.executable, "-c", SMALL_PROBLEM],
                os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            row(
                state,
                f"{timed(lambda c=command, e=environment: subprocess.run(c, env=e, check=True))[1]:.2f}",
            )


def pipeline(n):
    """1% of n clustered vectors, from features to a certified result."""
    (features, labels), size = clustered(n, 1000), n // 100
    budget = sm.Knapsack(np.random.default_rng(1).uniform(0.5, 1.5, n), 0.8 * size)
    quotas = sm.Quotas(labels % 20, size // 19) & sm.Cardinality(size)
    graph, building = timed(lambda: sm.similarity(features, neighbors=15))
    result, solving = timed(lambda: sm.maximize(sm.FacilityLocation(graph), budget & quotas))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    parallel = [
        sm.maximize(sm.FacilityLocation(graph), constraint, algorithm=name, certify=False)
        for name, constraint in (("parskp", budget), ("parssp", quotas))
    ]
    return building, solving, peak, result, parallel


def million():
    columns = ("Items", "Chosen", "Graph, s", '"auto", s', "Peak GB", "Proven gap", "ParSKP", "ParSSP")
    heading("From features to a certified result, under a budget and quotas", *columns)
    totals = []
    for n in (10_000, 100_000, 1_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            building, solving, peak, result, parallel = pool.submit(pipeline, n).result()
        if n > 10_000:  # The smallest only compiles the kernels.
            totals.append(np.array([building + solving, peak]))
            figures = (f"{building:.1f}", f"{solving:.1f}", f"{peak / 1e9:.2f}", f"{result.gap:.2%}")
            row(
                f"{n:,}",
                f"{len(result.selected):,}",
                *figures,
                *(f"{r.seconds:.1f} s, {r.rounds} rounds" for r in parallel),
            )
    print("\nTime grows {:.1f}-fold, and memory {:.1f}-fold".format(*(totals[1] / totals[0])))


if __name__ == "__main__":
    # `million` comes first, since a child inherits this process's peak memory.
    tables = {table.__name__: table for table in (million, sweep, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    only = parser.parse_args().only
    describe_machine()
    for name in [only] if only else tables:
        tables[name]()
