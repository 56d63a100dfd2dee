"""The floor under every answer: random selections, and random items to fill up one that was cut short."""

import math
from functools import cached_property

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
        self._overtime = _Overtime(control)
        self._waiting: list[Items] = []  # Drawn, and not valued yet.
        self.valued: list[Candidate] = []
        self.is_the_answer, self._is_draw_whole = False, True

    def lay(self, count: int, spare_queries: int, repeats: int) -> None:
        """Before the search, draw so many selections, and keep some queries for after it."""
        self._waiting = [self._draw() for _ in range(count)]
        self._values.ask_early(self._waiting, spare_queries, repeats)

    @property
    def drawn(self) -> list[Items]:
        """With a value or still without."""
        return [draw.items for draw in self.valued] + self._waiting

    def sample(self, count: int = 0) -> list[Candidate]:
        """The draws whose values are known, and further ones up to `count`, while there is time."""
        known = [self._values.known(items) for items in self._waiting]
        self.valued += filter(None, known)
        self._waiting = [items for items, found in zip(self._waiting, known, strict=True) if found is None]
        for _ in range(count - len(self.valued)):
            is_late = self._control.reason is not None
            if (
                self.valued
                and is_late
                and not self._overtime.allows(is_paid_for=not self._problem.limits.systems)
            ):
                break
            items = self._waiting.pop(0) if self._waiting else self._draw()
            if self.valued and not self._is_draw_whole:  # The user's test was too slow to fill it.
                break
            self.valued += filter(None, [self._values.late(items)])
        return self.valued

    def redraw(self) -> bool:
        """Value one more draw, and say whether it was new."""
        is_new = self._values.known(items := self._draw()) is None
        self.valued += filter(None, [self._values.late(items)] if is_new else [])
        return is_new and not self._control.stopped()

    def compete(self, count: int, *, thins: bool = False) -> None:
        """Make the best of so many draws the incumbent, if it is better. Fewer items come before further draws."""
        found = [self._thinned(best_of(self.valued), 0)] if thins and self.sample(1) else []
        if found := [*self.sample(count), *found]:
            best, problem = best_of(found), self._problem
            if best.value > self._incumbent.value and self._incumbent.offer(best):
                self.is_the_answer = len(best.items) < len(problem.allowed) or not problem.is_monotone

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
        problem, items = self._problem, self._problem.optional(full.items)
        extra = 0 if problem.is_monotone else len(items) - kept
        # One item comes first, since a slow function may get no second try.
        sizes = [1, *(extra >> shift for shift in range(1, extra.bit_length())), 0] if extra else []
        found = [full]
        for size in dict.fromkeys(sizes):
            with self._control.testing_independence():
                front = by_taking(problem, items[: kept + size], items[kept + size :])
            if front is None or (shorter := self._values.late(front)) is None:
                break
            found.append(shorter)
            # In the mean the value is concave in the size, so once it falls, fewer items do no better.
            is_falling = len(found) == 3 and best_of(found) is full
            if is_falling or not self._overtime.allows():
                break
        return best_of(found)

    def _draw(self) -> Items:
        with self._control.testing_independence():
            items = self._draws.next(1.0 if self._problem.limits.parts or self._problem.is_monotone else 0.5)
            self._is_draw_whole = self._control.overtime > 0
        return items


