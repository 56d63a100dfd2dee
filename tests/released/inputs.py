"""What the stored files were made from. They cannot be written again by a later release, so do not change it."""

import numpy as np
import pandas as pd

ROWS = np.sin(np.arange(120.0) ** 2).reshape(30, 4).round(3) + 1
FRAME = pd.DataFrame(ROWS, columns=list("wxyz"), index=np.arange(30) * 10)
LABELS = list("abc") * 10
WEIGHTS = (np.arange(144).reshape(12, 12) ** 3) % 101


def cut(items):
    """Whole weights add up alike on any machine."""
    return float(WEIGHTS[items].sum() - WEIGHTS[np.ix_(items, items)].sum())


def plain(value):
    """As JSON can hold it, with every attribute of an object."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if hasattr(value, "__dict__"):
        return {"class": type(value).__name__} | {name: plain(entry) for name, entry in vars(value).items()}
    return value


def assert_holds(thing, recorded):
    """Later releases may add attributes, and may keep the old ones in another way."""
    assert type(thing).__name__ == recorded["class"]
    for name in recorded.keys() - {"class"}:
        if isinstance(recorded[name], dict):
            assert_holds(getattr(thing, name), recorded[name])
        else:
            assert plain(getattr(thing, name)) == recorded[name], name
