"""What a run may use: threads, an executor, and a number of evaluations."""

import sys
from concurrent.futures import Executor
from typing import Any

from submax.core.checks import as_count
from submax.core.machine import available_threads
from submax.evaluation.set_by_set import SetBySet
from submax.objectives.base import Objective, terms_of


class Resources:
    """The user's `workers`, `executor` and `max_queries`, checked."""

    def __init__(
        self, workers: int | None = None, executor: Any = None, max_queries: int | None = None
    ) -> None:
        if not (executor is None or isinstance(executor, Executor) or is_dask_client(executor)):
            hint = "; pass Client(cluster)" if hasattr(executor, "scheduler_address") else ""
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r:.80}{hint}"
            )
        if is_dask_client(executor) and (executor.status != "running" or executor.asynchronous):
            raise ValueError("executor is a closed or asynchronous Dask Client; pass an open, blocking one")
        self.executor = executor
        self.workers = None if workers is None else as_count(workers, "workers", least=1)
        self.max_queries = None if max_queries is None else as_count(max_queries, "max_queries", least=1)

    @property
    def threads(self) -> int:
        """For kernels. Beside an executor, `workers` describes that and not this machine."""
        return self.workers if self.workers and self.executor is None else available_threads()

    def width(self) -> int:
        """How many evaluations of a user's function can run at once."""
        if self.workers or self.executor is None:
            return self.workers or 1
        if is_dask_client(self.executor):
            return max(1, sum(self.executor.nthreads().values()))
        # The standard pools and loky have the first name, mpi4py the second.
        counts = (getattr(self.executor, name, None) for name in ("_max_workers", "num_workers"))
        return next((count for count in counts if isinstance(count, int) and count > 0), available_threads())

    def metered(self, objective: Objective) -> Objective:
        """`objective` in a form whose queries can be capped. Kernels count theirs only afterwards."""
        if self.max_queries is None or not isinstance(objective, Objective) or terms_of(objective) is None:
            return objective
        self.executor, self.workers = None, None
        return SetBySet(objective)


def is_dask_client(executor: object) -> bool:
    """Without importing Dask: whoever has a client has done that."""
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)
