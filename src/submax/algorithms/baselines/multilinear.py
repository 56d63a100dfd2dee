"""The multilinear extension F(x) and its gradient, estimated from samples while x grows.

A sample is kept from one estimate to the next and only gains items, so that it stays a draw from x.
Only the samples that changed are evaluated again.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.runtime.oracle import Oracle, portable
from submax.runtime.selection import Selection


class Samples(NamedTuple):
    """Places count the candidates. The answers for a sample are its value, or each candidate's derivative."""

    point: Floats  # By place.
    members: NDArray[np.bool_]  # By sample and place.
    answers: Floats  # By sample.
    mean: Floats  # Of the answers.
    is_changed: NDArray[np.bool_]  # By sample: whether its answers are being asked for.
    of_gradient: bool


def empty_samples(count: int, places: int, answers: Floats, *, of_gradient: bool) -> Samples:
    """Samples of x = 0, whose `answers` are known."""
    members, all_answers = np.zeros((count, places), np.bool_), np.tile(answers, (count, 1))
    is_changed = np.zeros(count, np.bool_)
    return Samples(np.zeros(places), members, all_answers, answers.copy(), is_changed, of_gradient)


@portable
def ask_at(
    f: Oracle, samples: Samples, point: Floats, items: Items, root: Selection, rng: np.random.Generator
) -> Items:
    """Move up to `point`. Returns the samples asked about, which go to `tally` once the round has ended."""
    changed = _grow(samples, point, rng)
    tally(samples, changed, -1.0)
    scratch = root.clone()
    for sample in changed:
        if f.stopped():
            break
        scratch.copy_from(root)
        for place in range(len(items)):
            if samples.members[sample, place]:
                scratch.add(items[place])
        if samples.of_gradient:
            f.ask(scratch, items, samples.answers[sample])
        else:
            f.ask_value(scratch, samples.answers[sample])
    return changed


@kernel
def tally(samples: Samples, changed: Items, sign: float) -> None:
    """Put the answers for `changed` into the mean, or take them out."""
    weight = sign / len(samples.answers)
    for sample in changed:
        samples.is_changed[sample] = sign < 0
        for i in range(len(samples.mean)):
            samples.mean[i] += weight * samples.answers[sample, i]


@kernel
def _grow(samples: Samples, point: Floats, rng: np.random.Generator) -> Items:
    total = len(samples.members)
    changed, count = np.empty(total, np.int64), 0
    for place in range(len(point)):
        if point[place] <= samples.point[place]:
            continue
        # A sample without the item misses it again with this log-probability. Jump from hit to hit.
        miss = math.log1p(-(point[place] - samples.point[place]) / (1 - samples.point[place]))
        samples.point[place] = point[place]
        position = -1.0
        while True:
            position += 1 + np.floor(math.log1p(-rng.random()) / miss)
            if not position < total:
                break
            sample = int(position)
            if not samples.members[sample, place] and not samples.is_changed[sample]:
                samples.is_changed[sample], changed[count] = True, sample
                count += 1
            samples.members[sample, place] = True
    return changed[:count]
