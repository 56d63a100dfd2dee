"""The oracle for a user's function. Parallel branches advance in step, so their questions share a round."""

import contextvars
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from greenlet import getcurrent, greenlet

from submax.core.checks import Floats, Items
from submax.evaluation.ledger import Ledger
from submax.runtime.control import Control, Stopped
from submax.runtime.selection import Selection

T = TypeVar("T")


class LockstepOracle:
    """Each branch is a greenlet that pauses in `wait`. The round is evaluated once all have paused."""

    def __init__(self, root: Selection, ledger: Ledger, control: Control) -> None:
        self._root, self._ledger, self._control = root, ledger, control
        self._trunk = getcurrent()
        self._has_asked = False  # By the running branch, since its last wait.

    def empty(self) -> Selection:
        return self._root.clone()

    def ask(self, chosen: Selection, items: Items, out: Floats) -> None:
        if len(items):
            self._has_asked |= self._ledger.ask(chosen.items(), items, out)

    def ask_value(self, chosen: Selection, out: Floats) -> None:
        self._has_asked |= self._ledger.ask(chosen.items(), (), out)

    def wait(self) -> None:
        if self._has_asked:
            self._has_asked = False
            self._pause()

    def gains(self, chosen: Selection, items: Items) -> Floats:
        out = np.empty(len(items))
        self.ask(chosen, items, out)
        self.wait()
        return out

    def gain(self, chosen: Selection, item: int) -> float:
        return float(self.gains(chosen, np.array([item]))[0])

    def value(self, chosen: Selection) -> float:
        out = np.empty(1)
        self.ask_value(chosen, out)
        self.wait()
        return float(out[0])

    def stopped(self) -> bool:
        return self._control.stopped()

    def spent(self) -> tuple[int, int]:
        return self._ledger.rounds, self._ledger.queries

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Run `tasks` in step, and return their results in order."""
        results: dict[int, T] = {}
        waiting = {number: greenlet(task) for number, task in enumerate(tasks)}
        for branch in waiting.values():  # It would start with an empty one, and may call the user's code.
            branch.gr_context = contextvars.copy_context()
        try:
            while waiting:
                for number, branch in list(waiting.items()):
                    if self._control.stopped():  # Thousands of branches take a while to reach the next round.
                        raise Stopped
                    outcome = branch.switch()
                    if branch.dead:
                        results[number] = outcome
                        del waiting[number]
                if waiting:
                    self._pause()
        finally:
            for branch in waiting.values():
                if branch:  # Started, and not finished.
                    branch.throw()
        return [results[number] for number in range(len(tasks))]

    def _pause(self) -> None:
        current = getcurrent()
        if current is self._trunk:
            self._ledger.end_round()
        else:
            assert current.parent is not None
            current.parent.switch()
