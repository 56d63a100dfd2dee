"""Random partition and merge (Barbosa, Ene, Nguyen and Ward, 2015), with the objective estimated on samples."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from submax.constraints.base import Constraint, restricted
from submax.constraints.limits import Limits
from submax.core.checks import Floats, Items, as_count
from submax.result import Result
from submax.sharded.shard import DENSE_ENTRIES, Formula, NumberedRows, Picks, solve

_LEAST_SAMPLE, _SAMPLE_FOR_EACH_PICK = 2000, 40
# By default. A penalty for redundancy needs the similarities of all pairs in a shard.
_SHARD_ROWS, _SHARD_ROWS_WITH_PAIRS = 25_000, 10_000


class Merge:
    """Works on positions. Only tasks see features."""

    def __init__(
        self,
        features: Any,
        formula: Formula,
        constraint: Constraint,
        shards: int | None,
        sample: int | None,
        seed: int,
        client: Any,
    ) -> None:
        self._features, self._formula, self._constraint = features, formula, constraint
        self._n, self._seed, self._rng, self._client = formula.n, seed, np.random.default_rng(seed), client
        if shards is None:
            rows = _SHARD_ROWS_WITH_PAIRS if formula.redundancy else _SHARD_ROWS
            shards = max(1, math.ceil(self._n / rows))
        self._shards = min(as_count(shards, "shards", least=1), max(self._n, 1))
        self._sample = None if sample is None else as_count(sample, "sample", least=1)
        self._shard_rows = math.ceil(self._n / self._shards)
        self._limits = Limits(constraint, self._n)
        self.rounds = self.queries = 0

    def result(self) -> Result:
        finalists = self.finalists()
        values = self.values(finalists)
        best, value = finalists[int(values.argmax())], float(values.max())
        return Result(best, value, None, None, None, self.rounds, self.queries, "sharded", "finished", 0.0)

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
        starts = np.cumsum([0, *self._features.chunks[0]])[:-1]
        parts = [
            delayed(self._formula.services)(chunk, members, [items - start for items in sets])
            for chunk, start in zip(chunks, starts, strict=True)
        ]
        services = delayed(sum)(parts)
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
        rows, sampled = (
            delayed(NumberedRows)(positions, self._features[positions]) for positions in (shard, sample)
        )
        limits = delayed(restricted(self._constraint, shard), traverse=False)
        return delayed(solve)(self._formula, rows, sampled, limits, size, self._seed, is_last)

    def _compute(self, tasks: list[Any]) -> list[Any]:
        import dask

        # Tasks bring their own threads, and on the calling thread Ctrl-C reaches them.
        return list(dask.compute(*tasks, scheduler=self._client or "synchronous"))
