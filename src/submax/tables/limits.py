"""The limits that a user sets, as a constraint, and how much of each a selection uses."""

import functools
import itertools
import math
import numbers
import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from submax.constraints import Cardinality, Constraint, Knapsack, Quotas
from submax.core.checks import Floats, Items, as_count
from submax.files.labels import label_key, read_labels
from submax.files.notes import note, note_default
from submax.files.numbers import read_number
from submax.files.spelling import option
from submax.files.table import Table
from submax.files.wording import amount, counted, fold, listing, natural_order, quoted, suggestion
from submax.tables.dataset import Dataset
from submax.tables.numbers import read_amounts
from submax.tables.options import Counts, Options
from submax.tables.texts import LENGTHS, is_free_text, lengths, only_text


@dataclass(frozen=True)
class Budget:
    column: str
    costs: Floats
    amount: float  # Infinite for the costs of a cover.


@dataclass(frozen=True)
class Quota:
    column: str
    labels: Sequence[Sequence[str]]
    limits: dict[str, int]  # Labels that are not here are free.
    minimums: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Use:
    name: str
    used: float
    allowed: float  # It may be infinite.
    least: int = 0

    def fullness(self) -> float:
        """Of the ceiling, or else of the minimum."""
        whole = self.allowed if self.allowed < math.inf else self.least
        return min(self.used / whole, 1.0) if whole else 0.0

    def text(self) -> str:
        if self.least == self.allowed > 0:
            return f"exactly {amount(self.used)}"
        most = f" of {amount(self.allowed)}" if self.allowed < math.inf else ""
        return f"{amount(self.used)}{most}{f', at least {self.least:,}' if self.least else ''}"


@dataclass(frozen=True)
class TableLimits:
    size: int | None = None
    budgets: list[Budget] = field(default_factory=list)
    quotas: list[Quota] = field(default_factory=list)
    least: int = 0

    def constraint(self) -> Constraint | None:
        parts: list[Constraint] = [] if self.size is None else [Cardinality(self.size, at_least=self.least)]
        parts += [Knapsack(b.costs, b.amount) for b in self.budgets if b.amount < math.inf]
        for quota in self.quotas:
            # The library explains a clash by labels, and two columns may have the same ones.
            prefix = f"{quota.column}: " if len(self.quotas) > 1 else ""
            labels = [[prefix + label for label in row] for row in quota.labels] if prefix else quota.labels
            most = {prefix + label: count for label, count in quota.limits.items()}
            least = {prefix + label: count for label, count in quota.minimums.items()}
            parts.append(Quotas(labels, most, at_least=least or None))
        return functools.reduce(operator.and_, parts) if parts else None

    def ceilings(self) -> Constraint | None:
        """Without the minimums."""
        quotas = [replace(quota, minimums={}) for quota in self.quotas if quota.limits]
        return replace(self, quotas=quotas, least=0).constraint()

    def roles(self) -> dict[str, str]:
        return {b.column: "cost" for b in self.budgets} | {quota.column: "group" for quota in self.quotas}

    def totals_used(self, items: Items) -> list[Use]:
        uses = [] if self.size is None else [Use("size", len(items), self.size, self.least)]
        budgets = [budget for budget in self.budgets if budget.amount < math.inf]
        return uses + [Use(b.column, math.fsum(b.costs[items]), b.amount) for b in budgets]

    def quotas_used(self, items: Items) -> dict[str, list[Use]]:
        """For each group column, its labels from the most used to the least."""
        uses = {}
        for quota in self.quotas:
            counts = Counter(label for item in items for label in quota.labels[item])
            order = sorted(quota.limits | quota.minimums, key=lambda own: (-counts[own], natural_order(own)))
            uses[quota.column] = [
                Use(label, counts[label], quota.limits.get(label, math.inf), quota.minimums.get(label, 0))
                for label in order
            ]
        return uses


def check_pairs(options: Options) -> None:
    """What can be refused before the input is read."""
    if options.has("cover"):
        others = "size", "exactly", "budget", "group", "per_group", "at_least", "certify"
        options.refuse(others, option("cover"))
        if len(options.cost) > 1 or options.algorithm != "auto":
            raise ValueError(
                f"{option('cover')} takes at most one {option('cost')}, and no {option('algorithm')}"
            )
    elif len(options.cost) != len(options.budget):
        raise ValueError(
            f"each {option('cost', 'COLUMN')} needs its own {option('budget', 'B')}, "
            f"as in {option('cost', 'price', budget=100)}"
        )
    if options.has("size") and options.has("exactly"):
        raise ValueError(f"give {option('size')} or {option('exactly')}, not both")
    count = max(len(options.group), 1)
    pairs = list(itertools.zip_longest(options.per_group, options.at_least))
    if any(len(own) not in (0, count) for own in (options.per_group, options.at_least)) or (
        options.group and (not pairs or any(most is None and least is None for most, least in pairs))
    ):
        raise ValueError(
            f"each {option('group', 'COLUMN')} needs its own {option('per_group', 'Q')} or {option('at_least', 'Q')}, "
            f"as in {option('group', 'genre', per_group=8)}"
        )


