"""submax beside apricot and submodlib: time, peak memory and value. Needs `fork`, so Linux or macOS.

Every contestant gets the same float64 input, in a process of its own. Construction is timed with selection,
and one formula scores every selection. A peer gets the fastest of its exact optimizers.
"""

import argparse
import importlib
import json
import math
import multiprocessing
import resource
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from scipy import sparse

import submax as sm
from common import clustered, describe_machine, heading, row, timed

PATIENCE = 40  # Seconds for a peer. Once one has finished, the others get only as long as it took.
MEMORY = 0.5 * psutil.virtual_memory().total

BUILDERS = {
    "facility location": sm.FacilityLocation,
    "graph cut": sm.GraphCut,
    "feature-based": sm.FeatureBased,
    "coverage": sm.Coverage,
    "log-determinant": sm.LogDeterminant,
}
FORMULAS = {  # Of the chosen rows, and the items.
    "facility location": lambda rows, items: rows.max(axis=0).sum(),
    "graph cut": lambda rows, items: rows.sum() - rows[:, items].sum(),
    "feature-based": lambda rows, items: np.sqrt(rows.sum(axis=0)).sum(),
    "coverage": lambda rows, items: rows.max(axis=0).sum(),
    "log-determinant": lambda rows, items: np.linalg.slogdet(rows[:, items] + np.eye(len(items)))[1],
}
PEERS = {  # The likeliest winner first.
    "facility location": [("apricot", "lazy"), ("submodlib", "LazyGreedy")],
    "graph cut": [("apricot", "naive"), ("apricot", "lazy"), ("submodlib", "LazyGreedy")],
    "feature-based": [
        ("apricot", "naive"),
        ("apricot", "lazy"),
        ("apricot", "two-stage"),
        ("submodlib", "LazyGreedy"),
    ],
    "coverage": [("submodlib", "LazyGreedy"), ("apricot", "lazy"), ("apricot", "two-stage")],
    "log-determinant": [("submodlib", "LazyGreedy")],
}


@dataclass(frozen=True)
class Case:
    objective: str
    n: int
    budget: int
    has_costs: bool = False
    from_features: bool = False

    def __str__(self):
        form = "sparse" if self.n > 50_000 else "from features" if self.from_features else "dense"
        return (
            f"{self.objective}, {self.n:,} {form}, {'budget' if self.has_costs else 'size'} {self.budget:,}"
        )

    def data(self):
        rng = np.random.default_rng(0)
        if self.objective == "coverage":
            width, each = (self.n, 20) if self.n > 50_000 else (5000, 10)
            places = np.repeat(np.arange(self.n), each), (width * rng.random(each * self.n) ** 2).astype(int)
            covers = sparse.csr_array((np.ones(each * self.n), places), shape=(self.n, width)).sign()
            return narrow(covers) if self.n > 50_000 else covers.toarray()
        if self.objective == "feature-based":
            if self.n > 50_000:
                table = narrow(sparse.random_array((self.n, 1000), density=0.02, format="csr", rng=rng))
                return narrow(table @ sparse.diags_array(1 / table.max(axis=0).toarray().ravel()))
            table = rng.random((self.n, 256)) ** 4
            return (table - table.min(axis=0)) / np.ptp(table, axis=0)  # As submodlib would rescale it.
        vectors = np.abs(clustered(self.n, 100)[0])
        if self.n > 50_000:
            return narrow(sm.similarity(vectors, neighbors=20).astype(np.float64))
        return vectors.astype(np.float64) if self.from_features else sm.similarity(vectors.astype(np.float64))


