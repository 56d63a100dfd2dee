"""Where chunks are evaluated: on the calling thread, or on the workers of an executor."""

import functools
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Protocol

from submax.evaluation.chunks import Chunk, ChunkSizer, PackedError, Reply, evaluate
from submax.objectives.base import Objective
from submax.objectives.custom.function import EvaluationError
from submax.runtime.control import Control, Stopped

_TICK = 0.05  # How often the stop flag is looked at while waiting.
_GRACE = 0.15  # How long chunks under way may take to report after a stop. Quick ones need less.

Receiver = Callable[[Chunk, Reply], None]


class Transport(Protocol):
    """Runs `evaluate` elsewhere."""

    def submit(self, chunk: Chunk, seconds: float) -> Future[Reply | None]:
        """A result of None means that the worker lacked the objective, and that the chunk is to be sent again."""

    def close(self) -> None: ...


class _Backlog:
    """What is left of a round to hand out."""

    def __init__(self, whole: Chunk, sizer: ChunkSizer) -> None:
        self._sizer, self._total = sizer, len(whole.sets)
        self._whole, self._spans, self.left = whole, [(0, self._total)], self._total
        self.is_quick = False  # Whether this round's latest chunk was.

    def take(self) -> Chunk:
        start, stop = self._spans.pop()
        end = min(start + self._sizer.size(self._total, self.left), stop)
        if end < stop:
            self._spans.append((end, stop))
        self.left -= end - start
        return self._whole.between(start, end)

    def settle(self, chunk: Chunk, reply: Reply | None) -> None:
        """Take back what the worker did not get to."""
        done = 0
        if reply is not None:
            self._sizer.learn(reply)
            self.is_quick = reply.seconds < _GRACE / 2
            chunk.values[:], done = reply.values, reply.done
        if done < len(chunk.sets):
            self._spans.append((chunk.start + done, chunk.start + len(chunk.sets)))
            self.left += len(chunk.sets) - done


class CallingThread:
    def __init__(self, parts: Sequence[Objective], sizer: ChunkSizer) -> None:
        self._parts, self._sizer = parts, sizer

    def run(self, whole: Chunk, control: Control, receive: Receiver) -> None:
        """Fill in `whole`, passing each reply to `receive`."""
        backlog = _Backlog(whole, self._sizer)
        while backlog.left:
            if control.stopped():
                raise Stopped
            chunk = backlog.take()
            with control.interruptible():
                reply = evaluate(self._parts, chunk, min(self._sizer.seconds, control.seconds_left()))
            receive(chunk, reply)
            backlog.settle(chunk, reply)
            _raise_failure(reply, control)

    def close(self) -> None:
        pass


class Pool:
    """`late` gets the replies that arrive after the run has given up on them. Without it they are cancelled."""

    def __init__(self, transport: Transport, width: int, sizer: ChunkSizer, late: Receiver | None) -> None:
        self._transport, self._width, self._sizer, self._late = transport, width, sizer, late
        self._running: dict[Future[Reply | None], Chunk] = {}
        self._finished: queue.SimpleQueue[Future[Reply | None]] = queue.SimpleQueue()
        self._has_value = False

    def run(self, whole: Chunk, control: Control, receive: Receiver) -> None:
        """Fill in `whole`, passing each reply to `receive`."""
        backlog = _Backlog(whole, self._sizer)
        try:
            while backlog.left or self._running:
                # A result needs one value, so the clock does not abandon the very first evaluations.
                must_wait = self._running and not self._has_value and control.reason != "interrupted"
                if control.stopped() and not must_wait:
                    raise Stopped
                self._hand_out(backlog, control)
                for chunk, future in self._arrivals(_TICK):
                    reply = _result(future, chunk, control)
                    if reply is not None:
                        self._has_value |= reply.done > 0
                        receive(chunk, reply)
                        _raise_failure(reply, control)
                    backlog.settle(chunk, reply)
        except KeyboardInterrupt:
            control.stop("interrupted")
            raise Stopped from None
        finally:
            self._wind_down(receive)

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
                raise _breakdown(error, "takes no more work", control) from error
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

    def _wind_down(self, receive: Receiver) -> None:
        deadline = time.perf_counter() + _GRACE
        try:
            while self._running and (left := deadline - time.perf_counter()) > 0:
                for chunk, future in self._arrivals(left):
                    _pass_on(receive, chunk, future)
        finally:
            abandoned, self._running = self._running, {}
            for future, chunk in abandoned.items():
                if self._late is None:
                    future.cancel()
                else:
                    future.add_done_callback(functools.partial(_pass_on, self._late, chunk))


def _pass_on(receive: Receiver, chunk: Chunk, future: Future[Reply | None]) -> None:
    if not future.cancelled() and future.exception() is None and (reply := future.result()) is not None:
        receive(chunk, reply)


def _result(future: Future[Reply | None], chunk: Chunk, control: Control) -> Reply | None:
    try:
        return future.result()
    except Exception as error:
        what = f"lost the task that began with the set {chunk.sets[0].tolist()!s:.200}"
        if type(error).__name__ == "KilledWorker":  # By name, since Dask may not be installed.
            what += (
                ", because its worker died more often than Dask's distributed.scheduler.allowed-failures permits; "
                "the function may be crashing or running out of memory"
            )
        raise _breakdown(error, what, control) from error


def _breakdown(error: Exception, what: str, control: Control) -> BaseException:
    # Ctrl-C in a terminal reaches a pool's processes too, and breaks the pool.
    return Stopped() if control.stopped() else EvaluationError(f"executor {what}: {error!r}")


def _raise_failure(reply: Reply, control: Control) -> None:
    error = reply.error.unpack() if isinstance(reply.error, PackedError) else reply.error
    if isinstance(error, KeyboardInterrupt):
        control.stop("interrupted")
        raise Stopped
    if error is not None:
        raise error