def build_limits(dataset: Dataset, options: Options) -> TableLimits:
    table, groups = dataset.table, options.group
    if options.has("per_group", "at_least") and not groups:
        if dataset.noun != "image" or "class" not in table.columns:
            needs = "a subfolder for each class, or " if dataset.noun == "image" else ""
            quota = option("per_group" if options.per_group else "at_least")
            raise ValueError(
                f"{quota} needs {needs}{option('group', 'COLUMN')}, one of: {listing(list(table.columns))}"
            )
        note_default("Groups: the classes", "group")
        groups = ["class"]
    amounts = [_amount(table, given) for given in options.budget] or [math.inf] * len(options.cost)
    costs = [_costs(table, name, options) for name in options.cost]
    budgets = [Budget(*own, most) for own, most in zip(costs, amounts, strict=True)]
    by_group = itertools.zip_longest(groups, options.per_group, options.at_least)
    quotas = [_quota(table, name, most, least, options) for name, most, least in by_group]
    if len({quota.column for quota in quotas}) < len(quotas):
        example = option("per_group", "'A=3,*=8'")
        raise ValueError(f"a column is in {option('group')} twice; give its limits at once, as in {example}")
    size = options.size if options.exactly is None else options.exactly
    if isinstance(size, float):
        share, size = size, max(math.floor(size * len(table) + 0.5), int(size > 0))
        note(f"{100 * share:g}% of {counted(len(table), dataset.noun)} is {size:,}.")
    return TableLimits(size, budgets, quotas, 0 if options.exactly is None else size or 0)


def _amount(table: Table, given: str | float) -> float:
    reading = read_number(float(given) if isinstance(given, numbers.Real) else given)
    if reading:
        comma = math.isnan(reading.point) or (table.style.decimal == "," and not math.isnan(reading.comma))
        most = reading.comma if comma else reading.point
    if not reading or most < 0 or reading.unit == "%":
        raise ValueError(
            f"{option('budget')} must be a number of at least 0, such as 2500, not {quoted(given)}"
        )
    if reading.point != reading.comma and not math.isnan(reading.point + reading.comma):
        note_default(f"{option('budget', given)} is read as {most:.15g}", "decimal")
    return most


def _costs(table: Table, name: str, options: Options) -> tuple[str, Floats]:
    """A column of numbers, or the length of a text."""
    texts = [table.find(text) for text in options.text]
    if fold(name) in LENGTHS and table.unused_name(name) == name:
        if not (texts := texts or only_text(table, options)):
            raise ValueError(
                f"{option('cost', quoted(name))} is the length of a text; give {option('text', 'COLUMN')}"
            )
        unit = "words" if fold(name) == "words" else "characters"
    elif (column := table.find(name)) in texts or is_free_text(table, column, options.label_separator):
        texts, unit = [column], "characters"
    else:
        return column, read_amounts(table, column, "cost")
    note_default(f"The cost is the number of {unit} in {listing(texts)}", "cost")
    return unit, lengths(table, texts, unit)


def _quota(table: Table, name: str, most: Counts | None, least: Counts | None, options: Options) -> Quota:
    column = table.find(name)
    labels = read_labels(table, column, separator=options.label_separator, gaps=options.fill_missing)
    known = {label_key(label): label for label in dict.fromkeys(label for row in labels for label in row)}

    def by_label(given: Counts | None, called: str) -> dict[str, int]:
        counts, rest = {}, None
        for label, count in _entries(given, called):
            if label.strip() in ("", "*"):
                rest = count
            elif label_key(label) in known:
                counts[known[label_key(label)]] = count
            else:
                raise ValueError(
                    f"{called}: column {quoted(column)} has no label {quoted(label.strip())}."
                    f"{suggestion(label, known.values())} Its labels are: {listing(list(known.values()))}"
                )
        return counts if rest is None else dict.fromkeys(known.values(), rest) | counts

    return Quota(column, labels, by_label(most, option("per_group")), by_label(least, option("at_least")))


def _entries(given: Any, called: str) -> list[tuple[str, int]]:
    """Labels and their numbers. No label, or *, stands for all the others."""
    if given is None:
        return []
    if not isinstance(given, str):
        pairs = given.items() if hasattr(given, "items") else [("", given)]
        return [(str(label), as_count(count, called)) for label, count in pairs]
    entries: list[tuple[str, int]] = []
    pending = ""
    for part in given.split(","):
        label, equals, count = (pending + part).rpartition("=")
        if not equals and "=" in given and (pending or not count.strip().isdecimal()):
            pending += part + ","  # A comma within a label.
            continue
        pending = ""
        if not count.strip().isdecimal() or (
            not equals and any(own.strip() in ("", "*") for own, _ in entries)
        ):
            pending = part + ","
            break
        entries.append((label, int(count)))
    if pending:
        raise ValueError(f"{called} must be a whole number, or like 'A=3,B=5,*=8', not {quoted(given)}")
    return entries
