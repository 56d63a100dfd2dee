"""Free text, compared by the runs of characters that it shares. That needs no model, and works in any script."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from submax.core.checks import Floats
from submax.core.machine import require_memory
from submax.files.columns import kind_of
from submax.files.notes import note
from submax.files.table import Table
from submax.files.wording import counted, fold, quoted
from submax.tables.options import Options

_GRAMS = 3, 4  # Longer or shorter ones take more time, and choose no better.
# Chinese, Japanese and Korean say in one or two signs what takes others a word.
_SIGNS = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af\U00020000-\U0002ffff]+")
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]")  # Thai, Lao, Burmese and Khmer.
_SAMPLE = 2000
_BYTES_A_CHARACTER = 120
LENGTHS = ("length", "characters", "words")


class Grams(NamedTuple):
    rows: sparse.csr_array  # TF-IDF, each of length 1, or 0 for an empty cell.
    relevance: Floats | None  # The cosine of each with the query.


def is_free_text(table: Table, name: str, separator: str) -> bool:
    """Whether the cells are phrases, and not labels such as "Neither agree nor disagree" that many rows share."""
    if table.columns[name].ndim > 1 or kind_of(table, name) != "text":
        return False
    cells = [cell for cell in table.columns[name][:: len(table) // _SAMPLE + 1].tolist() if cell]
    if not all(isinstance(cell, str | int | float) for cell in cells):
        return False
    texts = [str(cell).strip() for cell in cells]
    is_listed = [text.startswith(("['", '["')) or bool(separator and separator in text) for text in texts]
    words, different = np.median([_word_count(text) for text in texts]), len(set(texts))
    if 5 * sum(is_listed) > len(texts):
        return False
    return bool((words >= 3 and 2 * different > len(texts)) or (words >= 5 and different > 12) or words >= 6)


def only_text(table: Table, options: Options) -> list[str]:
    """The text that is meant where no option names it: the one column of phrases, if there is just one."""
    names = table.expand(options.features) if options.features else list(table.columns)
    found = [name for name in names if is_free_text(table, name, options.label_separator)]
    if len(table.columns) - len(table.indexes) == 1 and not options.features:  # However short its cells are.
        return [name for name in names if name not in table.indexes and kind_of(table, name) == "text"]
    return found if len(found) == 1 or options.features else []


def read_grams(table: Table, name: str, query: str | None) -> Grams:
    from sklearn.feature_extraction.text import TfidfVectorizer

    texts = _texts(table, name)
    size = _BYTES_A_CHARACTER * sum(map(len, texts))
    require_memory(size, f"the text of column {quoted(name)}", "use a part of it")
    if not any(map(str.strip, texts)):
        raise ValueError(f"{table.source}: column {quoted(name)} has no text; use another")
    vectorizer = TfidfVectorizer(
        analyzer="char_wb", ngram_range=_GRAMS, preprocessor=_spelled, sublinear_tf=True, dtype=np.float32
    )
    rows = sparse.csr_array(vectorizer.fit_transform(texts))
    rows.sort_indices()
    if empty := int((np.diff(rows.indptr) == 0).sum()):
        note(f"In {quoted(name)}, {counted(empty, 'cell')} without text will count for nothing.")
    if query is None:
        return Grams(rows, None)
    return Grams(rows, (rows @ vectorizer.transform([query]).T).toarray()[:, 0].astype(np.float64))


def lengths(table: Table, names: list[str], unit: str) -> Floats:
    count = _word_count if unit == "words" else len
    by_column = [[count(text.strip()) for text in _texts(table, name)] for name in names]
    return np.sum(by_column, axis=0, dtype=np.float64)


def _texts(table: Table, name: str) -> list[str]:
    cells = table.columns[name].tolist()
    return ["" if cell != cell else text for cell, text in zip(cells, table.texts(name), strict=True)]


def _spelled(text: str) -> str:
    """Each sign, and each pair of signs, becomes a word."""

    def words(run: re.Match[str]) -> str:
        signs = run[0]
        return f" {' '.join(signs)} {' '.join(signs[i : i + 2] for i in range(len(signs) - 1))} "

    return _SIGNS.sub(words, fold(text))


def _word_count(text: str) -> int:
    """Where a script has no spaces, an estimate."""
    signs = sum(map(len, _SIGNS.findall(text)))
    return len(_SIGNS.sub(" ", text).split()) + (signs + 1) // 2 + len(_UNSPACED.findall(text)) // 5
