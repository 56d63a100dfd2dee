"""Where chunks are evaluated: on the calling thread, or on the workers of an executor."""

import functools
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from typing import NamedTuple, Protocol

import numpy as np

from submax.evaluation.attempts import Attempts
from submax.evaluation.chunks import Chunk, ChunkSizer, Failure, PackedError, Reply, evaluate
from submax.objectives.base import Objective
from submax.objectives.custom.function import EvaluationError, brief, failure_on
from submax.runtime.control import Control, Stopped

_TICK = 0.05  # How often the stop flag is looked at while waiting.
_GRACE = 0.15  # How long chunks under way may take to report after a stop. Quick ones need less.
_KILLED = (
    "the executor lost the task, as its worker died more often than distributed.scheduler.allowed-failures "
    "permits; fn may crash or run out of memory"
)

Receiver = Callable[[Chunk, Reply], None]


class Job(NamedTuple):
    """Fill in `whole`, and pass each reply to `receive`.

    `late` gets the replies that arrive after the run has given up on them. Without it they are cancelled.
    """

    whole: Chunk
    attempts: Attempts
    receive: Receiver
    late: Receiver | None = None

    def deliver(self, chunk: Chunk, reply: Reply) -> None:
        self.attempts.count(chunk, reply)
        self.receive(chunk, reply)


class Transport(Protocol):
    """Runs `evaluate` elsewhere."""

    def submit(self, chunk: Chunk, seconds: float) -> Future[Reply | None]:
        """A result of None means that the worker lacked the objective, and that the chunk is to be sent again."""

    def close(self) -> None: ...


class _Backlog:
    """What is left of a round to hand out."""

    def __init__(self, job: Job, sizer: ChunkSizer, control: Control) -> None:
        self._job, self._sizer, self._control, self._total = job, sizer, control, len(job.whole.sets)
        self._spans, self.left = [(0, self._total)], self._total
        self.is_quick = False  # Whether this round's latest chunk was.

    def take(self) -> Chunk:
        start, stop = self._spans.pop()
        end = min(start + self._sizer.size(self._total, self.left), stop)
        if end < stop:
            self._spans.append((end, stop))
        self.left -= end - start
        return self._job.whole.between(start, end)

    def settle(self, chunk: Chunk, reply: Reply | None) -> None:
        """Deliver the reply, and take back what the worker did not get to or is to try again."""
        done = 0
        if reply is not None:
            self._job.deliver(chunk, reply)
            self._sizer.learn(reply)
            self.is_quick = reply.seconds < _GRACE / 2
            chunk.values[:], done = reply.values, reply.done
            if (failure := reply.failure) is not None:
                error = _error_of(failure, self._control)
                if not self._job.attempts.grant_retry(chunk, failure, error):
                    done = int(failure.places[-1]) + 1
        if done < len(chunk.sets):
            self._spans.append((chunk.start + done, chunk.start + len(chunk.sets)))
            self.left += len(chunk.sets) - done


class CallingThread:
    def __init__(self, parts: Sequence[Objective], sizer: ChunkSizer) -> None:
        self._parts, self._sizer = parts, sizer

    def run(self, job: Job, control: Control) -> None:
        backlog = _Backlog(job, self._sizer, control)
        while backlog.left:
            if control.stopped():
                raise Stopped
            chunk = backlog.take()
            with control.interruptible():
                reply = evaluate(self._parts, chunk, min(self._sizer.seconds, control.seconds_left()))
            backlog.settle(chunk, reply)

    def close(self) -> None:
        pass


