"""Counting the attempts at a round's sets, and deciding which failures get another."""

import math
from collections.abc import Sequence

import numpy as np

from submax.evaluation.chunks import Chunk, Failure, Reply
from submax.objectives.custom.function import EvaluationError
from submax.runtime.control import Stopped


class NoRoomToRetry(Stopped):
    """`max_queries` ended the run before `error` could be put right."""

    def __init__(self, error: EvaluationError) -> None:
        self.error = error


class Attempts:
    """A set costs one query, and one more each time that any of its functions is tried again.

    `retries` has a number for each function. `spare` is what the round may spend beyond one query a set.
    """

    def __init__(self, retries: Sequence[int], sets: int, spare: float) -> None:
        self._retries, self._spare = retries, spare
        self._is_due = np.ones(sets, np.bool_)  # Whether the next call on a set is a new query.
        self.failures = np.zeros((len(retries), sets), np.int64)
        self.queries = 0
        self.is_capped = spare < math.inf
        self.unmended: EvaluationError | None = None  # The first failure whose retry could not be paid for.

    def count(self, chunk: Chunk, reply: Reply) -> None:
        is_due = self._is_due[chunk.start : chunk.start + reply.begun]
        self.queries += int(np.count_nonzero(is_due))
        is_due[:] = False

    def grant_retry(self, chunk: Chunk, failure: Failure, error: BaseException) -> bool:
        """False if there is no room for one. Raises `error` if the function has had all its retries."""
        if not isinstance(error, EvaluationError):
            raise error
        # A lost task does not say which function was at fault, so the most patient one answers for it.
        row = int(np.argmax(self._retries)) if failure.row is None else failure.row
        places = chunk.start + failure.places
        self.failures[row, places] += 1
        if (attempts := int(self.failures[row, places].max(initial=1))) > 1:
            error.args = (f"{error}, in the last of {attempts} attempts",)
        if attempts > self._retries[row]:
            raise error
        if len(places) > self._spare:
            error.args = (f"{error}; max_queries allows no retry",)
            self.unmended = self.unmended or error
            return False
        self._spare -= len(places)
        self._is_due[places] = True
        return True
