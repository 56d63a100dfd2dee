"""Rules that bound a sum over the chosen items, such as "if A then B" or a floor on spending."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from submax.constraints.base import Intersection, rules_of
from submax.constraints.knapsack import Knapsack
from submax.constraints.rules import LeastSizeRule, LinearRule, MinimumRule, QuotaRule, Rule, SizeRule
from submax.core.checks import Floats, Items

_TOLERANCE = 1e-12
_MOST_BUDGETS = 8  # Each keeps a cost for every item, so more rows than this stay sparse.


class Linear(Intersection):
    """Limits on the sum of the chosen items' coefficients, which may have any sign.

    "If A then B" is x_A − x_B ≤ 0. "At least 30% of the spending goes to the north" has the coefficients
    `costs * (is_north - 0.3)` and `at_least=0`. A row that only counts items or adds up costs is as good as `Quotas`
    or a `Knapsack`. With any other row, only "auto" applies, and there is a bound but no guarantee.

    Args:
        coefficients: One for each item, or a dense or sparse matrix with a row for each rule.
        at_most: One number, or one for each row, where infinity means no limit.
        at_least: The same. Sums of fractions may miss either limit by about 1e-12 of their terms.

    Examples:
        >>> if_first_then_last = sm.Linear([1, 0, -1], at_most=0)
        >>> result = sm.maximize(sm.Modular([5, 2, -1]), if_first_then_last & sm.Cardinality(2))
        >>> sorted(result.selected.tolist()), result.value
        ([0, 2], 4.0)
    """

    def __init__(
        self, coefficients: Any, *, at_most: ArrayLike | None = None, at_least: ArrayLike | None = None
    ) -> None:
        if at_most is None and at_least is None:
            raise TypeError("Linear needs at_most, at_least, or both")
        matrix = _as_rows(coefficients)
        count, n = matrix.shape
        description = f"Linear({count:,} rule{'' if count == 1 else 's'} on {n:,} items)"
        most, least = (
            _as_limits(at_most, "at_most", count, np.inf),
            _as_limits(at_least, "at_least", count, -np.inf),
        )
        rows = _Rows(
            sparse.vstack([-matrix, matrix], format="csr"), np.append(-most, least), np.arange(2 * count)
        )
        # A row that every set meets must not cost the guarantees.
        rows = rows.only(rows.least > rows.matrix.minimum(0).sum(axis=1))
        super().__init__(_rules(rows, description, count))


class _Rows(NamedTuple):
    """matrix @ x ≥ least. The `numbers` of the user's upper limits come first, and then those of the lower ones."""

    matrix: Any
    least: Floats
    numbers: Items

    def only(self, mask: Any) -> "_Rows":
        return _Rows(self.matrix[np.flatnonzero(mask)], self.least[mask], self.numbers[mask])

    def names(self, count: int) -> list[Any]:
        return [
            "the Linear" if count == 1 else f"row {number % count} of the Linear"
            for number in self.numbers.tolist()
        ]


def _rules(rows: _Rows, description: str, count: int) -> list[Rule]:
    """Each row in the simplest form that the solver knows for it."""
    matrix, n = rows.matrix, rows.matrix.shape[1]
    lengths = np.diff(matrix.indptr)
    lowest, highest = (_by_row(extreme, matrix) for extreme in (np.minimum, np.maximum))
    is_ceiling, is_count = (
        (lengths > 0) & (highest < 0) & (rows.least <= 0),
        (lengths > 0) & (lowest == highest),
    )
    is_floor = is_count & (lowest > 0)
    with np.errstate(all="ignore"):
        counts = np.minimum(rows.least / lowest, 2**40)
    counts = np.where(is_floor, np.ceil(counts * (1 - _TOLERANCE)), np.floor(counts * (1 + _TOLERANCE)))

    def counted(mask: Any) -> tuple[Any, Items, list[Any]]:
        part = rows.only(mask)
        return (
            sparse.csr_array((part.matrix != 0).T, dtype=np.int64),
            counts[mask].astype(np.int64),
            [f"items in {name}" for name in part.names(count)],
        )

    is_size, is_budget = is_count & (lengths == n), is_ceiling & ~is_count
    is_budget &= np.count_nonzero(is_budget) <= _MOST_BUDGETS
    rules: list[Rule] = [SizeRule(description, n, int(size)) for size in counts[is_size & is_ceiling]]
    rules += [LeastSizeRule(description, n, int(size)) for size in counts[is_size & is_floor]]
    for row in np.flatnonzero(is_budget):
        (budget,) = rules_of(Knapsack(-matrix[[row]].toarray()[0], -rows.least[row]))
        rules.append(replace(budget, description=description))
    if (is_quota := is_count & is_ceiling & ~is_size).any() or (is_floor & ~is_size).any():
        rules.append(QuotaRule(description, n, *counted(is_quota)))
    if (is_floor & ~is_size).any():
        rules.append(MinimumRule(description, n, *counted(is_floor & ~is_size)))
    if (is_other := ~(is_budget | (is_count & is_ceiling) | is_floor)).any():
        rules.append(_signed(rows.only(is_other), description, count))
    return rules or [SizeRule(description, n, n)]


