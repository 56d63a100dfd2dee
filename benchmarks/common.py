"""What the benchmarks share: the paper's instances, timing and tables."""

import argparse
import platform
import time
from pathlib import Path

import numpy as np

import submax as sm
from submax.core.machine import available_threads
from submax.experiments.applications import Applications


def data_folder(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "data", type=Path, help="the folder of data sets that docs/internals/performance.md describes"
    )
    return parser.parse_args().data


def chosen_tables(description, data_help, *tables):
    """The folder of data, and those of `tables` that the command line asks for."""
    by_name = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help=data_help)
    parser.add_argument("--only", nargs="+", choices=by_name, default=by_name)
    options = parser.parse_args()
    return options.data, [by_name[name] for name in options.only]


def describe_machine():
    names = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    processor = next(
        (line.split(":")[1].strip() for line in names if "model name" in line), platform.processor()
    )
    print(f"{processor}, {available_threads()} cores, Python {platform.python_version()}")


def paper_instances(folder):
    """Names, objectives and constraints: three budgets and two k-systems of each application, and both at once."""
    applications = Applications(folder)
    for name, application, budgets, sizes in (
        ("movies", applications.movies(), (10, 50, 200), (10, 25)),
        ("images", applications.images(), (10, 50, 200), (6, 12)),
        ("YouTube", applications.revenue(small=True), (5, 20, 60), (10, 50)),
    ):
        if application.source.startswith("stand-in"):
            raise SystemExit(f"{folder} has no data for {name}")
        for budget in budgets:
            yield f"{name}, budget {budget}", application.objective, application.knapsack(budget)
        limited = applications.revenue(small=True, products=5) if name == "YouTube" else application
        for size in sizes:
            yield f"{name}, k-system, m = {size}", limited.objective, limited.k_system(size)
        both = limited.k_system(sizes[1]) & limited.knapsack(budgets[0] * (4 if name == "YouTube" else 1))
        yield f"{name}, budget and k-system", limited.objective, both


def clustered(n, clusters):
    """64-dimensional float32 vectors around random centres, and the cluster of each."""
    rng = np.random.default_rng(0)
    centres, labels = rng.standard_normal((clusters, 64), np.float32), rng.integers(clusters, size=n)
    return 2 * centres[labels] + rng.standard_normal((n, 64), np.float32), labels


def warm(objective, constraint, repeats=3, **options):
    """The fastest of a few runs, which leaves compilation out."""
    return min(
        (sm.maximize(objective, constraint, **options) for _ in range(repeats)), key=lambda r: r.seconds
    )


def timed(task):
    start = time.perf_counter()
    outcome = task()
    return outcome, time.perf_counter() - start


def heading(title, *columns):
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
