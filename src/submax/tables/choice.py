"""A finished selection with its context, and the tables that it gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from submax.catalog import SERVING
from submax.files.columns import kind_of
from submax.files.table import TEXT, Column, Table
from submax.files.wording import counted
from submax.result import CoverResult, Result, had_no_choice, is_unsearched
from submax.tables.dataset import Dataset
from submax.tables.goal import TableGoal
from submax.tables.identifiers import key_of
from submax.tables.limits import TableLimits
from submax.tables.service import NOBODY, Representatives, assign

_MOST_FEATURES_SHOWN = 8
_MOST_COLUMNS_SHOWN = 16


@dataclass(frozen=True)
class Choice:
    dataset: Dataset
    limits: TableLimits
    goal: TableGoal
    result: Result | CoverResult
    with_counts: bool = False

    @cached_property
    def service(self) -> Representatives:
        if self.goal.kind not in SERVING:
            raise ValueError(
                f"rows have representatives under facility-location and medoids, not {self.goal.kind}"
            )
        return assign(self.dataset, self.goal, self.result.selected)

    @cached_property
    def key(self) -> str | None:
        return key_of(self.dataset)

    @property
    def method(self) -> str:
        return "cover" if isinstance(self.result, CoverResult) else self.result.algorithm

    def counts(self) -> dict[str, Column]:
        """The columns that say what each chosen item stands for."""
        size = len(self.result.selected)
        counts = {"stands_for": self.service.totals(size)}
        if self.goal.given_weights is not None:
            counts["stands_for_weight"] = self.service.totals(size, self.goal.given_weights)
        return {self.dataset.table.unused_name(name): column for name, column in counts.items()}

    def rows(self) -> Table:
        """The chosen rows, with their positions unless a column names them."""
        dataset, selected = self.dataset, self.result.selected
        rows = dataset.table.take(selected)
        columns = {name: column for name, column in rows.columns.items() if name not in dataset.nested}
        if (dataset.is_array and dataset.sparse_rows is None) or self.key is None:
            position = {rows.unused_name("position"): selected}
            is_bare = all(column.ndim > 1 for column in columns.values())
            columns = position | columns if is_bare else columns | position
        return rows.with_columns(columns | (self.counts() if self.with_counts else {}))

    def assignments(self) -> Table:
        """Every item that is served, with its representative. Both are named if they can be, and numbered."""
        table, routes, service = self.dataset.table, self.dataset.routes, self.service
        positions = np.arange(len(table))
        added: dict[str, Column] = {} if routes else {"position": positions}
        added["representative"] = self._of_representatives(table.columns[self.key] if self.key else positions)
        if self.key and not routes:
            added["representative_position"] = self._of_representatives(positions)
        added[service.measure] = _with_gaps(service.closeness, service.ranks == NOBODY)
        served, name = (routes.places, next(iter(routes.places.columns))) if routes else (table, self.key)
        named = served.with_columns({name: served.columns[name]} if name else {})
        added = {named.unused_name(own): cells for own, cells in added.items()}
        return named.with_columns(named.columns | added)

    def _of_representatives(self, column: Column) -> Column:
        ranks = self.service.ranks
        return _with_gaps(column[np.append(self.result.selected, 0)[ranks]], ranks == NOBODY)

    def shown_rows(self) -> Table:
        """The chosen rows without the vectors, which nobody reads."""
        table, rows = self.dataset.table, self.rows()
        features = self.goal.features.columns if self.goal.features else []
        hidden = set(features if len(features) > _MOST_FEATURES_SHOWN else ())
        hidden |= {n for n in table.columns.keys() - hidden if kind_of(table, n) in ("vector", "bits")}
        names = [name for name in rows.columns if name not in hidden]
        roles, first = self.limits.roles(), names[:_MOST_COLUMNS_SHOWN]
        shown = [name for name in names if name in first or name in roles or name not in table.columns]
        columns = {name: rows.columns[name] for name in shown}
        return rows.with_columns(columns or {"position": self.result.selected})

    def headline(self) -> str:
        return f"{len(self.result.selected):,} of {counted(len(self.dataset.table), self.dataset.noun)}"


def is_unfinished(result: Result | CoverResult) -> bool:
    """Whether the run was cut short with no answer: it has only random items, all of them, or none."""
    is_empty = not len(result.selected) and not had_no_choice(result)
    return is_unsearched(result) or (is_empty and result.status in ("interrupted", "time_limit"))


def _with_gaps(column: Column, gaps: Column) -> Column:
    if not gaps.any():
        return column
    is_text = column.dtype == TEXT
    column = column.copy() if is_text else column.astype(object)
    column[gaps] = "" if is_text else None
    return column