def _signed(rows: _Rows, description: str, count: int) -> LinearRule:
    """In whole units, so that sums are exact in any order. Rounding errs toward allowing a set."""
    matrix, lengths = rows.matrix, np.diff(rows.matrix.indptr)
    totals = abs(matrix).sum(axis=1)
    fractions = sparse.csr_array((matrix.data % 1, matrix.indices, matrix.indptr), shape=matrix.shape)
    is_whole = (fractions.sum(axis=1) == 0) & (totals < 2**53)
    shifts = np.where(is_whole, 0, 60 - np.frexp(totals)[1])
    slack = np.repeat(~is_whole * _TOLERANCE / 10, lengths) * np.abs(matrix.data)
    units = np.ceil(np.ldexp(matrix.data + slack, np.repeat(shifts, lengths))).astype(np.int64)
    weights = sparse.csr_array((units, matrix.indices, matrix.indptr), shape=matrix.shape).T.tocsr()
    weights.eliminate_zeros()
    with np.errstate(over="ignore"):
        needs = np.ldexp(
            rows.least - np.minimum(_TOLERANCE * np.abs(rows.least), np.where(is_whole, 0.25, np.inf)), shifts
        )
    needs = np.ceil(np.clip(needs, -(2.0**61), 2.0**61)).astype(np.int64)
    return LinearRule(
        description,
        matrix.shape[1],
        weights,
        needs,
        rows.names(count),
        matrix,
        rows.least,
        rows.numbers >= count,
    )


def _by_row(extreme: np.ufunc, matrix: Any) -> Floats:
    """Of each row's entries that are not 0, or 0 if it has none."""
    found, has_entries = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    found[has_entries] = extreme.reduceat(matrix.data, matrix.indptr[:-1][has_entries])
    return found


def _as_rows(coefficients: Any) -> Any:
    try:
        given = coefficients if sparse.issparse(coefficients) else np.asarray(coefficients)
        if given.dtype.kind not in "biufO":
            raise TypeError
        given = given.astype(np.float64)
    except (TypeError, ValueError):
        raise TypeError(
            "coefficients must be real numbers: one for each item, or a row of them for each rule"
        ) from None
    if given.ndim not in (1, 2):
        raise ValueError(
            f"coefficients must be a vector, or a matrix with a row for each rule, but has shape {given.shape}"
        )
    matrix = sparse.csr_array(given.reshape(1, -1) if given.ndim == 1 else given)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if len(bad := np.flatnonzero(~np.isfinite(matrix.data))):
        row = int(np.searchsorted(matrix.indptr, bad[0], "right")) - 1
        raise ValueError(
            f"coefficients must be finite, but row {row} has {matrix.data[bad[0]]} for item {matrix.indices[bad[0]]}"
        )
    with np.errstate(over="ignore"):
        if not np.isfinite(abs(matrix).sum(axis=1)).all():
            raise ValueError(
                "the coefficients of a row add up to more than a float can hold; scale them down"
            )
    return matrix


def _as_limits(limits: ArrayLike | None, name: str, count: int, free: float) -> Floats:
    try:
        given = np.asarray(free if limits is None else limits)
        if given.dtype.kind not in "biufO":
            raise TypeError
        given = given.astype(np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number, or one for each row, not {limits!r:.80}") from None
    if given.shape not in ((), (count,)):
        raise ValueError(
            f"{name} has shape {given.shape}, but coefficients has {count} row{'' if count == 1 else 's'}"
        )
    if (np.isnan(given) | (given == -free)).any():
        raise ValueError(f"{name} must not be NaN or {-free}; use {free} for a row without this limit")
    return np.broadcast_to(given, count)
