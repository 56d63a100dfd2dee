"""Annealing under conflicts, where an item comes in for all the members that it conflicts with."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from submax.core.checks import Floats, Items
from submax.core.jit import inlined, kernel, lean
from submax.core.tuning import tuning
from submax.runtime.branch import Branch
from submax.runtime.oracle import CompiledOracle
from submax.runtime.selection import Selection

_BLOCK = 64  # Visits between two changes of the heat and the prices.
_DRAWS = 4096  # Random numbers take longer than most visits, so each block reads from a table of this many.
_MOST_COOLINGS = (
    8  # A small problem has work to spare, and gains more from starting again than from slowness.
)
_RIVALS = 8  # Members that are drawn, to find one that is little missed.
_TRIES = 64  # Members that are tried, to find one whose place in a quota an item needs.
_VISIT, _ENTRY, _CALL = (
    30,
    8,
    60,
)  # The work of a visit, of a look at a clique, and around a gain or an update.


class _Setting(NamedTuple):
    """What stays the same. Item u is in the `cliques` from `starts[u]`."""

    starts: Items
    cliques: Items
    singles: Floats
    shares: Floats  # By item and by limit: its part of what the size limit and each budget leave.
    fixed: int  # The first so many members stay.
    prices_swaps: bool
    gain_cost: float
    update_cost: float


class _State(NamedTuple):
    holders: Items  # The member in each clique, or −1.
    losses: Floats  # Of the members, when they were last asked for.
    loads: Floats  # The members' shares, added up.
    prices: Floats  # Of a whole limit. Without them a full set would never trade two members for one.
    places: Items  # For `Selection.drop`.
    leaving: Items
    is_leaving: NDArray[np.bool_]
    notes: Floats  # For `Selection.swaps`.


def evicted(branch: Branch, start: Items, pool: Items, length: float, warmth: float) -> Items:
    """The best set met while annealing from `start`, whose members are in `pool`.

    `length` scales its work, and `warmth` its temperatures.
    """
    problem, oracle, numbers = branch.problem, branch.oracle, tuning()
    assert isinstance(oracle, CompiledOracle)
    chosen, members, n, limits = problem.select(start), problem.optional(start), problem.n, problem.limits
    cliques = sparse.hstack([rule.members for rule in limits.conflicts], format="csr")
    shares = [np.full(n, 1 / max(limits.size - len(problem.include), 1))]
    shares += [
        own.units / max(own.capacity - own.units[problem.include].sum(), 1) for own in limits.knapsacks
    ]
    setting = _Setting(
        cliques.indptr.astype(np.int64),
        cliques.indices.astype(np.int64),
        np.array(problem.singles),
        np.column_stack(shares),
        len(problem.include),
        any(weight and term.prices_swaps for weight, term in problem.terms or ()),
        float(problem.gain_cost + _CALL),
        float(problem.update_cost + _CALL),
    )
    state = _new_state(setting, cliques.shape[1], members, oracle.gains(chosen, members))
    worths = state.losses[members] if len(members) else problem.singles[pool]
    margins = worths - setting.shares[members] @ state.prices if len(members) else worths
    margin = max(float(np.abs(margins).mean()), 0.02 * float(np.abs(worths).mean()))
    if not 1e-300 < margin < 1e300:
        return start
    lap = len(pool) * (_VISIT + setting.gain_cost / 2) + _ENTRY * np.diff(setting.starts)[pool].sum()
    work = float(np.clip(numbers.search_work / lap, *numbers.eviction_laps) * lap)
    coolings = int(np.clip(numbers.search_work / work, 1, _MOST_COOLINGS))
    cold, hot = (warmth * margin * share for share in numbers.eviction_heat)
    found = _anneal(
        oracle, chosen, np.sort(pool), setting, state, hot, cold, work * length, coolings, branch.rng
    )
    return found if problem.is_feasible(found) else start


def _new_state(setting: _Setting, cliques: int, members: Items, losses: Floats) -> _State:
    n, shares = len(setting.singles), setting.shares[members]
    loads = shares.sum(axis=0)
    prices, places, by_item = np.zeros(len(loads)), np.zeros(n, np.int64), np.zeros(n)
    places[members], by_item[members] = setting.fixed + np.arange(len(members)), losses
    if len(members) and loads.max() * (1 + 1 / len(members)) > 1 + 1e-9:
        # The fullest limit starts at the price that its weaker members can just pay.
        used = shares[:, loads.argmax()]
        prices[loads.argmax()] = max(np.quantile(losses[used > 0] / used[used > 0], 0.05), 0)
    spare = np.empty(n, np.int64), np.zeros(n, np.bool_), np.zeros(2 * n + 1)
    return _State(np.full(cliques, -1), by_item, loads, prices, places, *spare)


@kernel
def _anneal(
    f: CompiledOracle,
    chosen: Selection,
    pool: Items,
    setting: _Setting,
    state: _State,
    hot: float,
    cold: float,
    work: float,
    coolings: int,
    rng: np.random.Generator,
) -> Items:
    """Go round `pool` by Metropolis's rule, and cool from `hot` to `cold` so many times, with `work` for each.

    A limit's price rises while it is full, and falls while it is not.
    """
    for member in chosen.items()[setting.fixed :]:
        _hold(setting, state, member, member)
    best, most, spent, start = chosen.items().copy(), chosen.total, 0.0, 0
    draws, luck = np.empty(_DRAWS + _BLOCK), np.empty(_DRAWS + _BLOCK)
    for i in range(len(luck)):
        draws[i], luck[i] = rng.random(), math.log(1 - rng.random())
    since_best = 0.0  # A copy of a large set must wait until it is cheap beside the work since the last.
    while spent < coolings * work and not f.stopped():
        heat, at = hot * math.exp(math.log(cold / hot) * (spent / work % 1)), int(rng.random() * _DRAWS)
        draws[at], luck[at] = rng.random(), math.log(1 - rng.random())
        block, start = pool[start : start + _BLOCK], start + _BLOCK if start + _BLOCK < len(pool) else 0
        spent += _visit(
            f, chosen, block, setting, state, heat, luck[at:], draws[int(rng.random() * _DRAWS) :]
        )
        count = chosen.size() - setting.fixed
        for limit in range(len(state.prices)):
            is_full = state.loads[limit] * (1 + 0.5 / max(count, 1)) > 1
            step = 0.1 * heat * (count + 1) * len(block) / len(pool)
            state.prices[limit] = max(state.prices[limit] + (step if is_full else -step), 0.0)
        if chosen.total > most and (spent - since_best > 20 * count or spent >= coolings * work):
            best, most, since_best = chosen.items().copy(), chosen.total, spent
    return best


@lean
def _visit(
    f: CompiledOracle,
    chosen: Selection,
    block: Items,
    setting: _Setting,
    state: _State,
    heat: float,
    luck: Floats,
    draws: Floats,
) -> float:
    """Let each member of `block` leave and each outsider enter, if luck has it. Returns the work done."""
    work = float(_VISIT * len(block))
    for i in range(len(block)):
        item = block[i]
        least = heat * luck[i] + _charge(setting, state, item)
        if chosen.has(item):
            state.losses[item], work = f.gain(chosen, item), work + setting.gain_cost
            if state.losses[item] < least - 2 * heat * luck[i] and chosen.can_leave(item):
                chosen.drop(item, state.places)
                _record(setting, state, item, -1)
                work += setting.update_cost
            continue
        # An item gains no more than it does alone, which rules out most without a query.
        count, stake, entry = 0, 0.0, setting.starts[item]
        while entry < setting.starts[item + 1] and setting.singles[item] - stake > least:
            holder, entry = state.holders[setting.cliques[entry]], entry + 1
            if holder >= 0 and not state.is_leaving[holder]:
                state.leaving[count], state.is_leaving[holder], count = holder, True, count + 1
                stake += state.losses[holder] - _charge(setting, state, holder)
        work += _ENTRY * (entry - setting.starts[item])
        if setting.singles[item] - stake > least:
            count, cost = _try(f, chosen, item, setting, state, count, least, draws[i])
            work += cost
        for member in state.leaving[:count]:
            state.is_leaving[member] = False
    return work


@inlined
def _try(
    f: CompiledOracle,
    chosen: Selection,
    item: int,
    setting: _Setting,
    state: _State,
    count: int,
    least: float,
    draw: float,
) -> tuple[int, float]:
    """Put `item` in for the first `count` that are leaving, and any others that must, if that gains `least`.

    Returns how many were marked as leaving, and the work done.
    """
    notes, n, hope, work = state.notes, len(state.losses), setting.singles[item], 0.0
    if setting.prices_swaps:
        hope, work = f.swaps(chosen, item, notes), setting.gain_cost
    while count < chosen.size() - setting.fixed and _overloads(setting, state, item, count):
        member = _least_missed(chosen, setting, state, (draw * (count + 1)) % 1)
        state.leaving[count], state.is_leaving[member], count = member, True, count + 1
        work += _RIVALS * _VISIT
    for member in state.leaving[:count]:
        hope += notes[member] - state.losses[member] + _charge(setting, state, member)
    for place in range(int(notes[n])):
        notes[int(notes[n + 1 + place])] = 0.0
    notes[n] = 0.0
    if hope <= least:
        return count, work

    before = chosen.total
    for member in state.leaving[:count]:
        chosen.drop(member, state.places)
    fits = chosen.fits(item)
    if not fits:
        member, work = _in_the_way(chosen, item, setting, state, draw), work + _TRIES * _VISIT
        if member >= 0:
            chosen.drop(member, state.places)
            state.leaving[count], count, fits = member, count + 1, chosen.fits(item)
    for member in state.leaving[:count]:
        least -= _charge(setting, state, member)
    work += setting.gain_cost + (2 * count + 1) * setting.update_cost
    gain = f.gain(chosen, item) if fits else -math.inf
    if gain + chosen.total - before > least:
        _add(chosen, state, item)
        if not chosen.is_short():
            for member in state.leaving[:count]:
                _record(setting, state, member, -1)
            _record(setting, state, item, item)
            state.losses[item] = gain
            return count, work
        chosen.drop(item, state.places)
    for member in state.leaving[:count]:
        _add(chosen, state, member)
    return count, work


@inlined
def _overloads(setting: _Setting, state: _State, item: int, count: int) -> bool:
    for limit in range(len(state.loads)):
        load = state.loads[limit] + setting.shares[item, limit]
        for member in state.leaving[:count]:
            load -= setting.shares[member, limit]
        if load > 1 + 1e-9:
            return True
    return False


@inlined
def _least_missed(chosen: Selection, setting: _Setting, state: _State, draw: float) -> int:
    """Of the members that the newcomer could stand in for and a few others, one that is not leaving yet."""
    n, size, notes = len(state.losses), chosen.size() - setting.fixed, state.notes
    best, lowest, noted, tried = -1, math.inf, int(notes[n]), 0
    while tried < noted + _RIVALS or best < 0:
        place = setting.fixed + (int(draw * size) + tried) % size
        member, tried = int(notes[n + 1 + tried]) if tried < noted else chosen.members[place], tried + 1
        if chosen.has(member) and not state.is_leaving[member] and state.places[member] >= setting.fixed:
            loss = state.losses[member] - notes[member] - _charge(setting, state, member)
            if loss < lowest or best < 0:
                best, lowest = member, loss
    return best


@lean
def _in_the_way(chosen: Selection, item: int, setting: _Setting, state: _State, draw: float) -> int:
    """A little missed member whose place `item` could take, or −1."""
    size, best = chosen.size() - setting.fixed, -1
    for tried in range(min(size, _TRIES)):
        member = chosen.members[setting.fixed + (int(draw * size) + tried) % size]
        if (best < 0 or state.losses[member] < state.losses[best]) and chosen.fits_instead(item, member):
            best = member
    return best


@inlined
def _charge(setting: _Setting, state: _State, item: int) -> float:
    charge = 0.0
    for limit in range(len(state.prices)):
        charge += state.prices[limit] * setting.shares[item, limit]
    return charge


@inlined
def _add(chosen: Selection, state: _State, item: int) -> None:
    state.places[item] = chosen.size()
    chosen.add(item)


@inlined
def _record(setting: _Setting, state: _State, item: int, holder: int) -> None:
    """That `item` has come in, if it is the `holder`, or has left, if that is −1."""
    _hold(setting, state, item, holder)
    for limit in range(len(state.loads)):
        state.loads[limit] += setting.shares[item, limit] * (1 if holder >= 0 else -1)


@inlined
def _hold(setting: _Setting, state: _State, item: int, holder: int) -> None:
    for clique in setting.cliques[setting.starts[item] : setting.starts[item + 1]]:
        state.holders[clique] = holder
