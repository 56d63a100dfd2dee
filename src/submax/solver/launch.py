"""The start of every run: its oracle, and the first round."""

import numpy as np

from submax.core.checks import Items
from submax.evaluation.ledger import Ledger
from submax.evaluation.lockstep import LockstepOracle
from submax.objectives.base import BuiltIn
from submax.objectives.terms.term import Terms
from submax.runtime.branch import Branch
from submax.runtime.control import Control, Stopped
from submax.runtime.oracle import CompiledOracle, Oracle, new_oracle
from submax.runtime.problem import Problem


def launch(
    problem: Problem,
    ledger: Ledger | None,
    control: Control,
    seed: int,
    workers: int,
    *,
    follows_terms: bool = True,
    only_adds: bool = False,
) -> Branch:
    """The trunk of a run. A user's function needs a `ledger`."""
    problem.prepare(control, follows_terms=follows_terms, only_adds=only_adds)
    oracle: Oracle = (
        new_oracle(problem.root, control.flag)
        if ledger is None
        else LockstepOracle(problem.root, ledger, control)
    )
    # The user's test of independence holds the GIL, and need not be safe on threads.
    threads = 1 if problem.calls_user_code else workers
    return Branch(problem, oracle, np.random.SeedSequence(seed), control, threads)


def launch_step(trunk: Branch, terms: Terms, candidates: Items, control: Control) -> Branch:
    """For the same limits on other terms, among some of the items."""
    problem = trunk.problem.narrowed(BuiltIn(*terms), candidates)
    return launch(problem, None, control, int(trunk.rng.integers(2**63)), trunk.workers)


def count_step(trunk: Branch, step: Branch) -> None:
    """Add to a run's rounds and queries those of a step that was launched on a built-in objective."""
    assert isinstance(trunk.oracle, CompiledOracle)
    rounds, queries = step.oracle.spent()
    trunk.oracle.charge(queries)
    trunk.oracle.end_rounds(rounds)


def first_round(branch: Branch) -> None:
    """Evaluate the included items, alone and with each candidate. Every algorithm starts from this."""
    problem, value = branch.problem, np.empty(1)
    branch.oracle.ask_value(problem.root, value)
    gains = branch.sweep(problem.root, problem.items)
    if branch.control.stopped():
        raise Stopped
    problem.base_value = problem.claims.base = float(value[0])
    problem.singles[problem.items] = gains
