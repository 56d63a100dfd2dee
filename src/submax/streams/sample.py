"""A uniform sample of a stream, of a fixed size."""

from dataclasses import dataclass

import numpy as np

from submax.core.checks import Floats
from submax.streams.rows import Rows, joined


@dataclass(frozen=True, eq=False)
class Sample:
    """Each row draws a key, and the lowest are kept. The rows are in order of key, so any front is uniform too."""

    size: int
    rows: Rows
    keys: Floats

    def after(self, arrivals: Rows, rng: np.random.Generator) -> "Sample":
        keys = rng.random(len(arrivals))
        entering = np.flatnonzero(keys < (self.keys[-1] if len(self.keys) == self.size else 1.0))
        if len(entering) == 0:
            return self
        keys = np.concatenate((self.keys, keys[entering]))
        kept = np.argsort(keys, kind="stable")[: self.size]
        return Sample(self.size, joined([self.rows, arrivals.take(entering)]).take(kept), keys[kept])
