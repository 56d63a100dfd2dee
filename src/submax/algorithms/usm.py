"""Unconstrained maximization: the best subset of some items that all fit together."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from submax.core.arrays import ranked
from submax.core.checks import Floats, Items
from submax.search.oracle import Oracle, portable
from submax.search.selection import Selection

_SAMPLES = 12  # For each estimate of the constant-round method.


@portable
def random_set(f: Oracle, items: Items, epsilon: float, rng: np.random.Generator) -> Selection:
    """Keep each item with probability 1/2 (Feige, Mirrokni and Vondrák, 2011)."""
    chosen = f.empty()
    for item in items:
        if rng.random() < 0.5 and not f.stopped():
            chosen.add(item)
    return chosen


@portable
def double_greedy(f: Oracle, items: Items, epsilon: float, rng: np.random.Generator) -> Selection:
    """Decide one item a round, at random (Buchbinder, Feldman, Naor and Schwartz, 2012)."""
    lower, upper, answers = f.empty(), f.empty(), np.empty(2)
    for item in items[::-1]:  # Backwards, because the latest member is the cheapest to remove.
        if not f.stopped():
            upper.add(item)
    for place in range(len(items)):
        if f.stopped():
            break
        f.ask(lower, items[place : place + 1], answers)
        f.ask(upper, items[place : place + 1], answers[1:])
        f.wait()
        for_adding, for_removing = max(answers[0], 0.0), max(-answers[1], 0.0)
        if rng.random() * (for_adding + for_removing) <= for_adding:
            lower.add(items[place])
        else:
            upper.remove(items[place])
    return lower


@portable
def constant_round(f: Oracle, items: Items, epsilon: float, rng: np.random.Generator) -> Selection:
    """Double greedy that decides many items a round (Chen, Feldman and Karbasi, 2019).

    Its estimates use far fewer samples than its analysis needs. What can be shown is the ratio of the random
    sets that it draws first, so it never returns less than the best of them.
    """
    lower, upper, values = f.empty(), f.empty(), np.empty(_SAMPLES)
    if len(items) == 0:
        return lower
    upper.add_all(items)
    halves = [random_set(f, items, epsilon, rng) for _ in range(_SAMPLES)]
    for sample in range(_SAMPLES):
        f.ask_value(halves[sample], values[sample:])
    f.wait()

    # The start decides each item by a fair coin with probability 2δ, and its estimate is twice that of a step.
    odds = np.full(len(items), 0.5)
    rate = _least_rate(
        f, lower, upper, items, odds, np.arange(2 * epsilon, 1, 2 * epsilon), 15 * values.mean(), rng
    )
    items = _decide(f, lower, upper, items, odds, rate, rng)

    log = math.log(1 / epsilon)
    first_rate = epsilon**2 / log
    rates = first_rate * (1 + epsilon) ** np.arange(
        max(0, math.ceil(-math.log(first_rate) / math.log1p(epsilon)))
    )
    for _ in range(math.ceil(log / epsilon)):
        if len(items) == 0 or f.stopped():
            break
        gains, losses, odds = np.empty(len(items)), np.empty(len(items)), np.zeros(len(items))
        f.ask(lower, items, gains)
        f.ask(upper, items, losses)
        f.wait()
        target = 0.0
        for i in range(len(items)):
            if gains[i] > 0:
                odds[i] = gains[i] / (gains[i] + max(-losses[i], 0.0))
            target += odds[i] * gains[i] - (1 - odds[i]) * losses[i] - 2 * epsilon * (gains[i] - losses[i])
        rate = _least_rate(f, lower, upper, items, odds, rates, target, rng)
        items = _decide(f, lower, upper, items, odds, rate, rng)
    lower.add_all(items[f.gains(lower, items) > 0])
    return lower if f.value(lower) >= values.max() else halves[values.argmax()]


@portable
def _least_rate(
    f: Oracle,
    lower: Selection,
    upper: Selection,
    items: Items,
    odds: Floats,
    rates: Floats,
    target: float,
    rng: np.random.Generator,
) -> float:
    """The least of `rates` after which the expected progress is at most `target`, or else 1. One round."""
    answers = np.empty((_SAMPLES, len(rates), 2, len(items)))
    asked_at = np.zeros((_SAMPLES, len(rates)), np.int64)
    for sample in range(_SAMPLES):
        # One draw serves all rates: a higher rate decides the same items and more.
        draws = rng.random(len(items))
        order, decided = ranked(-draws, np.arange(len(items))), 0
        low, high = lower.clone(), upper.clone()
        for level in range(len(rates)):
            before = decided
            while decided < len(items) and draws[order[decided]] < rates[level]:
                if rng.random() < odds[order[decided]]:
                    low.add(items[order[decided]])
                else:
                    high.remove(items[order[decided]])
                decided += 1
            asked_at[sample, level] = level if level == 0 or decided > before else asked_at[sample, level - 1]
            if asked_at[sample, level] == level:
                f.ask(low, items, answers[sample, level, 0])
                f.ask(high, items, answers[sample, level, 1])
    f.wait()
    for level in range(len(rates)):
        progress = 0.0
        for sample in range(_SAMPLES):
            answer = answers[sample, asked_at[sample, level]]
            progress += (odds * answer[0] - (1 - odds) * answer[1]).sum()
        if progress <= target * _SAMPLES:
            return float(rates[level])
    return 1.0


@portable
def _decide(
    f: Oracle,
    lower: Selection,
    upper: Selection,
    items: Items,
    odds: Floats,
    rate: float,
    rng: np.random.Generator,
) -> Items:
    """Decide each item with probability `rate`, and return the others."""
    undecided, count = np.empty(len(items), np.int64), 0
    for i in range(len(items)):
        if rng.random() >= rate:
            undecided[count] = items[i]
            count += 1
        elif rng.random() < odds[i]:
            lower.add(items[i])
        else:
            upper.remove(items[i])
    return undecided[:count]


class Usm(NamedTuple):
    run: Callable[[Oracle, Items, float, np.random.Generator], Selection]
    ratio: float


USM = {
    "random": Usm(random_set, 1 / 4),
    "double-greedy": Usm(double_greedy, 1 / 2),
    "constant-round": Usm(constant_round, 1 / 4),
}
