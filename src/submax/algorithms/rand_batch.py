"""GetSEQ and RandBatch: Algorithms 2 and 1 of Cui et al."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from submax.algorithms.known import Known, learn, valuable
from submax.core.arrays import copy_into, shuffle
from submax.core.checks import Floats, Items, as_count
from submax.core.jit import kernel
from submax.core.machine import require_memory
from submax.runtime.branch import Branch
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection

# What the test of a prefix finds. Both conditions stay true once they are true.
NEITHER, SHRANK, HARMED = range(3)


class Rule(NamedTuple):
    """The settings of RandBatch."""

    epsilon: float
    patience: int  # M: how many batches may end in harm.
    accept: float  # p
    fanout: int
    practical: bool


def accepting_all(epsilon: float, fanout: int, practical: bool) -> Rule:
    """The rule of Probe: p = 1 and M = ⌈1/ε²⌉."""
    return Rule(epsilon, math.ceil(epsilon**-2), 1.0, fanout, practical)


def widest_fanout(fanout: int | None, branch: Branch) -> int:
    """`fanout` as a number, refused if the answers of one round would not fit in memory."""
    problem = branch.problem
    widest = max(1, min(problem.r, int(fanout or problem.r)))
    size = 9 * widest * len(problem.items) * branch.workers
    require_memory(size, f"testing {widest:,} prefixes in a round", "lower fanout")
    return widest


def check_fanout(fanout: int | None) -> None:
    if fanout is not None:
        as_count(fanout, "fanout", least=1)


@kernel
def feasible_front(chosen: Selection, items: Items) -> int:
    """Move to the front each item that fits beside `chosen` and the ones before it. Return their number."""
    size, length = chosen.size(), 0
    for place in range(len(items)):
        item = items[place]
        if chosen.fits(item):
            chosen.take(item)
            items[place], items[length] = items[length], item
            length += 1
    chosen.give_back(size)
    return length


@kernel
def get_seq(chosen: Selection, items: Items, rng: np.random.Generator) -> int:
    """Reorder `items` to start with a random maximal feasible sequence, and return its length.

    One shuffle does for the paper's many: each item of the sequence is uniform among those that still fit.
    """
    shuffle(items, rng)
    return feasible_front(chosen, items)


@portable
def rand_batch(
    f: Oracle,
    chosen: Selection,
    items: Items,
    costs: Floats,
    threshold: float,
    rule: Rule,
    known: Known,
    rng: np.random.Generator,
) -> tuple[Items, Items]:
    """Add batches of `items` with an expected density of about `threshold` to `chosen`.

    Returns U, the items that were considered, and L, the valuable ones left when patience ran out.
    """
    left = valuable(f, chosen, items, costs, threshold, known, rule.practical)
    considered, count, harms = np.empty(len(left), np.int64), 0, 0
    while len(left) > 0 and harms < rule.patience and not f.stopped():
        length = get_seq(chosen, left, rng)
        cut, verdict, gains = find_cut(f, chosen, left, length, costs, threshold, rule)
        batch, left = left[:cut], left[cut:]
        copy_into(considered[count:], batch)
        count += cut
        if rng.random() < rule.accept and not f.stopped():
            chosen.add_all(batch)
            harms += verdict == HARMED
            if rule.practical and cut < length:
                learn(known, left, gains[cut:], chosen.size())
            left = valuable(f, chosen, left, costs, threshold, known, rule.practical)
    return considered[:count], left


@portable
def find_cut(
    f: Oracle, chosen: Selection, left: Items, length: int, costs: Floats, threshold: float, rule: Rule
) -> tuple[int, int, Floats]:
    """t* for the sequence `left[:length]`, the condition that holds there, and the gains of `left` there."""
    # The empty prefix meets neither condition. After the whole sequence nothing fits, so L has shrunk.
    low, high, verdict, gains_at_high = 0, length, SHRANK, np.empty(0)
    steps, steps_asked = np.zeros(length), 1  # Each item's gain after those before it. The first is positive.
    trial, start = (chosen.clone() if length > 1 else chosen), chosen.size()
    while high - low > 1 and not f.stopped():
        cuts = spread_cuts(low, high, rule.fanout, rule.practical and high == length)
        gains, fits = np.empty((len(cuts), len(left))), np.empty((len(cuts), len(left)), np.bool_)
        if trial.size() - start > cuts[0]:
            trial.copy_from(chosen)
        for row in range(len(cuts)):
            for place in range(trial.size() - start, cuts[row]):
                if place == steps_asked:
                    f.ask(trial, left[place : place + 1], steps[place:])
                    steps_asked += 1
                trial.add(left[place])
            f.ask(trial, left[cuts[row] :], gains[row][cuts[row] :])
            _mark_fitting(trial, left, fits[row])
        f.wait()
        for row in range(len(cuts)):
            found = _judge(left, steps[: cuts[row]], gains[row], fits[row], costs, threshold, rule.epsilon)
            if found != NEITHER:
                high, verdict, gains_at_high = cuts[row], found, gains[row]
                break
            low = cuts[row]
    return high, verdict, gains_at_high


@kernel
def spread_cuts(low: int, high: int, fanout: int, geometric: bool) -> Items:
    """Up to `fanout` rising prefix lengths strictly between `low` and `high`."""
    cuts = np.empty(min(fanout, high - low - 1), np.int64)
    previous = low
    for i in range(len(cuts)):
        later = len(cuts) - 1 - i
        if geometric:  # t* is usually tiny.
            cut = int(previous * min(2.0, (high / max(previous, 1)) ** (1 / (later + 2))))
        else:
            cut = low + (high - low) * (i + 1) // (len(cuts) + 1)
        cuts[i] = previous = min(max(cut, previous + 1), high - 1 - later)
    return cuts


@kernel
def _mark_fitting(chosen: Selection, items: Items, fits: NDArray[np.bool_]) -> None:
    for i, item in enumerate(items):
        fits[i] = chosen.fits(item)


@kernel
def _judge(
    left: Items,
    steps: Floats,
    gains: Floats,
    fits: NDArray[np.bool_],
    costs: Floats,
    threshold: float,
    epsilon: float,
) -> int:
    """Which of the conditions of t₁ and t₂ holds after the prefix whose own gains are `steps`."""
    cost = valuable_cost = valuable_gain = harm = 0.0
    for i, item in enumerate(left):
        cost += costs[item]
        if i < len(steps):
            harm -= min(steps[i], 0.0)
        elif gains[i] < 0:
            harm -= gains[i]
        elif fits[i] and gains[i] >= threshold * costs[item]:
            valuable_cost += costs[item]
            valuable_gain += gains[i]
    if valuable_cost <= (1 - epsilon) * cost:
        return SHRANK
    return HARMED if epsilon * valuable_gain <= harm else NEITHER
