"""submax beside the library that is made for each classic problem. Every answer is valued by a plain formula.

python benchmarks/specialists.py DATA [--only medoids cuts ...]
"""

import itertools
import time

import numpy as np
from scipy import optimize, sparse
from scipy.spatial.distance import cdist

import classics
import submax as sm
from common import chosen_tables, describe_machine, heading, paper_instances, row, timed

PROOF_SECONDS = 30


def medoid_instances(folder):
    from sklearn.datasets import load_digits

    yield from classics.point_sets(folder)
    yield from classics.p_medians(folder)
    digits = load_digits().data
    for p in (10, 50, 200):
        yield "digits", cdist(digits, digits), p, None


def our_medoids(distances, p, **options):
    return sm.maximize(sm.Medoids(distances), sm.Cardinality(p), **options)


def medoid_cost(distances, items):
    return distances[np.asarray(items, int)].min(axis=0, initial=np.inf).sum()


def medoid_row(name, distances, p, best):
    import kmedoids

    def ours(seed, **options):
        result, seconds = timed(lambda: our_medoids(distances, p, seed=seed, **options))
        return medoid_cost(distances, result.selected), seconds

    runs = [
        timed(lambda seed=seed: kmedoids.fasterpam(distances, p, random_state=seed)) for seed in range(10)
    ]
    theirs = np.array([medoid_cost(distances, run.medoids) for run, _ in runs])
    one = np.mean([seconds for _, seconds in runs])
    default, hurried, patient = (
        np.mean([ours(seed, time_limit=limit) for seed in range(seeds)], axis=0)
        for limit, seeds in ((None, 3), (one, 5), (10 * one, 1))
    )
    best = best or min(theirs.min(), default[0], patient[0])
    cells = [
        f"{cost / best - 1:.2%} in {seconds / one:.1f}×" for cost, seconds in (default, hurried, patient)
    ]
    row(
        name,
        p,
        f"{1000 * one:,.1f}",
        f"{theirs.mean() / best - 1:.2%}",
        f"{theirs.min() / best - 1:.2%}",
        *cells,
    )


def medoids(folder):
    heading(
        "Cost above the optimum (digits: above the lowest seen), and time in FasterPAM runs",
        *(
            "Data",
            "p",
            "One run, ms",
            "FasterPAM, mean",
            "Best of ten",
            "Default",
            "Limit of one",
            "Limit of ten",
        ),
    )
    for number, instance in enumerate(medoid_instances(folder)):
        if number == 0:
            for limit in (None, 0.01, 1):
                our_medoids(*instance[1:3], time_limit=limit)
        medoid_row(*instance)


def highs(costs, matrix, lower, upper, is_whole):
    """The seconds that it takes to prove an optimum, or infinity."""
    result, seconds = timed(
        lambda: optimize.milp(
            costs,
            constraints=optimize.LinearConstraint(matrix, lower, upper),
            integrality=is_whole,
            bounds=(0, 1),
            options={"time_limit": PROOF_SECONDS, "mip_rel_gap": 0},
        )
    )
    return seconds if result.status == 0 else np.inf


def plain_p_median(distances, p):
    """Whether each site is open, then whether it serves each client."""
    n, eye = len(distances), sparse.eye_array
    matrix = sparse.block_array(
        [
            [np.ones((1, n)), None],
            [None, sparse.kron(np.ones((1, n)), eye(n))],
            [-sparse.kron(eye(n), np.ones((n, 1))), eye(n * n)],
        ]
    )
    upper = np.concatenate(([p], np.ones(n), np.zeros(n * n)))
    lower = np.concatenate((upper[: n + 1], np.full(n * n, -np.inf)))
    return np.append(np.zeros(n), distances), matrix, lower, upper, np.arange(n + n * n) < n


def proofs(folder):
    def report(name, best, cost, result, seconds, theirs):
        times = (f"{spent:.2f}" if spent < np.inf else "no proof" for spent in (seconds, theirs))
        row(name, best, f"{cost:.0f}", f"{result.gap:.2%}", *times)

    heading("Seconds to a proof", "Problem", "Optimum", "Found", "Gap", "submax", "HiGHS")
    for name, distances, p, best in classics.p_medians(folder):
        for _ in range(2):
            result, seconds = timed(lambda: our_medoids(distances, p, time_limit=PROOF_SECONDS))
        theirs = highs(*plain_p_median(distances, p))
        report(name, best, medoid_cost(distances, result.selected), result, seconds, theirs)
    for name, covers, costs, best in classics.set_covers(folder):
        for _ in range(2):
            result, seconds = timed(
                lambda: sm.cover(sm.Coverage(covers), costs=costs, time_limit=PROOF_SECONDS)
            )
        assert covers[result.selected].sum(axis=0).all()
        theirs = highs(costs, covers.T, 1, np.inf, np.ones(len(costs)))
        report(name, best, costs[result.selected].sum(), result, seconds, theirs)


def random_graph(n, edges, seed):
    """Of the kind of Gset's G55 and G70."""
    ends = np.random.default_rng(seed).integers(n, size=(2, edges))
    weights = sparse.coo_array((np.ones(edges), tuple(ends)), shape=(n, n))
    weights = sparse.triu(weights + weights.T, 1).sign()
    return sparse.csr_array(weights + weights.T)


