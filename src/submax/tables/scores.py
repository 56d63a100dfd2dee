"""Columns that say how good an item is on its own, and what they count for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from submax.core.checks import Floats
from submax.files.notes import note, note_default
from submax.files.spelling import option
from submax.files.table import Table
from submax.files.wording import printable, quoted
from submax.tables.limits import TableLimits
from submax.tables.numbers import read_filled, rounded
from submax.tables.options import Options


class Score(NamedTuple):
    name: str
    values: Floats  # Higher is better, so a penalty's have changed their sign.
    is_penalty: bool = False

    def wish(self) -> str:
        return f"a {'low' if self.is_penalty else 'high'} {quoted(self.name)}"

    def term(self, weight: float) -> str:
        return f" {'-' if self.is_penalty else '+'} {weight:g} x {printable(self.name)}"


def read_scores(table: Table, options: Options) -> list[Score]:
    scores = []
    for names, is_penalty in ((options.score, False), (options.penalty, True)):
        for name in dict.fromkeys(map(table.find, names)):
            values = read_filled(table, name, options.fill_missing)
            scores.append(Score(name, -values if is_penalty else values, is_penalty))
    if len({score.name for score in scores}) < len(scores):
        raise ValueError(f"a column is in both {option('score')} and {option('penalty')}; take it out of one")
    return scores


def alone(scores: list[Score], limits: TableLimits, options: Options) -> Floats:
    """The sum, for where nothing else counts. Unless that was asked for, it only ranks the items."""
    total = np.sum([score.values for score in scores], axis=0)
    # Under a budget, how far a score lies above 0 says what the item is worth for its cost.
    if options.objective or total.min() > 0 or (limits.may_have_costs and total.max() > 0):
        return total
    start = total.min() - (np.ptp(total) or 1.0) / 100
    note(
        f"Scores count from {start:.6g}, just below the lowest, so that none is a loss "
        f"({option('objective', 'score')})."
    )
    return total - start


def weighted(scores: list[Score], typical_gain: Callable[[], float], options: Options) -> tuple[Floats, str]:
    """What each item adds beside the objective, and that as a formula."""
    if (weight := options.score_weight) is not None:
        formula = "".join(score.term(weight) for score in scores)
        return weight * np.sum([score.values for score in scores], axis=0), formula
    gain, total, formula = typical_gain(), np.zeros(len(scores[0].values)), ""
    for score in scores:
        worst = score.values.min()
        excess = score.values - worst
        weight = rounded(gain / excess.std()) if excess.any() else 1.0
        origin = f"below the highest, {-worst:g}" if score.is_penalty else f"above the lowest, {worst:g}"
        note_default(
            f"Score weight: {weight:g}, for each unit of {quoted(score.name)} {origin}. One standard deviation "
            "then counts as much as a typical choice gains in the objective",
            "score_weight",
        )
        total += weight * excess
        formula += score.term(weight)
    return total, formula
