"""How a long pass shows its progress and is stopped."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from submax.core.machine import default_threads
from submax.core.threads import spread

A = TypeVar("A")
T = TypeVar("T")


@dataclass(frozen=True)
class Watch:
    workers: int = field(default_factory=default_threads)
    # Called often, from any thread, with what is being done and the share that is done. It raises to end the pass.
    advance: Callable[[str, float], None] = lambda what, share: None

    def part(self, number: int, count: int) -> "Watch":
        return Watch(self.workers, lambda what, share: self.advance(what, (number + share) / count))

    def spread(self, work: Callable[[A], T], tasks: Sequence[A]) -> list[T]:
        return spread(work, tasks, self.workers)

    def in_turn(self, work: Callable[[A], T], tasks: Sequence[A]) -> Iterator[T]:
        """`spread` that holds only a few results at a time."""
        for start in range(0, len(tasks), wave := 8 * self.workers):
            yield from self.spread(work, tasks[start : start + wave])
