"""The numbers that decide how much effort the solver spends, and at what size it changes its method.

None of them can make a bound false or a selection infeasible. Tests lower the thresholds, so that small problems reach
the code for large ones, and `benchmarks/steps.py` switches steps off. Constants of compiled kernels, and rounding
margins that proofs rely on, stay beside their code.

Work is counted in entries of a dense row, as in `Term.gain_cost`, and not in seconds. That is why a seed gives the same
answer on every machine.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

WORK_A_SECOND = 3e9  # Of one core, roughly.


@dataclass(frozen=True)
class Tuning:
    """A pair of numbers is the least and the most."""

    skipped: frozenset[str] = frozenset()  # Steps that are switched off, by their names in the trace.

    # The run.
    brief_work: float = 3e7  # A greedy run with less work is over too soon to be worth watching.
    slow_pass_work: float = 1e10  # From here, a named algorithm on a matrix-free objective gets a warning.
    first_answer_seconds: float = 0.02  # "auto" may take this long for greedy, under any time limit but 0.
    feasibility_seconds: float = 2.0  # The integer solver's first try at the minimums. Ctrl-C waits for it.
    explanation_seconds: tuple[float, float] = (2.0, 10.0)  # For each search that explains a clash of limits.
    rounding_nodes: int = 30  # Of the integer program that rounds a relaxation under overlapping minimums.

    # Random selections: the floor under every answer, the baseline, and the tests of a user's promises.
    overtime_seconds: float = 0.3  # What they may take once the run has been stopped.
    quick_call_seconds: float = 1.0  # After Ctrl-C or an error, a slower function is not called again.
    floor_draws: int = 12  # A run that is cut short returns the best of this many, if there is time.
    probe_draws: int = 4  # "auto" tests its bound on this many, if the bound rests on a promise.
    first_repeats: tuple[int, int] = (1, 7)  # Of one of them, to see noise. The most is for noisy=True.
    # How often a set is evaluated again when a promise seems broken. The most is for counts, which agree by chance.
    noise_repeats: tuple[int, int] = (2, 10)
    baseline_share: float = 0.04  # Of the run's work.
    baseline_work: tuple[float, float] = (4e5, 1e8)
    baseline_draws: int = 400  # At most.
    baseline_estimates: int = 6  # For a matrix-free objective, which estimates each from a sample.
    walk_steps: int = 40  # Random swaps for each member, between two draws under overlapping minimums.

    # A user's function. docs/reference/parallel.md explains the plan.
    fewest_waves: int = 16  # `max_queries` is spread over at least this many, even if workers stay idle.
    time_share: float = 0.9  # Of the time that is left, which a plan counts on.
    ample_queries: float = 5.0  # With so many an item after its first round, greedy is always the choice.
    # With fewer, this share of lazy greedy's expected queries must be left. It is the most where gains fall to 0.
    forecast_share: tuple[float, float] = (0.3, 0.9)
    learning_rounds: int = 20
    learning_pool: float = 10.0  # Items that are considered, for each query.
    learning_heat: tuple[float, float] = (0.2, 0.8)  # Of its draws, in standard deviations, last and first.
    noisy_rounds: int = 35
    noisy_heat: tuple[float, float] = (0.5, 1.0)
    learning_entries: float = 1e7  # Members of all the sets that the model remembers.
    polishing_share: float = 0.25  # Of a budget, for swaps after learning.
    swap_queries: int = 200  # A search by swaps takes a query for each item, and at least so many,
    swap_rounds: int = 8  # in about so many rounds.
    harmless_noise: float = 0.1  # Greedy copes with this share of the standard deviation of items' effects.
    noisy_queries: tuple[int, int] = (10, 300)  # A noisy run's own budget: for each item, and the least.
    final_share: float = 0.05  # Of its queries, for the fresh draws that value the answer,
    final_draws: tuple[int, int] = (8, 100)  # within these limits, unless the least is over a quarter.
    race_share: float = 0.03  # Of its queries, for telling its best sets apart.
    patience: int = 20  # Forward selection goes on for at least so many steps without a better set.
    many_workers: int = 16  # From here, a run without a limit adds to greedy's waves only
    extra_share: float = 0.07  # this share, for its bound and its search.
    least_extra_queries: int = (
        300  # For the search after forward selection, unless that itself took very few.
    )

    # The first selection for a built-in objective.
    greedy_passes: int = 25  # Over the items, that greedy takes where each choice outdates many gains.
    greedy_share: float = 0.1  # If greedy could take more of the time limit, a sample stands in for it.
    exhaustive_work: float = 1e9  # Up to this, every feasible set is tried.

    # Local search.
    search_work: float = 1e9  # Of a search of length 1, which is the default.
    search_length: tuple[float, float] = (0.05, 16)  # It grows beyond the second only while that pays.
    exchange_work: float = 1.25  # The work of exchanges or annealing, beside that of swaps.
    pool_factor: int = 3  # A search tries this many outsiders for each member,
    pool_extra: int = 100  # and this many more.
    visits_an_item: int = 40  # Steps of a search for each item in its pool, at most.
    worthwhile_gap: float = 0.005  # Below this there is little to win, and searches shrink in proportion.
    quick_lap_work: float = 2e7  # Up to this, the first swaps try all the items.
    descent_laps: int = 12  # Over the pool, of swaps that only improve.
    annealing_laps: int = 300  # Of swaps that may also lose, where the gap is narrow,
    annealing_laps_a_member: int = 10  # but no more than this for each member.
    swap_heat: tuple[float, float] = (0.001, 0.01)  # At the end and the start, as shares of a member's worth.
    flip_heats: tuple[float, float] = (0.23, 0.37)  # Where two tries start, beside a typical member's margin.
    flip_cold: float = 0.03  # Where both end.
    polish_share: float = 0.2  # Of the work, for the exchanges that follow annealing.
    independence_tests: int = 20_000  # Calls of a user's `is_independent` that one search may make.

    # Conflicts.
    eviction_laps: tuple[int, int] = (40, 4000)  # Of its pool, for annealing by evictions.
    eviction_heat: tuple[float, float] = (0.03, 0.3)  # At the end and the start, beside a member's margin.
    eager_rows: int = 200  # A linear program with more takes in a row only once it is violated,
    simplex_rows: int = 600  # and if more than this are, a first-order method takes over.
    price_work: float = 2e8  # Entries of the matrix that it reads in a call,
    price_steps: tuple[int, int] = (120, 600)  # but with this many steps.
    quick_price_share: float = 1 / 15  # Of those, from the prices of the last subgradient step.

    # Bounds.
    bound_work: float = 4e9  # Of the default effort,
    bound_steps: tuple[int, int] = (80, 300)  # but with this many subgradient steps.
    bounding_share: float = 0.25  # Of the time so far, at most, between searches.
    race_steps: int = 25  # Where a term has several relaxations, each gets these before one is chosen.
    fitting_gap: float = 0.01  # A wider gap is worth a semidefinite bound,
    fitting_work: float = 3e8  # with this much work if there is no time limit.

    # Branch and bound, which runs only under a time limit.
    # For open nodes. From half of it the search goes depth first, and at all it ends.
    tree_bytes: int = 2**28
    tree_gap: float = 0.02  # A tree seldom closes a wider gap,
    tree_steps: int = 10_000  # and is then not begun unless there is time for this many subgradient steps.
    tree_first_seconds: float = 0.05
    tree_share: tuple[float, float] = (0.08, 8.0)  # Its time, beside that of the search.
    node_steps: int = 200  # Between two fixings of items, at most.
    node_fixed_share: float = 0.1  # If a smaller share of the items has been fixed, the node is split.

    # Covers.
    cover_search_steps: int = 200  # A search with fewer would change nothing.
    cover_few_items: int = 24  # Their sets within a budget can often all be tried.
    cover_budgets: int = 8  # How many lower budgets are tried in a row, at most.
    cover_bracket: float = 0.005  # Budgets that differ by less are not told apart on a matrix-free objective.

    # Matrix-free objectives. Their work is in nanoseconds of one core.
    stored_entries: float = 1e8  # `from_features` builds a matrix of up to this many entries.
    cell_items: int = 4096  # From this many items, and
    cell_pass_work: float = 3e8  # this much work, a pass sorts them into cells and skips distant ones.
    cell_size: int = 256
    slab_bytes: int = 2**27  # Of the items that a pass makes ready at a time.
    cheap_pass_work: float = 6e9  # Up to this, every cycle makes the pass over all pairs that proves a bound.
    default_pass_work: float = 9e10  # Up to this, the last cycle makes it even without a time limit.
    quick_value_work: float = 1.5e9  # Valuing a selection is worth waiting for after a stop.
    matrix_free_cycles: tuple[int, int] = (3, 10)  # One more than the first where passes are cheap.
    matrix_free_gap: float = 2e-3  # Without a time limit, no further cycle is worth a smaller gap or gain.
    matrix_free_step: float = 1e-4  # A smaller share of the value is no progress.
    recentrings: int = 5
    first_candidates: tuple[int, int] = (16, 200)  # For each item to choose, and the fewest in all.
    first_pass_share: float = 0.15  # Of the time left, for comparing them.
    stand_in_entries: float = 4e6  # Of the stored matrix that stands in for the objective,
    stand_in_depth: tuple[int, int] = (40, 150)  # if that gives each column this many.
    stand_in_entry_work: float = 200
    first_columns: int = 5000  # The first stand-in samples this many columns,
    first_columns_a_member: int = 20  # or this many for each item to choose.
    search_columns: int = 100_000  # The same for later ones.
    search_columns_a_member: int = 300
    proof_columns: int = 1_500_000  # A proof tunes a price for each, so it gets more.

    # Stored terms.
    pruned_entries: int = 50_000  # A larger facility location is searched without its smallest entries,
    pruned_ranks: int = 4  # which are those below a good selection's best few in their column,
    pruned_copy: int = 2**22  # unless that hardly thins a graph with more entries than this.
    vast_cost: float = (
        1e6  # A distance of this many times a whole selection's cost is cut down for the search.
    )
    pair_core: int = 2500  # A bound counts the pairs among this many items, unless a time limit allows more.
    dense_pair_items: int = 300  # Up to this many, a dense matrix gets a cut for every pair too.
    factorised_items: int = 2500  # Up to this many, a log-determinant's matrix is factorised for its bound.
    spectral_rank: tuple[int, int] = (96, 256)  # The directions that this bound keeps.


_current = Tuning()


def tuning() -> Tuning:
    return _current


@contextmanager
def tuned(**changes: Any) -> Iterator[None]:
    """Change some numbers for the whole process, in a test or a benchmark."""
    global _current
    before, _current = _current, replace(_current, **changes)
    try:
        yield
    finally:
        _current = before
