"""The quotas on each column's labels, from the options on groups and from a table of quotas."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from submax.core.checks import as_count
from submax.files.labels import label_key, read_labels
from submax.files.notes import note_default
from submax.files.spelling import option
from submax.files.wording import listing, quoted, suggestion
from submax.tables.dataset import Dataset
from submax.tables.options import Counts, Options
from submax.tables.quota_table import counts_by_label, read_quota_lines
from submax.tables.vocabulary import PROPORTIONAL, is_proportional


@dataclass(frozen=True)
class Quota:
    column: str
    labels: Sequence[Sequence[str]]
    limits: dict[str, int]  # Labels that are not here are free.
    minimums: dict[str, int] = field(default_factory=dict)
    # Only for proportional minimums: each label's share, rounded up, where that is to be tried as a limit.
    shares: dict[str, int] | None = None

    def tightened(self, limits: dict[str, int], minimums: dict[str, int]) -> "Quota":
        """With these as well. Where a label has two numbers, the stricter holds."""
        limits = {label: min(most, self.limits.get(label, most)) for label, most in limits.items()}
        minimums = {label: max(least, self.minimums.get(label, 0)) for label, least in minimums.items()}
        return replace(self, limits=self.limits | limits, minimums=self.minimums | minimums)

    def mirrored(self) -> "Quota":
        """With no label above its share, unless its minimum is."""
        shares = self.shares or {}
        return self.tightened(
            {label: max(most, self.minimums.get(label, 0)) for label, most in shares.items()}, {}
        )


def build_quotas(dataset: Dataset, options: Options, size: int | None) -> list[Quota]:
    table, quotas = dataset.table, dict[str, Quota]()
    lines = {} if options.quotas is None else read_quota_lines(table, options)

    def free(column: str) -> Quota:
        labels = read_labels(table, column, separator=options.label_separator, gaps=options.fill_missing)
        return Quota(column, labels, {})

    for name, most, least in itertools.zip_longest(
        _groups(dataset, options), options.per_group, options.at_least
    ):
        if (column := table.find(name)) in quotas:
            example = option("per_group", "'A=3,*=8'")
            raise ValueError(
                f"a column is in {option('group')} twice; give its limits at once, as in {example}"
            )
        if most is None and least is None and column not in lines:
            raise group_without_quota()
        quota = free(column)
        if is_proportional(least):
            quota, least = (
                _in_proportion(quota, min(size or 0, len(table)), has_limits=most is not None),
                None,
            )
        quotas[column] = quota.tightened(
            _by_label(quota, most, "per_group"), _by_label(quota, least, "at_least")
        )
    for column, own in lines.items():
        quota = quotas.get(column) or free(column)
        quotas[column] = quota.tightened(*counts_by_label(own, column, _distinct(quota)))
    return list(quotas.values())


def group_without_quota() -> ValueError:
    return ValueError(
        f"each {option('group', 'COLUMN')} needs its own {option('per_group', 'Q')} or {option('at_least', 'Q')}, "
        f"as in {option('group', 'genre', per_group=8)}"
    )


def _groups(dataset: Dataset, options: Options) -> list[str]:
    if options.group or not options.has("per_group", "at_least"):
        return options.group
    if dataset.noun != "image" or "class" not in dataset.table.columns:
        needs = "a subfolder for each class, or " if dataset.noun == "image" else ""
        quota = option("per_group" if options.per_group else "at_least")
        if options.is_proportional:
            quota = option("at_least", PROPORTIONAL)
        raise ValueError(
            f"{quota} needs {needs}{option('group', 'COLUMN')}, one of: {listing(list(dataset.table.columns))}"
        )
    note_default("Groups: the classes", "group")
    return ["class"]


def _distinct(quota: Quota) -> list[str]:
    return list(dict.fromkeys(label for row in quota.labels for label in row))


def _in_proportion(quota: Quota, size: int, *, has_limits: bool) -> Quota:
    """The user's own limits replace the shares, and shares that overlap are too hard to meet from both sides."""
    counts, rows = Counter(label for row in quota.labels for label in row), len(quota.labels)
    minimums = {label: size * count // rows for label, count in counts.items()}
    shares = {label: -(-size * count // rows) for label, count in counts.items()}
    overlap = any(len(row) > 1 for row in quota.labels)
    return replace(quota, minimums=minimums, shares={} if has_limits or overlap else shares)


def _by_label(quota: Quota, given: Counts | None, name: str) -> dict[str, int]:
    known = {label_key(label): label for label in _distinct(quota)}
    counts, rest, called = {}, None, option(name)
    for label, count in _entries(given, called):
        if label.strip() in ("", "*"):
            rest = count
        elif label_key(label) in known:
            counts[known[label_key(label)]] = count
        else:
            raise ValueError(
                f"{called}: column {quoted(quota.column)} has no label {quoted(label.strip())}."
                f"{suggestion(label, known.values())} Its labels are: {listing(list(known.values()))}"
            )
    return counts if rest is None else dict.fromkeys(known.values(), rest) | counts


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
        word = f"{PROPORTIONAL}, " if called == option("at_least") else ""
        raise ValueError(f"{called} must be a whole number, {word}or like 'A=3,B=5,*=8', not {quoted(given)}")
    return entries
