"""The user's own function."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from submax.core.batches import SetBatch
from submax.core.checks import Floats, Items, as_count
from submax.objectives.base import Objective, UserObjective, summands_of
from submax.result import CoverResult, Result

# A batch with more numbers than this is not built at once: `fn` gets a sequence that builds each set on demand.
_LARGEST_LIST = 2**23


class EvaluationError(ValueError):
    """The user's function raised an exception (`__cause__`), or returned something other than a finite number.

    Attributes:
        items: The set that it failed on, or None if a whole batch failed.
        result: The result of the run up to then, or None if no selection had a value yet.

    Examples:
        >>> try:
        ...     sm.maximize(sm.Function(lambda items: items.max(), 9), sm.Cardinality(4))
        ... except sm.EvaluationError as error:
        ...     len(error.items), len(error.result.selected)
        (0, 4)
    """

    items: Items | None = None
    result: Result | CoverResult | None = None


def _failure(problem: str, items: Items | None, sets: Sequence[Items] = ()) -> EvaluationError:
    def show(items: Items) -> str:
        return str(items.tolist()) if len(items) <= 50 else f"{items[:50].tolist()}... ({len(items):,} items)"

    if items is None and len(sets) == 1:
        items = sets[0]
    where = (
        f"a batch of {len(sets):,} sets, from {show(sets[0])}" if items is None else f"the set {show(items)}"
    )
    error = EvaluationError(f"fn {problem} on {where}")
    error.items = items
    return error


class Settings(NamedTuple):
    """How a `Function` wants to be called."""

    fn: Callable[..., Any]
    n: int
    batched: bool
    batch_size: int | None
    journal: Path | None
    check_journal: bool
    # Functions that were pickled by release 0.2.0 lack the rest.
    submodular: bool = True
    noisy: bool = False
    retries: int = 0


def settings_of(objective: Objective) -> Settings | None:
    return objective._settings if isinstance(objective, Function) else None


def is_noisy(objective: Objective) -> bool:
    """Whether the user says that a call of it, or of a part of it, is a draw around the true value."""
    return any(own.noisy for own in _settings_in(objective))


def is_submodular(objective: Objective) -> bool:
    """False if the user does not promise that of some part."""
    return all(own.submodular for own in _settings_in(objective))


def _settings_in(objective: Objective) -> list[Settings]:
    return [own for weight, part in summands_of(objective) if weight and (own := settings_of(part))]


class Function(UserObjective):
    """A function of sets that you write, such as a simulation or the score of a trained model.

    Args:
        fn: Gets a sorted integer array, which may be empty or break the constraint, and returns a finite
            number.
        n: The number of items.
        batched: Whether `fn` gets a sequence of such arrays and returns their values, in one call a round.
        monotone: A promise that adding an item never lowers the value, which earns a better guarantee. A run
            that sees otherwise warns, and does without it.
        submodular: A promise of diminishing returns, which the bound and the guarantee rest on. With False
            there is neither, and "auto" searches in a way that does not need them.
        noisy: Whether each call is a draw around the true value. The result's `value` is then the mean of fresh
            draws on the chosen set, with a `standard_error`, and there is no bound.
        retries: How often a call that raises is tried again. Each attempt counts as a query.
        batch_size: The most sets in one call.
        journal: A file in which runs record every value, so that a later run does not pay for it again.
        check_journal: If `fn` or its data seem to have changed, two recorded values are checked by calling it,
            and the journal is refused if they differ. False skips that, for a function with noise.

    Examples:
        >>> f = sm.Function(lambda items: len(set(items % 3)), 9, monotone=True)
        >>> sm.maximize(f, sm.Cardinality(5)).value
        3.0
    """

    def __init__(
        self,
        fn: Callable[..., Any],
        n: int,
        *,
        batched: bool = False,
        monotone: bool = False,
        submodular: bool = True,
        noisy: bool = False,
        retries: int = 0,
        batch_size: int | None = None,
        journal: str | os.PathLike[str] | None = None,
        check_journal: bool = True,
    ) -> None:
        if not callable(fn):
            raise TypeError(f"fn must be callable, not {type(fn).__name__}")
        if batch_size is not None and not batched:
            raise ValueError("batch_size needs batched=True")
        if not isinstance(journal, str | os.PathLike | None):
            raise TypeError(f"journal must be the path of a file, not {journal!r}")
        self.n = as_count(n, "n")
        self._monotone = bool(monotone)
        self._settings = Settings(
            fn,
            self.n,
            bool(batched),
            None if batch_size is None else as_count(batch_size, "batch_size", least=1),
            None if journal is None else Path(journal).absolute(),
            bool(check_journal),
            bool(submodular),
            bool(noisy),
            as_count(retries, "retries"),
        )

    @property
    def _takes_batches(self) -> bool:
        return self._settings.batched

    def _value(self, items: Items) -> float:
        given = items.copy()  # Errors quote `items`, which `fn` cannot have changed.
        given.sort()
        if self._settings.batched:
            return float(self._call_batch([given], [items])[0])
        try:
            answer = self._settings.fn(given)
        except Exception as error:
            raise _failure(f"raised {error!r}", items) from error
        try:
            value = math.nan if isinstance(answer, (str, bytes)) else float(answer)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not math.isfinite(value):
            raise _failure(
                f"must return a finite number, not NaN or infinity, but returned {answer!r}", items
            )
        return value

    def _values(self, sets: SetBatch) -> Floats:
        if not self._settings.batched:
            return super()._values(sets)
        values = []
        for batch in sets.split(self._settings.batch_size or len(sets)):
            numbers = sum(len(flips) * (len(base) + 16) for base, flips in batch.groups)
            values.append(self._call_batch(list(batch) if numbers <= _LARGEST_LIST else batch, batch))
        return np.concatenate(values)

    def _call_batch(self, given: Sequence[Items], sets: Sequence[Items]) -> Floats:
        """Call `fn` on `given`. Errors quote `sets`, which `fn` cannot have changed."""
        try:
            answer = self._settings.fn(given)
            is_lazy = not (hasattr(answer, "__len__") or np.isscalar(answer))
            values = np.array(list(answer) if is_lazy else answer, float)
        except Exception as error:
            raise _failure(f"raised {error!r}", None, sets) from error
        if values.shape != (len(sets),):
            raise _failure(f"must return one value a set, but returned shape {values.shape}", None, sets)
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            problem = f"must return a finite number, not NaN or infinity, but returned {values[bad[0]]}"
            raise _failure(problem, sets[int(bad[0])])
        return values