def planar_pair(n, seed):
    """Two triangulations of the same nodes, like Gset's G58."""
    from scipy.spatial import Delaunay

    rng = np.random.default_rng(seed)
    corners = np.concatenate([Delaunay(rng.random((n, 2))).simplices for _ in range(2)])
    ends = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    weights = sparse.coo_array((np.ones(corners.size), ends), shape=(n, n))
    return sparse.csr_array(weights + weights.T).sign()


def graphs(folder):
    yield from (graph for graph in classics.cuts(folder) if graph[0].startswith("G"))
    for n, edges in ((2000, 20_000), (5000, 12_500), (10_000, 10_000)):
        yield f"random, {n:,} nodes", random_graph(n, edges, n), None
    yield "two planar, 5,000 nodes", planar_pair(5000, 0), None


def cut_of(weights, side):
    return float(side @ weights @ (1 - side))


def annealers_cut(weights, seconds, seed):
    """The better of one long run and eight short ones, each way in about so many seconds."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    n, pairs = weights.shape[0], sparse.triu(weights).tocoo()
    model = dimod.BQM.from_numpy_vectors(np.zeros(n), (pairs.row, pairs.col, pairs.data), 0, "SPIN")

    def run(reads, sweeps):
        found = SimulatedAnnealingSampler().sample(model, num_reads=reads, num_sweeps=sweeps, seed=seed).first
        return cut_of(weights, np.array([found.sample[u] > 0 for u in range(n)], float))

    short, long = (min(timed(lambda: run(1, sweeps))[1] for _ in range(2)) for sweeps in (100, 1100))
    a_sweep = (long - short) / 1000
    return max(run(reads, int(seconds / a_sweep / reads)) for reads in (1, 8))


def cuts(folder):
    heading(
        "Max-cut, mean of three seeds, as a share of the best known (generated graphs: the best seen)",
        *("Graph", "Seconds", "Annealer", "submax", "Proven gap"),
    )
    for name, weights, best in graphs(folder):
        objective, lines = sm.GraphCut(weights), []
        sm.maximize(objective, time_limit=0.5)
        for seconds in (1, 4):
            results = [sm.maximize(objective, time_limit=seconds, seed=seed) for seed in range(3)]
            ours = [cut_of(weights, np.isin(np.arange(objective.n), r.selected) * 1.0) for r in results]
            theirs = [annealers_cut(weights, seconds, seed) for seed in range(3)]
            lines.append((seconds, theirs, ours, max(result.gap for result in results)))
        best = best or max(max(*theirs, *ours) for _, theirs, ours, _ in lines)
        for seconds, theirs, ours, gap in lines:
            row(name, seconds, f"{np.mean(theirs) / best:.4f}", f"{np.mean(ours) / best:.4f}", f"{gap:.1%}")


def reranking(_folder):
    import pyversity

    def ours(vectors, scores, k):
        objective = sm.LogDeterminant.from_features(vectors) + sm.Modular(scores)
        return sm.maximize(objective, sm.Cardinality(k), algorithm="greedy", certify=False).selected

    def theirs(vectors, scores, k):
        return pyversity.diversify(vectors, scores, k, strategy="dpp").indices

    def median_ms(pick, call):
        time.sleep(0.3)  # BLAS keeps its threads spinning for a while.
        return 1000 * np.median([timed(lambda: pick(*call))[1] for _ in range(25)])

    heading(
        "From vectors and scores to indices, median ms",
        "Choice",
        "Scores up to",
        "pyversity",
        "submax",
        "Ratio",
    )
    rng = np.random.default_rng(0)
    sizes = (10, 100, 384), (20, 1000, 768), (50, 5000, 384)
    for (k, n, width), spread in itertools.product(sizes, (1, 0.01)):
        vectors = rng.standard_normal((n, width), np.float32) + np.float32(0.5)
        call = vectors / np.linalg.norm(vectors, axis=1, keepdims=True), spread * rng.random(n), k
        their_time, our_time = np.median(
            [[median_ms(pick, call) for pick in (theirs, ours)] for _ in range(5)], axis=0
        )
        row(
            f"{k} of {n:,} × {width}",
            spread,
            f"{their_time:.3g}",
            f"{our_time:.3g}",
            f"{our_time / their_time:.2f}",
        )


def sparse_coverage(n, seed):
    return sm.Coverage(sparse.random_array((n, n), density=10 / n, rng=seed, format="csr").sign())


def wide_gaps(folder):
    heading(
        f"Gaps by default, and after {PROOF_SECONDS} s", "Problem", "Value", "Gap", "Value then", "Gap then"
    )
    revenue = [instance for instance in paper_instances(folder) if instance[0].startswith("YouTube")]
    coverage = [
        (f"coverage, {k} of {n:,}", sparse_coverage(n, 0), sm.Cardinality(k))
        for n, k in ((500, 40), (5000, 400))
    ]
    for name, objective, constraint in (*revenue, *coverage):
        results = (sm.maximize(objective, constraint, time_limit=limit) for limit in (None, PROOF_SECONDS))
        row(name, *(cell for r in results for cell in (f"{r.value:.6g}", f"{r.gap:.2%}")))


if __name__ == "__main__":
    data, tables = chosen_tables(
        __doc__,
        "the folder of data sets that docs/internals/performance.md describes",
        *(medoids, proofs, cuts, wide_gaps, reranking),
    )
    describe_machine()
    for table in tables:
        table(data)
