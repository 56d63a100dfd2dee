"""Limits on how many items may carry a label."""

import difflib
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from scipy import sparse

from submax.constraints.base import Intersection
from submax.constraints.rules import MinimumRule, QuotaRule, Rule
from submax.core.checks import Items, as_count, in_fixed_order

_MOST = 2**40  # More than there are items, and small enough to add up.


class Quotas(Intersection):
    """Limits on how many items may, or must, have each label.

    Its k is the most labels on one item, not counting those with room for all their items.

    Args:
        groups: A label, or a collection of labels, for each item.
        limit: The most with any one label: a number, or a mapping from label to number, and then other labels
            are free. A limit on a label that no item has gets a warning.
        at_least: The fewest, in the same way.

    Examples:
        >>> genres = sm.Quotas(["drama", ["drama", "war"], "war"], limit=1)
        >>> genres.is_feasible([0, 2]), genres.is_feasible([0, 1])
        (True, False)
    """

    def __init__(
        self,
        groups: Iterable[Any],
        limit: int | Mapping[Any, int] | None = None,
        *,
        at_least: int | Mapping[Any, int] | None = None,
    ) -> None:
        if limit is None and at_least is None:
            raise TypeError("Quotas needs a limit, at_least, or both")
        labels, members = _read_groups(groups)
        n = members.shape[0]
        limits, unknown = _read_counts(n if limit is None else limit, "limit", labels, n)
        if unknown:
            self._notice_absent(list(unknown), labels)
        # A label with room for all of its items limits nothing, and must not raise k.
        binding = np.flatnonzero(limits < np.bincount(members.indices, minlength=len(labels)))
        minimums = "" if at_least is None else ", with minimums"
        description = f"Quotas({n} items in {len(labels)} groups{minimums})"
        rules: list[Rule] = [
            QuotaRule(description, n, members[:, binding], limits[binding], [labels[i] for i in binding])
        ]
        if at_least is not None:
            needs, unknown = _read_counts(at_least, "at_least", labels, 0)
            if wanted := [label for label, count in unknown.items() if count]:
                cause = _no_item_has(wanted, "at_least", labels)
                warnings.warn(f"{cause}. No selection can meet that", stacklevel=2)
            needed = np.flatnonzero(needs)
            absent = sparse.csr_array((n, len(wanted)), dtype=np.int64)
            demand = sparse.hstack([members[:, needed], absent], format="csr")
            needs = np.array([*needs[needed], *(unknown[label] for label in wanted)], np.int64)
            if len(needs):
                names = [*(labels[i] for i in needed), *wanted]
                rules.append(MinimumRule(description, n, demand, needs, names))
        super().__init__(rules)

    def _notice_absent(self, keys: list[Any], labels: list[Hashable]) -> None:
        warnings.warn(f"{_no_item_has(keys, 'limit', labels)}. That limits nothing", stacklevel=3)


class QuotasOnAPart(Quotas):
    """For some of the items, which may well lack a label that has a limit."""

    absent: Sequence[Any] = ()

    def _notice_absent(self, keys: list[Any], labels: list[Hashable]) -> None:
        self.absent = keys


def _read_groups(groups: Any) -> tuple[list[Hashable], Any]:
    """The distinct labels, and a sparse 0/1 matrix of items by labels."""
    if isinstance(groups, str | bytes | Mapping | Set) or not isinstance(groups, Iterable):
        raise TypeError(
            f"groups must list the labels of each item in order, not be a {type(groups).__name__}"
        )
    if hasattr(groups, "columns"):  # Iterating over a data frame would give its columns.
        groups = np.asarray(groups)
    if isinstance(groups, np.ndarray) and groups.ndim == 1 and groups.dtype.kind in "biuUS":
        distinct, codes = np.unique(groups, return_inverse=True)
        labels, starts, columns = distinct.tolist(), np.arange(len(groups) + 1), codes
    else:
        numbers: dict[Hashable, int] = {}
        found: list[int] = []
        ends = [0]
        for item, entry in enumerate(groups):
            several = isinstance(entry, Iterable) and not isinstance(entry, str | bytes)
            own = {
                numbers.setdefault(_label(label, item), len(numbers))
                for label in (in_fixed_order(entry) if several else [entry])
            }
            found += sorted(own)
            ends.append(len(found))
        labels, starts, columns = list(numbers), np.array(ends), np.array(found, np.int64)
    ones = np.ones(len(columns), np.int64)
    return labels, sparse.csr_array((ones, columns, starts), shape=(len(starts) - 1, len(labels)))


def _label(label: Any, item: int) -> Hashable:
    if not isinstance(label, Hashable):
        raise TypeError(
            f"groups[{item}] holds a {type(label).__name__}; labels must be hashable, like strings"
        )
    try:
        missing = label is None or bool(label != label)
    except TypeError:  # pandas.NA
        missing = True
    if missing:
        raise ValueError(f"groups[{item}] is missing ({label}); give an item without a label an empty list")
    return label


def _read_counts(
    counts: Any, name: str, labels: list[Hashable], default: int
) -> tuple[Items, dict[Any, int]]:
    """A number for each label, and the entries of a mapping that are for none of them."""
    if not hasattr(counts, "items"):
        return np.full(len(labels), min(as_count(counts, name), _MOST), np.int64), {}
    given = {label: min(as_count(count, f"{name}[{label!r}]"), _MOST) for label, count in counts.items()}
    # A sample may lack a label, but text keys for numeric labels, or the reverse, can only be a slip.
    keys_are_text = {isinstance(key, str) for key in given}
    if given and labels and keys_are_text.isdisjoint(isinstance(label, str) for label in labels):
        raise ValueError(
            f"{name} has keys like {next(iter(given))!r}, but groups has labels like {labels[0]!r}; use one type"
        )
    known = set(labels)
    unknown = {label: count for label, count in given.items() if label not in known}
    return np.array([given.get(label, default) for label in labels], np.int64), unknown


def _no_item_has(keys: list[Any], name: str, labels: list[Hashable]) -> str:
    spelled = {str(label).casefold(): label for label in labels[:100_000]}
    nearest = difflib.get_close_matches(str(keys[0]).casefold(), spelled, n=1, cutoff=0)
    hint = f"; the nearest label is {spelled[nearest[0]]!r}" if nearest else ""
    others = f", nor {len(keys) - 1} more of its keys" if len(keys) > 1 else ""
    return f"no item has the label {keys[0]!r} of {name}{others}{hint}"
