"""A finished selection with its context, and the words that the terminal and the report share."""

import math
from dataclasses import dataclass

from submax.files.columns import kind_of
from submax.files.table import Table
from submax.result import CLOSED_GAP, Result, percent
from submax.tasks.dataset import Dataset
from submax.tasks.goal import Goal
from submax.tasks.limits import Limits

_MOST_FEATURES_SHOWN = 8
_MOST_COLUMNS_SHOWN = 16


@dataclass(frozen=True)
class Choice:
    dataset: Dataset
    limits: Limits
    goal: Goal
    result: Result

    def rows(self) -> Table:
        """The chosen rows. Those of an array alone have nothing but their position to be known by."""
        rows = self.dataset.table.take(self.result.selected)
        if all(column.ndim > 1 for column in rows.columns.values()):
            return rows.with_columns({"position": self.result.selected} | rows.columns)
        return rows

    def shown_rows(self) -> Table:
        """The chosen rows without the vectors, which nobody reads."""
        table, rows = self.dataset.table, self.rows()
        features = self.goal.features.columns if self.goal.features else []
        hidden = set(features if len(features) > _MOST_FEATURES_SHOWN else ())
        hidden |= {name for name in table.columns if kind_of(table, name) == "vector"}
        names = [name for name in rows.columns if name not in hidden]
        roles = self.limits.roles()
        names = [name for index, name in enumerate(names) if index < _MOST_COLUMNS_SHOWN or name in roles]
        return rows.with_columns(
            {name: rows.columns[name] for name in names} or {"position": self.result.selected}
        )

    def headline(self) -> str:
        n = len(self.dataset.table)
        return f"{len(self.result.selected):,} of {n:,} {self.dataset.noun}{'s' * (n != 1)}"

    def proven_share(self) -> str | None:
        """The share of the optimum that is proven, rounded down so that it stays true."""
        if self.result.gap is None or self.result.value < 0:
            return None
        if self.result.gap <= CLOSED_GAP:
            return "100%"
        return percent(1 - self.result.gap)

    def on_basis(self) -> str:
        """Ends any claim that is not about all the pairs."""
        return f" on {self.goal.basis}" if self.goal.basis else ""

    def proof(self) -> str:
        result, share, proven = self.result, self.proven_share(), f"Proven{self.on_basis()}"
        if result.upper_bound is None:
            reason = result.note if result.note and not self.goal.basis else None
            if reason is None:
                return "No bound on the best possible value was proven."
            return reason[0].upper() + reason[1:].replace("time_limit=", "--time-limit ") + "."
        bound = number(result.upper_bound, up=True)
        if share is None:
            return f"{proven}: the best possible value is at most {bound}."
        if share == "100%":
            return f"Proven optimal{self.on_basis()}: no selection within these limits has a higher value."
        return f"{proven}: at least {share} of the best possible value, which is at most {bound}."


def number(value: float, *, digits: int = 6, up: bool = False) -> str:
    """About `digits` digits, with thousands marked. A bound is rounded `up` so that it stays true."""
    if not value or not 1e-6 <= abs(value) < 1e15:
        return f"{value * (1 + 10.0 ** (1 - digits)) if up else value:.{digits}g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{math.ceil(value * 10**places) / 10**places if up else value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def amount(value: float) -> str:
    """A cost or a count, to the cent however large."""
    return number(value, digits=12)
