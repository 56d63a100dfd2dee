"""The columns that sort the items into a few kinds, for a table that has no numbers to compare them by."""

import re

from submax.files.table import Table
from submax.files.wording import fold
from submax.tables.options import Options
from submax.tables.texts import is_free_text

_PERSONAL = re.compile(r"((first|last|given|family|full|sur|fore|user)[\W_]?)?name|e-?mail.*|address.*")
_FEW = 12  # So many values may be categories even in a table that is hardly longer.


def category_columns(table: Table, roles: dict[str, str], options: Options) -> list[str]:
    """Those whose values recur. A group counts whatever it holds; names and phrases do not."""

    def is_category(name: str) -> bool:
        if roles[name] not in ("text", "group") or table.columns[name].ndim > 1:
            return False
        values = len(set(map(fold, set(table.texts(name)))))
        if not 1 < values <= max(len(table) / 2, min(_FEW, len(table) - 1)):
            return False
        if roles[name] == "group":
            return True
        return not (_PERSONAL.fullmatch(fold(name)) or is_free_text(table, name, options.label_separator))

    return list(filter(is_category, table.columns))
