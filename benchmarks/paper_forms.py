"""ParSKP and ParSSP, practical and as published, beside greedy on the paper's applications."""

import numpy as np

import submax as sm
from common import Applications, data_folder, describe_machine, heading, paper_instances, row, warm

SEEDS = range(5)


def means(objective, constraint, algorithm):
    results = [
        sm.maximize(objective, constraint, algorithm=algorithm, seed=seed, certify=False) for seed in SEEDS
    ]
    return np.mean([(result.value, result.rounds, result.queries) for result in results], axis=0)


def compare_forms(folder):
    heading(
        "Means of 5 seeds: practical / published. Values are shares of greedy's",
        *("Instance", "Value", "Rounds", "Queries", "Items that greedy picks"),
    )
    for name, objective, constraint in paper_instances(folder):
        if "and" not in name:
            form = sm.ParSKP if "budget" in name else sm.ParSSP
            greedy = sm.maximize(objective, constraint, algorithm="greedy", certify=False)
            practical, published = (
                means(objective, constraint, form(as_published=flag)) for flag in (False, True)
            )
            values = f"{practical[0] / greedy.value:.4f} / {published[0] / greedy.value:.4f}"
            row(
                name,
                values,
                *(f"{practical[i]:,.0f} / {published[i]:,.0f}" for i in (1, 2)),
                len(greedy.selected),
            )


def time_parskp(folder):
    applications = Applications(folder)
    movies, images, enron = applications.movies(), applications.images(), applications.revenue()
    heading("Practical ParSKP, warm", "Instance", "Seconds", "With the certificate")
    for name, application, budget in (("movies", movies, 50), ("Enron", enron, 200)):
        problem = application.objective, application.knapsack(budget)
        runs = [warm(*problem, algorithm="parskp", certify=certify) for certify in (False, True)]
        row(f"{name}, budget {budget}", *(f"{result.seconds:.3f}" for result in runs))

    heading("Published ParSKP, warm", "Instance", "Seconds on 1 thread", "On 2", "Speed-up", "Same selection")
    options = {"algorithm": sm.ParSKP(as_published=True), "certify": False, "repeats": 2}
    for name, application, budget in (
        ("movies", movies, 50),
        ("images", images, 50),
        ("YouTube", applications.revenue(small=True), 20),
    ):
        one, two = (
            warm(application.objective, application.knapsack(budget), workers=w, **options) for w in (1, 2)
        )
        same = np.array_equal(one.selected, two.selected)
        row(
            f"{name}, budget {budget}",
            f"{one.seconds:.2f}",
            f"{two.seconds:.2f}",
            f"{one.seconds / two.seconds:.2f}",
            same,
        )


if __name__ == "__main__":
    folder = data_folder(__doc__)
    describe_machine()
    time_parskp(folder)
    compare_forms(folder)
