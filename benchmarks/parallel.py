"""What few rounds buy when evaluations are expensive. The figures of docs/reference/parallel.md.

    python benchmarks/parallel.py rounds --data FOLDER     Rounds and value on the revenue network, over seeds
    python benchmarks/parallel.py threads                  Real speed-up, and the overhead of a query

benchmarks/workers_plot.py draws time against workers.
"""

import argparse
import time

import numpy as np

import submax as sm
from round_widths import record
from submax.experiments.applications import Applications

# What runs on one thread, and what on 32.
TIMED = {
    "greedy": (sm.Greedy(), sm.Greedy(32)),
    "parssp": (sm.ParSSP(0.35, fanout=16),) * 2,
    "auto": ("auto", "auto"),
}


def rounds(applications, seeds):
    revenue = applications.revenue()
    print(revenue.source)
    for constraint, kind in ((revenue.cardinality(3000), sm.ParSSP), (revenue.knapsack(1000), sm.ParSKP)):
        greedy = sm.maximize(revenue.objective, constraint, algorithm=sm.Greedy(256), certify=False)
        print(f"{constraint}: greedy picks {len(greedy.selected):,} items in {greedy.rounds:,} rounds")
        for algorithm in (kind(0.35, fanout=16), kind(0.2, fanout=4)):
            results = [record(revenue.objective, constraint, algorithm, seed)[0] for seed in range(seeds)]
            shares = [result.value / greedy.value for result in results]
            counts = [result.rounds for result in results]
            print(
                f"  {algorithm.name}({algorithm.epsilon}, fanout={algorithm.fanout}): "
                f"{min(shares):.2%} to {max(shares):.2%} of greedy, {min(counts)} to {max(counts)} rounds, "
                f"{np.mean([result.queries for result in results]):,.0f} queries, "
                f"guarantee {results[0].guarantee}",
                flush=True,
            )


def threads(names):
    similarity = sm.similarity(np.random.default_rng(0).normal(size=(400, 10)))

    def run(algorithm, workers, wait):
        def slow(items):
            time.sleep(wait)
            return similarity[items].max(axis=0, initial=0).sum()

        function = sm.Function(slow, 400, monotone=True)
        return sm.maximize(function, sm.Cardinality(10), algorithm=algorithm, workers=workers)

    for name in names:
        alone, together = TIMED[name]
        run(together, 32, 0)  # Compiles.
        one, many = run(alone, 1, 0.01), run(together, 32, 0.01)
        print(
            f"{name}: {one.seconds:.1f} s on 1 thread, {many.seconds:.2f} s on 32: "
            f"{one.seconds / many.seconds:.1f} times as fast, {many.value / one.value:.2%} of the value",
            flush=True,
        )
    for n, count in ((1_000_000, 1), (2000, 10)):  # One wide round, and many rounds of one query.
        free = sm.Function(lambda items: len(items) ** 0.5, n)
        result = sm.maximize(free, sm.Cardinality(count), algorithm="greedy", certify=False)
        cost = 1e6 * result.seconds / result.queries
        print(f"{result.queries:,} queries in {result.rounds:,} rounds: {cost:.1f} microseconds a query")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["rounds", "threads"])
    parser.add_argument("--data", help="the folder of public data; without it, stand-ins are used")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--algorithms", nargs="*", choices=TIMED, default=TIMED, help="for threads")
    options = parser.parse_args()
    if options.part == "rounds":
        rounds(Applications(options.data), options.seeds)
    else:
        threads(options.algorithms)


if __name__ == "__main__":
    main()