def narrow(matrix):
    """With the 32-bit indices that apricot needs."""
    matrix = sparse.csr_array(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix


def cases():
    for objective in BUILDERS:
        small = 2 if objective == "log-determinant" else 1  # submodlib's is slow.
        yield from (
            Case(objective, n, size // small) for n, size in ((2000, 100), (10_000, 500), (20_000, 500))
        )
        yield Case(objective, 10_000, 200 // small, has_costs=True)
        yield Case(objective, 100_000, 1000 // small)
        if objective in ("facility location", "graph cut"):
            yield Case(objective, 100_000, 500, has_costs=True)
            yield from (
                Case(objective, n, size, from_features=True) for n, size in ((2000, 100), (10_000, 500))
            )


def ours(case, algorithm, data, budget, costs):
    objective = BUILDERS[case.objective](sm.similarity(data) if case.from_features else data)
    constraint = sm.Cardinality(budget) if costs is None else sm.Knapsack(costs, budget)
    return sm.maximize(objective, constraint, algorithm=algorithm, certify=algorithm == "auto").selected


def theirs(case, peer, optimizer, data, costs):
    # Only in a child: apricot starts OpenMP, after which a fork is unsafe.
    select = getattr(
        importlib.import_module(f"with_{peer}"), case.objective.replace(" ", "_").replace("-", "_")
    )
    return partial(select, data, case.budget, costs, optimizer)


def isolated(prepare, seconds):
    """The items, seconds and extra bytes of `prepare()()` in a child process, or why there are none."""

    def child(pipe):
        task, before = prepare(), psutil.Process().memory_info().rss
        pipe.send("ready")
        try:
            items, time = timed(task)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
                1 if sys.platform == "darwin" else 1024
            )
            pipe.send("first run done")
            if time < 1:  # Short runs are noisy, so they get the best of three.
                time = min(time, timed(task)[1], timed(task)[1])
            pipe.send(
                {"items": [int(item) for item in items], "seconds": time, "bytes": max(peak - before, 0)}
            )
        except Exception as error:
            pipe.send(f"fails ({type(error).__name__})")

    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=child, args=(writer,))
    process.start()
    writer.close()
    try:
        reader.recv()
        for _ in range(math.ceil(seconds / 0.1)):
            if reader.poll(0.1):
                answer = reader.recv()
                return reader.recv() if answer == "first run done" else answer
            if psutil.Process(process.pid).memory_info().rss > MEMORY:
                return f"over {MEMORY / 1e9:.0f} GB"
        return "slower" if seconds < PATIENCE else f"over {PATIENCE} s"
    except EOFError:
        return "crashes"
    finally:
        process.kill()
        process.join()


def race(case):
    data = case.data()
    costs = np.random.default_rng(1).uniform(0.5, 1.5, case.n) if case.has_costs else None
    runs, patience = {}, PATIENCE
    for algorithm in ("greedy", "auto", "parskp", *(() if case.has_costs else ("parssp",))):
        warm_up(case, algorithm, data)
        runs[algorithm] = isolated(
            lambda name=algorithm: partial(ours, case, name, data, case.budget, costs), 600
        )
    for peer, optimizer in PEERS[case.objective]:
        run = isolated(partial(theirs, case, peer, optimizer, data, costs), patience)
        if isinstance(run, dict) and not (
            isinstance(best := runs.get(peer), dict) and best["seconds"] < run["seconds"]
        ):
            runs[peer], patience = run, min(patience, run["seconds"] + 0.3)
        runs.setdefault(peer, run)
    matrix = sm.similarity(data) if case.from_features else data
    for run in runs.values():
        if isinstance(run, dict):
            items = np.unique(run.pop("items"))
            rows = matrix[items].toarray() if sparse.issparse(matrix) else matrix[items]
            run["value"] = float(FORMULAS[case.objective](rows, items))
    return runs


def warm_up(case, algorithm, data):
    """Load our kernels in this process, so that its children need not."""
    corner = data[:400, :400] if data.shape[0] == data.shape[1] else data[:400]
    for costs in (None, np.linspace(0.5, 1.5, 400)) if algorithm != "parssp" else (None,):
        ours(case, algorithm, corner, 60, costs)


def report(results):
    speedups = {"greedy": {}, "auto": {}}
    names = ("greedy", "auto", "parskp", "parssp", "apricot", "submodlib")
    heading(
        "Seconds (MB beyond the input; value over greedy's)", "Case", *names, "Peer / greedy", "Peer / auto"
    )
    for case, runs in results.items():
        times = [run["seconds"] for name in names[-2:] if isinstance(run := runs.get(name), dict)]
        gave_up = any(str(runs.get(name)).startswith("over") for name in names[-2:])
        cells, ratios = [describe(runs.get(name, "–"), runs["greedy"]["value"]) for name in names], []
        for name, found in speedups.items():
            if times:
                found[case] = min(times) / runs[name]["seconds"]
            ratios.append(f"{found[case]:.1f}" if times else "peers did not finish" if gave_up else "no peer")
        row(case, *cells, *ratios)
    for name, found in speedups.items():
        mean, worst = np.exp(np.log(list(found.values())).mean()), min(found, key=found.get)
        print(f"\nFaster peer / {name}: geometric mean {mean:.1f} over {len(found)} cases")
        print(f"The least is {found[worst]:.1f}, for {worst}")
    return speedups


def describe(run, reference):
    if isinstance(run, str):
        return run
    return f"{run['seconds']:.3g} ({run['bytes'] / 1e6:.0f}; {run['value'] / reference:.4f})"


def plot(speedups, path):
    from matplotlib.figure import Figure

    names = list(speedups["greedy"])
    axes = Figure(figsize=(8, 1 + 0.22 * len(names)), layout="constrained").subplots()
    for (name, found), marker in zip(speedups.items(), "o^", strict=True):
        axes.plot(
            list(found.values()),
            names,
            marker,
            label=f'"{name}"' + " with its certificate" * (name == "auto"),
        )
    axes.axvline(1, color="black", linewidth=1)
    axes.set(xscale="log", xlabel="Times as fast as the faster peer's greedy", ylim=(len(names), -1))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="y", labelsize=8)
    axes.grid(alpha=0.3)
    axes.figure.legend(loc="outside upper right", ncols=2)
    axes.figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose name has this text")
    parser.add_argument("--keep", type=Path, help="a JSON file of finished cases, to resume from")
    parser.add_argument("--plot", type=Path, help="where to draw the ratios")
    options = parser.parse_args()
    describe_machine()
    results = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    for case in cases():
        if options.only in str(case) and str(case) not in results:
            print(case, file=sys.stderr, flush=True)
            results[str(case)] = race(case)
            if options.keep:
                options.keep.write_text(json.dumps(results))
    ratios = report({str(case): results[str(case)] for case in cases() if str(case) in results})
    if options.plot:
        plot(ratios, options.plot)
