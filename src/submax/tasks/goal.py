"""From a dataset and the options to an objective of the library."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from submax.core.checks import Floats
from submax.files.wording import listing, printable, quoted
from submax.objectives import Coverage, FacilityLocation, FeatureBased, GraphCut, Modular, Objective, Revenue
from submax.objectives.base import built_in_terms_of
from submax.result import uninterrupted
from submax.solver import maximize
from submax.tasks.comparison import compare, facility_location, log_determinant, rounded
from submax.tasks.dataset import Dataset
from submax.tasks.features import ADDING_AMOUNTS, Features, build_features, read_filled
from submax.tasks.limits import Limits
from submax.tasks.options import Options

log = logging.getLogger(__name__)

_COMPARING = ("similarity", "decay", "neighbors", "sample")
_DESCRIBING = ("features", "ignore", "scale")
_PURPOSES = {
    "facility-location": "every {noun} should be close to a chosen one",
    "graph-cut": "the chosen should be like many other {noun}s, and unlike each other",
    "log-determinant": "the chosen should differ from each other as much as possible",
    "feature-based": "the chosen should have much of every feature between them",
    "coverage": "the chosen should have as many of the features or labels as possible between them",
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
    objective: Objective
    name: str
    purpose: str
    features: Features | None
    scores: Floats | None
    basis: str | None = None  # What values refer to, if not all the pairs.


def build_goal(dataset: Dataset, limits: Limits, options: Options) -> Goal:
    table, name = dataset.table, options.objective or "facility-location"
    column = table.find(options.score) if options.score else None
    scores = read_filled(table, column, options.fill_missing) if column else None
    purposes = _PURPOSES if dataset.graph is None else _PURPOSES_ON_GRAPHS
    if name not in purposes:
        raise ValueError(
            f"--objective {name} is not for {dataset.noun}s; use one of {listing(list(purposes))}"
        )

    features = None
    if dataset.graph is not None:
        _refuse(options, _DESCRIBING + _COMPARING, "an edge list, whose weights are the similarities")
    elif name != "score":
        features = build_features(dataset, options, limits.roles() | ({column: "score"} if column else {}))
        if features is None and (options.objective or scores is None):
            raise ValueError(
                f"{dataset.name} has no column of numbers left to compare the rows by; name columns, of "
                f"labels too, in --features, or rank by --score. Its columns are: {listing(list(table.columns))}"
            )
        name = name if features else "score"
    purpose = purposes[name].format(noun=dataset.noun)
    if not options.objective:
        log.info(f"Objective: {name}: {purpose} (--objective).")

    if name == "score":
        if scores is None:
            raise ValueError("--objective score needs --score COLUMN")
        _refuse(options, (*_DESCRIBING, *_COMPARING, "redundancy", "score_weight"), "--objective score")
        return Goal(Modular(scores), name, purpose, None, scores)
    objective, basis = _objective(name, dataset, features, options)
    if scores is not None:
        weight = _score_weight(objective, scores, limits, options)
        objective = objective + weight * Modular(scores)
        name += f" + {weight:g} x {printable(str(column))}"
        purpose += f", and a high {quoted(column)} counts too"
    elif options.score_weight is not None:
        raise ValueError("--score-weight needs --score COLUMN")
    return Goal(objective, name, purpose, features, scores, basis)


def _refuse(options: Options, names: tuple[str, ...], case: str) -> None:
    for option in names:
        if getattr(options, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} has no effect with {case}; leave it out")


def _objective(
    name: str, dataset: Dataset, features: Features | None, options: Options
) -> tuple[Objective, str | None]:
    """The objective, and what it rests on if it leaves pairs out."""
    if name not in ("facility-location", "graph-cut"):
        _refuse(options, ("redundancy", "neighbors", "sample"), f"--objective {name}")
    if options.similarity == "cosine":
        _refuse(options, ("decay",), "--similarity cosine")
    penalty = {} if options.redundancy is None else {"redundancy": options.redundancy}
    if features is None:
        return _on_graph(name, dataset.graph, penalty), None
    if name in ADDING_AMOUNTS:
        _refuse(options, _COMPARING, f"--objective {name}")
        return _on_amounts(name, dataset, features), None
    if name == "log-determinant":
        return log_determinant(features, options), None

    if name == "facility-location" and not options.redundancy:
        return facility_location(features, dataset.noun, options)
    _refuse(options, ("sample",), "an objective that compares the chosen with each other")
    matrix, basis = compare(features, dataset.noun, options)
    return (GraphCut if name == "graph-cut" else FacilityLocation)(matrix, **penalty), basis


def _on_graph(name: str, graph: Any, penalty: dict[str, float]) -> Objective:
    if name == "revenue":
        return Revenue(graph)
    if name == "graph-cut":
        return GraphCut(graph, **penalty)
    # A chosen node covers itself as well as any edge could.
    loops = (graph.max() or 1.0) * sparse.eye_array(graph.shape[0], format="csr")
    return FacilityLocation(graph + loops, **penalty)


def _on_amounts(name: str, dataset: Dataset, features: Features) -> Objective:
    if len(negative := np.flatnonzero((features.matrix < 0).any(axis=1))):
        raise ValueError(
            f"--objective {name} adds up amounts, but row {dataset.table.row_numbers[negative[0]]} has a "
            "feature below 0; use other --features, --scale none, or another objective"
        )
    return Coverage(features.matrix) if name == "coverage" else FeatureBased(features.matrix)


def _score_weight(objective: Objective, scores: Floats, limits: Limits, options: Options) -> float:
    """By default, one standard deviation of the score is worth what a typical greedy choice gains."""
    if options.score_weight is not None:
        return float(options.score_weight)
    algorithm = "auto" if any(term.is_implicit for _, term in built_in_terms_of(objective)) else "greedy"
    trial = maximize(
        objective, limits.constraint(), algorithm=algorithm, certify=False, workers=options.workers
    )
    gains = np.diff(objective.prefix_values(uninterrupted(trial).selected))
    weight = rounded(float(np.median(gains) / scores.std())) if len(gains) and np.ptp(scores) else 1.0
    log.info(
        f"Score weight: {weight:g}, so that one standard deviation of the score counts as much as a typical "
        "choice gains in the objective (--score-weight)."
    )
    return weight
