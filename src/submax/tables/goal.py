"""From a dataset and the options to an objective of the library."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from submax.catalog import ADDING_AMOUNTS, OBJECTIVES, SERVING, metric_for
from submax.core.checks import Floats
from submax.files.notes import note, note_default
from submax.files.spelling import option
from submax.files.wording import listing, quoted
from submax.objectives import Medoids, Modular, Objective
from submax.objectives.base import built_in_terms_of
from submax.objectives.named import objective_of_matrix
from submax.result import uninterrupted
from submax.solver import maximize
from submax.tables.comparison import ComparedRows, distance_measure, objective_of, similarity_measure
from submax.tables.dataset import Dataset
from submax.tables.features import TableFeatures, build_features, tell_rows_apart
from submax.tables.limits import TableLimits
from submax.tables.numbers import read_amounts
from submax.tables.options import Options
from submax.tables.routes import Routes
from submax.tables.scores import Score, alone, read_scores, weighted

_COMPARING = ("similarity", "decay", "neighbors", "sample")
_DESCRIBING = ("features", "ignore", "scale", "text", "sets", "query")
# The power of its relevance that a row weighs. Under a lower one, the many faint matches would win.
_FOCUS = 4


@dataclass(frozen=True)
class TableGoal:
    objective: Objective
    kind: str  # One of `OBJECTIVES`.
    purpose: str
    features: TableFeatures | None = None
    measure: ComparedRows | None = None
    weights: Floats | None = None  # Of the items that are served.
    basis: str | None = None  # What values refer to, if not all the pairs.
    given_weights: Floats | None = None  # The user's own, before a query or an empty text changed them.
    scores: Floats | None = None
    plain: Objective | None = None  # Without the scores, if these were added to it.
    formula: str = ""  # How they were.

    @property
    def name(self) -> str:
        return self.kind + self.formula

    @property
    def unit(self) -> str:
        """Of distances, with a space before it."""
        return " km" if self.measure and self.measure.metric == "haversine" else ""


def build_goal(dataset: Dataset, limits: TableLimits, options: Options) -> TableGoal:
    scores = read_scores(dataset.table, options)
    purposes = _purposes(dataset)
    if options.objective and options.objective not in purposes:
        raise ValueError(
            f"{option('objective', options.objective)} is not for {dataset.noun}s; use one of {listing(list(purposes))}"
        )
    kind, features = _kind_and_features(dataset, limits, scores, options)
    purpose = purposes[kind]
    if not options.objective:
        note_default(f"Objective: {kind}: {purpose}", "objective")
    if kind not in SERVING:
        options.refuse(("weight", "counts", "assignments"), f"the objective {kind}")
    if features and features.relevance is not None:
        if not features.relevance.any():
            raise ValueError(
                f"no text has anything in common with {option('query', quoted(options.query))}; reword it"
            )
        purpose += f", above all for {quoted(options.query)}" if kind in SERVING else ""
        scores += [] if kind in SERVING else [Score("relevance", features.relevance)]

    if kind == "score":
        if not scores:
            raise ValueError(f"{option('objective', 'score')} needs {option('score', 'COLUMN')}")
        unused = _DESCRIBING if options.objective and not options.query else ()
        options.refuse((*unused, *_COMPARING, "redundancy", "score_weight"), option("objective", "score"))
        total = alone(scores, limits, options)
        return TableGoal(Modular(total), kind, purpose, scores=total)
    goal = _plain_goal(kind, purpose, dataset, features, options)
    if not scores:
        if options.score_weight is not None:
            raise ValueError(f"{option('score_weight')} needs {option('score', 'COLUMN')}")
        return goal
    added, formula = weighted(scores, partial(_typical_gain, goal, limits, options), options)
    purpose += f", and {' and '.join(score.wish() for score in scores)} count{'s' * (len(scores) == 1)} too"
    scored = replace(goal, objective=goal.objective + Modular(added), plain=goal.objective)
    return replace(scored, purpose=purpose, scores=added, formula=formula)


def _purposes(dataset: Dataset) -> dict[str, str]:
    """Of the objectives that have a meaning for these items."""
    if dataset.routes:
        return {"medoids": "the total distance from the nearest chosen site to every place should be least"}
    is_graph = dataset.graph is not None
    aims = {name: entry.on_graphs if is_graph else entry.on_rows for name, entry in OBJECTIVES.items()}
    return {name: aim.format(noun=dataset.noun) for name, aim in aims.items() if aim}


def _kind_and_features(
    dataset: Dataset, limits: TableLimits, scores: list[Score], options: Options
) -> tuple[str, TableFeatures | None]:
    kind, table = options.objective, dataset.table
    if dataset.routes:
        options.refuse((*_DESCRIBING, *_COMPARING, "redundancy"), "a table of distances")
        return "medoids", None
    if dataset.graph is not None:
        options.refuse(_DESCRIBING + _COMPARING, "an edge list, whose weights are the similarities")
        return kind or "facility-location", None
    if kind == "score" and not options.query:
        return kind, None
    roles = limits.roles() | {score.name: "score" for score in scores}
    roles |= {table.find(options.weight): "weight"} if options.weight else {}
    features = build_features(dataset, options, roles)
    if features is None and (kind or not scores):
        raise ValueError(
            f"{dataset.name} has no column of numbers or categories left to compare the rows by; name columns in "
            f"{option('features')}, {option('text')} or {option('sets')}, or rank by {option('score')}. "
            f"Its columns are: {listing(list(table.columns))}"
        )
    if features is None:
        return "score", None
    if not kind and options.sets:
        return "coverage", features
    # Minimums on all the features decide among the rows, even where the features alone would not.
    needed = {quota.column for quota in limits.quotas if quota.minimums}
    is_decided = bool(features.columns) and needed.issuperset(features.columns) and not scores
    if kind not in (*ADDING_AMOUNTS, "score") and not is_decided and not tell_rows_apart(features):
        columns = f" ({listing(features.columns)})" if features.columns else ""
        cause = f"the features{columns} tell no {dataset.noun}s apart"
        if kind or not scores:
            raise ValueError(
                f"{cause}: any two are as alike as any other two, so every selection would do as well. "
                f"Name other columns in {option('features')} or {option('text')}, or rank by {option('score')}"
            )
        note(f"Only the scores count, since {cause}.")
        return "score", None
    wants_similarity = options.has("neighbors", "sample", "redundancy", "cover")
    is_place = features.metric == "haversine" and not wants_similarity
    return kind or ("medoids" if is_place else "facility-location"), features


def _plain_goal(
    kind: str, purpose: str, dataset: Dataset, features: TableFeatures | None, options: Options
) -> TableGoal:
    if kind not in ("facility-location", "graph-cut"):
        options.refuse(("redundancy", "neighbors", "sample"), option("objective", kind))
    if options.similarity and OBJECTIVES[kind].metrics:
        metric_for(kind, options.similarity, option("similarity"))
    if options.similarity not in (None, "exponential"):
        options.refuse(("decay",), option("similarity", options.similarity))
    if kind == "medoids":
        options.refuse(("decay",), option("objective", kind))
    table, routes, compared, basis = dataset.table, dataset.routes, None, None
    given = routes.weights if routes else None
    if options.weight and not routes:
        given = read_amounts(table, table.find(options.weight), "weight")
    weights = _adjusted(given, features, dataset.noun) if features and kind in SERVING else given
    settings: dict[str, Any] = {} if options.redundancy is None else {"redundancy": options.redundancy}
    settings |= {} if weights is None else {"weights": weights}
    if features is None:
        objective = _on_routes(routes) if routes else _on_graph(kind, dataset.graph, settings)
    elif kind in ADDING_AMOUNTS:
        options.refuse(_COMPARING, option("objective", kind))
        objective = _on_amounts(kind, dataset, features)
    else:
        compared = (distance_measure if kind == "medoids" else similarity_measure)(features, options)
        objective, basis = objective_of(kind, compared, dataset.noun, settings, options)
    return TableGoal(objective, kind, purpose, features, compared, weights, basis, given)


def _adjusted(weights: Floats | None, features: TableFeatures, noun: str) -> Floats | None:
    """For empty texts, and for a query."""
    if features.is_blank is not None and features.is_blank.any():
        weights = ~features.is_blank * (1.0 if weights is None else weights)
    if features.relevance is None:
        return weights
    note_default(
        f"Each {noun} weighs its relevance to the query, over the highest, to the power {_FOCUS}", "query"
    )
    # Never quite 0, so that the limits are still filled once all that is relevant has been chosen.
    focus = np.maximum((features.relevance / features.relevance.max()) ** _FOCUS, 1e-6)
    return focus if weights is None else weights * focus


def _on_routes(routes: Routes) -> Objective:
    """Places that no site reaches are left out, since no choice can matter to them."""
    can_be_reached = routes.can_be_reached
    weights = None if routes.weights is None else routes.weights[can_be_reached]
    return Medoids(np.minimum(routes.distances[:, can_be_reached], routes.penalty()), weights=weights)


def _on_graph(kind: str, graph: Any, settings: dict[str, Any]) -> Objective:
    if kind in SERVING:  # A chosen node covers itself as well as any edge could.
        graph = graph + (graph.max() or 1.0) * sparse.eye_array(graph.shape[0], format="csr")
    return objective_of_matrix(kind, graph, **settings)


def _on_amounts(kind: str, dataset: Dataset, features: TableFeatures) -> Objective:
    if len(negative := np.flatnonzero((features.matrix < 0).sum(axis=1))):
        raise ValueError(
            f"{option('objective', kind)} adds up amounts, but row {dataset.table.row_numbers[negative[0]]} has a "
            f"feature below 0; use other {option('features')}, {option('scale', 'none')}, or another objective"
        )
    return objective_of_matrix(kind, features.matrix)


def _typical_gain(goal: TableGoal, limits: TableLimits, options: Options) -> float:
    """Of a greedy choice without the scores."""
    objective = goal.objective
    algorithm = "auto" if any(term.is_implicit for _, term in built_in_terms_of(objective)) else "greedy"
    ceilings = limits.ceilings()
    if limits.extra is not None:
        ceilings = limits.extra if ceilings is None else ceilings & limits.extra
        if limits.extra.k is None:  # It may have minimums that greedy cannot meet.
            algorithm = "auto"
    trial = maximize(objective, ceilings, algorithm=algorithm, certify=False, workers=options.workers)
    values = objective.prefix_values(uninterrupted(trial).selected)
    # The first medoid gains from an empty set's cost, which is arbitrary.
    gains = np.diff(values[1:]) if goal.kind == "medoids" else np.diff(values)
    return float(np.median(gains)) if len(gains) else abs(trial.value) / 10 or 1.0
