"""Stopping a run from outside, by the clock or by Ctrl-C, and showing how it is going."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from submax.core.threads import start_thread
from submax.core.tuning import tuning
from submax.result import CLOSED_GAP
from submax.runtime.interrupts import catching_interrupts, gets_signals
from submax.runtime.trace import Step

_TICK = 0.1


class Stopped(BaseException):
    """Unwinds a search that has been stopped. What it has found is with the run's incumbent."""


class Reserve(NamedTuple):
    """What a run keeps back from its limits, to value a selection that it may have to fill up."""

    queries: int = 0
    seconds: float = 0.0


def relative_gap(value: float, bound: float) -> float:
    """1 − value / bound. Forced items can make a bound negative, and the gap is then relative to the value."""
    if bound <= value:
        return 0.0
    if bound == math.inf or value == -math.inf:
        return math.inf
    return (bound - value) / (bound if bound > 0 else -value)


class Control:
    """The stop flag that kernels watch, the reason that it was raised, and the best figures so far."""

    def __init__(self, time_limit: float | None, progress: bool, gap: float = 0.0) -> None:
        self.flag = np.zeros(1, np.int64)
        self.reason: str | None = None
        self.error: BaseException | None = None  # Raised by a callback, where it could not propagate.
        self.gap = max(gap, CLOSED_GAP)  # A proven gap that is good enough.
        self.has_time_limit = time_limit is not None
        self._start = time.perf_counter()
        self._deadline = math.inf if time_limit is None else self._start + time_limit
        self._progress, self.is_watched = progress, progress or self.has_time_limit
        self.grace = 0.0  # The time limit stops nothing in so many seconds from the start.
        self._in_user_code = False
        self.reserve = Reserve()
        self.overtime = (
            0.0  # Seconds for which a user's test of independence may still be called after a stop.
        )
        self.trace: list[Step] = []
        self.rests_on_promises = False  # Whether the bound does.
        self._stage, self._value, self._bound = "starting", -math.inf, math.inf
        self.figures: str | None = None  # Shown in place of the value and the bound.

    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    def seconds_left(self) -> float:
        return self._deadline - self.reserve.seconds - time.perf_counter()

    def stop(self, reason: str) -> None:
        self.reason = self.reason or reason
        self.flag[0] = 1

    def stopped(self) -> bool:
        if self.seconds_left() <= 0 and self.elapsed() >= self.grace:
            self.stop("time_limit")
        return self.reason is not None

    def raise_any_error(self) -> None:
        if self.error is not None:
            raise self.error

    @contextmanager
    def testing_independence(self) -> Iterator[None]:
        """Even after a stop, for a short while, since no random selection can be drawn without the test."""
        self.overtime = math.inf if self.reason == "max_queries" else tuning().overtime_seconds
        try:
            yield
        finally:
            self.overtime = 0.0

    def report(
        self, stage: str | None = None, *, value: float = -math.inf, bound: float | None = None
    ) -> None:
        """Record progress, for display. A bound replaces the one before, which may have been withdrawn."""
        self._stage = stage or self._stage
        self._value, self._bound = max(self._value, value), self._bound if bound is None else bound

    def for_a_step(self, gap: float, *, is_stoppable: bool = True) -> "Control":
        """For a problem that is one step of this run. It stops with the run, and its figures are not shown."""
        return _StepControl(self, gap) if is_stoppable else Control(None, False, gap)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let Ctrl-C break into a user's function, which watches no flag and may take hours."""
        try:
            self._in_user_code = True
            yield
        except KeyboardInterrupt:
            self.stop("interrupted")
            raise Stopped from None
        finally:
            self._in_user_code = False

    def catching_interrupts(self) -> AbstractContextManager[None]:
        """A first Ctrl-C then only stops the run."""
        return catching_interrupts(self._on_interrupt)

    def supervise(self, task: Callable[[], None], *, calls_user_code: bool) -> None:
        """Run `task` while watching the clock and Ctrl-C."""
        with ExitStack() as stack:
            stack.enter_context(self.catching_interrupts())
            if self.is_watched:
                self._start_monitor(stack)
            # A user's code may be tied to its thread. Kernels are not, and would hold up the signal handler.
            if calls_user_code or not gets_signals():
                task()
            else:
                self._run_aside(task)

    def _run_aside(self, task: Callable[[], None]) -> None:
        finished = threading.Event()
        errors: list[BaseException] = []

        def run() -> None:
            try:
                task()
            except BaseException as error:
                errors.append(error)
            finally:
                finished.set()

        if (thread := start_thread(run)) is None:
            return task()
        try:
            while not finished.wait(_TICK):
                pass
        except BaseException:
            self.stop("interrupted")
            raise
        finally:
            thread.join()
        if errors:
            raise errors.pop()

    def _on_interrupt(self) -> None:
        insists = self.reason == "interrupted"
        self.stop("interrupted")
        if self._in_user_code or insists:
            raise KeyboardInterrupt

    def _start_monitor(self, stack: ExitStack) -> None:
        finished = threading.Event()
        line = None
        if self._progress:
            from submax.core.progress import Progress, stderr_is_terminal

            # A log gets a line now and then, a terminal a line that updates.
            pause = _TICK if stderr_is_terminal() else 5.0
            line = stack.enter_context(
                Progress(
                    bar_format="[{elapsed}] {desc}", desc=self._describe(), mininterval=pause, miniters=1
                )
            )

        def watch() -> None:
            while not finished.wait(_TICK if self.stopped() else min(_TICK, max(self.seconds_left(), 0.001))):
                if line is not None:
                    line.set_description_str(self._describe(), refresh=False)
                    line.update()
            if line is not None:
                line.set_description_str(self._describe(), refresh=False)

        if monitor := start_thread(watch):
            stack.callback(monitor.join)
            stack.callback(finished.set)

    def _describe(self) -> str:
        figures = [self._stage]
        if self.figures is not None:
            figures.append(self.figures)
        elif math.isfinite(self._value):
            figures.append(f"value {self._value:.7g}")
            if math.isfinite(self._bound):
                figures += [f"bound {self._bound:.7g}", f"gap {relative_gap(self._value, self._bound):.3%}"]
        if self.rests_on_promises and (self.figures or len(figures) > 2):
            figures.append("(if your promises hold)")
        return "  ".join(figures)


class _StepControl(Control):
    def __init__(self, run: Control, gap: float) -> None:
        super().__init__(None, False, gap)
        self._run, self.flag = run, run.flag

    def stop(self, reason: str) -> None:
        self._run.stop(reason)

    def stopped(self) -> bool:
        return self._run.stopped()
