"""The user's own function."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from submax.core.batches import SetBatch
from submax.core.checks import Floats, Items, as_count
from submax.objectives.base import Objective, UserObjective, summands_of, values_of
from submax.result import CoverResult, Result

# A batch with more numbers than this is not built at once: `fn` gets a sequence that builds each set on demand.
_LARGEST_LIST = 2**23
_LONGEST_MESSAGE = 260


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


def failure_on(sets: Sequence[Items], problem: str) -> EvaluationError:
    """The error for a call on `sets`. It is short, however large they are."""
    first = sets[0]
    shown = str(first[:30].tolist())
    if len(shown) > 70:
        shown = f"{shown[:50].rpartition(',')[0]}, ...] ({len(first):,} items)"
    others = f" failed in a batch of {len(sets):,}" if len(sets) > 1 else " failed"
    error = EvaluationError(_cut(f"the set {shown}{others}: {problem}"))
    error.items = first if len(sets) == 1 else None
    return error


def brief(thing: object) -> str:
    """Its `repr`, on one short line."""
    return " ".join(line.strip() for line in _cut(repr(thing)).splitlines())


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[: _LONGEST_MESSAGE - 3]}..."


def _raised(error: Exception, sets: Sequence[Items]) -> EvaluationError:
    if error.__traceback__ is not None:  # The user wants to see their own frames, and the first is ours.
        error.__traceback__ = error.__traceback__.tb_next
    return failure_on(sets, f"fn raised {brief(error)}")


def _not_finite(answer: object, items: Items) -> EvaluationError:
    problem = f"fn must return a finite number, not NaN or infinity, but returned {brief(answer)}"
    return failure_on([items], problem)


def require_finite(values: Floats, sets: Sequence[Items]) -> Floats:
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise _not_finite(float(values[bad[0]]), sets[int(bad[0])])
    return values


def unchecked_values_of(objective: Objective, sets: SetBatch) -> Floats:
    """Like `values_of`, but a batched function's good values survive the bad ones beside them."""
    return objective._call_batches(sets) if isinstance(objective, Function) else values_of(objective, sets)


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
        retries: How often a run tries a set again if the call raises or returns no finite number. Each attempt
            counts as a query.
        batch_size: The most sets in one call.
        journal: A file in which runs record every value, so that a later run does not pay for it again.
        check_journal: If `fn` or its data seem to have changed, two recorded values are checked by calling it,
            and the journal is refused if they differ. False skips that, as does `noisy=True`.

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
            return float(require_finite(self._call_batch([given], [items]), [items])[0])
        try:
            answer = self._settings.fn(given)
        except Exception as error:
            raise _raised(error, [items]) from error
        try:
            value = math.nan if isinstance(answer, (str, bytes)) else float(answer)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not math.isfinite(value):
            raise _not_finite(answer, items)
        return value

    def _values(self, sets: SetBatch) -> Floats:
        if not self._settings.batched:
            return super()._values(sets)
        return require_finite(self._call_batches(sets), sets)

    def _call_batches(self, sets: SetBatch) -> Floats:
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
            raise _raised(error, sets) from error
        if values.shape != (len(sets),):
            raise failure_on(sets, f"fn must return one value a set, but returned shape {values.shape}")
        return values
