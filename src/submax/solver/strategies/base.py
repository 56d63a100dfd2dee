"""The loop that every strategy runs."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from submax.core.checks import Items
from submax.core.tuning import tuning
from submax.runtime.branch import Branch
from submax.runtime.candidate import Candidate
from submax.runtime.control import relative_gap
from submax.runtime.trace import Step
from submax.solver.incumbent import Incumbent


class Strategy(ABC):
    """Builds a first selection, and then goes through cycles of searching and bounding.

    It ends when the gap is closed or the run is stopped. Without a time limit it also ends after its default cycles.
    """

    has_guarantee = False  # Whether the algorithm's worst-case ratio has been earned.

    def __init__(self, branch: Branch, incumbent: Incumbent) -> None:
        self.branch, self.incumbent = branch, incumbent
        self.problem, self.control = branch.problem, branch.control
        self._was_refuted = self.problem.claims.is_refuted

    def solve(self) -> None:
        self.begin()
        self.go_on()

    def go_on(self) -> None:
        for cycle in itertools.count():
            if self.is_done() or not (self.control.has_time_limit or self.wants(cycle)):
                return
            self.improve(cycle)

    @abstractmethod
    def begin(self) -> None: ...

    def wants(self, cycle: int) -> bool:
        """Whether this cycle is one of the default ones."""
        return cycle == 0

    def improve(self, cycle: int) -> None:  # noqa: B027
        """Later cycles try more items for longer."""

    @property
    def bound(self) -> float:
        return self.problem.claims.bound

    @property
    def gap(self) -> float:
        return relative_gap(self.incumbent.value, self.bound)

    def is_outdated(self) -> bool:
        """Whether `monotone=True` has been refuted since it began. The run then starts a new strategy."""
        return self.problem.claims.is_refuted != self._was_refuted

    def is_done(self) -> bool:
        return self.is_outdated() or self.gap <= self.control.gap or self.control.stopped()

    def step(self, name: str, action: Callable[..., object], *arguments: Any) -> None:
        """Take a step that may improve the incumbent or the bound, unless nothing is left to do."""
        if name not in tuning().skipped and not self.is_done():
            self.traced(name, action, *arguments)

    def traced(self, name: str, action: Callable[..., object], *arguments: Any) -> None:
        control, spent = self.control, self.branch.oracle.spent
        control.report(name)
        began, queries = control.elapsed(), spent()[1]
        try:
            action(*arguments)
        finally:
            seconds = control.elapsed() - began
            control.trace.append(Step(name, seconds, spent()[1] - queries, self.incumbent.value, self.bound))

    def offer(self, found: Candidate) -> bool:
        self.control.report(value=found.value)
        return self.incumbent.offer(found)

    def in_order(self, items: Items) -> Items:
        """The answer as the user gets it."""
        return items

    def notes(self) -> list[str]:
        return []
