"""Random partition and merge (Barbosa, Ene, Nguyen and Ward, 2015), with the objective estimated on samples."""

import math
import sys
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from submax.constraints.base import Constraint, restricted
from submax.constraints.limits import Limits
from submax.core.checks import Floats, Items, as_count, as_number
from submax.core.machine import require_memory
from submax.evaluation.resources import Resources, is_dask_client
from submax.features import similarity
from submax.result import Result
from submax.sharded.shard import DENSE_ENTRIES, Formula, Picks, Rows, solve

_OBJECTIVES = ("facility_location", "graph_cut")
# By default. A penalty for redundancy needs the similarities of all pairs in a shard.
_SHARD_ROWS, _SHARD_ROWS_WITH_PAIRS = 25_000, 10_000
_LEAST_SAMPLE, _SAMPLE_FOR_EACH_PICK = 2000, 40


def maximize_sharded(
    features: Any,
    constraint: Constraint,
    *,
    objective: str = "facility_location",
    redundancy: float | None = None,
    metric: str = "cosine",
    decay: float = 1.0,
    shards: int | None = None,
    sample: int | None = None,
    seed: int = 0,
    executor: Any = None,
) -> Result:
    """Choose rows of a Dask array without gathering it in one place.

    Args:
        features: A two-dimensional Dask array, one row an item.
        constraint: Over all the rows. Costs and labels are held in memory.
        objective: "facility_location" or "graph_cut", on the dense `similarity(features, metric=, decay=)`.
        redundancy: As in `FacilityLocation` and `GraphCut`, and with their defaults.
        shards: How many random parts to solve on their own. By default each has about 25,000 rows, or 10,000
            with redundancy.
        sample: How many random rows stand for all of them in each task. By default at most a shard's worth.
        seed: The same seed gives the same selection, however the array is chunked and wherever it runs.
        executor: A Dask `Client`. By default the current one, and without one this machine, a shard at a time.

    Returns:
        A feasible selection, as row numbers, and its exact value over all rows. It has no bound and no guarantee.
    """
    start = time.perf_counter()
    client = _client(executor)
    features = _checked(features)
    if objective not in _OBJECTIVES:
        raise ValueError(f"objective must be {' or '.join(map(repr, _OBJECTIVES))}, not {objective!r:.80}")
    if constraint is None:
        raise TypeError("constraint must limit the selection, as Cardinality(100) does; it cannot be None")
    similarity(np.ones((1, 1)), metric=metric, decay=decay)  # Checks the two before any work is done.
    n, is_cut = len(features), objective == "graph_cut"
    require_memory(100 * n, f"numbering {n:,} rows", "select from a part of them at a time")
    penalty = float(is_cut) if redundancy is None else as_number(redundancy, "redundancy")
    if shards is None:
        shards = max(1, math.ceil(n / (_SHARD_ROWS_WITH_PAIRS if penalty else _SHARD_ROWS)))
    merge = _Merge(
        features,
        Formula(n, is_cut, penalty, metric, decay, None if client is None else 1),
        constraint,
        min(as_count(shards, "shards", least=1), max(n, 1)),
        None if sample is None else as_count(sample, "sample", least=1),
        as_count(seed, "seed"),
        client,
    )
    finalists = merge.finalists()
    values = merge.values(finalists)
    return Result(
        selected=finalists[int(values.argmax())],
        value=float(values.max()),
        upper_bound=None,
        gap=None,
        guarantee=None,
        rounds=merge.rounds,
        queries=merge.queries,
        algorithm="sharded",
        status="finished",
        seconds=time.perf_counter() - start,
    )


