"""The values of sets: from journals where they have them, and otherwise from the workers."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from submax.core.batches import SetBatch, just
from submax.core.checks import Floats, Items
from submax.core.rounding import ROUNDOFF, Measure, has_cancelled
from submax.evaluation.attempts import Attempts, NoRoomToRetry
from submax.evaluation.chunks import Chunk, ChunkSizer, Reply
from submax.evaluation.journal import Journal, Slots
from submax.evaluation.resources import Resources, is_dask_client
from submax.evaluation.set_by_set import SetBySet
from submax.evaluation.thread_transport import ThreadTransport
from submax.evaluation.transport import ExecutorTransport
from submax.evaluation.workers import CallingThread, Job, Pool, Transport
from submax.objectives.base import Objective, add_up, measure_of, summands_of, terms_of, values_of
from submax.objectives.custom.function import Settings, settings_of
from submax.runtime.control import Control, Stopped

_BLOCK = 4096  # Sets whose built-in parts are evaluated between two looks at the clock.


class Evaluator:
    """A sum is taken apart: workers and journals see only the user's code, and built-in parts stay here.

    `queries` counts the sets that were handed to that code or found in its journals, and each retry.
    """

    def __init__(self, objective: Objective, control: Control, resources: Resources) -> None:
        self._control, self._executor, self.width = control, resources.executor, resources.width()
        summands = summands_of(objective)
        self._parts = list({id(part): part for _, part in summands if terms_of(part) is None}.values())
        self._summands = [
            (weight, part if terms_of(part) is None else SetBySet(part)) for weight, part in summands
        ]
        self._sum_error = self.largest_part = 0.0
        self._rows = {id(part): row for row, part in enumerate(self._parts)}
        self._retries = [settings.retries if settings else 0 for settings in map(settings_of, self._parts)]
        self.cap = resources.max_queries or math.inf
        self.kept = 0  # Queries within the cap that are not to be spent yet.
        self._journals = _journals_of(self._parts)
        # Such a function is promised one call a round. Its `workers` are its own affair.
        self.takes_whole_rounds = self._executor is None and any(
            settings and settings.batched and settings.batch_size is None
            for settings in map(settings_of, self._parts)
        )
        self.queries = 0
        # The time of the rounds so far, if `width` calls take one wave. The second leaves out what journals had.
        self.waves = self.waited_waves = 0
        self.seconds_a_call = 0.0  # In the latest reply.
        self._has_value = self._are_journals_open = self._are_journals_checked = False

    @property
    def error(self) -> float:
        """The most that rounding has moved a value so far, beyond what a user's function does to its own."""
        built_in = (
            weight * part.error for weight, part in self._summands if weight and isinstance(part, SetBySet)
        )
        return self._sum_error + sum(built_in)

    def error_of(self, items: Items) -> float:
        """The built-in parts' share of `error`, for one set."""
        return sum(
            weight * measure_of(part, items).error
            for weight, part in self._summands
            if weight and isinstance(part, SetBySet)
        )

    @property
    def max_queries(self) -> float:
        return self.cap - self.kept

    @property
    def has_journal(self) -> bool:
        return bool(self._journals)

    def has_journal_without_draws(self) -> bool:
        self._open_journals()
        return any(journal.lacks_draws for journal in self._journals.values())

    def recorded(self, sets: SetBatch) -> NDArray[np.bool_]:
        """Which of `sets` the journals spare all calls for."""
        self._open_journals()
        if len(self._journals) < len(self._parts):
            return np.zeros(len(sets), np.bool_)
        return np.all([journal.has(sets) for journal in self._journals.values()], axis=0)

    def unused_sets(self) -> list[Items]:
        """Whole sets that earlier runs paid for, and that this run has not asked about, the oldest first."""
        self._open_journals()
        sets = next(iter(self._journals.values())).unused_sets() if self._journals else []
        return [items for items in sets if self.recorded(SetBatch([just(items)]))[0]]

    def close(self) -> None:
        with ExitStack() as stack:  # No failure may leave a journal locked.
            for journal in self._journals.values():
                stack.callback(journal.close)
            if "_workers" in vars(self):
                self._workers.close()

    @cached_property
    def _workers(self) -> CallingThread | Pool:
        """Started by the first evaluation, which a complete journal makes needless."""
        parts, executor = self._parts, self._executor
        width = 1 if self.takes_whole_rounds else self.width
        sizer = ChunkSizer(parts, width, journalled=bool(self._journals))
        transport: Transport
        if executor is None and width == 1:
            return CallingThread(parts, sizer)
        if executor is None:
            transport = ThreadTransport(parts, width)
        elif is_dask_client(executor):
            from submax.evaluation.dask_transport import DaskTransport

            transport = DaskTransport(executor, parts)
        else:
            transport = ExecutorTransport(executor, parts)
        return Pool(transport, width, sizer)

    def fill(self, sets: SetBatch, out: Floats, control: Control, *, is_repeat: bool = False) -> None:
        """Write each set's value. After a stop or an error, those that were not finished are left as they are.

        The caller sees to it that `max_queries` allows one query a set. Retries get what is left beyond that and
        the reserve. If that is too little, the other sets are finished, and then the run is stopped.

        With `is_repeat`, each place in `sets` is a draw of its own, and never gets a value that this run has seen.
        """
        self._open_journals()
        if control.stopped():
            raise Stopped
        if not len(sets):
            return
        if not self._are_journals_checked:
            self._check_journals(control)
        self.waves += math.ceil(len(sets) / self.width)
        spare = max(self.max_queries - control.reserve.queries - self.queries - len(sets), 0)
        values, places = np.full((len(self._parts), len(sets)), np.nan), np.arange(len(sets))
        slots: dict[int, Slots] = {}
        for row, journal in self._journals.items():
            slots[row], values[row], failures = journal.claim(sets, as_draws=is_repeat)
            paid = int(min(failures, spare))  # The journal may be that of a run with a higher cap.
            self.queries, spare = self.queries + paid, spare - paid
        if slots:
            is_missing = self._replay(sets, values, out, control)
            sets, values, places = sets.where(is_missing), values[:, is_missing], places[is_missing]
        attempts = Attempts(self._retries, len(sets), spare)

        def record(chunk: Chunk, reply: Reply) -> None:
            span = slice(chunk.start, chunk.start + len(chunk.sets))
            for row, journal in self._journals.items():
                new = np.where(np.isnan(chunk.values[row]), reply.values[row], np.nan)
                journal.record(chunk.sets, new, slots[row][places[span]], attempts.failures[row, span])

        def receive(chunk: Chunk, reply: Reply) -> None:
            record(chunk, reply)
            own = places[chunk.start : chunk.start + len(chunk.sets)]
            if reply.failure is None:
                done, found = chunk.sets.between(0, reply.done), reply.values[:, : reply.done]
                own = own[: reply.done]
            else:  # A batch may have good values after a bad one.
                is_done = ~np.isnan(reply.values.sum(axis=0))
                done, found, own = chunk.sets.where(is_done), reply.values[:, is_done], own[is_done]
            if len(own):
                self.seconds_a_call = reply.seconds / len(own)
                out[own] = self._total(done, found)

        job = Job(Chunk(0, sets, values), attempts, receive, record if slots else None)
        try:
            if len(sets):
                self._workers.run(job, control)
        finally:
            self.queries += attempts.queries
            self.waited_waves += math.ceil(attempts.queries / self.width)
        if attempts.unmended is not None:
            if not self._has_value and self.queries >= self.max_queries:  # There can be no result.
                raise attempts.unmended
            control.stop("max_queries")
            raise NoRoomToRetry(attempts.unmended)

    def _open_journals(self) -> None:
        """A run that is stopped while it waits for a journal ends without it."""
        for row, journal in [] if self._are_journals_open else list(self._journals.items()):
            if not journal.open(gives_up=self._control.stopped):
                self._journals.pop(row).close()
        self._are_journals_open = True

    def _replay(self, sets: SetBatch, values: Floats, out: Floats, control: Control) -> NDArray[np.bool_]:
        """Add up the sets that have all their values. Returns which ones still lack some."""
        is_missing = np.isnan(values.sum(axis=0))
        known, places = sets.where(~is_missing), np.flatnonzero(~is_missing)
        for start in range(0, len(known), _BLOCK):
            if start and control.stopped():
                raise Stopped
            block = places[start : start + _BLOCK]
            out[block] = self._total(known.between(start, start + _BLOCK), values[:, block])
            self.queries += len(block)
        return is_missing

    def _check_journals(self, control: Control) -> None:
        for row, journal in self._journals.items():
            if len(sets := journal.sets_to_check()):
                values = np.zeros((len(self._parts), len(sets)))
                values[row] = np.nan
                attempts = Attempts(self._retries, len(sets), math.inf)
                self._workers.run(Job(Chunk(0, sets, values), attempts, lambda chunk, reply: None), control)
                journal.confirm(values[row])
        self._are_journals_checked = True

    def _total(self, sets: SetBatch, values: Floats) -> Floats:
        summands, self._has_value = self._summands, True
        if len(summands) == 1:
            return summands[0][0] * values[0]
        rows = [self._rows.get(id(part)) for _, part in summands]
        addends = np.array(
            [
                values_of(part, sets) if row is None else values[row]
                for (_, part), row in zip(summands, rows, strict=True)
            ]
        )
        weighted = np.array([[weight] for weight, _ in summands]) * addends
        total, magnitude = weighted.sum(axis=0), np.abs(weighted).sum(axis=0)
        own = weighted[[row is not None for row in rows]]
        self.largest_part = max(self.largest_part, float(own.max(initial=0.0)))
        self._sum_error = max(self._sum_error, ROUNDOFF * (len(summands) + 4) * float(magnitude.max()))
        for place in np.flatnonzero(has_cancelled(total, magnitude)).tolist():
            measures = [Measure(value, 0.0) for value in addends[:, place].tolist()]
            total[place] = add_up(summands, measures, sets[place]).value
        return total


def _journals_of(parts: Sequence[Objective]) -> dict[int, Journal]:
    """By the place of their function among `parts`."""
    functions: dict[Path, tuple[int, Settings]] = {}
    for row, settings in enumerate(map(settings_of, parts)):
        if settings and settings.journal:
            if (path := settings.journal.resolve()) in functions:
                raise ValueError(f"journal {path} is given to two functions of one sum; give each its own")
            functions[path] = row, settings
    # In the order of their paths, so that two runs never each hold a journal that the other waits for.
    return {row: Journal(function) for _, (row, function) in sorted(functions.items())}
