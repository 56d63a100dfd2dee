"""The share of a round that one worker takes at a time: how large it is, and what the worker does with it."""

import math
import pickle
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from submax.core.batches import SetBatch
from submax.core.checks import Floats, Items
from submax.objectives.base import Objective, takes_batches, value_of, values_sets_singly
from submax.objectives.custom.function import require_finite, settings_of, unchecked_values_of

# A worker reports back after this many seconds, or as soon after as an evaluation ends.
_SLICE = 0.05
_SHORTEST = 0.002  # A task with less work than this costs more to hand over than to do.
_LARGEST = 2**14


class Chunk(NamedTuple):
    """`values` has a row for each of the user's objectives and a column for each set. NaN is to be filled in."""

    start: int  # The place of the first set in the round.
    sets: SetBatch
    values: Floats

    def between(self, start: int, stop: int) -> "Chunk":
        return Chunk(self.start + start, self.sets.between(start, stop), self.values[:, start:stop])


class PackedError(NamedTuple):
    """An exception and its cause, as a worker in another process pickled them."""

    error: bytes
    cause: bytes | None
    trace: str  # Of the cause if there is one, and else of the exception. It may be empty.

    def unpack(self) -> BaseException:
        error: BaseException = pickle.loads(self.error)
        error.__cause__ = None if self.cause is None else pickle.loads(self.cause)
        traced = error.__cause__ or error
        if self.trace and traced.__traceback__ is None:  # Dask teaches pickle to keep tracebacks.
            traced.add_note(f"On the worker:\n{self.trace}")
        return error


class Failure(NamedTuple):
    error: BaseException | PackedError
    row: int | None  # The objective that failed, if that is known.
    places: Items  # Of the sets that it failed on, in the chunk.


class Reply(NamedTuple):
    values: Floats
    begun: int  # How many sets, from the first, were handed to a function.
    done: int  # How many, from the first, have all their values.
    seconds: float
    failure: Failure | None


def evaluate(parts: Sequence[Objective], chunk: Chunk, seconds: float) -> Reply:
    """Fill in values until all are there, `seconds` have passed, or something fails."""
    start, sets, values = time.perf_counter(), chunk.sets, chunk.values.copy()
    begun, done, row, failure = 0, 0, 0, None
    try:
        singly = []
        for row, part in enumerate(parts):
            if _goes_set_by_set(part):
                singly.append((row, part, values[row]))
            elif (is_wanted := np.isnan(values[row])).any():
                begun, wanted = len(sets), sets.where(is_wanted)
                found = unchecked_values_of(part, wanted)
                values[row, is_wanted] = np.where(np.isfinite(found), found, np.nan)
                require_finite(found, wanted)
        if not singly:
            done = len(sets)
        for items in sets if singly else ():
            begun = max(begun, done + 1)
            for row, part, own in singly:  # noqa: B007 (A failure is reported with its row.)
                if math.isnan(own[done]):
                    own[done] = value_of(part, items)
            done += 1
            if time.perf_counter() - start >= seconds:
                break
    except (Exception, KeyboardInterrupt) as error:
        places = np.array([done]) if _goes_set_by_set(parts[row]) else np.flatnonzero(np.isnan(values[row]))
        failure = Failure(error, row, places)
    return Reply(values, begun, done, time.perf_counter() - start, failure)


def _goes_set_by_set(part: Objective) -> bool:
    settings = settings_of(part)
    return values_sets_singly(part) if settings is None else not settings.batched


class ChunkSizer:
    """Sizes chunks so that cheap evaluations travel in bulk, and dear ones alone."""

    def __init__(self, parts: Sequence[Objective], width: int, *, journalled: bool) -> None:
        self._width = width
        # A batched function may cost the same for any number of sets, so its time says nothing about size.
        self._is_batched = any(takes_batches(part) for part in parts)
        sizes = [own.batch_size for own in map(settings_of, parts) if own and own.batch_size]
        self._limit = min(sizes, default=math.inf)
        # A journal must hear of each value at once: a kill would lose the finished part of a chunk.
        self.seconds = 0.0 if journalled and not self._is_batched else _SLICE
        self._rate = 0.0  # Sets a second, in the latest chunk.
        self._most = 1  # Grows step by step, so that one quick evaluation does not mislead.

    def size(self, total: int, left: int) -> int:
        """For the next chunk of a round of `total` sets, of which `left` have not been handed out."""
        share = math.ceil(total / self._width)
        if self._is_batched:
            return int(min(share, self._limit))
        # Chunks shrink toward the end of a round, so that the workers finish together.
        tapered = left if self._width == 1 else max(left / (2 * self._width), self._rate * _SHORTEST)
        return max(1, int(min(share, tapered, self._rate * self.seconds / 2, self._most)))

    def learn(self, reply: Reply) -> None:
        self._rate = reply.done / max(reply.seconds, 1e-9)
        self._most = min(max(self._most, 4 * reply.done), _LARGEST)
