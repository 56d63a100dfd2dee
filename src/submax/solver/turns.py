"""How a time limit is shared between the search for better sets and the tree that lowers the bound."""

from submax.bounds.tightening import Tightening
from submax.search.control import Control

_FIRST_TURN = 0.05  # Seconds.
_LEAST_SHARE = 0.08  # Of the search's time, for a tree that gets nowhere.
_STINTS = 4  # In a turn. Between them the tree's latest relaxation is rounded.


class Turns:
    """The tree's turns grow longer while it closes the gap at a pace that could matter in the time left."""

    def __init__(self, control: Control, certificate: Tightening) -> None:
        self._control, self._certificate = control, certificate
        self._share, self._stints, self._length = 1.0, 0, 0.0
        # The start of the present turn, and the end of its stint.
        self._since = self._until = control.elapsed()
        self._bound = certificate.bound

    def begin(self) -> None:
        """The search's turn is over."""
        now = self._control.elapsed()
        self._length = max(self._share * (now - self._since), _FIRST_TURN * min(self._share, 1.0)) / _STINTS
        self._since, self._stints, self._bound = now, 0, self._tree_bound()

    def is_the_trees(self, value: float) -> bool:
        """Whether another stint begins. `value` is that of the best answer."""
        now, tree = self._control.elapsed(), self._certificate.tree
        has_time = self._stints < _STINTS and now - self._since <= _STINTS * self._length
        if has_time and (tree is None or tree.can_grow):
            self._stints, self._until = self._stints + 1, now + self._length
            return True
        # A tree's bound falls about as the logarithm of its time, so each turn must close a share of the gap.
        fall, gap = self._bound - self._tree_bound(), self._bound - value
        if fall >= 0.02 * gap or (tree is not None and tree.can_grow and gap < 1e-4 * abs(value)):
            self._share = min(2 * self._share, 8.0 if fall >= 0.02 * gap else 1.0)
        else:
            self._share = max(self._share / 2, _LEAST_SHARE)
        self._since = now
        return False

    def has_run_out(self) -> bool:
        return self._control.elapsed() >= self._until

    def _tree_bound(self) -> float:
        tree = self._certificate.tree
        return self._certificate.bound if tree is None else tree.bound
