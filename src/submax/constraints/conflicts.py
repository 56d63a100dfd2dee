"""Pairs of items that may not both be chosen."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
from scipy import sparse

from submax.constraints.base import Intersection
from submax.constraints.cliques import covering_cliques
from submax.constraints.rules import ConflictRule
from submax.core.checks import Items, as_count
from submax.core.machine import require_memory


class Conflicts(Intersection):
    """Pairs of items that may not both be chosen.

    The pairs are merged into cliques, which are groups of items that all conflict with each other. Its k is the
    most cliques that hold one item.

    Args:
        pairs: Two item numbers for each conflict: a list, a generator, or an array or frame with two columns.
            Their order does not matter, and a repeated pair counts once.
        n: The number of items.

    Examples:
        >>> apart = sm.Conflicts([(0, 1), (1, 2)], n=4)
        >>> sorted(sm.maximize(sm.Modular([2, 3, 2, 1]), apart).selected.tolist())
        [0, 2, 3]
    """

    def __init__(self, pairs: Iterable[Any], n: int) -> None:
        n = as_count(n, "n")
        require_memory(64 * n, f"Conflicts among {n:,} items", "use fewer items")
        cliques = covering_cliques(_read_pairs(pairs, n), n)
        count = cliques.shape[1]
        description = f"Conflicts({n} items in {count} clique{'s' * (count != 1)})"
        super().__init__([ConflictRule(description, n, cliques, np.ones(count, np.int64), range(count))])


def _read_pairs(pairs: Any, n: int) -> Items:
    if sparse.issparse(pairs):
        raise TypeError("pairs is a sparse matrix; list its entries with numpy.transpose(matrix.nonzero())")
    if isinstance(pairs, str | bytes | Mapping) or not isinstance(pairs, Iterable):
        raise TypeError(f"pairs must list pairs of item numbers, not be a {type(pairs).__name__}")
    if np.ma.is_masked(pairs):
        raise ValueError("pairs has masked entries; drop those pairs first")
    if not hasattr(pairs, "__array__"):
        pairs = [tuple(pair) if isinstance(pair, Set) else pair for pair in pairs]
    try:
        array = np.asarray(pairs)
        if array.dtype.kind == "O":  # As from a frame whose integers may be missing.
            array = np.array(array.tolist())
    except ValueError:
        raise ValueError("pairs must have two item numbers in each entry, but their lengths differ") from None
    if array.shape[:1] == (0,):
        return np.empty((0, 2), np.int64)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(
            f"pairs must have a row of two item numbers for each conflict, like [(0, 1), (1, 2)], "
            f"but has shape {array.shape}"
        )
    if array.dtype.kind not in "iu":
        raise TypeError(
            f"pairs must hold item numbers, which are integers and never missing, not values of type {array.dtype}"
        )
    for place in np.flatnonzero(((array < 0) | (array >= n)).any(axis=1))[:1]:
        span = f"the items are numbered 0 to {n - 1}" if n else "n is 0"
        raise ValueError(f"pairs[{place}] is {tuple(array[place].tolist())}, but {span}")
    for place in np.flatnonzero(array[:, 0] == array[:, 1])[:1]:
        raise ValueError(
            f"pairs[{place}] pairs item {array[place, 0]} with itself; drop that pair, and to rule the item "
            "out, put it in exclude"
        )
    return array.astype(np.int64, copy=False)
