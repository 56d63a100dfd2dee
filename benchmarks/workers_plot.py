"""Time against workers, computed from the width of every round, and checked against real runs.

python benchmarks/workers_plot.py --data FOLDER [--out docs/reference/workers.png] [--cache FOLDER]
"""

import argparse
import time

import joblib
import matplotlib.pyplot as plt
import numpy as np

import submax as sm
from round_widths import record, steps
from submax.experiments.applications import Applications

WAIT = 0.02  # Seconds an evaluation.
WORKERS = np.unique([*(2 ** np.arange(17)), 100_000])
REAL_WORKERS = (8, 32, 128)
PANELS = {"images": 50, "YouTube": 200, "Enron": 3000}
CHECKED = "YouTube"
# For each number of workers. Batched greedy is as "auto" sets it.
ALGORITHMS = {
    "lazy greedy": lambda workers: sm.Greedy(),
    "batched greedy": lambda workers: sm.Greedy(min(int(workers), 256)),
    "ParSKP(0.2, fanout=4)": lambda workers: sm.ParSKP(0.2, fanout=4),
    "ParSSP(0.35, fanout=16)": lambda workers: sm.ParSSP(0.35, fanout=16),
}


def application(data, panel):
    applications = Applications(data)
    return applications.images() if panel == "images" else applications.revenue(small=panel == "YouTube")


def widths(data, panel, algorithm):
    return record(application(data, panel).objective, sm.Cardinality(PANELS[panel]), algorithm)[1]


def real_seconds(data, panel, algorithm, workers):
    objective = application(data, panel).objective

    def slow(items):
        end = time.perf_counter() + WAIT
        value = objective.value(items)
        time.sleep(max(0, end - time.perf_counter()))
        return value

    options = {"constraint": sm.Cardinality(PANELS[panel]), "algorithm": algorithm, "certify": False}
    sm.maximize(sm.Function(objective.value, objective.n), **options)  # Compiles.
    return sm.maximize(sm.Function(slow, objective.n), workers=workers, **options).seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, help="the folder of public data")
    parser.add_argument("--out", default="docs/reference/workers.png")
    parser.add_argument(
        "--cache", default="submax-workers", help="keeps finished runs; delete it to measure anew"
    )
    options = parser.parse_args()
    memory = joblib.Memory(options.cache, verbose=0)
    recorded, timed = memory.cache(widths), memory.cache(real_seconds)

    figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
    for axis, (panel, size) in zip(axes, PANELS.items(), strict=True):
        for name, choose in ALGORITHMS.items():
            times = {w: WAIT * steps(recorded(options.data, panel, choose(w)), w) for w in WORKERS}
            (line,) = axis.loglog(times.keys(), times.values(), label=name)
            print(
                f"{panel}, {name}: {times[1]:.1f} s on 1 worker, {times[100_000]:.2f} s on 100,000",
                flush=True,
            )
            if panel == CHECKED:
                # Lazy greedy takes as long on any number, so one check will do.
                for workers in REAL_WORKERS[1:2] if name == "lazy greedy" else REAL_WORKERS:
                    real = timed(options.data, panel, choose(workers), workers)
                    axis.plot(workers, real, "o", color=line.get_color(), fillstyle="none")
                    print(f"  {workers} threads: {real:.2f} s real, {real / times[workers]:.2f} of computed")
        found = application(options.data, panel)
        label = f"Stand-in for {panel}" if found.source.startswith("stand-in") else panel
        axis.set(title=f"{label}: {size:,} of {found.objective.n:,}", xlabel="workers")
        axis.grid(alpha=0.3)
    axes[0].set_ylabel(f"seconds, at {1000 * WAIT:g} ms an evaluation")
    axes[0].plot([], [], "ko", fillstyle="none", label="real run on threads")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(options.out, dpi=110)


if __name__ == "__main__":
    main()
