"""The limits that a user sets, as a constraint, and how much of each a selection uses."""

import functools
import logging
import math
import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from submax.constraints import Cardinality, Constraint, Knapsack, Quotas
from submax.core.checks import Floats, Items
from submax.files.columns import read_numbers
from submax.files.labels import label_key, read_labels
from submax.files.numbers import read_number
from submax.files.table import Table
from submax.files.wording import listing, natural_order, quoted, suggestion
from submax.tasks.dataset import Dataset
from submax.tasks.options import Options

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Budget:
    column: str
    costs: Floats
    amount: float


@dataclass(frozen=True)
class Quota:
    column: str
    labels: Sequence[Sequence[str]]
    limits: dict[str, int]  # Labels that are not here are free.


@dataclass(frozen=True)
class Use:
    name: str
    used: float
    allowed: float


@dataclass(frozen=True)
class Limits:
    size: int | None = None
    budgets: list[Budget] = field(default_factory=list)
    quotas: list[Quota] = field(default_factory=list)

    def constraint(self) -> Constraint | None:
        parts: list[Constraint] = [] if self.size is None else [Cardinality(self.size)]
        parts += [Knapsack(budget.costs, budget.amount) for budget in self.budgets]
        parts += [Quotas(quota.labels, quota.limits) for quota in self.quotas]
        return functools.reduce(operator.and_, parts) if parts else None

    def likely_size(self, n: int) -> int:
        """Roughly how many of n items a selection will have."""
        sizes = [n if self.size is None else self.size]
        for budget in self.budgets:
            if cheap := np.quantile(budget.costs, 0.25):  # A budget makes the cheaper items the likelier.
                sizes.append(int(min(budget.amount / cheap, n)))
        for quota in self.quotas:
            free = sum(not any(label in quota.limits for label in labels) for labels in quota.labels)
            sizes.append(free + sum(quota.limits.values()))
        return max(min(sizes), 1)

    def roles(self) -> dict[str, str]:
        return {b.column: "cost" for b in self.budgets} | {quota.column: "group" for quota in self.quotas}

    def totals_used(self, items: Items) -> list[Use]:
        uses = [] if self.size is None else [Use("size", len(items), self.size)]
        return uses + [Use(b.column, math.fsum(b.costs[items]), b.amount) for b in self.budgets]

    def quotas_used(self, items: Items) -> dict[str, list[Use]]:
        """For each group column, its labels from the most used to the least."""
        uses = {}
        for quota in self.quotas:
            counts = Counter(label for item in items for label in quota.labels[item])
            order = sorted((-counts[label], natural_order(label), label) for label in quota.limits)
            uses[quota.column] = [Use(label, counts[label], quota.limits[label]) for *_, label in order]
        return uses


def check_pairs(options: Options) -> None:
    """What can be refused before the input is read."""
    if len(options.cost) != len(options.budget):
        raise ValueError("each --cost COLUMN needs its own --budget B, as in --cost price --budget 100")
    if len(options.group) != len(options.per_group) and (options.group or len(options.per_group) > 1):
        raise ValueError("each --group COLUMN needs its own --per-group Q, as in --group genre --per-group 8")


def build_limits(dataset: Dataset, options: Options) -> Limits:
    table, groups = dataset.table, options.group
    if options.per_group and not groups:
        if dataset.noun != "image" or "class" not in table.columns:
            needs = "a subfolder for each class, or " if dataset.noun == "image" else ""
            raise ValueError(
                f"--per-group needs {needs}--group COLUMN, one of: {listing(list(table.columns))}"
            )
        log.info("Groups: the classes (--group).")
        groups = ["class"]
    budgets = [_budget(table, *pair) for pair in zip(options.cost, options.budget, strict=True)]
    quotas = [
        _quota(table, name, text, options) for name, text in zip(groups, options.per_group, strict=True)
    ]
    if len({quota.column for quota in quotas}) < len(quotas):
        raise ValueError("a column is in --group twice; give its limits at once, as in --per-group 'A=3,*=8'")
    return Limits(options.size, budgets, quotas)


def _budget(table: Table, name: str, text: str) -> Budget:
    reading = read_number(text)
    if reading:
        comma = math.isnan(reading.point) or (table.style.decimal == "," and not math.isnan(reading.comma))
        amount = reading.comma if comma else reading.point
    if not reading or amount < 0 or reading.unit == "%":
        raise ValueError(f"--budget must be a number of at least 0, such as 2500, not {quoted(text)}")
    if reading.point != reading.comma and not math.isnan(reading.point + reading.comma):
        log.info(f"--budget {text} is read as {amount:.15g} (--decimal).")
    column = table.find(name)
    costs = read_numbers(table, column)
    if len(negative := np.flatnonzero(costs < 0)):
        raise ValueError(
            f"{table.place(negative[0], column)}: the cost {costs[negative[0]]:g} is below 0; correct it"
        )
    return Budget(column, costs, amount)


def _quota(table: Table, name: str, text: str, options: Options) -> Quota:
    column = table.find(name)
    labels = read_labels(table, column, separator=options.label_separator, gaps=options.fill_missing)
    known = {label_key(label): label for label in dict.fromkeys(label for row in labels for label in row)}
    limits: dict[str, int] = {}
    rest, pending = None, ""
    for part in text.split(","):
        label, equals, count = (pending + part).rpartition("=")
        if not equals and "=" in text and (pending or not count.strip().isdecimal()):
            pending += part + ","  # A comma within a label.
            continue
        pending = ""
        if not count.strip().isdecimal() or (not equals and rest is not None):
            pending = part + ","
            break
        if label.strip() in ("", "*"):
            rest = int(count)
        elif label_key(label) in known:
            limits[known[label_key(label)]] = int(count)
        else:
            raise ValueError(
                f"--per-group: column {quoted(column)} has no label {quoted(label.strip())}."
                f"{suggestion(label, known.values())} Its labels are: {listing(list(known.values()))}"
            )
    if pending:
        raise ValueError(f"--per-group must be a whole number, or like 'A=3,B=5,*=8', not {quoted(text)}")
    return Quota(column, labels, limits if rest is None else dict.fromkeys(known.values(), rest) | limits)
