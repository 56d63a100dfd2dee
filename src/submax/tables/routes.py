"""A table with a row for each pair of a site and a place, and the distance between them."""

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from submax.core.checks import Floats, Items
from submax.core.machine import require_memory
from submax.files.columns import read_numbers
from submax.files.edges import END_NAMES, node_name
from submax.files.notes import note, note_default
from submax.files.spelling import option
from submax.files.table import Column, Table
from submax.files.wording import counted, fold, quoted
from submax.objectives.facility_location.medoids import no_route_distance
from submax.tables.numbers import read_amounts
from submax.tables.options import Options

_TRIP_ENDS = ("origin", "destination"), ("origin", "dest"), ("fromid", "toid"), ("originid", "destinationid")
_DISTANCE = re.compile(
    r"(road|driving|travel|walking)?(distance|dist|duration|traveltime)(km|m|mi|s|min)?|km|miles"
)
_MOST_COLUMNS = 12  # Of a table that is searched for pairs.


@dataclass(frozen=True)
class Routes:
    distances: Floats  # From each site to each place. Infinite where there is no route.
    places: Table  # Its first column names them.
    weights: Floats | None
    unit: str  # The name of the column of distances.

    @property
    def is_complete(self) -> bool:
        return bool(np.isfinite(self.distances).all())

    @property
    def can_be_reached(self) -> Column:
        """For each place, by any site."""
        return np.asarray(np.isfinite(self.distances).any(axis=0))

    def penalty(self) -> float:
        """The distance at which an unreached place counts: so far that reaching one more comes first."""
        return no_route_distance(self.distances, self.weights)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", fold(name))


def columns_of_routes(names: list[str]) -> list[str] | None:
    """FROM, TO and DISTANCE, if a header names them in a usual way."""
    plain = {_bare(name): name for name in names}
    usual = END_NAMES + _TRIP_ENDS
    ends = next(([plain[a], plain[b]] for a, b in usual if a in plain and b in plain), None)
    distance = next((name for key, name in plain.items() if _DISTANCE.fullmatch(key)), None)
    return [*ends, distance] if ends and distance else None


def refuse_unnamed_routes(table: Table) -> None:
    """Where the rows are plainly pairs with a distance, but the header does not say which end is which."""
    distance = next((name for name in table.columns if _DISTANCE.fullmatch(_bare(name))), None)
    if distance is None or len(table.columns) > _MOST_COLUMNS:
        return
    others = [name for name in table.columns if name != distance]
    codes = {name: pd.factorize(np.array(table.texts(name), object))[0] for name in others}
    counts = {name: codes[name].max() + 1 for name in others}
    ends = sorted((name for name in others if 2 <= counts[name] <= len(table) / 2), key=counts.__getitem__)
    for sites, places in itertools.combinations(ends, 2):
        is_full = counts[sites] * counts[places] <= 1.25 * len(table)
        if is_full and len(np.unique(codes[sites] * counts[places] + codes[places])) == len(table):
            columns = quoted(f"{sites},{places},{distance}")
            raise ValueError(
                f"{table.source} has a row for each pair of {quoted(sites)} and {quoted(places)}. To choose among the "
                f"first, give {option('distances', columns)}; "
                f"to choose rows, {option('format', 'table')}"
            )


def read_routes(table: Table, wanted: str | list[str], options: Options) -> tuple[Table, Routes]:
    """The table of the sites, and the routes from them."""
    names = [table.find(name) for name in (wanted.split(",") if isinstance(wanted, str) else wanted)]
    if len(set(names)) != 3 or len(names) != 3:
        raise ValueError(
            f"{option('distances')} takes three different columns: the sites, the places served and the distance"
        )
    sites, site_names, site_rows = _ends(table, names[0])
    places, place_names, place_rows = _ends(table, names[1])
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
    note_default(
        f"Each row is a route from one of {counted(shape[0], 'site')} ({quoted(names[0])}) to one of "
        f"{counted(shape[1], 'place')} ({quoted(names[1])}), of length {quoted(names[2])}",
        "distances",
        "format",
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

    weights = None
    if options.weight:
        by_row = read_amounts(table, column := table.find(options.weight), "weight")
        _require_one_each(table, column, by_row, place_rows[places], names[1])
        weights = by_row[place_rows]
    of_sites = [] if options.has("table") else options.cost + options.group + options.score + options.penalty
    for name in table.expand(of_sites):
        _require_one_each(table, name, np.array(table.texts(name), object), site_rows[sites], names[0])
    site_table = _own_columns(table, names[0], names, site_rows, sites)
    place_table = _own_columns(table, names[1], names, place_rows, places)
    return site_table, Routes(distances, place_table, weights, names[2])


def _own_columns(table: Table, end: str, used: list[str], firsts: Items, numbers: Items) -> Table:
    """A row for each site, or each place: its name, and the columns that are the same in all its rows."""
    others = (name for name, column in table.columns.items() if name not in used and column.ndim == 1)
    own = [name for name in others if (table.columns[name] == table.columns[name][firsts[numbers]]).all()]
    part = table.take(firsts)
    return replace(part.with_columns({name: part.columns[name] for name in (end, *own)}), indexes=())


def _ends(table: Table, name: str) -> tuple[Items, list[str], Items]:
    """For each row the number of its end, and for each end its name and its first row."""
    spelled, spellings = pd.factorize(np.array(table.texts(name), object))
    numbers, names = pd.factorize(np.array([fold(node_name(text)) for text in spellings], object))
    numbers = numbers[spelled]
    if "" in (names := list(names)):
        row = int((numbers == names.index("")).argmax())
        raise ValueError(f"{table.place(row, name)}: the cell is empty; fill it in")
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
