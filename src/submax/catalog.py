"""The table of objectives by name, for `select`, the command, `SubsetSelector` and streams.

The command reads this before it has work to do, so nothing here may import Numba. objectives/named.py builds them.
"""

from typing import NamedTuple

from submax.geometry.metrics import DISTANCES, SIMILARITIES


class NamedObjective(NamedTuple):
    maker: str  # The name of its class.
    # What it aims for, among rows and among the nodes of a graph. None where it has no meaning.
    on_rows: str | None
    on_graphs: str | None = None
    metrics: tuple[str, ...] = ()  # By which it can compare rows.
    adds_amounts: bool = False  # Whether it takes the rows as they are.
    serves: bool = False  # Whether one chosen item stands for each item.
    needs_all_rows: bool = False  # Whether the value of a set depends on the rows outside it.


_BY_SCORE = "the chosen scores should add up to as much as possible"
OBJECTIVES = {
    "facility-location": NamedObjective(
        "FacilityLocation",
        "every {noun} should be close to a chosen one",
        "every node should be chosen, or have a strong link from a chosen one",
        SIMILARITIES,
        serves=True,
        needs_all_rows=True,
    ),
    "medoids": NamedObjective(
        "Medoids",
        "the total distance from every {noun} to its nearest chosen one should be least",
        metrics=DISTANCES,
        serves=True,
        needs_all_rows=True,
    ),
    "graph-cut": NamedObjective(
        "GraphCut",
        "the chosen should be like many other {noun}s, and unlike each other",
        "as much weight as possible should lie on edges from chosen nodes to the others",
        SIMILARITIES,
        needs_all_rows=True,
    ),
    "log-determinant": NamedObjective(
        "LogDeterminant", "the chosen should differ from each other as much as possible", metrics=SIMILARITIES
    ),
    "feature-based": NamedObjective(
        "FeatureBased", "the chosen should have much of every feature between them", adds_amounts=True
    ),
    "coverage": NamedObjective(
        "Coverage",
        "the chosen should have as many of the features or labels as possible between them",
        adds_amounts=True,
    ),
    "revenue": NamedObjective(
        "Revenue", None, "the nodes not chosen should have strong links from chosen ones"
    ),
    "score": NamedObjective("Modular", _BY_SCORE, _BY_SCORE),
}
ADDING_AMOUNTS = tuple(name for name, entry in OBJECTIVES.items() if entry.adds_amounts)
SERVING = tuple(name for name, entry in OBJECTIVES.items() if entry.serves)


def hyphenated(name: object) -> str:
    """A name as the tables have it. A user may write underscores instead."""
    return str(name).replace("_", "-")


def metric_for(objective: str, metric: object, called: str = "metric") -> str:
    """The metric by which the objective compares rows, if the user's choice has a meaning for it."""
    known = OBJECTIVES[objective].metrics
    if known == DISTANCES and metric == "exponential":  # It stands for the distance that it falls with.
        return "euclidean"
    if isinstance(metric, str) and metric in known:
        return metric
    others = [name for name, entry in OBJECTIVES.items() if metric in entry.metrics]
    hint = f", which is for {', '.join(others)}" if others else ""
    raise ValueError(f"{called} must be one of {', '.join(known)} for {objective}, not {metric!r:.80}{hint}")
