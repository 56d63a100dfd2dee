"""What "auto" proves on the paper's applications, how it does on published optima, and how it keeps time."""

import csv

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

import submax as sm
import with_apricot
import with_submodlib
from common import Applications, data_folder, describe_machine, heading, paper_instances, row, timed, warm

TIME_LIMIT = 5


def proven_gaps(folder):
    heading('"auto" at its default effort, warm', "Instance", "Value over greedy's", "Proven gap", "Seconds")
    enron = Applications(folder).revenue()
    large = [
        (f"Enron, budget {budget:,}", enron.objective, enron.knapsack(budget)) for budget in (20, 200, 1000)
    ]
    for name, objective, constraint in [*paper_instances(folder), *large]:
        greedy = sm.maximize(objective, constraint, algorithm="greedy", certify=False)
        auto = warm(objective, constraint, repeats=2)
        row(name, f"{auto.value / greedy.value - 1:+.2%}", f"{auto.gap:.3%}", f"{auto.seconds:.2f}")


def published(table):
    """Each instance's name, best known value, first line, and symmetric matrix. An edge's last weight counts."""
    with table.open() as file:
        for name, best in list(csv.reader(file))[1:]:
            header, *lines = (table.parent / name).read_text().strip().splitlines()
            sizes = [int(word) for word in header.split() if word.isdigit()]
            weights = np.zeros((sizes[0], sizes[0]))
            for u, v, weight in (map(int, line.split()) for line in lines):
                weights[u - 1, v - 1] = weights[v - 1, u - 1] = weight
            yield name.removesuffix(".txt"), int(best), sizes, weights


def p_median(folder):
    heading(
        "p-median: cost",
        "Instance",
        "Optimum",
        "submax",
        "Proven at least",
        "Seconds",
        "apricot",
        "submodlib",
    )
    for name, best, (n, _, p), lengths in published(folder / "pmedian" / "optima.csv"):
        distances = shortest_path(lengths)
        closeness = distances.max() - distances
        result = sm.maximize(sm.FacilityLocation(closeness), sm.Cardinality(p), time_limit=TIME_LIMIT)
        picks = [
            result.selected,
            with_apricot.facility_location(closeness, p, None, "lazy"),
            with_submodlib.facility_location(closeness, p, None, "LazyGreedy"),
        ]
        ours, *theirs = (f"{distances[items].min(axis=0).sum():,.0f}" for items in picks)
        least = f"{n * distances.max() - result.upper_bound:,.0f}"
        row(name, f"{best:,}", ours, least, f"{result.seconds:.2f}", *theirs)


def max_cut(folder):
    heading(
        "Max-cut: share of the best known cut",
        "Instance",
        "Best known",
        "submax",
        "Proven gap",
        "apricot",
        "submodlib",
    )
    for name, best, (n, *_), weights in published(folder / "maxcut" / "best-known.csv"):

        def cut(items, weights=weights):
            return np.delete(weights[items], items, axis=1).sum()

        result = sm.maximize(sm.GraphCut(sparse.csr_array(weights)), time_limit=TIME_LIMIT)
        orders = [
            with_apricot.graph_cut(weights, n - 1, None, "naive"),
            with_submodlib.graph_cut(weights, n - 1, None, "NaiveGreedy"),
        ]
        # The peers fill their limit, so they get the best of their prefixes.
        theirs = [max(cut(list(order[:size])) for size in range(1, n)) for order in orders]
        row(
            name,
            f"{best:,}",
            f"{cut(result.selected) / best:.2%}",
            f"{result.gap:.1%}",
            *(f"{v / best:.2%}" for v in theirs),
        )


def overruns(folder):
    heading(
        "Seconds past `time_limit`, the worst of limits 0.02, 0.1, 0.3 and 1",
        "Instance",
        "auto",
        "Published form",
    )
    applications = Applications(folder)
    movies, images, enron = applications.movies(), applications.images(), applications.revenue()
    products = applications.revenue(small=True, products=5)
    for name, objective, constraint, form in (
        ("movies, budget 200", movies.objective, movies.knapsack(200), sm.ParSKP),
        ("images, budget 200", images.objective, images.knapsack(200), sm.ParSKP),
        ("YouTube, k-system, m = 50", products.objective, products.k_system(50), sm.ParSSP),
        ("Enron, budget 1,000", enron.objective, enron.knapsack(1000), sm.ParSKP),
        ("movies as a `Function`", sm.Function(movies.objective.value, 1793), movies.knapsack(50), sm.ParSKP),
    ):
        row(
            name,
            *(f"{overrun(objective, constraint, each):.3f}" for each in ("auto", form(as_published=True))),
        )


def overrun(objective, constraint, algorithm):
    def seconds(limit):
        return timed(lambda: sm.maximize(objective, constraint, algorithm=algorithm, time_limit=limit))[1]

    seconds(0.5)  # Loads the kernels.
    return max(0, *(seconds(limit) - limit for limit in (0.02, 0.1, 0.3, 1)))


if __name__ == "__main__":
    folder = data_folder(__doc__)
    describe_machine()
    for table in (proven_gaps, overruns, p_median, max_cut):
        table(folder)
