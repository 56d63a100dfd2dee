"""What "auto" makes of a budget of evaluations on a user's function, beside other methods.

    python benchmarks/slow_functions.py FOLDER [--only half noise waves uncapped plot real overhead] [--cache FILE]

A share is the plain function's value of a selection over that of noise-free plain greedy. A wave is as many
evaluations as there are workers. Both are measured here, and are not taken from the result.
"""

import argparse
import functools
import itertools
import json
import math
import tempfile
import time
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

import submax as sm
from common import describe_machine, heading, row, timed
from round_widths import Recording, steps
from slow_objectives import plain_greedy, slow_functions

SIZES = (15, 60)
NOISE = 0.02  # The standard deviation, as a share of greedy's value.
WAIT = 0.01  # The seconds that a call sleeps in the real runs.
PICTURE = Path(__file__).parents[1] / "docs/reference/slow.png"


class Case(NamedTuple):
    name: str
    size: int
    seed: int = 0
    workers: int = 1
    budget: int | None = None
    noise: float = 0.0

    def __str__(self):
        return f"{self.name}, {self.size} items"


class Outcome(NamedTuple):
    share: float
    evaluations: int
    waves: int
    gap: float | None = None
    error: float | None = None  # The reported value less the true one, in standard errors.


class Counted:
    """The batched function that a method sees. It adds the noise, and counts what is asked of it."""

    def __init__(self, slow, case, reference):
        self.slow, self.evaluations, self.waves = slow, 0, 0
        self._case, self._reference = case, reference
        # Cases that shared their noise would not give independent errors.
        self._rng = np.random.default_rng([case.seed, zlib.crc32(str(case).encode())])

    def __call__(self, sets):
        self.evaluations += len(sets)
        self.waves += math.ceil(len(sets) / self._case.workers)
        noise = self._rng.normal(0, self._case.noise * self._reference, len(sets))
        return np.array([self.slow.fn(items) for items in sets]) + noise

    def outcome(self, items, result=None):
        case = self._case
        assert len(set(items)) == len(items) <= case.size, f"{case!r} has an infeasible selection"
        assert self.evaluations <= (case.budget or math.inf), f"{case!r} took {self.evaluations} evaluations"
        value = float(self.slow.fn(np.sort(items)))
        outcome = Outcome(value / self._reference, self.evaluations, self.waves)
        if result is None:
            return outcome
        error = (result.value - value) / result.standard_error if result.standard_error else None
        return outcome._replace(gap=result.gap, error=error)


def with_submax(counted, case, **options):
    slow = counted.slow
    promises = {"monotone": slow.monotone, "submodular": slow.submodular, "noisy": case.noise > 0}
    result = sm.maximize(
        sm.Function(counted, slow.n, batched=True, **promises),
        sm.Cardinality(case.size),
        seed=case.seed,
        workers=case.workers,
        max_queries=case.budget,
        **options,
    )
    return counted.outcome(result.selected, result)


def batched_greedy(counted, case):
    return with_submax(counted, case, algorithm=sm.Greedy(case.workers), certify=False)


def random_search(counted, case):
    rng = np.random.default_rng(case.seed)
    sets = [rng.choice(counted.slow.n, case.size, replace=False) for _ in range(case.budget)]
    return counted.outcome(sets[np.argmax(counted(sets))])


def stochastic_greedy(counted, case):
    """Each step takes the best of a sample, and so needs a wave of its own, however few are given."""
    rng, chosen, values = np.random.default_rng(case.seed), np.empty(0, int), []
    for steps_left in range(case.size, 0, -1):
        count = (case.budget - counted.evaluations) // steps_left
        sample = rng.permutation(np.setdiff1d(np.arange(counted.slow.n), chosen))[:count]
        found = counted([np.append(chosen, item) for item in sample])
        chosen = np.append(chosen, sample[found.argmax()])
        values.append(found.max())
    return counted.outcome(chosen if counted.slow.monotone else chosen[: np.argmax(values) + 1])


