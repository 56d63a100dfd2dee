"""What a run returns, and its stored form."""

import json
import math
import os
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from submax.core.arrays import frozen
from submax.core.checks import Items, as_items
from submax.core.storage import replace_atomically

FORMAT_VERSION = 1
# A gap below this is rounding, and counts as a proof of optimality.
CLOSED_GAP = 1e-9

# The promises that a proof may rest on, and how a sentence names each.
SUBMODULAR, MONOTONE, INDEPENDENCE_SYSTEM = "submodular", "monotone", "independence system"
_PROMISES = {
    SUBMODULAR: "the function is submodular",
    MONOTONE: "no item ever lowers its value",
    INDEPENDENCE_SYSTEM: "is_independent describes a k-system with the stated k",
}

# Notes that change how a result is presented.
ONLY_RANDOM = "this selection is random, because the run ended before it found a better one"
ALL_ITEMS = "these are all the items, because the run ended before it found fewer that reach the target"
NOTHING_TO_CHOOSE = "nothing was left to choose, because no other item can join the included ones"


@dataclass(frozen=True, eq=False, repr=False)
class _Stored:
    selected: Items

    def __post_init__(self) -> None:
        object.__setattr__(self, "selected", frozen(as_items(self.selected, None, "selected")))
        vars(self)["assumptions"] = tuple(vars(self)["assumptions"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, selected=frozen(state["selected"]))

    def __eq__(self, other: object) -> bool:
        return self._as_dict() == other._as_dict() if isinstance(other, _Stored) else NotImplemented

    def _summary(self, worth: str) -> str:
        count = len(self.selected)
        shown = ", ".join(map(str, self.selected[:12].tolist())) + (", ..." if count > 12 else "")
        return f"{count:,} item{'' if count == 1 else 's'} {worth}: [{shown}]"

    def _as_dict(self) -> dict[str, Any]:
        entries = {field.name: getattr(self, field.name) for field in fields(self)}
        return entries | {"selected": self.selected.tolist()}

    def to_json(self) -> str:
        """One JSON object with every field, and the version of the format."""
        return json.dumps({"format_version": FORMAT_VERSION, **self._as_dict()}, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The result that `to_json`, or `submax select --json`, wrote."""
        try:
            stored = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"not a stored result: it is not valid JSON ({error})") from None
        if not isinstance(stored, dict) or "format_version" not in stored:
            raise ValueError("not a stored result: it has no format_version")
        if stored["format_version"] != FORMAT_VERSION:
            raise ValueError(
                f"the result has format_version {stored['format_version']!r}, but this submax reads "
                f"version {FORMAT_VERSION}; upgrade submax"
            )
        for field in fields(cls):
            if field.name not in stored and field.default is not MISSING:  # Written before it was added.
                continue
            if field.name not in stored:
                raise ValueError(f"the stored result has no field {field.name!r}")
            entry = stored[field.name]
            is_valid = _has_type(entry, list if field.name in ("selected", "assumptions") else field.type)
            if not is_valid or (field.name == "assumptions" and not all(isinstance(x, str) for x in entry)):
                raise ValueError(f"the stored result has an invalid {field.name}: {entry!r:.80}")
        result = cls(**{field.name: stored[field.name] for field in fields(cls) if field.name in stored})
        if len(result.selected) != len(stored["selected"]):
            raise ValueError("the stored result lists an item twice in selected")
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `to_json` to a file, replacing it atomically."""
        with replace_atomically(path) as temporary:
            temporary.write_text(self.to_json() + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `save` wrote."""
        try:
            return cls.from_json(Path(path).read_bytes())
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path}: {error}") from None


@dataclass(frozen=True, eq=False, repr=False)
class Result(_Stored):
    """The chosen items, their value, what is proven about them, and what they cost to find.

    It is immutable, and prints a summary. `save` and `to_json` store its fields with `"format_version": 1`, and every
    later release will open that.

    Attributes:
        selected: Distinct items, always feasible: the included ones, then the rest in the order that they were
            taken, or by falling gain where "auto" improved on greedy. "auto" returns no item whose removal
            loses nothing, unless it is required, or a stop or a budget left no chance to find out.
        value: f(`selected`), in double precision. For a noisy function, the mean of fresh draws.
        upper_bound: Proven: no feasible set is worth more. None without a bound.
        gap: 1 − `value` / `upper_bound`. If the bound is not positive, as for a cost, it is relative to the
            value.
        guarantee: The worst-case ratio to the optimum, in expectation, that the proofs give for this run. None
            if the objective may be negative, if the run was cut short before earning it, or if no proof covers
            it.
        rounds: Batches of evaluations that had to follow one another.
        queries: For a `Function`, the sets that it received, the certificate's and retries included. For a built-in
            objective, the gains and values computed; its certificate and random selections read the data
            directly, and do not count.
        algorithm: What ran.
        status: "optimal" (the gap is at most 1e-9), "gap", "finished", "time_limit", "max_queries" or
            "interrupted". The result in an `EvaluationError` has "failed".
        seconds: How long it took.
        baseline: The mean value of random selections that fill the same limits, or without limits take each
            item by a coin. It is an estimate, from few draws if the run was cut short. None with
            `certify=False`, and for a `Function`.
        is_cost: Whether the value, the bound and the baseline are minus a cost, as for `Medoids`.
        note: What else a reader must know: why there is no bound, that the selection is random, or that the
            figures refer to a neighbour graph.
        assumptions: The promises of yours that the bound, the guarantee and the status "optimal" rest on: some of
            "submodular", "monotone" and "independence system". Built-in objectives and limits need none.
        standard_error: Of `value`, where that is the mean of several draws of a noisy function. Otherwise None.

    Examples:
        >>> result = sm.maximize(sm.Modular([1, 3, 2]), sm.Cardinality(2))
        >>> sm.Result.from_json(result.to_json()) == result
        True
    """

    value: float
    upper_bound: float | None
    gap: float | None
    guarantee: float | None
    rounds: int
    queries: int
    algorithm: str
    status: str
    seconds: float
    baseline: float | None = None
    is_cost: bool = False
    note: str | None = None
    assumptions: tuple[str, ...] = ()
    standard_error: float | None = None

    def __repr__(self) -> str:
        worth = f"at a cost of {0.0 - self.value:.7g}" if self.is_cost else f"of value {self.value:.7g}"
        if self.standard_error is not None:
            worth += f" (standard error {self.standard_error:.2g})"
        if self.baseline is not None:
            worth += f" (at random: {0.0 - self.baseline if self.is_cost else self.baseline:.7g})"
        return _printed(self, self._summary(worth), self._proof(), self.algorithm)

    def _proof(self) -> str:
        if self.gap is None:
            if self.guarantee is None:
                return "no bound on the optimum"
            return f"at least {percent(self.guarantee)} of the optimum in expectation"
        if self.is_cost and self.upper_bound is not None:
            if self.gap <= CLOSED_GAP:
                return "optimal, proven: no selection costs less"
            saving = (
                f", so at most {percent(self.gap, up=True)} can be saved" if self.upper_bound <= 0 else ""
            )
            return f"no selection costs less than {0.0 - self.upper_bound:.7g}{saving}, proven"
        if self.gap <= CLOSED_GAP:
            return "optimal, proven: 100% of the optimum"
        if self.value < 0:
            return f"the optimum is at most {self.upper_bound:.7g}, proven"
        return f"at least {percent(1 - self.gap)} of the optimum, proven (upper bound {self.upper_bound:.7g})"


@dataclass(frozen=True, eq=False, repr=False)
class CoverResult(_Stored):
    """Items that reach the target, their cost, and what is proven about the least cost.

    It prints and stores itself as a `Result` does.

    Attributes:
        selected: The items, the included ones first.
        cost: The sum of their costs.
        lower_bound: Proven: no set that reaches the target costs less. None if a `Function` broke a promise.
        gap: 1 − `lower_bound` / `cost`.
        value: f(`selected`).
        target: What that had to reach.
        rounds: As in `Result`.
        queries: As in `Result`.
        status: As in `Result`.
        seconds: As in `Result`.
        note: As in `Result`.
        assumptions: As in `Result`.

    Examples:
        >>> sm.cover(sm.Modular([1, 3, 2]), target=4).cost
        2.0
    """

    cost: float
    lower_bound: float | None
    gap: float | None
    value: float
    target: float
    rounds: int
    queries: int
    status: str
    seconds: float
    note: str | None = None
    assumptions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        if self.gap is None or (self.gap and not self.lower_bound):
            proof = "no bound on the least cost"
        elif self.gap <= CLOSED_GAP:
            proof = "optimal, proven: nothing cheaper reaches the target"
        else:
            proof = (
                f"it takes a cost of at least {self.lower_bound:.7g}, "
                f"so at most {percent(self.gap, up=True)} can be saved, proven"
            )
        worth = f"at a cost of {self.cost:.7g}, of value {self.value:.7g} (target: {self.target:.7g})"
        return _printed(self, self._summary(worth), proof, "cover")


def _printed(result: Result | CoverResult, summary: str, proof: str, algorithm: str) -> str:
    status = result.status
    if had_no_choice(result):
        proof, status = "", "finished" if status == "optimal" else status
    elif result.assumptions:
        promises = [_PROMISES.get(name, name) for name in result.assumptions]
        if result.gap is None and SUBMODULAR in result.assumptions:  # The claim is a guarantee.
            promises.append("no value is negative")
        proof += f", assuming that {' and that '.join(promises)}"
        status += ", assuming that," if status == "optimal" else ""
    effort = f"{result.seconds:.2f} s, {result.rounds:,} rounds, {result.queries:,} queries"
    return "\n".join(filter(None, (summary, proof, result.note, f"{algorithm}: {status} after {effort}")))


def is_unsearched(result: Result | CoverResult) -> bool:
    """Whether the run was cut short with nothing better than the selection that it started from."""
    return any(note in (result.note or "") for note in (ONLY_RANDOM, ALL_ITEMS))


def had_no_choice(result: Result | CoverResult) -> bool:
    """Whether the included items are the only feasible set, so that "optimal" would say nothing."""
    return NOTHING_TO_CHOOSE in (result.note or "")


def uninterrupted(result: Result) -> Result:
    """For a run that is one step of a longer job: Ctrl-C ends the job, and a partial result is of no use to it."""
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def _has_type(entry: object, expected: Any) -> bool:
    if isinstance(entry, bool) or (isinstance(entry, float) and not np.isfinite(entry)):
        return expected is bool and isinstance(entry, bool)
    return isinstance(entry, expected) or (isinstance(entry, int) and isinstance(0.0, expected))


def percent(ratio: float, *, up: bool = False) -> str:
    """Rounded down so that "at least" stays true, or `up` for "at most"."""
    return f"{(math.ceil if up else math.floor)(ratio * 10_000) / 100:g}%"
