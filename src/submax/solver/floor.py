"""The floor under every answer: random selections, and random items to fill up one that was cut short."""

from collections.abc import Callable

import numpy as np

from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.runtime.candidate import Candidate, best_of
from submax.runtime.control import Control
from submax.runtime.problem import Problem
from submax.solver.draws import Draws
from submax.solver.feasibility.finding import by_taking
from submax.solver.incumbent import Incumbent
from submax.solver.values import Values


class Floor:
    """It has random numbers of its own, so it never changes what an algorithm chooses."""

    def __init__(
        self, problem: Problem, control: Control, values: Values, incumbent: Incumbent, seed: int
    ) -> None:
        self._problem, self._control, self._values, self._incumbent = problem, control, values, incumbent
        self._draws = Draws(problem, np.random.default_rng([1, seed]))
        self._waiting: list[Items] = []  # Drawn, and not valued yet.
        self.valued: list[Candidate] = []
        self.is_the_answer = False

    def lay(self, count: int, spare_queries: int) -> None:
        """Before the search, draw so many selections, and keep some queries for after it."""
        self._waiting = [self._draw() for _ in range(count)]
        self._values.ask_early(self._waiting, spare_queries)

    def sample(self, count: int = 0) -> list[Candidate]:
        """The draws whose values are known, and further ones up to `count`, while there is time."""
        known = [self._values.known(items) for items in self._waiting]
        self.valued += filter(None, known)
        self._waiting = [items for items, found in zip(self._waiting, known, strict=True) if found is None]
        has_time = overtime(self._control)
        for _ in range(count - len(self.valued)):
            if self.valued and not has_time():
                break
            self.valued += filter(
                None, [self._values.late(self._waiting.pop(0) if self._waiting else self._draw())]
            )
        return self.valued

    def compete(self, count: int, *, thins: bool = False) -> None:
        """Make the best of so many draws the incumbent, if it is better."""
        if self.sample(count):
            best = self._thinned(best_of(self.valued), 0) if thins else best_of(self.valued)
            if best.value > self._incumbent.value and self._incumbent.offer(best):
                self.is_the_answer = True

    def mean(self) -> float | None:
        values = [draw.value for draw in self.valued]
        return min(float(np.mean(values)), max(values)) if values else None  # The mean may be rounded up.

    def fill_up(self, partial: Items) -> None:
        """Offer a selection that was cut short with random items added, or with fewer of them if that is better."""
        problem, chosen = self._problem, len(self._problem.optional(partial))
        with self._control.testing_independence():
            items = self._draws.filled(partial)
        if chosen and problem.is_feasible(items) and (full := self._values.late(items)):
            best = self._thinned(full, chosen)
            if self._incumbent.offer(best) and problem.start is None:
                # Some algorithms fall back on the best single item, and one item is no search.
                self.is_the_answer = chosen == 1 < len(problem.optional(best.items))

    def _thinned(self, full: Candidate, kept: int) -> Candidate:
        """The best of `full` and ever shorter fronts of it, for a function that may be better off with few items."""
        problem, best, has_time = self._problem, full, overtime(self._control)
        items = problem.optional(full.items)
        extra = 0 if problem.is_monotone else len(items) - kept
        while extra > 0 and has_time():
            extra //= 2
            with self._control.testing_independence():
                front = by_taking(problem, items[: kept + extra], items[kept + extra :])
            if front is None or (shorter := self._values.late(front)) is None:
                break
            best = best_of([best, shorter])
        return best

    def _draw(self) -> Items:
        with self._control.testing_independence():
            return self._draws.next(1.0 if self._problem.limits.parts or self._problem.is_monotone else 0.5)


class CoverFloor:
    """Items in a random order, up to where they reach the level."""

    def __init__(self, problem: Problem, control: Control, values: Values, level: float, seed: int) -> None:
        self._problem, self._control, self._values, self._level = problem, control, values, level
        self._has_time = overtime(control)
        self._order = np.random.default_rng([1, seed]).permutation(problem.items)
        self._sizes = [1 << power for power in range((len(self._order) - 1).bit_length())]

    def lay(self) -> None:
        if fronts := [np.concatenate((self._problem.include, self._order[:size])) for size in self._sizes]:
            self._values.ask_early(fronts, spare_queries=2 * len(fronts))

    def filled(self, partial: Items) -> Candidate | None:
        """`partial` and the fewest further items that are found to reach the level, with their value."""
        order = self._order[~np.isin(self._order, partial)]
        short, enough, found = 0, len(order), None
        while short + 1 < enough:  # Sizes double until one is enough, and then the range is halved.
            size = max(2 * short, 1) if 2 * short < enough else (short + enough) // 2
            items = np.concatenate((partial, order[:size]))
            valued = self._values.known(items) or (self._values.late(items) if self._has_time() else None)
            if valued is None:
                break
            if valued.value >= self._level:
                enough, found = size, valued
            else:
                short = size
        return found


def overtime(control: Control) -> Callable[[], bool]:
    """Tells whether there is time for more. That is counted from the first question, after any compilation."""
    asked: list[float] = []

    def has_time() -> bool:
        asked.append(control.elapsed())
        return control.reason in (None, "max_queries") or asked[-1] - asked[0] < tuning().overtime_seconds

    return has_time
