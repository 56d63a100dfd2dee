"""The kernels of facility location, on rows that are stored or computed."""

from typing import Any, NamedTuple

from submax.core.arrays import unsigned
from submax.core.checks import Floats, Items
from submax.core.jit import folded, vectorised
from submax.core.jit.native import record
from submax.core.matrices import at
from submax.objectives.facility_location.columns import Columns
from submax.objectives.terms.kernels import Chosen, credit

_STRIDE = 32


@record
class Servers(NamedTuple):
    """The state holds each column's best service in S, then each one's second best, then who gives the best."""

    rows: Any
    by_column: Any  # The transpose of sparse rows. Others are read in place.
    is_dense: int
    columns: Columns

    def gain(self, state: Floats, chosen: Chosen, item: int) -> float:
        return excess(self.rows, self.columns, item, state)

    def loss(self, state: Floats, chosen: Chosen, item: int) -> float:
        return excess(self.rows, self.columns, item, state[self.rows.width :])

    def shortcut(self, state: Floats, chosen: Chosen, items: Items, weight: float, out: Floats) -> int:
        """Four dense rows at a time. One row alone cannot keep the memory busy."""
        done, mask, how = 0, chosen.mask, self.columns
        while self.is_dense and done + 4 <= len(items):
            t, u, v, w = items[done], items[done + 1], items[done + 2], items[done + 3]
            if mask[t] or mask[u] or mask[v] or mask[w]:
                break
            a, b, c, d = self.rows.row(t)[0], self.rows.row(u)[0], self.rows.row(v)[0], self.rows.row(w)[0]
            sum_a = sum_b = sum_c = sum_d = 0.0
            for j in range(len(a)):
                best, share = state[j], how.weight(j)
                sum_a += share * _above(how.service(a[j]), best)
                sum_b += share * _above(how.service(b[j]), best)
                sum_c += share * _above(how.service(c[j]), best)
                sum_d += share * _above(how.service(d[j]), best)
            for total in (sum_a, sum_b, sum_c, sum_d):
                out[done] += weight * total
                done += 1
        return done

    def swaps(self, state: Floats, chosen: Chosen, item: int, weight: float, notes: Floats) -> float:
        """One pass prices the swap with every member (Whitaker, 1983). Few columns get past their second best."""
        width, how, gain = self.rows.width, self.columns, 0.0
        best, second, owners = state[:width], state[width:], state[2 * width :]
        values, places = self.rows.row(item)
        for start in range(0, len(values), _STRIDE):
            if self.is_dense and start + _STRIDE <= width:
                hits, stride, levels = 0, values[start:], second[start:]
                for i in range(_STRIDE):
                    hits += how.service(stride[i]) > levels[i]
                if not hits:
                    continue
            for i in range(start, min(start + _STRIDE, len(values))):
                j, new = at(places, unsigned(i)), how.service(values[unsigned(i)])
                if new > second[j]:
                    gain += how.weight(j) * _above(new, best[j])
                    credit(
                        notes, unsigned(owners[j]), weight * how.weight(j) * (min(new, best[j]) - second[j])
                    )
        return gain

    def add(self, state: Floats, chosen: Chosen, item: int) -> float:
        width, how, gain = self.rows.width, self.columns, 0.0
        best, second, owners = state[:width], state[width:], state[2 * width :]
        values, places = self.rows.row(item)
        for i in range(len(values)):
            j = at(places, i)
            new, old = how.service(values[i]), best[j]
            higher, lower = (new, old) if new > old else (old, new)
            gain += how.weight(j) * _above(new, old)
            best[j] = higher
            second[j] = lower if lower > second[j] else second[j]
            owners[j] = item if new > old else owners[j]
        return gain

    def remove(self, state: Floats, chosen: Chosen, item: int) -> float:
        width, how, loss = self.rows.width, self.columns, 0.0
        best, second, owners = state[:width], state[width:], state[2 * width :]
        values, places = self.rows.row(item)
        for i in range(len(values)):
            j, own = at(places, i), how.service(values[i])
            if own >= second[j] and own > how.floor(j):
                loss += how.weight(j) * _above(own, second[j])
                best[j], second[j], owners[j] = self.top_two(chosen, j, item)
        return loss

    def top_two(self, chosen: Chosen, column: int, leaving: int) -> tuple[float, float, float]:
        best = second = self.columns.floor(column)
        owner = 0
        if self.is_dense:
            for item in chosen.items:
                if item != leaving:
                    value = self.columns.service(self.rows.entry(item, column))
                    owner = item if value > best else owner
                    best, second = max(best, value), max(second, min(best, value))
        else:
            values, items = self.by_column.row(column)
            for i in range(len(values)):
                if chosen.mask[at(items, i)] and at(items, i) != leaving:
                    value = self.columns.service(values[i])
                    owner = int(at(items, i)) if value > best else owner
                    best, second = max(best, value), max(second, min(best, value))
        return best, second, float(owner)


@vectorised
def _above(value: float, level: float) -> float:
    return value - level if value > level else 0.0


@folded
def excess(rows: Any, columns: Columns, item: int, levels: Floats) -> float:
    """Σ_j weight_j · max(0, service[item,j] − levels[j])."""
    values, places = rows.row(item)
    total = 0.0
    for i in range(len(values)):
        j = at(places, i)
        total += columns.weight(j) * _above(columns.service(values[i]), levels[j])
    return total
