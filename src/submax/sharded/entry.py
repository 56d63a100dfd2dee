"""Selection from a Dask array."""

import math
import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np

from submax.constraints.base import Constraint
from submax.core.checks import as_count, as_number
from submax.core.machine import require_memory
from submax.evaluation.resources import Resources, is_dask_client
from submax.geometry.service import similarity_service
from submax.objectives.base import BuiltIn
from submax.objectives.facility_location.implicit import ImplicitService
from submax.result import Result, uninterrupted
from submax.sharded.merge import Merge
from submax.sharded.pairs import DaskPairs
from submax.sharded.shard import Formula
from submax.solver.entry import improve

_OBJECTIVES = ("facility_location", "graph_cut")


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
    certify: bool | None = None,
    time_limit: float | None = None,
) -> Result:
    """Choose rows of a Dask array without gathering it in one place.

    Args:
        features: A two-dimensional Dask array, one row an item.
        constraint: Over all the rows. Costs and labels are held in memory.
        objective: "facility_location" or "graph_cut", on the dense `similarity(features, metric=, decay=)`.
        redundancy: As in `FacilityLocation` and `GraphCut`, and with their defaults.
        metric: As in `similarity`.
        decay: As in `similarity`.
        shards: A penalty on pairs is solved on this many random parts. Facility location without one needs none,
            but with `shards` or `sample` makes its first selection so.
        sample: How many random rows stand for all in each part.
        seed: The same seed gives the same selection, however the array is chunked and wherever it runs.
        executor: A Dask `Client`. By default the current one, and without one this machine, a chunk at a time.
        certify: Whether to prove a bound on all the rows, which facility location without redundancy can. By
            default, if there is a `time_limit`.
        time_limit: As in `maximize`, for that objective.

    Returns:
        A feasible selection, as row numbers, and its exact value over all rows.

    Examples:
        >>> import dask.array as da
        >>> rows = da.from_array(np.repeat(np.eye(3), 4, axis=0), chunks=(6, 3))
        >>> round(sm.maximize_sharded(rows, sm.Cardinality(3)).value)
        12
    """
    start = time.perf_counter()
    client = _client(executor)
    features = _checked(features)
    if objective not in _OBJECTIVES:
        raise ValueError(f"objective must be {' or '.join(map(repr, _OBJECTIVES))}, not {objective!r:.80}")
    if constraint is None:
        raise TypeError("constraint must limit the selection, as Cardinality(100) does; it cannot be None")
    (kind, service), seed = similarity_service(metric, decay), as_count(seed, "seed")
    n, is_cut = len(features), objective == "graph_cut"
    require_memory(300 * n, f"numbering {n:,} rows", "select from a part of them at a time")
    penalty = float(is_cut) if redundancy is None else as_number(redundancy, "redundancy")
    has_pairs = is_cut or penalty > 0
    if time_limit is not None:
        time_limit = as_number(time_limit, "time_limit")
        if has_pairs:
            raise ValueError("time_limit is for facility location without redundancy; leave it out")
    merged = None
    if has_pairs or shards is not None or sample is not None or n == 0:
        formula = Formula(n, is_cut, penalty, metric, service.decay, None if client is None else 1)
        merged = Merge(features, formula, constraint, shards, sample, seed, client).result()
    if merged is not None and (has_pairs or n == 0):
        note = "there is no bound: a penalty on pairs is solved in shards" if certify and has_pairs else None
        return replace(merged, seconds=time.perf_counter() - start, note=note)

    result = improve(
        BuiltIn((1.0, ImplicitService(DaskPairs(features, kind, client), service, None))),
        constraint,
        None if merged is None else np.array(merged.selected),
        seed=seed,
        certify=time_limit is not None if certify is None else bool(certify),
        time_limit=None if time_limit is None else max(time_limit - (time.perf_counter() - start), 0.0),
    )
    return replace(
        uninterrupted(result),
        guarantee=result.guarantee if result.upper_bound is not None else None,
        rounds=result.rounds + (merged.rounds if merged else 0),
        queries=result.queries + (merged.queries if merged else 0),
        algorithm="sharded",
        seconds=time.perf_counter() - start,
    )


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
    if features.shape[1] == 0 and features.shape[0]:
        raise ValueError("features has no columns; every item needs at least one feature")
    if math.isnan(features.size):
        raise ValueError("features has chunks of unknown size; call features.compute_chunk_sizes() first")
    return features.rechunk({0: "auto", 1: -1}) if features.numblocks[1] > 1 else features
