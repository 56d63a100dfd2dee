"""Limits on how many items may carry a label."""

import difflib
import warnings
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np
from scipy import sparse

from submax.constraints.base import Intersection
from submax.constraints.rules import QuotaRule
from submax.core.checks import Items, as_count, in_fixed_order


class Quotas(Intersection):
    """At most `limit` items with any one label.

    `groups` has a label, or a collection of labels, for each item. `limit` is one number, or a mapping from
    label to number, in which case other labels are free.
    """

    def __init__(self, groups: Iterable[Any], limit: int | Mapping[Any, int]) -> None:
        labels, members = _read_groups(groups)
        n = members.shape[0]
        limits = _read_limits(limit, labels, n)
        # A label with room for all of its items limits nothing, and must not raise k.
        binding = np.flatnonzero(limits < np.bincount(members.indices, minlength=len(labels)))
        description = f"Quotas({n} items in {len(labels)} groups)"
        super().__init__([QuotaRule(description, n, members[:, binding], limits[binding])])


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


def _read_limits(limit: Any, labels: list[Hashable], n: int) -> Items:
    if not hasattr(limit, "items"):
        return np.full(len(labels), min(as_count(limit, "limit"), n), np.int64)
    given = {label: as_count(count, f"limit[{label!r}]") for label, count in limit.items()}
    known = set(labels)
    # A sample may lack a label, but text keys for numeric labels, or the reverse, can only be a slip.
    if (
        given
        and labels
        and {isinstance(key, str) for key in given}.isdisjoint(isinstance(x, str) for x in labels)
    ):
        raise ValueError(
            f"limit has keys like {next(iter(given))!r}, but groups has labels like {labels[0]!r}; use one type"
        )
    if unknown := [key for key in given if key not in known]:
        _warn_of_unknown(unknown, labels)
    return np.array([min(given.get(label, n), n) for label in labels], np.int64)


def _warn_of_unknown(keys: list[Any], labels: list[Hashable]) -> None:
    """Not an error, since a sample may lack a label."""
    spelled = {str(label).casefold(): label for label in labels[:100_000]}
    nearest = difflib.get_close_matches(str(keys[0]).casefold(), spelled, n=1, cutoff=0)
    hint = f"; the nearest label is {spelled[nearest[0]]!r}" if nearest else ""
    others = f", nor {len(keys) - 1} more of its keys" if len(keys) > 1 else ""
    warnings.warn(
        f"no item has the label {keys[0]!r} of limit{others}, so that limits nothing{hint}", stacklevel=4
    )
