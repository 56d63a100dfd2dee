"""Which columns describe an item, where the user has not said."""

import re
from collections import defaultdict

from submax.files.columns import kind_of
from submax.files.notes import note
from submax.files.spelling import option
from submax.files.table import Table
from submax.files.wording import fold, listing, quoted
from submax.tables.categories import category_columns
from submax.tables.dataset import Dataset
from submax.tables.identifiers import is_id_column
from submax.tables.options import Options
from submax.tables.places import coordinate_pairs
from submax.tables.routes import refuse_unnamed_routes
from submax.tables.texts import is_free_text, only_text

# Fewer numbers than this are coordinates or measurements, where length matters as much as direction.
EMBEDDING_WIDTH = 16
_DATE_NAME = re.compile(r"(.*[\W_])?(date|datetime|timestamp)|date[\W_].*|.*ed[ _](at|on)")


def default_columns(dataset: Dataset, taken: dict[str, str], options: Options) -> tuple[list[str], bool]:
    """The columns, and whether they are categories.

    They are the first there is of: a vector or fingerprint, a place, the numbers without another role, a text,
    and the categories.
    """
    table = dataset.table
    roles = {name: taken.get(name) or kind_of(table, name) for name in table.columns}
    numbered = series([name for name, role in roles.items() if role == "number"])
    in_series = set(numbered)
    for name, role in roles.items():
        if name == dataset.id_column or (
            role in ("number", "text") and name not in in_series and is_id_column(table, name)
        ):
            roles[name] = "id"
        elif role in ("number", "text") and _DATE_NAME.fullmatch(
            fold(name)
        ):  # As it would not be if written out.
            roles[name] = "date"
    vectors = [name for name, role in roles.items() if role in ("vector", "bits")]
    numbers = [name for name, role in roles.items() if role == "number"]
    if len(vectors) > 1:
        raise ValueError(
            f"{dataset.name} has several vectors a row ({listing(vectors)}); name one in {option('features')}"
        )
    pairs = coordinate_pairs(table, numbers)
    is_other = options.has("objective", "neighbors", "sample", "redundancy")
    wants_places = (options.objective == "medoids" or not is_other) and not options.takes_degrees_for_numbers
    if len(pairs) > 1 and options.objective == "medoids":
        raise ValueError(
            f"{dataset.name} has several places a row; name one in {option('features')}, such as {listing(pairs[0])}"
        )
    place = list(pairs[0]) if len(pairs) == 1 and wants_places else []
    names = vectors or numbered or place or numbers
    beside = "beside the vector" if vectors or numbered else "beside the place"
    are_categories = False
    if not names and not options.has("score", "penalty"):
        names, are_categories = _text_or_categories(table, roles, options)
    others, used = defaultdict(list), set(names)
    for name in (name for name in roles if name not in used):
        others[beside if roles[name] == "number" else roles[name]].append(name)
    if others:
        note(f"Not features: {'; '.join(f'{listing(group, 8)} ({role})' for role, group in others.items())}.")
    if names is numbers and names:
        if not options.has("format", "ignore"):
            refuse_unnamed_routes(table)
        if any(is_free_text(table, name, options.label_separator) for name in others["text"][:20]):
            note(f"To compare the rows by a text instead, give {option('text', 'COLUMN')}.")
    return names, are_categories


def _text_or_categories(table: Table, roles: dict[str, str], options: Options) -> tuple[list[str], bool]:
    """The one text comes first, except in a table that is balanced on several traits, where it is a remark."""
    texts = [name for name in only_text(table, options) if roles[name] in ("text", "cost", "date")]
    categories = [name for name in category_columns(table, roles, options) if name not in texts]
    traits = [name for name in categories if roles[name] == "group"]
    is_panel = len(traits) > 1 and (options.has("quotas") or options.is_proportional)
    if texts and not is_panel:
        if len(categories) > 1:
            named = option("features", quoted(",".join(categories[:3])))
            note(f"To compare the rows by categories instead of the text, name them, as in {named}.")
        return texts, False
    if texts:
        note(f"To compare the rows by the text instead, give {option('text', quoted(texts[0]))}.")
    return categories, True


def series(names: list[str]) -> list[str]:
    """The columns that are numbered like f0, f1, ... in a run long enough to be one vector."""
    families = defaultdict(list)
    for name in names:
        if match := re.fullmatch(r"(.*?)[0-9]+\]?", fold(name)):
            families[match[1]].append(name)
    return [name for family in families.values() if len(family) >= EMBEDDING_WIDTH for name in family]