class CoverFloor:
    """Items in a random order, up to where they reach the level."""

    def __init__(self, problem: Problem, control: Control, values: Values, level: float, seed: int) -> None:
        self._problem, self._control, self._values, self._level = problem, control, values, level
        self._overtime = _Overtime(control)
        self._rng = np.random.default_rng([1, seed])
        self._order = self._rng.permutation(problem.items)
        self._sizes = [len(self._order) >> shift for shift in range(1, len(self._order).bit_length())]
        self._seconds_an_item = 0.0  # Of the latest valuation.

    def lay(self) -> Candidate | None:
        """A matrix-free cover is found now, since a time limit would leave no time for the passes afterwards."""
        include = self._problem.include
        if self._problem.is_implicit:
            return (
                self.filled(include, self._control.seconds_left() / 4)
                if self._control.has_time_limit
                else None
            )
        if fronts := [np.concatenate((include, self._order[:size])) for size in self._sizes]:
            self._values.ask_early(fronts, spare_queries=2 * len(fronts))
        return None

    def filled(self, partial: Items, seconds: float = math.inf) -> Candidate | None:
        """`partial` and the fewest further items that are found to reach the level, in about so many `seconds`."""
        return self._shortest(partial, self._order[~np.isin(self._order, partial)], seconds, None)

    def _shortest(
        self, partial: Items, order: Items, seconds: float, found: Candidate | None
    ) -> Candidate | None:
        """`found` is `partial` with all of `order`, if that has been valued."""
        until = self._control.elapsed() + seconds
        short, enough = 0, len(order)  # The sizes that are known to be too small, and not to be.
        known = [size for size in self._sizes if self._values.known(np.concatenate((partial, order[:size])))]
        while short + 1 < enough and not (found and self._control.elapsed() > until):
            # A value takes time by the size, so sizes double until one is enough. Then the range is halved.
            size = max(2 * short, 1) if found is None and 2 * short < enough else (short + enough) // 2
            size = next((own for own in known if short < own < enough), size)
            if (valued := self._valued(np.concatenate((partial, order[:size])))) is None:
                break
            if valued.value >= self._level:
                enough, found = size, valued
            else:
                short = size
        return found

    def _valued(self, items: Items) -> Candidate | None:
        control, began = self._control, self._control.elapsed()
        if (known := self._values.known(items)) is not None:
            return known
        # The first few items' time is mostly overhead, or compilation.
        expected = self._seconds_an_item * len(items) if len(items) > 500 else 0.0
        is_too_slow = expected > max(control.seconds_left(), 0.0) + 2 * tuning().overtime_seconds
        if is_too_slow or not self._overtime.allows():
            return None
        valued = self._values.late(items)
        self._seconds_an_item = (control.elapsed() - began) / max(len(items), 1)
        return valued


class LimitedCoverFloor(CoverFloor):
    """Random selections within the limits. None of them need reach the level."""

    _first: Items | None = None  # Of a user's function, it is valued before the search.

    @cached_property
    def _draws(self) -> Draws:
        return Draws(self._problem, self._rng)

    def lay(self) -> Candidate | None:
        if self._problem.is_implicit:
            return super().lay()
        if self._problem.has_user_function:
            self._first = self._draw(self._problem.include)
            self._values.ask_early([self._first], spare_queries=2 * len(self._sizes))
        return None

    def filled(self, partial: Items, seconds: float = math.inf) -> Candidate | None:
        """A draw that starts with what fits of `partial`: the first that reaches the level, or else the best."""
        until = self._control.elapsed() + seconds
        seen = [] if self._first is None else list(filter(None, [self._values.known(self._first)]))
        for _ in range(tuning().floor_draws):
            if (full := self._valued(self._draw(partial))) is None:
                break
            seen.append(full)
            if full.value >= self._level or self._control.elapsed() > until:
                break
        best = best_of(seen) if seen else None
        return best if best is None or best.value < self._level else self._shortened(best, until)

    def _shortened(self, full: Candidate, until: float) -> Candidate | None:
        """A short front of `full` that reaches the level, with what the minimums need of the rest."""
        problem = self._problem
        order = problem.optional(full.items)
        front = self._shortest(problem.include, order, until - self._control.elapsed(), full)
        if front is None or problem.is_feasible(front.items):
            return front
        with self._control.testing_independence():
            items = by_taking(problem, problem.optional(front.items), order)
        is_met = items is not None and problem.is_feasible(items)
        return (self._valued(items) if items is not None and is_met else None) or full

    def _draw(self, partial: Items) -> Items:
        with self._control.testing_independence():
            items = self._draws.filled(partial)
            return items if self._problem.is_feasible(items) else self._draws.next()


class _Overtime:
    """The time after a stop. It is counted from the first question about it, which follows any compilation."""

    def __init__(self, control: Control) -> None:
        self._control, self._until = control, math.inf

    def allows(self, *, is_paid_for: bool = True) -> bool:
        """Work that `is_paid_for` with queries needs no clock under `max_queries`."""
        control = self._control
        if not control.stopped() or (control.reason == "max_queries" and is_paid_for):
            return True
        self._until = min(self._until, control.elapsed() + tuning().overtime_seconds)
        return control.elapsed() < self._until
