"""How many sets a `Function` would be asked for in each round, found at the speed of a built-in objective."""

import numpy as np

import submax as sm
from submax.core.batches import UNCHANGED
from submax.runtime.control import Control
from submax.runtime.oracle import new_oracle
from submax.runtime.problem import Problem


class Recording(sm.Function):
    """A batched function that answers from the incremental state of `objective`."""

    def __init__(self, objective):
        super().__init__(lambda sets: map(objective.value, sets), objective.n, batched=True)
        self._problem, self._control = Problem(objective, None, (), ()), Control(None, False)
        self._problem.prepare(self._control)
        self._oracle = new_oracle(self._problem.root, self._control.flag)
        self._chosen, self._base = self._oracle.empty(), np.empty(0, np.int64)
        self.widths = []

    def _call_batches(self, sets):
        self.widths.append(len(sets))
        values = []
        for base, flips in sets.groups:
            chosen, changes = self._select(base), np.empty(len(flips))
            chosen.derivatives(np.maximum(flips, 0), changes)
            is_member = base.searchsorted(flips) < base.searchsorted(flips, "right")
            values.append(
                self._oracle.value(chosen) + np.where(is_member, -changes, changes) * (flips != UNCHANGED)
            )
        return np.concatenate(values)

    def _select(self, base):
        """Most sets extend the one before."""
        if not np.array_equal(base, self._base):
            is_held = np.zeros(self.n, bool)
            is_held[self._base] = True
            added = base[~is_held[base]]
            if len(self._base) + len(added) != len(base):
                self._chosen, added = self._oracle.empty(), base
            self._chosen.add_all(added)
            self._base = base
        return self._chosen


def record(objective, constraint, algorithm, seed=0):
    """The result, and the width of each of its rounds."""
    function = Recording(objective)
    result = sm.maximize(function, constraint, algorithm=algorithm, seed=seed, certify=False)
    return result, np.array(function.widths)


def steps(widths, workers):
    """The time of a run, in evaluations, if each takes equally long and handing them out takes none."""
    return int(np.ceil(widths / workers).sum())
