"""A set that greedy is building, and what is known of each other item's gain beside it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from submax.core.checks import Floats, Items
from submax.runtime.branch import Branch
from submax.runtime.selection import Selection
from submax.solver.feasibility.finding import by_taking
from submax.solver.strategies.function.ranking import leading

_NONE = np.empty(0, np.int64)


class Answers(NamedTuple):
    """The gains over their costs of `items`, beside the chosen set and the first `links` of a line."""

    links: int
    items: Items
    densities: Floats


class KnownGains:
    """All its figures are gains over `costs`. Without `guesses`, an item's guess is simply its latest figure."""

    def __init__(self, branch: Branch, costs: Floats, *, guesses: bool) -> None:
        self._problem, self._oracle, self._costs, self._lowers = branch.problem, branch.oracle, costs, guesses
        self.chosen, self._value = self._problem.root.clone(), self._problem.base_value
        self.is_unvalued = False  # Whether the next round must pay for the value of `chosen`.
        self.bounds = self._problem.singles / costs  # Measured beside some of the members, so never too low.
        self._latest = self.bounds.copy()  # Measured beside any set.
        self.guesses = self.bounds.copy()  # The latest, lowered as far as the others' have fallen since.
        self._is_open = self.bounds > -np.inf  # Neither chosen nor known not to fit.
        self.is_fresh = self._is_open.copy()  # Whether the bound was measured beside all the members.
        self._places_left: int | None = None

    def ceilings(self) -> Floats:
        """With diminishing returns, no item gains more than this beside `chosen`."""
        return self.bounds * self._costs

    def order(self) -> Items:
        """The candidates, by their guesses."""
        return leading(self.guesses, len(self.guesses))

    def add(self, item: int) -> None:
        self.chosen.add(item)
        self._is_open[item], self.is_fresh[:], self._places_left = False, False, None

    def stale(self, scores: Floats) -> Floats:
        """`scores`, but −∞ for the items that are not worth asking about now."""
        return np.where(self._is_open & ~self.is_fresh, scores, -np.inf)

    def best(self, among: NDArray[np.bool_] | None = None) -> int | None:
        """The item of the highest bound that fits, if that is above 0."""
        top = self.fitting(self.bounds if among is None else np.where(among, self.bounds, -np.inf), 1)
        return int(top[0]) if len(top) and self.bounds[top[0]] > 0 else None

    def rivals(self) -> int:
        """How many items may still be better than the best fresh one."""
        least = self.bounds[self.is_fresh & self._is_open].max(initial=0.0)
        return int(np.count_nonzero(self.stale(self.bounds) >= least))

    def fitting(self, scores: Floats, count: int, beside: Selection | None = None) -> Items:
        """The `count` items of the highest `scores` that fit. Few are tested, since a user's test may be slow."""
        scores, depth, found, seen = np.where(self._is_open, scores, -np.inf), count, _NONE, 0
        while len(found) < count and len(top := leading(scores, depth)[seen:]):
            fitting = (self.chosen if beside is None else beside).fitting(top)
            if beside is None and len(fitting) < len(top):
                misfits = np.setdiff1d(top, fitting, assume_unique=True)
                self._is_open[misfits] = False
                if self._problem.limits.signed:  # What an item requires may yet be chosen.
                    self._is_open[self.chosen.joinable(misfits)] = True
            found, depth, seen = np.concatenate((found, fitting)), 4 * depth, seen + len(top)
        return found[:count]

    def likeliest(self, count: int, by_guess: float, *, without: Items, beside: Items = _NONE) -> Items:
        """A share by their guesses, and the rest by their latest figures, which favour those unasked for long."""
        found, trial = (
            _NONE,
            self._problem.select(np.append(self.chosen.items(), beside)) if len(beside) else None,
        )
        for ranking, wanted in ((self.guesses, math.ceil(by_guess * count)), (self._latest, count)):
            scores = ranking.copy()
            scores[without] = scores[found] = -np.inf
            found = np.concatenate((found, self.fitting(scores, wanted - len(found), trial)))
        return found

    def line(self, length: int) -> Items:
        """Up to so many of the best items by their guesses, which fit together."""
        trial, scores = self.chosen.clone(), np.where(self.guesses > 0, self.guesses, -np.inf)
        size = self.chosen.size()
        while len(top := self.fitting(scores, size + length - trial.size(), trial)):
            scores[top] = -np.inf
            for item in top.tolist():
                if trial.fits(item):
                    trial.add(item)
        return trial.items()[size:].copy()

    def places_left(self, most: int) -> int:
        """About how many more items will be chosen, if there are to be at `most` so many in all."""
        if self._places_left is None:
            problem, members = self._problem, self._problem.optional(self.chosen.items())
            scores = np.where(self._is_open & (self.guesses > 0), self.guesses, -np.inf)
            left = min(most - len(members), int(np.count_nonzero(scores > 0)))
            if not problem.limits.is_size_only and left > 0:
                full = by_taking(problem, np.concatenate((members, leading(scores, 3 * left + 50))), _NONE)
                left = left if full is None else min(left, len(full) - self.chosen.size())
            self._places_left = max(left, 1)
        return self._places_left

    def ask(self, line: Items, groups: list[tuple[int, Items]]) -> list[Answers]:
        """In one round, each group's items beside so many links of `line`. The groups have ever more links."""
        trial, value = self.chosen.clone() if len(line) else self.chosen, np.empty(1)
        self._oracle.ask_value(trial, value)
        gains = [np.empty(len(items)) for _, items in groups]
        for (links, items), out in zip(groups, gains, strict=True):
            if links:
                trial.add_all(line[trial.size() - self.chosen.size() : links])
            self._oracle.ask(trial, items, out)
        self._oracle.wait()
        self._value, self.is_unvalued, self._places_left = (
            float(value[0]),
            False,
            None if len(line) else self._places_left,
        )
        return [
            Answers(*group, out / self._costs[group[1]]) for group, out in zip(groups, gains, strict=True)
        ]

    def note(self, answers: Answers, *, is_bound: bool, is_typical: bool = False) -> None:
        """`is_bound` says that they were measured beside `chosen`, and `is_typical` that others have fallen alike."""
        _, items, densities = answers
        if is_typical and self._lowers and (old := np.maximum(self.guesses[items], 0).sum()) > 0:
            # One item that has not fallen is counted in, since these were the likeliest to.
            ratio = (len(items) * np.maximum(densities, 0).sum() / old + 1) / (len(items) + 1)
            np.multiply(self.guesses, min(max(ratio, 0.01), 1.0), out=self.guesses, where=~self.is_fresh)
        self._latest[items] = self.guesses[items] = densities
        if is_bound:
            claims, costs = self._problem.claims, self._costs[items]
            if (growth := float(((densities - self.bounds[items]) * costs).max(initial=0.0))) > 0:
                claims.see_growth(
                    growth, abs(self._value) + float(np.abs(densities * costs).max()), claims.error
                )
            self.bounds[items], self.is_fresh[items] = densities, True
