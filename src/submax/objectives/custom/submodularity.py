"""A search for evidence that an objective is not submodular."""

from dataclasses import dataclass

import numpy as np

from submax.core.batches import UNCHANGED, Neighbours, SetBatch
from submax.core.checks import Items, as_count, as_number
from submax.objectives.base import Objective, values_of

_TRIALS_A_BATCH = 25


@dataclass(frozen=True)
class Violation:
    """`item` gains more beside the set `larger` than beside its subset `smaller`."""

    item: int
    smaller: list[int]
    larger: list[int]
    smaller_gain: float
    larger_gain: float

    def __str__(self) -> str:
        return (
            f"not submodular: item {self.item} gains {self.smaller_gain:.9g} beside {self.smaller}, "
            f"but {self.larger_gain:.9g} beside {self.larger}"
        )


@dataclass(frozen=True)
class SubmodularityCheck:
    """True if no violation was found, which is evidence and not proof."""

    trials: int
    violation: Violation | None

    def __bool__(self) -> bool:
        return self.violation is None

    def __repr__(self) -> str:
        return str(self.violation or f"no violation of submodularity in {self.trials:,} trials")


def check_submodular(
    objective: Objective, *, trials: int = 250, max_size: int = 50, tolerance: float = 1e-6, seed: int = 0
) -> SubmodularityCheck:
    """Look for an item that gains more beside a set than beside a subset of it.

    Args:
        objective: Usually a `Function` or an `Incremental`.
        trials: Random pairs of sets to try. Each takes four evaluations.
        max_size: The most items in a set that is evaluated. Make it at least the size that you will select.
        tolerance: A growth below this share of the four values' largest is put down to rounding.
        seed: Of the random sets.

    Returns:
        A check that is true if nothing was found, which is evidence and not proof. Otherwise its `violation` has
        `item`, `smaller`, `larger`, `smaller_gain` and `larger_gain`.

    Examples:
        >>> both_needed = sm.Function(lambda items: float(3 in items and 8 in items), 20)
        >>> bool(sm.check_submodular(both_needed))
        False
    """
    if not isinstance(objective, Objective):
        raise TypeError(
            f"objective must be an objective such as Function(fn, n), not {type(objective).__name__}"
        )
    trials, tolerance = as_count(trials, "trials", least=1), as_number(tolerance, "tolerance")
    most = min(as_count(max_size, "max_size", least=2), objective.n)
    rng = np.random.default_rng(as_count(seed, "seed"))
    if most < 2:
        return SubmodularityCheck(0, None)
    for done in range(0, trials, _TRIALS_A_BATCH):
        draws = [_draw(rng, objective.n, most) for _ in range(min(_TRIALS_A_BATCH, trials - done))]
        if violation := _first_violation(objective, draws, tolerance):
            return SubmodularityCheck(done + len(draws), _narrowed(objective, violation, tolerance))
    return SubmodularityCheck(trials, None)


def _draw(rng: np.random.Generator, n: int, most: int) -> tuple[int, Items, Items]:
    """An item and two nested sets. Small sets and near pairs are favoured: there little else can mask a fault."""
    size = round(most ** rng.random() if rng.random() < 0.5 else rng.uniform(1.5, most + 0.5))
    items = rng.choice(n, min(max(size, 2), most), replace=False)
    dropped = 1 if rng.random() < 0.5 else int(rng.integers(1, len(items)))
    return int(items[0]), items[1 + dropped :], items[1:]


def _first_violation(
    objective: Objective, draws: list[tuple[int, Items, Items]], tolerance: float
) -> Violation | None:
    groups = [
        Neighbours(np.sort(base), np.array([UNCHANGED, item])) for item, *sets in draws for base in sets
    ]
    values = values_of(objective, SetBatch(groups)).reshape(-1, 4)
    smallest_first = sorted(zip(draws, values, strict=True), key=lambda pair: len(pair[0][2]))
    for (item, smaller, larger), four in smallest_first:
        before, after = float(four[1] - four[0]), float(four[3] - four[2])
        if after - before > tolerance * np.abs(four).max():
            return Violation(item, sorted(smaller.tolist()), sorted(larger.tolist()), before, after)
    return None


def _narrowed(objective: Objective, violation: Violation, tolerance: float) -> Violation:
    """The violation without the members that it does not need."""
    for member in violation.larger:
        smaller, larger = (
            np.array([other for other in items if other != member], np.int64)
            for items in (violation.smaller, violation.larger)
        )
        if len(smaller) < len(larger):
            narrower = _first_violation(objective, [(violation.item, smaller, larger)], tolerance)
            violation = narrower or violation
    return violation
