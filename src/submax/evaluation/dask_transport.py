"""Evaluation on a Dask cluster. Importing this needs the `dask` extra."""

import contextlib
import pickle
import threading
import uuid
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from distributed import WorkerPlugin, get_worker

from submax.evaluation.chunks import Chunk, Reply, evaluate
from submax.evaluation.transport import for_the_trip_back, pack
from submax.objectives.base import Objective

_UNPACKING = threading.Lock()


class DaskTransport:
    """The objectives are a worker plugin, which the scheduler gives once to each worker that is or comes there.

    Scattered data would die with the workers that hold it.
    """

    def __init__(self, client: Any, parts: Sequence[Objective]) -> None:
        self._client, self._name = client, f"submax-{uuid.uuid4().hex}"
        self._executor = client.get_executor(pure=False)
        self._plugin = _Objectives(pack(parts))
        self._register()

    def submit(self, chunk: Chunk, seconds: float) -> Future[Reply | None]:
        if self._client.status != "running":
            raise RuntimeError(f"the Dask client is {self._client.status}")
        future: Future[Reply | None] = self._executor.submit(_work, self._name, chunk, seconds)
        return future

    def close(self) -> None:
        if self._client.status == "running":
            # It fails for a worker that has just died or joined, and that has nothing to free.
            with contextlib.suppress(Exception):
                self._client.unregister_worker_plugin(self._name)

    def _register(self) -> None:
        for attempts_left in (2, 1, 0):
            try:
                self._client.register_plugin(self._plugin, name=self._name)
                return
            except OSError:  # A worker died meanwhile.
                if not attempts_left:
                    raise


class _Objectives(WorkerPlugin):
    def __init__(self, content: bytes) -> None:
        self._content = content
        self._parts: Sequence[Objective] = ()

    def parts(self) -> Sequence[Objective]:
        """Unpickled by the first task, where an error can be reported and no heartbeat is held up."""
        with _UNPACKING:
            if not self._parts:
                self._parts, self._content = pickle.loads(self._content), b""
            return self._parts


def _work(name: str, chunk: Chunk, seconds: float) -> Reply:
    plugin: Any = get_worker().plugins[name]
    return for_the_trip_back(evaluate(plugin.parts(), chunk, seconds))
