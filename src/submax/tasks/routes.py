"""A table with a row for each pair of a site and a place, and the distance between them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from submax.core.checks import Floats, Items
from submax.core.machine import require_memory
from submax.files.columns import read_numbers
from submax.files.edges import END_NAMES, node_name
from submax.files.notes import note
from submax.files.table import Table, make_table
from submax.files.wording import counted, fold, quoted
from submax.tasks.numbers import read_amounts
from submax.tasks.options import Options

_ENDS = (
    *END_NAMES,
    ("origin", "destination"),
    ("origin", "dest"),
    ("fromid", "toid"),
    ("originid", "destinationid"),
)
_DISTANCE = re.compile(
    r"(road|driving|travel|walking)?(distance|dist|duration|traveltime)(km|m|mi|s|min)?|km|miles"
)
_MOST_DETOURS = (
    1e5  # What missing a place may cost, in longest distances. More would cost the others their digits.
)


@dataclass(frozen=True)
class Routes:
    distances: Floats  # From each site to each place. Infinite where there is no route.
    places: Table  # Its first column names them.
    weights: Floats | None
    unit: str  # The name of the column of distances.

    @property
    def is_complete(self) -> bool:
        return bool(np.isfinite(self.distances).all())

    def penalty(self) -> float:
        """The distance at which an unreached place counts: so far that reaching one more comes first."""
        weights = np.ones(len(self.places)) if self.weights is None else self.weights[self.weights > 0]
        longest = float(self.distances[np.isfinite(self.distances)].max(initial=0.0)) or 1.0
        return float(
            10.0 ** np.ceil(np.log10(2 * longest * min(weights.sum() / weights.min(), _MOST_DETOURS)))
        )


def columns_of_routes(names: list[str]) -> list[str] | None:
    """FROM, TO and DISTANCE, if a header names them in a usual way."""
    plain = {re.sub(r"[\W_]", "", fold(name)): name for name in names}
    ends = next(([plain[a], plain[b]] for a, b in _ENDS if a in plain and b in plain), None)
    distance = next((name for key, name in plain.items() if _DISTANCE.fullmatch(key)), None)
    return [*ends, distance] if ends and distance else None


def hint_at_routes(table: Table) -> None:
    """Where the header does not say which end is which."""
    if name := next(
        (name for name in table.columns if _DISTANCE.fullmatch(re.sub(r"[\W_]", "", fold(name)))), None
    ):
        note(
            f"If each row is a pair of a site and a place, give --distances FROM,TO,DISTANCE to use {quoted(name)} so."
        )


def read_routes(table: Table, wanted: str | list[str], options: Options) -> tuple[Table, Routes]:
    """The sites, with their name first and then whatever is the same in all their rows, and the routes."""
    names = [table.find(name) for name in (wanted.split(",") if isinstance(wanted, str) else wanted)]
    if len(set(names)) != 3 or len(names) != 3:
        raise ValueError(
            "--distances takes three different columns: the sites, the places served and the distance"
        )
    (sites, site_names, site_rows), (places, place_names, place_rows) = (
        _ends(table, name) for name in names[:2]
    )
    lengths = read_numbers(table, names[2], gaps=True)
    for row in np.flatnonzero(lengths < 0)[:1]:
        raise ValueError(
            f"{table.place(row, names[2])}: the distance {lengths[row]:g} is below 0; correct it, or empty the cell "
            "if there is no route"
        )
    shape = len(site_names), len(place_names)
    require_memory(32 * shape[0] * shape[1], f"{shape[0]:,} sites by {shape[1]:,} places", "use fewer")
    distances = np.full(shape, np.inf)
    np.fmin.at(distances, (sites, places), lengths)
    note(
        f"Each row is a route from one of {counted(shape[0], 'site')} ({quoted(names[0])}) to one of "
        f"{counted(shape[1], 'place')} ({quoted(names[1])}), of length {quoted(names[2])} (--distances, --format)."
    )
    if repeats := len(table) - len(np.unique(sites * shape[1] + places)):
        note(f"Where a pair is repeated ({counted(repeats, 'row')}), the shortest counts.")
    _join_twins(distances, site_names, place_names, sites, places)
    if missing := int(np.isinf(distances).sum()):
        note(
            f"There is no route for {counted(missing, 'pair')}, so these are unreachable. A route leads one way."
        )
    if missing == distances.size:
        raise ValueError(f"{table.source}: column {quoted(names[2])} has no distances; use another")

    served = {names[1]: table.columns[names[1]][place_rows]}
    weights = None
    if options.weight:
        column = table.find(options.weight)
        by_row = read_amounts(table, column, "weight")
        _require_one_each(table, column, by_row, place_rows[places], names[1])
        weights, served[column] = by_row[place_rows], table.columns[column][place_rows]
    own = [names[0]]
    asked = {fold(name) for name in (*options.cost, *options.group, *options.score, *options.penalty)}
    for name, column_cells in table.columns.items():
        if name not in (*names, *served) and column_cells.ndim == 1:
            texts = np.array(table.texts(name), object)
            if fold(name) in asked:
                _require_one_each(table, name, texts, site_rows[sites], names[0])
            own += [name] if (texts == texts[site_rows[sites]]).all() else []
    site_table = table.take(site_rows)
    site_table = replace(
        site_table.with_columns({name: site_table.columns[name] for name in own}), indexes=()
    )
    return site_table, Routes(
        distances, replace(make_table(table.source, served), style=table.style), weights, names[2]
    )


def _ends(table: Table, name: str) -> tuple[Items, list[str], Items]:
    """For each row the number of its end, and for each end its name and its first row."""
    spelled, spellings = pd.factorize(np.array(table.texts(name), object))
    numbers, names = pd.factorize(np.array([fold(node_name(text)) for text in spellings], object))
    numbers = numbers[spelled]
    if "" in (names := list(names)):
        raise ValueError(
            f"{table.place(int((numbers == names.index('')).argmax()), name)}: the cell is empty; fill it in"
        )
    return numbers, names, np.unique(numbers, return_index=True)[1]


def _join_twins(
    distances: Floats, site_names: list[str], place_names: list[str], sites: Items, places: Items
) -> None:
    """A table among the same places often leaves out the way from each to itself."""
    twins = pd.Index(place_names).get_indexer(site_names)
    has_twin = twins >= 0
    if 2 * has_twin.sum() > max(len(site_names), 2) and not (twins[sites] == places).any():
        distances[has_twin, twins[has_twin]] = 0
        note(f"The {int(has_twin.sum()):,} sites that are also places are at distance 0 from themselves.")


def _require_one_each(table: Table, name: str, cells: np.ndarray, firsts: Items, owner: str) -> None:
    for row in np.flatnonzero(cells != cells[firsts])[:1]:
        raise ValueError(
            f"{table.place(row, name)} differs from row {table.row_numbers[firsts[row]]}, which has the same "
            f"{quoted(owner)}; give each one value"
        )
