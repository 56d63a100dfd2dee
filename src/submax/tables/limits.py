"""The limits that a user sets, as a constraint, and how much of each a selection uses."""

import functools
import itertools
import math
import numbers
import operator
from collections import Counter
from dataclasses import dataclass, field, replace

from submax.constraints import Cardinality, Constraint, Knapsack, Quotas
from submax.constraints.base import rules_of
from submax.core.checks import Floats, Items
from submax.files.notes import note, note_default
from submax.files.numbers import read_number
from submax.files.spelling import option
from submax.files.table import Table
from submax.files.wording import amount, counted, fold, listing, natural_order, quoted
from submax.tables.dataset import Dataset
from submax.tables.groups import Quota, build_quotas, group_without_quota
from submax.tables.numbers import read_amounts
from submax.tables.options import Options
from submax.tables.texts import LENGTHS, is_free_text, lengths, only_text
from submax.tables.vocabulary import PROPORTIONAL


@dataclass(frozen=True)
class Budget:
    column: str
    costs: Floats
    amount: float  # Infinite for the costs of a cover.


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
    extra: Constraint | None = None  # The caller's own, which may limit anything in any way.

    def constraint(self) -> Constraint | None:
        parts: list[Constraint] = [] if self.size is None else [Cardinality(self.size, at_least=self.least)]
        parts += [Knapsack(b.costs, b.amount) for b in self.budgets if b.amount < math.inf]
        for quota in self.quotas:
            # The library explains a clash by labels, and two columns may have the same ones.
            prefix = f"{quota.column}: " if len(self.quotas) > 1 or self.extra is not None else ""
            labels = [[prefix + label for label in row] for row in quota.labels] if prefix else quota.labels
            most = {prefix + label: count for label, count in quota.limits.items()}
            least = {prefix + label: count for label, count in quota.minimums.items()}
            parts.append(Quotas(labels, most, at_least=least or None))
        parts += [] if self.extra is None else [self.extra]
        return functools.reduce(operator.and_, parts) if parts else None

    def ceilings(self) -> Constraint | None:
        """Without the minimums, and without the caller's own constraint, which may have some."""
        quotas = [replace(quota, minimums={}) for quota in self.quotas if quota.limits]
        return replace(self, quotas=quotas, least=0, extra=None).constraint()

    def mirrored(self, *, fills: bool) -> "TableLimits":
        """Minimums alone would let one label take every spare place, or leave those places empty."""
        quotas = [quota.mirrored() for quota in self.quotas]
        size = min(self.size or 0, len(quotas[0].labels)) if fills else 0
        return replace(self, quotas=quotas, least=max(self.least, size))

    @property
    def proportional(self) -> list[str]:
        """The columns whose minimums are their shares of the size."""
        return [quota.column for quota in self.quotas if quota.shares is not None]

    @property
    def are_set(self) -> bool:
        """Whether there is any. The costs of a cover are no limit."""
        has_budget = any(budget.amount < math.inf for budget in self.budgets)
        return has_budget or bool(self.quotas) or self.size is not None or self.extra is not None

    @property
    def may_have_costs(self) -> bool:
        return bool(self.budgets) or (self.extra is not None and self.extra.k is None)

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
            if not order:
                continue
            uses[quota.column] = [
                Use(label, counts[label], quota.limits.get(label, math.inf), quota.minimums.get(label, 0))
                for label in order
            ]
        return uses


def check_pairs(options: Options) -> None:
    """What can be refused before the input is read."""
    if options.has("cover"):
        _check_cover(options)
    elif len(options.cost) != len(options.budget):
        raise ValueError(
            f"each {option('cost', 'COLUMN')} needs its own {option('budget', 'B')}, "
            f"as in {option('cost', 'price', budget=100)}"
        )
    if options.has("size") and options.has("exactly"):
        raise ValueError(f"give {option('size')} or {option('exactly')}, not both")
    if options.is_proportional and not options.has("size", "exactly"):
        raise ValueError(
            f"{option('at_least', PROPORTIONAL)} needs the number to share out; "
            f"give {option('size', 'K')} or {option('exactly', 'K')}"
        )
    count = max(len(options.group), 1)
    pairs = list(itertools.zip_longest(options.per_group, options.at_least))
    is_bare = not pairs or any(most is None and least is None for most, least in pairs)
    if any(len(own) not in (0, count) for own in (options.per_group, options.at_least)) or (
        options.group and is_bare and options.quotas is None
    ):
        raise group_without_quota()


def _check_cover(options: Options) -> None:
    options.refuse(("certify",), option("cover"))
    if options.algorithm != "auto":
        raise ValueError(f"{option('cover')} takes no {option('algorithm')}; leave it out")
    if len(options.cost) != len(options.budget) and (len(options.cost) > 1 or options.budget):
        raise ValueError(
            f"{option('cover')} takes one {option('cost', 'COLUMN')} to make least, or each with its own "
            f"{option('budget', 'B')}, and then makes the first least"
        )
    if options.has("exactly") and not options.cost:
        raise ValueError(
            f"{option('cover')} chooses the fewest items, so {option('exactly')} leaves it nothing to decide; "
            f"give {option('size', 'K')} for at most so many, or {option('cost', 'COLUMN')} for the cheapest"
        )


def build_limits(dataset: Dataset, options: Options) -> TableLimits:
    table = dataset.table
    amounts = [_amount(table, given) for given in options.budget] or [math.inf] * len(options.cost)
    costs = [_costs(table, name, options) for name in options.cost]
    budgets = [Budget(*own, most) for own, most in zip(costs, amounts, strict=True)]
    if options.has("cover") and len(budgets) > 1:
        note_default(f"The cover is the cheapest by {quoted(budgets[0].column)}, the first cost", "cost")
    size = options.size if options.exactly is None else options.exactly
    if isinstance(size, float):
        share, size = size, max(math.floor(size * len(table) + 0.5), int(size > 0))
        note(f"{100 * share:g}% of {counted(len(table), dataset.noun)} is {size:,}.")
    if options.constraint is not None:
        _check_length(options.constraint, dataset)
    least = 0 if options.exactly is None else size or 0
    return TableLimits(size, budgets, build_quotas(dataset, options, size), least, options.constraint)


def _check_length(constraint: Constraint, dataset: Dataset) -> None:
    """A constraint that was made for other rows than those read would limit the wrong ones."""
    noun, count = dataset.noun, len(dataset.table)
    order = "in the order of their first rows" if dataset.routes else "in the order of the input"
    if noun == "row":
        order += ", without any empty rows or total of a file"
    for length in {rule.n for rule in rules_of(constraint)} - {None, count}:
        raise ValueError(
            f"{option('constraint')} describes {length:,} items, but {dataset.name} has {counted(count, noun)}; "
            f"give it one for each {noun}, {order}"
        )
    if noun != "row":
        first = listing(dataset.table.texts(dataset.id_column or next(iter(dataset.table.columns)), 3))
        note(f"The items of {option('constraint')} are the {noun}s, numbered from 0: {first}, and so on.")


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
