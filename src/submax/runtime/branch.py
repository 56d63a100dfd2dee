"""One line of an algorithm's execution, and how it forks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar, cast

import numpy as np

from submax.core.checks import Floats, Items
from submax.core.machine import require_memory
from submax.core.threads import in_pieces, spread
from submax.runtime.candidate import Candidate
from submax.runtime.control import Control
from submax.runtime.oracle import CompiledOracle, Lockstep, Oracle, new_oracle
from submax.runtime.problem import Problem
from submax.runtime.selection import Selection

T = TypeVar("T")

_NEVER_STOP = np.zeros(1, np.int64)
_UNDEFINED_PENALTY = 1e9


@dataclass(frozen=True)
class Branch:
    """All that an algorithm is given. Random streams belong to branches, so threads never change a result."""

    problem: Problem
    oracle: Oracle
    seeds: np.random.SeedSequence
    control: Control
    workers: int  # Threads for kernels.

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seeds)

    def parallel(self, tasks: Sequence[Callable[["Branch"], T]], *, droppable: bool = False) -> list[T]:
        """Run independent tasks. Together they cost the most rounds of any, and the queries of all.

        After a stop, `droppable` tasks that have not begun are left out of the results, but for the first.
        """
        seeds = self.seeds.spawn(len(tasks))
        if not isinstance(self.oracle, CompiledOracle):
            pairs = zip(tasks, seeds, strict=True)
            return cast(Lockstep, self.oracle).together(
                [partial(task, replace(self, seeds=own)) for task, own in pairs]
            )

        threads = max(1, min(self.workers, len(tasks)))

        def work(number: int) -> tuple[T, tuple[int, int]] | None:
            if droppable and number > 0 and self.control.stopped():
                return None
            oracle = new_oracle(self.problem.root, self.control.flag)
            own = replace(self, oracle=oracle, seeds=seeds[number], workers=self.workers // threads)
            return tasks[number](own), oracle.spent()

        outcomes = [outcome for outcome in spread(work, range(len(tasks)), threads) if outcome is not None]
        self.oracle.charge(sum(queries for _, (_, queries) in outcomes))
        self.oracle.end_rounds(max((rounds for _, (rounds, _) in outcomes), default=0))
        return [result for result, _ in outcomes]

    def require_room(self, branches: int, what: str) -> None:
        """Refuse a number of branches, set by ε, that cannot fit. Those in lockstep are all alive at once."""
        each = 1000 + (0 if self.problem.is_compiled else 100 * self.problem.n)
        require_memory(branches * each, what, "raise epsilon")

    def sweep(self, chosen: Selection, items: Items) -> Floats:
        """`oracle.gains`, spread over the threads."""
        if not isinstance(self.oracle, CompiledOracle):
            return self.oracle.gains(chosen, items)
        out = np.zeros(len(items))

        def run(start: int, stop: int) -> int:
            if self.control.flag[0]:
                return 0
            oracle = new_oracle(self.problem.root, self.control.flag)
            oracle.ask(chosen, items[start:stop], out[start:stop])
            return oracle.spent()[1]

        self.oracle.charge(sum(in_pieces(run, len(items), self.problem.gain_cost, self.workers)))
        self.oracle.wait()
        return out

    def off_the_books(self, *, stoppable: bool = True) -> "Branch":
        """A branch for a built-in objective's bookkeeping, whose queries are not the algorithm's."""
        flag = self.control.flag if stoppable else _NEVER_STOP
        return replace(self, oracle=new_oracle(self.problem.root, flag))

    def candidate(self, chosen: Selection) -> Candidate:
        """A finished selection with its value, which takes one query."""
        found = Candidate(chosen.items().copy(), self.oracle.value(chosen))
        self.report(found)
        return found

    def valued(self, items: Items) -> Candidate:
        """`items` with the value that a result would report, free of the drift of incremental updates."""
        problem = self.problem
        if not problem.is_compiled:
            return Candidate(items, self.oracle.value(problem.select(items)))
        kept, (value, _) = problem.settle(items)
        if len(kept) < len(items) and not problem.is_feasible(kept):  # A minimum needs what has no value.
            return Candidate(items, value - _UNDEFINED_PENALTY)
        return Candidate(kept, value)

    def report(self, found: Candidate) -> None:
        self.control.report(value=found.value + self.problem.offset)

    def grown(self, chosen: Selection, gained: float) -> Candidate:
        """A finished selection whose gains were added up on the way, which takes no query."""
        return Candidate(chosen.items().copy(), self.problem.base_value + gained)

    def best_single(self) -> Candidate:
        """The included items with the best one candidate, which is known from the first round."""
        problem = self.problem
        item = int(problem.singles.argmax())
        return Candidate(np.append(problem.include, item), problem.base_value + float(problem.singles[item]))