class _Merge:
    """Works on positions. Only tasks see features."""

    def __init__(
        self,
        features: Any,
        formula: Formula,
        constraint: Constraint,
        shards: int,
        sample: int | None,
        seed: int,
        client: Any,
    ) -> None:
        self._features, self._formula, self._constraint = features, formula, constraint
        self._shards, self._sample, self._seed, self._client = shards, sample, seed, client
        self._n, self._rng = formula.n, np.random.default_rng(seed)
        self._shard_rows = math.ceil(self._n / shards)
        self._limits = Limits(constraint, self._n)
        self.rounds = self.queries = 0

    def finalists(self) -> list[Items]:
        """The last merge's set, and the sets that went into it."""
        sets: list[Items] = []
        pool, parts = np.arange(self._n), self._shards
        while len(pool):
            shards = [np.sort(shard) for shard in np.array_split(self._rng.permutation(pool), parts)]
            picks = self._solve(shards, is_first=len(pool) == self._n)
            if parts == 1:
                return picks + sets
            sets, before = picks, len(pool)
            pool = np.unique(np.concatenate(sets))
            # Picks that would overfill a shard are partitioned again, for as long as that thins them out.
            parts = math.ceil(len(pool) / self._shard_rows)
            if len(pool) > 0.9 * before:
                parts //= 2
            parts = max(1, min(parts, len(shards) - 1))
        return [pool]

    def values(self, sets: Sequence[Items]) -> Floats:
        """The exact f of each set, in one pass over the chunks."""
        from dask import delayed

        members = delayed(list)([self._features[items] for items in sets])
        chunks = self._features.to_delayed().ravel()
        services = delayed(sum)([delayed(self._formula.services)(chunk, members) for chunk in chunks])
        penalties = [delayed(self._formula.penalty)(members[i]) for i in range(len(sets))]
        total, *penalty = self._compute([services, *penalties])
        self.rounds, self.queries = self.rounds + 1, self.queries + len(sets)
        return np.asarray(total - np.array(penalty))

    def _solve(self, shards: list[Items], *, is_first: bool) -> list[Items]:
        tasks = [self._task(shard, is_first, is_last=len(shards) == 1) for shard in shards]
        # One machine takes a shard at a time, and so never holds more of the data than that.
        waves = [tasks] if self._client is not None else [[task] for task in tasks]
        picks: list[Picks] = [found for wave in waves for found in self._compute(wave)]
        self.rounds += max(found.rounds for found in picks)
        self.queries += sum(found.queries for found in picks)
        return [items for found in picks for items in found.sets]

    def _task(self, shard: Items, is_first: bool, *, is_last: bool) -> Any:
        from dask import delayed

        size = max(1, self._limits.largest_size(shard[:0], shard))
        wanted = max(_LEAST_SAMPLE, _SAMPLE_FOR_EACH_PICK * size)
        if is_last or not is_first:  # Few rows are left, so they can be compared with many.
            wanted = max(wanted, DENSE_ENTRIES // len(shard))
        count = min(self._sample or min(wanted, max(self._shard_rows, _LEAST_SAMPLE)), self._n)
        sample = np.sort(self._rng.choice(self._n, count, replace=False))
        rows, sampled = (delayed(Rows)(positions, self._features[positions]) for positions in (shard, sample))
        limits = delayed(restricted(self._constraint, shard), traverse=False)
        return delayed(solve)(self._formula, rows, sampled, limits, size, self._seed, is_last)

    def _compute(self, tasks: list[Any]) -> list[Any]:
        import dask

        # Tasks bring their own threads, and on the calling thread Ctrl-C reaches them.
        return list(dask.compute(*tasks, scheduler=self._client or "synchronous"))


def _client(executor: Any) -> Any:
    if executor is None and (distributed := sys.modules.get("distributed")) is not None:
        try:
            return distributed.get_client()
        except ValueError:
            return None
    if not (executor is None or is_dask_client(executor)):
        raise TypeError(f"executor must be a Dask Client or None, not {executor!r:.80}")
    return Resources(executor=executor).executor


def _checked(features: Any) -> Any:
    """`features` in chunks of whole rows."""
    arrays = sys.modules.get("dask.array")
    if arrays is None or not isinstance(features, arrays.Array):
        raise TypeError(
            f"features must be a Dask array, not {type(features).__name__}; use "
            "dask.array.from_array(features) or a data frame's to_dask_array(lengths=True). "
            "Dask comes with this package's 'dask' extra"
        )
    if features.ndim != 2 or features.dtype.kind not in "biuf" or not isinstance(features._meta, np.ndarray):  # noqa: SLF001
        raise ValueError(
            f"features must be a dense matrix of real numbers, one row an item, not {features!r}"
        )
    if math.isnan(features.size):
        raise ValueError("features has chunks of unknown size; call features.compute_chunk_sizes() first")
    return features.rechunk({0: "auto", 1: -1}) if features.numblocks[1] > 1 else features
