"""What a user asks of a table. The names are those of `submax select`'s options."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from submax.catalog import hyphenated
from submax.constraints import Constraint
from submax.core.checks import as_count, as_number
from submax.files.spelling import option
from submax.files.wording import quoted, suggestion
from submax.tables.vocabulary import CHOICES, is_proportional

_COLUMN_LISTS = ("cost", "group", "text", "score", "penalty")
_COUNTS = ("neighbors", "sample", "seed", "workers", "header_row")
_AMOUNTS = ("decay", "redundancy", "score_weight", "time_limit", "gap")
_NAMES = ("sets", "weight", "id", "sheet", "query", "encoding", "label_separator", "algorithm")
_SHARE = re.compile(r"\s*([0-9]*[.,]?[0-9]+)\s*(%?)\s*")

# One number for every label, a number for each, or either as the command line writes it.
Counts = int | Mapping[Any, int] | str


@dataclass(frozen=True)
class Options:
    input: Any  # A path, a frame or an array.

    # Limits. Each cost has its budget, and each group its quotas, in the same place.
    size: int | float | None = None  # A float is a share of the items.
    exactly: int | float | None = None
    cost: list[str] = field(default_factory=list)
    budget: list[str | float] = field(default_factory=list)
    group: list[str] = field(default_factory=list)
    per_group: list[Counts | None] = field(default_factory=list)
    at_least: list[Counts | None] = field(default_factory=list)
    quotas: Any = None  # A path or a frame.
    constraint: Constraint | None = None
    cover: float | None = None
    include: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)

    # What makes a selection good.
    objective: str | None = None
    features: str | list[str] | None = None
    ignore: str | list[str] | None = None
    text: list[str] = field(default_factory=list)
    query: str | None = None
    sets: str | None = None
    distances: str | list[str] | None = None
    weight: str | None = None
    scale: str | None = None
    similarity: str | None = None
    decay: float | None = None
    neighbors: int | None = None
    sample: int | None = None
    redundancy: float | None = None
    score: list[str] = field(default_factory=list)
    penalty: list[str] = field(default_factory=list)
    score_weight: float | None = None

    # Solving.
    algorithm: str = "auto"
    seed: int = 0
    time_limit: float | None = None
    gap: float = 0.0
    certify: bool = True
    workers: int | None = None

    # Output.
    output: str | None = None
    counts: bool = False
    assignments: str | None = None
    report: str | None = None

    # Reading the input.
    table: Any = None
    id: str | None = None
    format: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    label_separator: str = "|"
    fill_missing: bool = False
    directed: bool = False

    @classmethod
    def of(cls, source: Any, given: Mapping[str, Any]) -> "Options":
        """From values in any of the forms that a caller or the command line has them in. None is the default."""
        for name in given.keys() - set(NAMES):
            raise TypeError(f"there is no option {quoted(name)}.{suggestion(name, NAMES)}")
        values = {name: _read(name, value) for name, value in given.items() if value is not None}
        if values.pop("no_certify", False):
            values["certify"] = False
        if is_proportional(given.get("at_least")):  # The word alone is for every group.
            values["at_least"] *= max(len(values.get("group", [])), 1)
        return cls(source, **values)

    def refuse(self, names: Iterable[str], case: str) -> None:
        for name in names:
            if self.has(name):
                given = option(name, value if isinstance(value := getattr(self, name), bool) else "")
                raise ValueError(f"{given} has no effect with {case}; leave it out")

    def has(self, *names: str) -> bool:
        """Whether any of these switches, lists, or options that are None by default, was given."""
        values = [(getattr(self, name), getattr(Options, name, None)) for name in names]
        return any(value if isinstance(value, list) else value is not default for value, default in values)

    @property
    def is_proportional(self) -> bool:
        return any(map(is_proportional, self.at_least))

    @property
    def takes_degrees_for_numbers(self) -> bool:
        """Whether latitude and longitude are to be features like any others."""
        return self.has("scale", "decay") or self.similarity not in (None, "haversine")

    def named_columns(self) -> list[str]:
        """Or patterns for them."""
        names = list(filter(None, (self.sets, self.weight, self.id)))
        for given in (self.features, self.distances, *(getattr(self, name) for name in _COLUMN_LISTS)):
            names += given.split(",") if isinstance(given, str) else given or []
        return names


NAMES = [*(entry.name for entry in fields(Options)[1:]), "no_certify"]


def _read(name: str, value: Any) -> Any:
    if name in CHOICES:
        if (choice := hyphenated(value)) not in CHOICES[name]:
            raise ValueError(f"{option(name)} must be one of {', '.join(CHOICES[name])}, not {quoted(value)}")
        return choice
    if name in ("size", "exactly"):
        return _size(name, value)
    if name == "cover":
        return _share(name, value, "a share up to 100%, such as 95% or 0.95")
    if name in _COUNTS:
        return as_count(value, option(name), least=int(name == "workers"))
    if name in _AMOUNTS:
        return as_number(value, option(name))
    if name in _NAMES:
        if not isinstance(value, str | int):
            raise TypeError(f"{option(name)} must be a string, not {value!r:.60}")
        return str(value)
    if name in (*_COLUMN_LISTS, "include", "exclude"):
        return list(map(str, _listed(value)))
    if name in ("features", "ignore", "distances"):
        return value if isinstance(value, str) else list(map(str, _listed(value)))
    if name in ("output", "assignments", "report"):
        return os.fspath(value)
    if name in ("budget", "per_group", "at_least"):
        return [value] if hasattr(value, "items") else _listed(value)
    if name == "constraint" and not isinstance(value, Constraint):
        raise TypeError(
            f"{option(name)} must be a constraint such as Cardinality(10), or several joined by `&`, "
            f"not {type(value).__name__}"
        )
    return value if name in ("table", "quotas", "constraint") else bool(value)


def _listed(value: Any) -> Sequence[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _size(name: str, value: Any) -> int | float:
    wanted = "a whole number of at least 0, or a share such as 5%"
    if isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and not 0 < float(value) < 1:
        return as_count(value, option(name))
    if isinstance(value, str) and "%" not in value:
        raise ValueError(f"{option(name)} must be {wanted}, not {quoted(value)}")
    return _share(name, value, wanted)


def _share(name: str, value: Any, wanted: str) -> float:
    match = _SHARE.fullmatch(str(value))
    if not match or (share := float(match[1].replace(",", ".")) / (100 if match[2] else 1)) > 1:
        raise ValueError(f"{option(name)} must be {wanted}, not {quoted(value)}")
    return share
