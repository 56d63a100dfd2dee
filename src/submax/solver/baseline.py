"""What a random selection within the same limits scores."""

import numpy as np

from submax.core.checks import Items
from submax.core.jit import kernel
from submax.objectives.base import built_in_terms_of
from submax.objectives.terms.term import UndefinedError
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection

# In the units of `Term.gain_cost`.
_LEAST_RUN, _MOST_WORK = 1e7, 1e8  # Of any run with a certificate; for the baseline.
_SHARE = 0.04
_CALL, _FIT, _TEST = 1e5, 30, 1e5  # A value from Python, a look at the limits, and a call of the user's test.
_WALKS, _STEPS_AN_ITEM = 12, 40
_MOST_DRAWS, _IMPLICIT_DRAWS = 400, 6


def random_value(problem: Problem, work: float, *, is_late: bool = False) -> float:
    """The mean over as many draws as a small share of the run's `work` buys. They do not depend on its seed.

    A draw takes the items in a random order, and keeps each that fits. Without limits it keeps each by a coin.
    """
    rng, items, terms = np.random.default_rng(0), problem.items.copy(), built_in_terms_of(problem.objective)
    chance, limits = 1.0 if problem.limits.parts else 0.5, problem.limits
    drawing = (problem.r if limits.is_size_only else len(items)) * (
        _TEST if limits.systems else _FIT
    ) + problem.n / 4
    budget = min(_SHARE * (work + _LEAST_RUN), _MOST_WORK) / (8 if is_late else 1)
    trial = problem.root.clone()
    if not limits.is_completable:
        return _by_walking(problem, rng)
    by_kernels = (
        drawing + (problem.r + 3) * problem.update_cost / 4 + sum(term.state_size for _, term in terms)
    )
    is_plain = problem.is_compiled and not problem.is_implicit
    if is_plain and by_kernels < _CALL and all(term.refused_gains() is None for _, term in terms):
        draws = int(min(max(budget / by_kernels, 1), _MOST_DRAWS))
        return problem.offset + _mean_total(problem.root, trial, items, limits.size, chance, draws, rng)

    def draw() -> float:
        chosen = np.concatenate((problem.include, items[: _draw(trial, items, limits.size, chance, rng)]))
        if problem.is_implicit:
            try:
                return sum(weight * term.estimate(chosen, rng) for weight, term in terms)
            except UndefinedError:
                pass
        return problem.settle(chosen)[1].value

    each = drawing + _CALL + problem.r * sum(term.gain_cost for _, term in terms)
    draws = (
        _IMPLICIT_DRAWS
        if problem.is_implicit and not limits.systems
        else int(min(max(budget / each, 1), _MOST_DRAWS))
    )
    return float(np.mean([draw() for _ in range(draws)]))


def _by_walking(problem: Problem, rng: np.random.Generator) -> float:
    """Where few orders end in a set that meets the minimums, random swaps lead from one that does to others."""
    trial, values = problem.root.clone(), []
    items, terms = problem.optional(problem.fallback).copy(), built_in_terms_of(problem.objective)
    for _ in range(_WALKS):
        items = _walk(trial, items, problem.items, rng)
        chosen = np.concatenate((problem.include, items))
        if problem.is_implicit:
            values.append(sum(weight * term.estimate(chosen, rng) for weight, term in terms))
        else:
            values.append(problem.settle(chosen)[1].value)
    return float(np.mean(values[_WALKS // 3 :]))


@kernel
def _walk(chosen: Selection, start: Items, items: Items, rng: np.random.Generator) -> Items:
    size = chosen.size()
    for item in start:
        chosen.take(item)
    for _ in range(_STEPS_AN_ITEM * (len(start) + 10) if len(items) else 0):
        item = items[int(rng.random() * len(items))]
        if chosen.fits(item):
            chosen.take(item)
        elif not chosen.has(item) and chosen.size() > size:
            members = chosen.items()
            place = size + int(rng.random() * (len(members) - size))
            if chosen.fits_instead(item, members[place]):
                members[place], members[-1] = members[-1], members[place]
                chosen.give_back(len(members) - 1)
                chosen.take(item)
    walked = chosen.items()[size:].copy()
    chosen.give_back(size)
    return walked


@kernel
def _draw(chosen: Selection, items: Items, most: int, chance: float, rng: np.random.Generator) -> int:
    """Move a random selection to the front of `items`, and return its size. `chosen` is left as it was."""
    size, count = chosen.size(), 0
    for place in range(len(items)):
        if chosen.size() >= most:
            break
        other = place + int(rng.random() * (len(items) - place))
        item = items[other]
        items[other], items[place] = items[place], item
        if (chance == 1 or rng.random() < chance) and chosen.fits(item):
            chosen.take(item)
            items[place], items[count] = items[count], item
            count += 1
    chosen.give_back(size)
    return count


@kernel
def _mean_total(
    root: Selection,
    trial: Selection,
    items: Items,
    most: int,
    chance: float,
    draws: int,
    rng: np.random.Generator,
) -> float:
    total = 0.0
    for _ in range(draws):
        trial.copy_from(root)
        trial.add_all(items[: _draw(trial, items, most, chance, rng)])
        total += trial.total
    return total / draws
