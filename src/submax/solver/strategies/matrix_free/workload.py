"""What a matrix-free run can afford. Work is in nanoseconds of one core, as the surveys estimate it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from submax.core.tuning import tuning
from submax.objectives.terms.term import Survey
from submax.runtime.branch import Branch


class Workload:
    """The surveys must have been sized up. Only a time limit makes any answer depend on the clock."""

    def __init__(self, surveys: Sequence[Survey], branch: Branch) -> None:
        self._surveys, self._control, self._workers = surveys, branch.control, branch.workers
        self._items = len(branch.problem.items)
        self._spent = 0.0
        self._pace = math.inf  # The least seconds that a unit of work has been seen to take.

    @property
    def pass_work(self) -> float:
        return sum(survey.pass_work for survey in self._surveys)

    @property
    def value_work(self) -> float:
        return sum(survey.value_work for survey in self._surveys)

    @property
    def stand_in_work(self) -> float:
        return sum(survey.stand_in_work for survey in self._surveys)

    @property
    def pass_seconds(self) -> float:
        expected = 1e-9 / self._workers
        pace = min(max(self._pace, expected / 2), 4 * expected) if self._pace < math.inf else expected
        return max(self.pass_work, 1.0) * pace

    def count_a_stand_in(self) -> None:
        self._spent += self.stand_in_work

    @contextmanager
    def timing(self, work: float) -> Iterator[None]:
        began = self._control.elapsed()
        yield
        self._spent += work
        if (seconds := self._control.elapsed() - began) > 0.02:
            self._pace = min(self._pace, seconds / work)

    def are_passes_cheap(self) -> bool:
        return self.pass_work <= max(tuning().cheap_pass_work, 2 * self.stand_in_work)

    def is_time_for_a_pass(self, is_last: bool) -> bool:
        """A dear pass waits for the last cycle, unless a time limit would then leave no room for it."""
        if not self._control.has_time_limit:
            return is_last and self.pass_work <= max(tuning().default_pass_work, 3 * self._spent)
        needed, left = self.pass_seconds, self._control.seconds_left()
        return needed < left and (is_last or left < 3 * needed + self._control.elapsed())

    def has_room_for_all(self, size: int) -> bool:
        """Whether a stand-in for selections of this size can hold every item."""
        is_affordable = self.pass_work <= max(tuning().default_pass_work, 10 * self.value_work)
        return is_affordable and self._items <= 1.5 * min(survey.room(size) for survey in self._surveys)

    def room(self, size: int) -> int:
        """How many candidates such a stand-in should hold."""
        affordable = self._items * tuning().default_pass_work / 3 / max(self.pass_work, 1.0)
        return int(min(max(affordable, 4 * size), *(survey.room(size) for survey in self._surveys)))

    def room_at_first(self) -> float:
        """A first answer must not wait for a long pass, or a time limit could end the run with none."""
        return self._items * tuning().first_pass_share * self._control.seconds_left() / self.pass_seconds