def lazy_greedy(counted, case):
    """It trusts old gains as bounds even without diminishing returns, and goes on to the size."""
    chosen, value = np.empty(0, int), counted([np.empty(0, int)])[0]
    gains = counted(np.arange(counted.slow.n)[:, None]) - value
    is_fresh = np.ones(len(gains), bool)
    while len(chosen) < case.size:
        order = np.lexsort((~is_fresh, -gains))[: len(gains) - len(chosen)]
        if is_fresh[best := order[0]]:
            chosen, value = np.append(chosen, best), value + gains[best]
            gains[best], is_fresh[:] = -np.inf, False
        else:
            stale = order[~is_fresh[order]][: case.workers]
            gains[stale] = counted([np.append(chosen, item) for item in stale]) - value
            is_fresh[stale] = True
    return counted.outcome(chosen)


def optuna_waves(counted, case):
    """The outcome after each wave. A set is `size` integer parameters, whose repeats are replaced at random."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # This is the default sampler, which must be named to get a seed.
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=case.seed))
    rng, n, best, outcomes = np.random.default_rng(case.seed), counted.slow.n, (-math.inf, None), []

    def suggested(trial):
        items = np.unique([trial.suggest_int(str(place), 0, n - 1) for place in range(case.size)])
        others = np.setdiff1d(np.arange(n), items)
        return np.append(items, rng.choice(others, case.size - len(items), replace=False))

    for _ in range(case.budget // case.workers):
        trials = [study.ask() for _ in range(case.workers)]
        sets = [suggested(trial) for trial in trials]
        for trial, items, value in zip(trials, sets, counted(sets), strict=True):
            study.tell(trial, value)
            if value > best[0]:
                best = value, items
        outcomes.append(counted.outcome(best[1]))
    return outcomes


PEERS = {
    "random search": random_search,
    "stochastic greedy": stochastic_greedy,
    "batched greedy, cut off": batched_greedy,
}


class Bench:
    """It runs the methods on cases, and keeps every result but those of "auto"."""

    def __init__(self, options):
        self.folder, self.seeds, self._optuna_limit = options.data, range(options.seeds), options.optuna_limit
        self._file = options.cache
        self._kept = json.loads(self._file.read_text()) if self._file and self._file.exists() else {}

    @functools.cached_property
    def functions(self):
        return slow_functions(self.folder)

    def cases(self, sizes=SIZES, **fields):
        return [Case(*own, **fields) for own in itertools.product(self.functions, sizes, self.seeds)]

    def per_item(self, evaluations, sizes=SIZES, **fields):
        return [
            case._replace(budget=int(evaluations * self.functions[case.name].n))
            for case in self.cases(sizes, **fields)
        ]

    def kept(self, key, compute):
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def save(self):
        if self._file:
            self._file.write_text(json.dumps(self._kept))

    def reference(self, name, size):
        return self.kept(
            f"plain_greedy {name} {size}", lambda: float(plain_greedy(self.functions[name], size))
        )

    def auto(self, cases):
        return {case: self._run(with_submax, case) for case in cases}

    def peer(self, method, cases):
        outcomes = {
            case: Outcome(
                *self.kept(f"{method.__name__} {case!r}", functools.partial(self._run, method, case))
            )
            for case in cases
        }
        self.save()
        return outcomes

    def uncapped(self, method, case):
        """The outcome of a greedy method without a budget, for which the seed makes no difference."""
        (outcome,) = self.peer(method, [case._replace(seed=0, budget=None)]).values()
        return outcome

    def can_afford_optuna(self, case):
        return case.budget * case.size <= self._optuna_limit

    def optuna(self, cases):
        """The first seed of the cases that are affordable. A long study answers for shorter ones too."""
        outcomes = {}
        for case in cases:
            key, waves = f"optuna {case._replace(budget=None)!r}", case.budget // case.workers
            if case.seed == 0 and self.can_afford_optuna(case):
                if len(self._kept.get(key, ())) < waves:
                    self._kept[key] = self._run(optuna_waves, case)
                    self.save()
                outcomes[case] = Outcome(*self._kept[key][waves - 1])
        return outcomes

    def _run(self, method, case):
        return method(Counted(self.functions[case.name], case, self.reference(case.name, case.size)), case)


def mean_share(outcomes):
    return np.mean([outcome.share for outcome in outcomes.values()])


def shares(outcomes):
    """The cells for the mean, the worst, and where that was."""
    worst = min(outcomes, key=lambda case: outcomes[case].share)
    return f"{mean_share(outcomes):.1%}", f"{outcomes[worst].share:.1%}", worst


def budget_used(outcomes):
    return (f"{np.mean([own.evaluations / case.budget for case, own in outcomes.items()]):.0%}",)


def waves_used(outcomes):
    used = [own.waves * case.workers / case.budget for case, own in outcomes.items()]
    full = [own.evaluations / (own.waves * case.workers) for case, own in outcomes.items()]
    return f"{np.mean(used):.2f} ({max(used):.2f})", f"{np.mean(full):.1%} ({min(full):.1%})"


def compare(bench, title, cases, columns=("budget used",), cells=budget_used):
    """Print a table of "auto" and its peers, and return the outcomes of "auto"."""
    heading(title, "method", "mean", "worst", "worst on", *columns)
    ours = bench.auto(cases)
    row("auto", *shares(ours), *cells(ours))
    for name, method in PEERS.items():
        outcomes = bench.peer(method, cases)
        row(name, *shares(outcomes), *cells(outcomes))
    if theirs := bench.optuna(cases):
        for name, outcomes in (("Optuna", theirs), ("auto, same cases", {own: ours[own] for own in theirs})):
            row(name, *shares(outcomes), *cells(outcomes))
        print(f"\nOptuna ran with seed 0 on: {'; '.join(map(str, theirs))}.")
    else:
        least = min(case.budget * case.size for case in cases)
        print(f"\nOptuna did not run. Its cheapest case needs --optuna-limit {least}.")
    means = {
        label: mean_share({case: own for case, own in ours.items() if str(case) == label})
        for label in map(str, ours)
    }
    lowest = "; ".join(f"{label}: {means[label]:.1%}" for label in sorted(means, key=means.get)[:4])
    print(f'The lowest means of "auto" over the seeds: {lowest}.')
    return ours


def half(bench):
    compare(bench, "n/2 evaluations. Target: 93% in the mean, 85% at worst", bench.per_item(0.5))


def noise(bench):
    title = f"Noise of {NOISE:.0%} of greedy's value, 10n evaluations. Target: 95% at worst"
    ours = compare(bench, title, bench.per_item(10, noise=NOISE))
    errors = [own.error for own in ours.values() if own.error is not None]
    print(
        f"(reported − true) / standard error, in {len(errors)} of {len(ours)} runs: "
        f"mean {np.mean(errors):.2f}, standard deviation {np.std(errors, ddof=1):.2f}."
    )


def waves(bench, targets=((64, 0.97), (256, 0.99))):
    for workers, target in targets:
        cases = []
        for case in bench.cases([60], workers=workers):
            greedy = batched_greedy if bench.functions[case.name].submodular else lazy_greedy
            cases.append(case._replace(budget=workers * (bench.uncapped(greedy, case).waves // 3)))
        given = [case.budget // workers for case in cases]
        title = (
            f"60 items on {workers} workers, in a third of batched greedy's waves "
            f"({min(given)} to {max(given)}). Target: {target:.0%}"
        )
        compare(bench, title, cases, ("waves used / given (most)", "fullness (least)"), waves_used)


def uncapped(bench):
    heading(
        "No cap. Target: greedy's value in at most 1.1 times the waves of batched greedy",
        *("functions", "workers", "mean", "worst", "worst on", "runs below batched greedy"),
        *("waves over batched greedy's", "most", "most on", "mean gap"),
    )
    for is_submodular, workers in itertools.product((True, False), (16, 64, 256)):
        cases = [
            c for c in bench.cases(workers=workers) if bench.functions[c.name].submodular == is_submodular
        ]
        ours, greedy = bench.auto(cases), {case: bench.uncapped(batched_greedy, case) for case in cases}
        ratios = {case: ours[case].waves / greedy[case].waves for case in cases}
        longest, gaps = max(ratios, key=ratios.get), [own.gap for own in ours.values()]
        row(
            "submodular" if is_submodular else "not submodular",
            workers,
            *shares(ours),
            f"{sum(ours[case].share < greedy[case].share - 1e-9 for case in cases)} of {len(cases)}",
            *(f"{np.mean(list(ratios.values())):.2f}", f"{ratios[longest]:.2f}", longest),
            "none" if None in gaps else f"{np.mean(gaps):.1%}",
        )
    large_selection(bench)


def large_selection(bench, size=500, workers=1024):
    edges = np.loadtxt(bench.folder / "graphs/facebook_combined.txt", int)
    n, weights = edges.max() + 1, np.random.default_rng(0).random(len(edges))
    one_way = sparse.csr_array((weights, tuple(edges.T)), shape=(n, n))
    revenue = sm.Revenue(one_way + one_way.T)

    def run(algorithm):
        function = Recording(revenue)
        options = {"algorithm": algorithm, "workers": workers, "certify": algorithm == "auto"}
        result = sm.maximize(function, sm.Cardinality(size), **options)
        return steps(np.array(function.widths), workers), revenue.value(result.selected)

    runs = {
        "auto": run("auto"),
        "batched greedy": bench.kept("large greedy", lambda: run(sm.Greedy(workers))),
        "ParSSP(0.2, fanout=4)": bench.kept("large ParSSP", lambda: run(sm.ParSSP(0.2, fanout=4))),
    }
    cells = [
        f"{name} {count:,} waves, {value:,.1f} ({value / runs['batched greedy'][1]:.2%})"
        for name, (count, value) in runs.items()
    ]
    print(f"\nRevenue on Facebook, {size} of {n:,} seeds, {workers:,} workers: {'; '.join(cells)}.")


def curves(bench, cases_by_x):
    """For each method, the mean share at each x where it can keep to the waves given in every case."""
    found = {name: {} for name in ("auto", *PEERS, "Optuna")}
    for x, cases in sorted(cases_by_x.items(), reverse=True):  # The longest study of Optuna comes first.
        found["auto"][x] = mean_share(bench.auto(cases))
        for name, method in PEERS.items():
            if method is not stochastic_greedy or all(c.budget >= c.size * c.workers for c in cases):
                found[name][x] = mean_share(bench.peer(method, cases))
        if all(map(bench.can_afford_optuna, cases)):
            found["Optuna"][x] = mean_share(bench.optuna(cases))
    return found


def plot(bench):
    import matplotlib.pyplot as plt

    by_evaluations = {x: bench.per_item(x, [15]) for x in (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10)}
    by_waves = {x: bench.cases([60], workers=64, budget=64 * x) for x in (4, 8, 15, 30, 60, 120)}
    panels = (
        ("15 items on one worker", "evaluations per item", by_evaluations),
        ("60 items on 64 workers", "waves of 64 evaluations", by_waves),
    )
    # The colours of Okabe and Ito, each with a marker of its own.
    styles = (("#0072B2", "o"), ("#777777", "v"), ("#E69F00", "s"), ("#009E73", "^"), ("#CC79A7", "D"))
    figure, axes = plt.subplots(1, 2, figsize=(11.2, 4.4), sharey=True, layout="constrained")
    for axis, (title, label, cases_by_x) in zip(axes, panels, strict=True):
        heading(f"{title}, by {label}", "method", *map(str, cases_by_x))
        for (name, curve), (colour, marker) in zip(curves(bench, cases_by_x).items(), styles, strict=True):
            row(name, *(f"{curve[x]:.1%}" if x in curve else "" for x in cases_by_x))
            weight = {"linewidth": 2.6, "zorder": 3} if name == "auto" else {"linewidth": 1.4}
            axis.semilogx(curve.keys(), curve.values(), color=colour, marker=marker, label=name, **weight)
        axis.axhline(1, color="black", linewidth=0.8, linestyle=":")
        axis.set(title=title, xlabel=f"budget, in {label}")
        axis.set_xticks(list(cases_by_x), map(str, cases_by_x))
        axis.minorticks_off()
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("share of plain greedy's value, mean of ten functions")
    axes[0].yaxis.set_major_formatter("{x:.0%}")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(PICTURE, dpi=125)


def real(bench, name="facility location", size=60, workers=16, budget=1600):
    from dask.distributed import Client, LocalCluster

    slow, reference = bench.functions[name], bench.reference(name, size)

    def run(label, **options):
        with tempfile.TemporaryDirectory() as folder:
            tally = Path(folder) / "calls"  # A file also counts the calls of copies of the function.

            def sleeping(items):
                end = time.perf_counter() + WAIT
                with tally.open("ab") as file:
                    file.write(b".")
                value = slow.fn(items)
                time.sleep(max(end - time.perf_counter(), 0))
                return value

            function = sm.Function(sleeping, slow.n, monotone=slow.monotone, submodular=slow.submodular)
            result, seconds = timed(lambda: sm.maximize(function, sm.Cardinality(size), **options))
            calls = tally.stat().st_size
        ratio = seconds / (math.ceil(calls / workers) * WAIT)
        row(label, f"{slow.fn(result.selected) / reference:.1%}", calls, f"{seconds:.2f}", f"{ratio:.2f}")

    heading(
        f"Real runs: {name}, {size} items, {workers} workers, {1000 * WAIT:g} ms a call",
        *("run", "share", "evaluations", "seconds", "over the time of full waves"),
    )
    (counted,) = bench.auto([Case(name, size, workers=workers, budget=budget)]).values()  # This compiles too.
    row("counted", f"{counted.share:.1%}", counted.evaluations, f"{counted.waves} waves", "")
    run(f"threads, max_queries={budget}", workers=workers, max_queries=budget)
    limit = 1.1 * WAIT * budget / workers
    sm.maximize(
        sm.Function(slow.fn, slow.n), sm.Cardinality(size), workers=workers, time_limit=1
    )  # Compiles.
    run(f"threads, time_limit={limit:g}", workers=workers, time_limit=limit)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=workers // 2, processes=False, **local) as cluster,
        Client(cluster) as client,
    ):
        run(f"Dask in this process, max_queries={budget}", executor=client, max_queries=budget)


def overhead(bench, n=100_000, size=100):
    rng = np.random.default_rng(0)
    groups, weights = rng.integers(200, size=n), rng.exponential(size=n)

    def plain(items):
        return np.sqrt(np.bincount(groups[items], weights[items])).sum()

    def run(count, budget, deviation):
        spent = []

        def fn(items):
            value, seconds = timed(lambda: plain(items) + rng.normal(0, deviation))
            spent.append(seconds)
            return value

        function = sm.Function(fn, count, monotone=True, noisy=deviation > 0)
        result, seconds = timed(lambda: sm.maximize(function, sm.Cardinality(size), max_queries=budget))
        return plain(result.selected), len(spent), seconds - sum(spent)

    # Greedy takes the items of a group by falling weight, so their gains are known beforehand.
    totals = [np.cumsum(-np.sort(-weights[groups == group])) for group in np.unique(groups)]
    reference = np.sort(np.concatenate([np.diff(np.sqrt(own), prepend=0) for own in totals]))[-size:].sum()
    for budget, deviation in ((300, 0), (300, 1), (None, 0)):
        run(500, budget, deviation)  # This compiles.
    heading(
        f"The solver's own time, choosing {size} of {n:,}. Target: well below 10 ms a query",
        *("max_queries", "share", "evaluations", "own seconds", "own ms a query"),
    )
    for budget, level in ((300, 0), (50_000, 0), (300_000, 0), (50_000, NOISE), (None, 0)):
        value, calls, seconds = run(n, budget, level * reference)
        label = (f"{budget:,}" if budget else "none") + (", noisy" if level else "")
        row(
            label, f"{value / reference:.1%}", f"{calls:,}", f"{seconds:.2f}", f"{1000 * seconds / calls:.3f}"
        )


def main():
    tables = {table.__name__: table for table in (half, noise, waves, uncapped, plot, real, overhead)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder with movies/, graphs/ and banking77/")
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--cache",
        type=Path,
        help="a JSON file of the peers' results; delete it if a peer or a function changes",
    )
    parser.add_argument(
        "--optuna-limit",
        type=int,
        default=8000,
        help="Optuna runs where trials times size is at most this; each unit takes it 2 ms or more",
    )
    options = parser.parse_args()
    describe_machine()
    bench = Bench(options)
    for name in options.only:
        tables[name](bench)
        bench.save()


if __name__ == "__main__":
    main()
