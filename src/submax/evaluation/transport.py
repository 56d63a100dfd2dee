"""Getting the user's objectives to the workers of an executor, once for each worker and only if needed."""

import contextlib
import hashlib
import os
import pickle
import tempfile
import traceback
import uuid
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import NamedTuple

from submax.evaluation.chunks import Chunk, PackedError, Reply, evaluate
from submax.objectives.base import Objective
from submax.objectives.custom.function import EvaluationError

_MOST_FRAMES, _LONGEST_PIECE = 10, 500  # Of a worker's traceback. A piece is a frame or a message.

# By run: the objectives of this process's own runs, with its id, since a forked worker inherits them.
_OWN: dict[tuple[int, str], Sequence[Objective]] = {}
# By run: the objectives that this process has received as a worker, and the file that they came from.
_RECEIVED: dict[str, tuple[Sequence[Objective], str | None]] = {}


class Parcel(NamedTuple):
    """Tells a worker how to find a run's objectives: in its memory, else in a file, else right here."""

    run: str
    path: str | None = None
    digest: bytes = b""
    content: bytes | None = None


class ExecutorTransport:
    """An executor cannot address its workers, so tasks say more only when one reports that it lacks the data.

    Threads thus share the objectives unpickled, and this machine's processes each read one temporary file.
    Only if workers are elsewhere does the data travel in tasks, one for each such report.
    """

    def __init__(self, executor: Executor, parts: Sequence[Objective]) -> None:
        self._executor, self._parts = executor, parts
        self._parcel = Parcel(uuid.uuid4().hex)
        self._content: bytes | None = None
        self._refused: list[Parcel] = []  # Filled by the executor's threads.
        self._cleanup = contextlib.ExitStack()
        _OWN[os.getpid(), self._parcel.run] = parts

    def submit(self, chunk: Chunk, seconds: float) -> Future[Reply | None]:
        parcel = self._next_parcel()

        def note_refusal(future: Future[Reply | None]) -> None:
            if not future.cancelled() and future.exception() is None and future.result() is None:
                self._refused.append(parcel)

        future = self._executor.submit(work, parcel, chunk, seconds)
        future.add_done_callback(note_refusal)
        return future

    def close(self) -> None:
        del _OWN[os.getpid(), self._parcel.run]
        self._cleanup.close()

    def _next_parcel(self) -> Parcel:
        if not self._refused:
            return self._parcel
        refused = self._refused.pop()
        if self._content is None:
            self._content = pack(self._parts)
            with contextlib.suppress(OSError):  # Without a file, the data travels in tasks.
                self._parcel = self._write(self._content)
        return self._parcel._replace(content=self._content) if refused == self._parcel else self._parcel

    def _write(self, content: bytes) -> Parcel:
        folder = tempfile.TemporaryDirectory(prefix="submax-", ignore_cleanup_errors=True)
        path = Path(self._cleanup.enter_context(folder), "objective")
        path.write_bytes(content)
        return Parcel(self._parcel.run, str(path), hashlib.sha256(content).digest())


def pack(parts: Sequence[Objective]) -> bytes:
    """Pickle by value where need be, which covers lambdas and closures."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(parts))
    except Exception as error:
        raise TypeError(
            f"fn cannot be sent to the executor's workers ({error}); open files, locks and connections "
            "inside fn, or use threads by passing workers= alone"
        ) from error


def work(parcel: Parcel, chunk: Chunk, seconds: float) -> Reply | None:
    """The task that a worker runs."""
    if (own := _OWN.get((os.getpid(), parcel.run))) is not None:
        return evaluate(own, chunk, seconds)
    parts = _unpack(parcel)
    return None if parts is None else for_the_trip_back(evaluate(parts, chunk, seconds))


def _unpack(parcel: Parcel) -> Sequence[Objective] | None:
    if (received := _RECEIVED.get(parcel.run)) is not None:
        return received[0]
    content = parcel.content
    if content is None and parcel.path is not None:
        with contextlib.suppress(OSError):
            found = Path(parcel.path).read_bytes()
            # On another machine the path may name some other file, which must never be unpickled.
            content = found if hashlib.sha256(found).digest() == parcel.digest else None
    if content is None:
        return None
    for run, (_, path) in list(_RECEIVED.items()):
        if path is None or not os.path.exists(path):  # That run is over, as far as can be told.
            _RECEIVED.pop(run, None)
    parts: Sequence[Objective] = pickle.loads(content)
    _RECEIVED[parcel.run] = parts, parcel.path
    return parts


def for_the_trip_back(reply: Reply) -> Reply:
    """Pickling drops an exception's cause and traceback, and fails on many classes of exception."""
    if reply.failure is None or not isinstance(error := reply.failure.error, BaseException):
        return reply
    cause, trace = error.__cause__, ""
    if cause is not None or not isinstance(error, EvaluationError):  # A bad value has no frames to show.
        pieces = traceback.format_exception(cause or error, limit=-_MOST_FRAMES)
        trace = "\n".join(piece.rstrip()[:_LONGEST_PIECE] for piece in pieces)
    packed = PackedError(_sendable(error), None if cause is None else _sendable(cause), trace)
    return reply._replace(failure=reply.failure._replace(error=packed))


def _sendable(error: BaseException) -> bytes:
    import cloudpickle

    try:
        pickle.loads(content := bytes(cloudpickle.dumps(error)))
    except Exception:
        return pickle.dumps(RuntimeError(repr(error)))
    return content
