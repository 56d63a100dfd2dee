"""A selection in the terms of the user's job, such as the mean distance, and how random items would do."""

import math
from collections.abc import Callable

import numpy as np

from submax.files.wording import counted, listing, number, printable
from submax.result import CoverResult
from submax.tables.choice import Choice
from submax.tables.routes import Routes
from submax.tables.service import NOBODY

_DRAWS = 5


def describe(choice: Choice) -> list[str]:
    """Whole sentences, or none where the value is all there is to say."""
    goal, routes, items = choice.goal, choice.dataset.routes, choice.result.selected
    if not len(items) or goal.basis:
        return []
    if routes and not routes.is_complete:
        return _with_gaps(choice, routes)
    if not (terms := _terms(choice)):
        return []
    value = choice.result.value if goal.plain is None else goal.plain.value(items)
    others, random = _at_random(choice)
    subject, figure = terms
    return [f"{subject} {figure(value)}{'' if random is None else f'; for {others}, {figure(random)}'}."]


def _terms(choice: Choice) -> tuple[str, Callable[[float], str]] | None:
    """The start of a sentence, and how the figure that ends it follows from a value without the scores."""
    goal, noun, routes = choice.goal, choice.dataset.noun, choice.dataset.routes
    if goal.kind == "coverage" and goal.features and goal.features.are_sets:
        members = goal.features.matrix.shape[1]
        return (
            f"Of the {members:,} different members of {listing(goal.features.columns) or 'the sets'}, these cover",
            lambda value: (
                f"{number(round(value, 1), digits=9)} ({math.floor(1000 * value / members + 1e-9) / 10:g}%)"
            ),
        )
    count = len(routes.places if routes else choice.dataset.table)
    served = count if goal.weights is None else goal.weights.sum()
    mean = "The mean" if goal.weights is None else "The weighted mean"
    if routes:
        subject = f"{mean} {printable(routes.unit)} from the nearest chosen site to a place is"
    elif goal.kind == "medoids":
        subject = f"{mean} distance of the {noun}s to their nearest chosen one is"
    elif goal.kind == "facility-location" and goal.measure and (goal.plain or goal.objective).monotone:
        subject = f"{mean} similarity of the {noun}s to their nearest chosen one is"
    else:
        return None
    return (subject, lambda value: number(abs(value) / served, digits=4) + goal.unit)


def _at_random(choice: Choice) -> tuple[str, float | None]:
    """Which items, and their mean value without the scores."""
    goal, result, noun = choice.goal, choice.result, choice.dataset.noun
    if not isinstance(result, CoverResult) and (goal.plain is None or result.baseline is None):
        return f"random {noun}s within the limits", result.baseline
    rng = np.random.default_rng(0)
    orders = [rng.permutation(len(choice.dataset.table)) for _ in range(_DRAWS)]
    others, sizes = f"as many random {noun}s", [len(result.selected)] * _DRAWS
    if isinstance(result, CoverResult) and choice.limits.budgets:
        others, costs = f"random {noun}s of the same cost", choice.limits.budgets[0].costs
        sizes = [int(np.searchsorted(costs[order].cumsum(), result.cost, "right")) for order in orders]
    if isinstance(result, CoverResult) and choice.limits.are_set:
        others += ", whatever the limits"
    objective = goal.plain or goal.objective
    values = [objective.value(order[:size]) for order, size in zip(orders, sizes, strict=True)]
    return others, float(np.mean(values))


def _with_gaps(choice: Choice, routes: Routes) -> list[str]:
    ranks, distances, _ = choice.service
    weights, sentences = (ranks != NOBODY) * (1.0 if routes.weights is None else routes.weights), []
    if weights.any():
        mean = number(float(np.average(np.nan_to_num(distances), weights=weights)), digits=4)
        sentences.append(
            f"The {'' if routes.weights is None else 'weighted '}mean {printable(routes.unit)} from the nearest chosen "
            f"site to a place that is reached is {mean}."
        )
    if not len(missed := np.flatnonzero(ranks == NOBODY)):
        return [*sentences, "Every place is reached."]
    names = listing(routes.places.take(missed).texts(next(iter(routes.places.columns))), 20)
    return [*sentences, f"No chosen site can reach {counted(len(missed), 'place')}: {names}."]
