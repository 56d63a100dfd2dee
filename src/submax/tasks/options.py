"""What a user asks of a table. The names are those of `submax select`'s options."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Options:
    input: str

    # Limits. Each cost has its budget, and each group its quota, in the same place.
    size: int | None = None
    cost: list[str] = field(default_factory=list)
    budget: list[str] = field(default_factory=list)
    group: list[str] = field(default_factory=list)
    per_group: list[str] = field(default_factory=list)
    include: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)

    # What makes a selection good.
    objective: str | None = None
    features: str | None = None
    ignore: str | None = None
    scale: str | None = None
    similarity: str | None = None
    decay: float | None = None
    neighbors: int | None = None
    sample: int | None = None
    redundancy: float | None = None
    score: str | None = None
    score_weight: float | None = None

    # Solving.
    algorithm: str = "auto"
    seed: int = 0
    time_limit: float | None = None
    gap: float = 0.0
    no_certify: bool = False
    workers: int | None = None

    # Reading the input.
    table: str | None = None
    id: str | None = None
    format: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    label_separator: str = "|"
    fill_missing: bool = False
    directed: bool = False