class Pool:
    def __init__(self, transport: Transport, width: int, sizer: ChunkSizer) -> None:
        self._transport, self._width, self._sizer = transport, width, sizer
        self._running: dict[Future[Reply | None], Chunk] = {}
        self._finished: queue.SimpleQueue[Future[Reply | None]] = queue.SimpleQueue()
        self._has_value = False

    def run(self, job: Job, control: Control) -> None:
        backlog = _Backlog(job, self._sizer, control)
        try:
            while backlog.left or self._running:
                # A result needs one value, so the clock does not abandon the very first evaluations.
                must_wait = self._running and not self._has_value and control.reason != "interrupted"
                if control.stopped() and not must_wait:
                    raise Stopped
                self._hand_out(backlog, control)
                for chunk, future in self._arrivals(_TICK):
                    reply = _result(future, chunk, control)
                    self._has_value |= reply is not None and reply.done > 0
                    backlog.settle(chunk, reply)
        except EvaluationError:
            # The run may go on, and calls that were abandoned now would be made without being counted.
            while job.attempts.is_capped and self._running and not control.stopped():
                for chunk, future in self._arrivals(_TICK):
                    _pass_on(job.deliver, chunk, future)
            raise
        except KeyboardInterrupt:
            control.stop("interrupted")
            raise Stopped from None
        finally:
            self._wind_down(job)

    def close(self) -> None:
        self._transport.close()

    def _hand_out(self, backlog: _Backlog, control: Control) -> None:
        # A second chunk for each worker hides the trip, but a queued one may run even after a stop.
        most = self._width * (2 if backlog.is_quick else 1)
        while backlog.left and len(self._running) < most and not control.stopped():
            chunk = backlog.take()
            try:
                future = self._transport.submit(chunk, self._sizer.seconds)
            except (RuntimeError, OSError) as error:
                raise _breakdown(
                    EvaluationError(f"executor takes no more work: {brief(error)}"), control
                ) from error
            self._running[future] = chunk
            future.add_done_callback(self._finished.put)

    def _arrivals(self, timeout: float) -> Iterator[tuple[Chunk, Future[Reply | None]]]:
        """Wait for one chunk, and take the others that are ready."""
        try:
            future = self._finished.get(timeout=timeout)
            while True:
                if future in self._running:  # Not one that was abandoned.
                    yield self._running.pop(future), future
                future = self._finished.get_nowait()
        except queue.Empty:
            return

    def _wind_down(self, job: Job) -> None:
        deadline = time.perf_counter() + _GRACE
        try:
            while self._running and (left := deadline - time.perf_counter()) > 0:
                for chunk, future in self._arrivals(left):
                    _pass_on(job.deliver, chunk, future)
        finally:
            abandoned, self._running = self._running, {}
            for future, chunk in abandoned.items():
                if job.late is None:
                    future.cancel()
                else:
                    future.add_done_callback(functools.partial(_pass_on, job.late, chunk))


def _pass_on(receive: Receiver, chunk: Chunk, future: Future[Reply | None]) -> None:
    if not future.cancelled() and future.exception() is None and (reply := future.result()) is not None:
        receive(chunk, reply)


def _result(future: Future[Reply | None], chunk: Chunk, control: Control) -> Reply | None:
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ != "KilledWorker":  # By name, since Dask may not be installed.
            lost = failure_on(chunk.sets, f"the executor lost the task, with {brief(error)}")
            lost.items = None  # Any task that was under way may have broken the pool.
            cause = error.with_traceback(None) if isinstance(error, BrokenExecutor) else error
            raise _breakdown(lost, control) from cause
        if control.stopped():
            raise Stopped from None
        lost = failure_on(chunk.sets, _KILLED)
        lost.__cause__ = error.with_traceback(None)
        # The cluster still works, so this is a failed attempt like any other, at every set of the task.
        return Reply(chunk.values, len(chunk.sets), 0, 0.0, Failure(lost, None, np.arange(len(chunk.sets))))


def _breakdown(error: EvaluationError, control: Control) -> BaseException:
    # Ctrl-C in a terminal reaches a pool's processes too, and breaks the pool.
    return Stopped() if control.stopped() else error


def _error_of(failure: Failure, control: Control) -> BaseException:
    error = failure.error.unpack() if isinstance(failure.error, PackedError) else failure.error
    if isinstance(error, KeyboardInterrupt):
        control.stop("interrupted")
        raise Stopped
    return error
