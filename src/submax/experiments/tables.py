"""From runs to means and their spread."""

import pandas as pd

POINT = ["experiment", "application", "data", "limit"]
MEASURES = ("utility", "rounds", "queries")


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each algorithm and limit. Utility is the value over the best mean value at that limit."""
    means = runs.groupby([*POINT, "algorithm"])["value"].transform("mean")
    best = runs.assign(mean=means).groupby(POINT)["mean"].transform("max")
    groups = runs.assign(utility=runs["value"] / best).groupby([*POINT, "algorithm"], sort=False)
    columns = {"seeds": ("seed", "count"), "value": ("value", "mean"), "size": ("size", "mean")}
    for measure in MEASURES:
        columns[measure] = (measure, "mean")
        columns |= {f"{measure}_{spread}": (measure, spread) for spread in ("std", "min", "max")}
    return groups.agg(**columns).reset_index()
