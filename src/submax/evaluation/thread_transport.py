"""Evaluation on threads that the run starts for itself."""

import contextvars
import queue
import threading
from collections.abc import Sequence
from concurrent.futures import Future

from submax.core.threads import start_thread
from submax.evaluation.chunks import Chunk, Reply, evaluate
from submax.objectives.base import Objective


class ThreadTransport:
    """Each thread sees the caller's context variables, such as `numpy.errstate` or a tracer's span."""

    def __init__(self, parts: Sequence[Objective], width: int) -> None:
        self._parts, self._width, self._context = parts, width, contextvars.copy_context()
        self._tasks: queue.SimpleQueue[tuple[Future[Reply | None], Chunk, float] | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._unfinished: list[Future[Reply | None]] = []

    def submit(self, chunk: Chunk, seconds: float) -> Future[Reply | None]:
        future: Future[Reply | None] = Future()
        self._unfinished = [other for other in self._unfinished if not other.done()] + [future]
        if len(self._threads) < min(self._width, len(self._unfinished)):
            context = self._context.copy()
            if thread := start_thread(lambda: context.run(self._serve)):
                self._threads.append(thread)
        if self._threads:
            self._tasks.put((future, chunk, seconds))
        else:
            self._work(future, chunk, seconds)
        return future

    def close(self) -> None:
        """An evaluation that is under way is not waited for. Its thread ends with it."""
        is_busy = [not (future.cancel() or future.done()) for future in self._unfinished]
        for _ in self._threads:
            self._tasks.put(None)
        if not any(is_busy):
            for thread in self._threads:
                thread.join()

    def _serve(self) -> None:
        while (task := self._tasks.get()) is not None:
            self._work(*task)

    def _work(self, future: Future[Reply | None], chunk: Chunk, seconds: float) -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(evaluate(self._parts, chunk, seconds))
            except BaseException as error:
                future.set_exception(error)
