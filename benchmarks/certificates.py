"""What "auto" proves on the paper's applications, and how it keeps time."""

import submax as sm
from common import Applications, data_folder, describe_machine, heading, paper_instances, row, timed, warm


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
    for table in (proven_gaps, overruns):
        table(folder)
