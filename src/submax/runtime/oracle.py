"""The one way in which an algorithm learns about the objective, so that every query and round is counted."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from numba import typeof, types
from numba.experimental import structref

from submax.core.checks import Floats, Items
from submax.core.jit import kernel
from submax.core.jit.native import allocating, borrow, struct
from submax.runtime.selection import SELECTION, Selection

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


class Oracle(Protocol):
    """Answers questions in rounds. An answer may be read only after the `wait` that follows its question."""

    def empty(self) -> Selection:
        """A new selection that holds only the items that the user included."""

    def ask(self, chosen: Selection, items: Items, out: Floats) -> None:
        """Ask for f(S + u) − f(S − u) for each item: the gain of an outsider, the loss of a member.

        The question is about `chosen` as it is now; the caller may change it before `wait`.
        """

    def ask_value(self, chosen: Selection, out: Floats) -> None:
        """Ask for f(S), in `out[0]`."""

    def wait(self) -> None:
        """End the round, if anything was asked."""

    def gains(self, chosen: Selection, items: Items) -> Floats:
        """`ask`, then `wait`."""

    def gain(self, chosen: Selection, item: int) -> float:
        """`gains` for one item."""

    def value(self, chosen: Selection) -> float:
        """`ask_value`, then `wait`."""

    def stopped(self) -> bool:
        """Whether to return at once with what has been found. Every long loop checks this."""

    def spent(self) -> tuple[int, int]:
        """Rounds and queries so far."""


class Lockstep(Oracle, Protocol):
    """An oracle that is not compiled. It is shared by parallel branches, whose questions share a round."""

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Run `tasks` in step, and return their results in order."""


class CompiledOracleType(types.StructRef):
    def __init__(self, fields: Any) -> None:
        super().__init__(fields)
        self.name = "CompiledOracle"


_ORACLE = CompiledOracleType(
    [
        *[(name, types.int64) for name in ("rounds", "queries", "settled")],
        *[(name, types.int64[::1]) for name in ("stop", "one_item")],
        ("one_answer", types.float64[::1]),
        ("root", SELECTION),
    ]
)


@struct(CompiledOracleType)
class CompiledOracle(structref.StructRefProxy):
    """The oracle of one branch on a built-in objective. It answers at once, and counts as if it had not."""

    root: Selection
    stop: Items
    rounds: int
    queries: int
    settled: int  # The queries of the rounds that have ended.
    one_item: Items
    one_answer: Floats

    @allocating
    def empty(self) -> Selection:
        return self.root.clone()

    def ask(self, chosen: Selection, items: Items, out: Floats) -> None:
        # In slices, so that a stop never waits for a sweep over a large matrix. Zero gains end any search.
        for start in range(0, len(items), chosen.stride):
            part = items[start : start + chosen.stride]
            if self.stop[0]:
                out[start : start + len(part)] = 0.0
            else:
                chosen.derivatives(part, out[start:])
                self.queries += len(part)

    def ask_value(self, chosen: Selection, out: Floats) -> None:
        out[0] = chosen.total
        self.queries += 1

    def wait(self) -> None:
        self.rounds += self.queries > self.settled
        self.settled = self.queries

    @allocating
    def gains(self, chosen: Selection, items: Items) -> Floats:
        out = np.empty(len(items))
        self.ask(chosen, items, out)
        self.wait()
        return out

    def gain(self, chosen: Selection, item: int) -> float:
        self.one_item[0] = item
        chosen.derivatives(self.one_item, self.one_answer)
        self.queries += 1
        self.wait()
        return self.one_answer[0]

    def swaps(self, chosen: Selection, item: int, notes: Floats) -> float:
        """`Selection.swaps`: a round with a query for the gain, and one for each swap that it tells apart."""
        gain = chosen.swaps(item, notes)
        self.queries += 1 + int(notes[len(notes) // 2])
        self.wait()
        return gain

    def value(self, chosen: Selection) -> float:
        self.ask_value(chosen, self.one_answer)
        self.wait()
        return self.one_answer[0]

    def stopped(self) -> bool:
        return self.stop[0] != 0

    def spent(self) -> tuple[int, int]:
        """Rounds and queries so far."""
        return self.rounds, self.queries

    def charge(self, queries: int) -> None:
        """Count queries that other threads made for this branch."""
        self.queries += queries

    def end_rounds(self, rounds: int) -> None:
        """Count the queries since the last `wait` as `rounds` rounds."""
        self.rounds += rounds
        self.settled = self.queries


@kernel
def new_oracle(root: Selection, stop: Items) -> CompiledOracle:
    oracle = structref.new(_ORACLE)
    oracle.root, oracle.stop = root, borrow(stop)
    oracle.rounds = oracle.queries = oracle.settled = 0
    oracle.one_item, oracle.one_answer = np.empty(1, np.int64), np.empty(1)
    return oracle


class _Portable:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._plain, self._compiled = function, kernel(function)
        self._numba_type_ = typeof(self._compiled)  # What other kernels see.

    def __call__(self, oracle: Oracle, *args: Any) -> Any:
        return (self._compiled if isinstance(oracle, CompiledOracle) else self._plain)(oracle, *args)


def portable(function: F) -> F:
    """Write a step of an algorithm once, with an `Oracle` as its first argument.

    It runs compiled on a built-in objective, and as plain Python on a user's function.
    """
    return cast(F, _Portable(function))
