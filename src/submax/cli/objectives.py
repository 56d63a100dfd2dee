"""From a dataset and the options to an objective of the library."""

import argparse
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

import submax as sm
from submax.cli.comparison import compare, rounded
from submax.cli.dataset import Dataset
from submax.cli.features import Features, build_features, read_filled
from submax.cli.limits import Limits
from submax.core.checks import Floats
from submax.files.wording import listing, printable, quoted

log = logging.getLogger(__name__)

_COMPARING = ("similarity", "decay", "neighbors", "sample")
_DESCRIBING = ("features", "ignore", "scale")
_PURPOSES = {
    "facility-location": "every {noun} should be close to a chosen one",
    "graph-cut": "the chosen should be like many other {noun}s, and unlike each other",
    "score": "the chosen scores should add up to as much as possible",
}
_PURPOSES_ON_GRAPHS = {
    "facility-location": "every node should be chosen, or have a strong link from a chosen one",
    "graph-cut": "as much weight as possible should lie on edges from chosen nodes to the others",
    "revenue": "the nodes not chosen should have strong links from chosen ones",
    "score": _PURPOSES["score"],
}


@dataclass(frozen=True)
class Goal:
    objective: sm.Objective
    name: str
    purpose: str
    features: Features | None
    scores: Floats | None
    on_neighbors: bool = False  # Whether only near pairs are compared.


def build_goal(dataset: Dataset, limits: Limits, args: argparse.Namespace) -> Goal:
    table, name = dataset.table, args.objective or "facility-location"
    column = table.find(args.score) if args.score else None
    scores = read_filled(table, column, args.fill_missing) if column else None
    purposes = _PURPOSES if dataset.graph is None else _PURPOSES_ON_GRAPHS
    if name not in purposes:
        raise ValueError(
            f"--objective {name} is not for {dataset.noun}s; use one of {listing(list(purposes))}"
        )

    features = None
    if dataset.graph is not None:
        _refuse(args, _DESCRIBING + _COMPARING, "an edge list, whose weights are the similarities")
    elif name != "score":
        features = build_features(dataset, args, limits.roles() | ({column: "score"} if column else {}))
        if features is None and (args.objective or scores is None):
            raise ValueError(
                f"{dataset.name} has no column of numbers left to compare the rows by; name columns, of "
                f"labels too, in --features, or rank by --score. Its columns are: {listing(list(table.columns))}"
            )
        name = name if features else "score"
    purpose = purposes[name].format(noun=dataset.noun)
    if not args.objective:
        log.info(f"Objective: {name}: {purpose} (--objective).")

    if name == "score":
        if scores is None:
            raise ValueError("--objective score needs --score COLUMN")
        _refuse(args, (*_DESCRIBING, *_COMPARING, "redundancy", "score_weight"), "--objective score")
        return Goal(sm.Modular(scores), name, purpose, None, scores)
    matrix = _matrix(name, dataset, features, limits, args)
    objective = _objective(name, matrix, args.redundancy)
    if scores is not None:
        weight = _score_weight(objective, scores, limits, args)
        objective = objective + weight * sm.Modular(scores)
        name += f" + {weight:g} x {printable(str(column))}"
        purpose += f", and a high {quoted(column)} counts too"
    elif args.score_weight is not None:
        raise ValueError("--score-weight needs --score COLUMN")
    return Goal(objective, name, purpose, features, scores, bool(features) and sparse.issparse(matrix))


def _refuse(args: argparse.Namespace, options: tuple[str, ...], case: str) -> None:
    for option in options:
        if getattr(args, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} has no effect with {case}; leave it out")


def _matrix(
    name: str, dataset: Dataset, features: Features | None, limits: Limits, args: argparse.Namespace
) -> Any:
    """What the objective is defined on."""
    if name not in ("facility-location", "graph-cut"):
        _refuse(args, ("redundancy",), f"--objective {name}")
    if features is None:
        graph: Any = dataset.graph
        if name == "facility-location":  # A chosen node covers itself as well as any edge could.
            return graph + (graph.max() or 1.0) * sparse.eye_array(graph.shape[0], format="csr")
        return graph
    if args.similarity == "cosine":
        _refuse(args, ("decay",), "--similarity cosine")
    if name == "facility-location" and not args.redundancy:
        return compare(features, dataset.noun, limits.likely_size(len(dataset.table)), args)
    _refuse(args, ("sample",), "an objective that compares the chosen with each other")
    return compare(features, dataset.noun, None, args)


def _objective(name: str, matrix: Any, redundancy: float | None) -> sm.Objective:
    kinds: dict[str, Callable[..., sm.Objective]] = {
        "facility-location": sm.FacilityLocation,
        "graph-cut": sm.GraphCut,
        "revenue": sm.Revenue,
    }
    return kinds[name](matrix) if redundancy is None else kinds[name](matrix, redundancy=redundancy)


def _score_weight(objective: sm.Objective, scores: Floats, limits: Limits, args: argparse.Namespace) -> float:
    """By default, one standard deviation of the score is worth what a typical greedy choice gains."""
    if args.score_weight is not None:
        return float(args.score_weight)
    trial = sm.maximize(
        objective, limits.constraint(), algorithm="greedy", certify=False, workers=args.workers
    )
    if trial.status == "interrupted":
        raise KeyboardInterrupt
    gains = np.diff(objective.prefix_values(trial.selected))
    weight = rounded(float(np.median(gains) / scores.std())) if len(gains) and np.ptp(scores) else 1.0
    log.info(
        f"Score weight: {weight:g}, so that one standard deviation of the score counts as much as a typical "
        "choice gains in the objective (--score-weight)."
    )
    return weight
