"""Random selections within the limits, and the mean of their values, which a result shows as its baseline."""

import numpy as np

from submax.core.checks import Items
from submax.core.jit import kernel
from submax.core.tuning import tuning
from submax.objectives.base import built_in_terms_of
from submax.objectives.terms.term import UndefinedError
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection

# The work of a value from Python, of a look at the limits, and of a call of the user's test of independence.
_CALL, _FIT, _TEST = 1e5, 30, 1e5
_WARM_UP, _WALKS = 4, 8  # The first walks only lead away from the set that the minimums were met with.


class Draws:
    """A draw takes the items in a random order, and keeps each that fits. No draw asks the objective anything."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng, self._trial = problem, rng, problem.root.clone()
        # A stop cuts short the search for the items that pass a user's test, and that test may be at fault.
        self._items = (problem.optional(problem.allowed) if problem.limits.systems else problem.items).copy()
        self._walked: Items | None = None

    def next(self, chance: float = 1.0) -> Items:
        """With a lower `chance`, an item that fits is kept only so often."""
        problem, wanted = self._problem, self._items[:0]
        if not problem.limits.is_completable:
            # Few orders end in a set that meets the minimums, so random swaps lead from one that does to others.
            wanted = problem.optional(problem.fallback).copy() if self._walked is None else self._walked
            for _ in range(1 + _WARM_UP * (self._walked is None)):
                steps = tuning().walk_steps * (len(wanted) + 10)
                wanted = self._walked = _walk(self._trial, wanted, self._items, steps, self._rng)
        return _draw(self._trial, wanted, self._items, problem.limits.size, chance, self._rng)

    def filled(self, items: Items) -> Items:
        """Those of `items` that fit, and random others. Under overlapping minimums it may not be feasible."""
        wanted = np.array(self._problem.optional(items))
        return _draw(self._trial, wanted, self._items, self._problem.limits.size, 1.0, self._rng)

    def mean_total(self, chance: float, draws: int) -> float:
        """Of many draws, by the kernels alone. For a stored objective and limits that every draw meets."""
        problem = self._problem
        return _mean_total(
            problem.root, self._trial, self._items, problem.limits.size, chance, draws, self._rng
        )


def baseline(problem: Problem, queries: int, *, is_late: bool = False) -> float:
    """The mean value of as many draws as a small share of the run's work buys. They do not depend on its seed."""
    numbers, limits, terms = tuning(), problem.limits, built_in_terms_of(problem.objective)
    rng = np.random.default_rng(0)
    draws, chance = Draws(problem, rng), 1.0 if limits.parts else 0.5
    least, most = numbers.baseline_work
    work = (queries + 10 * len(problem.items)) * (problem.gain_cost + _FIT)
    budget = min(least + numbers.baseline_share * work, most) / (8 if is_late else 1)
    looks = problem.r if limits.is_size_only else len(problem.items)
    drawing = looks * (_TEST if limits.systems else _FIT) + problem.n / 4

    def affordable(each: float) -> int:
        return int(min(max(budget / (drawing + each), 1), numbers.baseline_draws))

    def value(items: Items) -> float:
        try:
            if problem.is_implicit:
                return sum(weight * term.estimate(items, rng) for weight, term in terms)
        except UndefinedError:
            pass
        return problem.settle(items)[1].value

    updating = (problem.r + 3) * problem.update_cost / 4 + sum(term.state_size for _, term in terms)
    is_tiny = problem.is_compiled and not problem.is_implicit and drawing + updating < _CALL
    if not limits.is_completable:
        count = _WALKS
    elif is_tiny and all(term.refused_gains() is None for _, term in terms):
        return problem.offset + draws.mean_total(chance, affordable(updating))
    elif problem.is_implicit and not limits.systems:
        count = numbers.baseline_estimates
    else:
        count = affordable(_CALL + problem.r * sum(term.gain_cost for _, term in terms))
    return float(np.mean([value(draws.next(chance)) for _ in range(count)]))


@kernel
def _walk(chosen: Selection, start: Items, items: Items, steps: int, rng: np.random.Generator) -> Items:
    size = chosen.size()
    for item in start:
        chosen.take(item)
    for _ in range(steps if len(items) else 0):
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
def _draw(
    chosen: Selection, wanted: Items, items: Items, most: int, chance: float, rng: np.random.Generator
) -> Items:
    """The members of `chosen`, then `wanted`, then random `items`, which are shuffled. `chosen` is left as it was."""
    size = chosen.size()
    for item in wanted:
        if chosen.may_join(item):
            chosen.take(item)
    for place in range(len(items)):
        if chosen.size() >= most:
            break
        other = place + int(rng.random() * (len(items) - place))
        item = items[other]
        items[other], items[place] = items[place], item
        if (chance == 1 or rng.random() < chance) and chosen.fits(item):
            chosen.take(item)
    drawn = chosen.items().copy()
    chosen.give_back(size)
    return drawn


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
        trial.add_all(_draw(trial, items[:0], items, most, chance, rng)[root.size() :])
        total += trial.total
    return total / draws
