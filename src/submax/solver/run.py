"""The life of every run: from a problem to a checked result, however it ends."""

import warnings
from abc import ABC, abstractmethod
from contextlib import nullcontext, suppress
from functools import cached_property
from typing import Generic, TypeVar

from submax.bounds.verdict import Verdict, review
from submax.core.machine import threads_limited_to
from submax.evaluation.ledger import Ledger
from submax.evaluation.resources import Resources
from submax.objectives.custom.function import EvaluationError
from submax.result import CoverResult, Result
from submax.runtime.branch import Branch
from submax.runtime.control import Control, Stopped
from submax.runtime.problem import Problem
from submax.runtime.trace import publish
from submax.solver.incumbent import Incumbent
from submax.solver.launch import launch
from submax.solver.values import BuiltInValues, FunctionValues, Values

R = TypeVar("R", Result, CoverResult)


class NoAnswerError(Exception):
    """The run ended before any selection had a value."""


class Run(ABC, Generic[R]):
    """It owns the incumbent, the clock with its trace, and the last check of the claims.

    A subclass says what is asked for: which floor and which strategy to use, and what the result holds.
    """

    branch: Branch

    def __init__(self, problem: Problem, control: Control, seed: int, resources: Resources) -> None:
        self.problem, self.control, self.seed, self._threads = problem, control, seed, resources.threads
        self.incumbent = Incumbent(problem, control)
        self.ledger = None if problem.is_compiled else Ledger(problem, control, resources)
        self.values: Values = BuiltInValues(problem, control)
        if self.ledger is not None and problem.has_user_function:
            self.values = FunctionValues(self.ledger, control)
        control.rests_on_promises = bool(problem.assumptions())

    def execute(self) -> R:
        with self.ledger or nullcontext(), threads_limited_to(self._threads):
            try:
                self.prepare()
                with suppress(Stopped):
                    self._watch_the_search()
            except EvaluationError as error:
                self.control.stop("failed")
                with suppress(NoAnswerError):
                    error.result = self._finish()
                raise
            try:
                return self._finish()
            except NoAnswerError:  # Only Ctrl-C ends a run so early, and the user does not want to wait.
                raise KeyboardInterrupt from None

    def prepare(self) -> None:
        """What must be known before there can be any answer."""

    @cached_property
    def is_brief(self) -> bool:
        """Whether it will be over before anyone could interrupt it. Watching it would then take much of its time."""
        return False

    @abstractmethod
    def search(self) -> None:
        """Lay the floor and let a strategy improve the incumbent. A stop may raise `Stopped` at any point."""

    @abstractmethod
    def result(self) -> R:
        """Fill up what was cut short, and report it with the claims that `review` leaves."""

    def launch(self, *, follows_terms: bool = True, only_adds: bool = False) -> None:
        options = {"follows_terms": follows_terms, "only_adds": only_adds}
        self.branch = launch(self.problem, self.ledger, self.control, self.seed, self._threads, **options)

    def review(self, contradiction: str | None, *, needs_monotone: bool = False) -> Verdict:
        """The last check. It warns of every promise that the run has seen broken."""
        verdict = review(self.problem, contradiction, needs_monotone)
        if self.ledger is not None and self.ledger.excused and self.control.reason != "failed":
            warnings.warn(
                f"the run went on without its random selection, since {self.ledger.excused}", stacklevel=6
            )
        for warning in verdict.warnings:
            warnings.warn(warning, stacklevel=6)
        return verdict

    def _watch_the_search(self) -> None:
        def search() -> None:
            with threads_limited_to(self._threads):  # This may be another thread.
                self.search()

        if self.is_brief:
            self.search()
        else:
            self.control.supervise(search, calls_user_code=self.problem.calls_user_code)

    def _finish(self) -> R:
        publish(self.control.trace)
        self.control.raise_any_error()
        with nullcontext() if self.is_brief else self.control.catching_interrupts():
            result = self.result()
        self.control.raise_any_error()
        return result
