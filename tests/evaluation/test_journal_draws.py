"""A journal keeps every draw of a noisy function, and gives each back once a run, in its place."""

import contextlib
import os
import time
import zlib

import numpy as np
import pytest

import submax as sm
from submax.core.batches import Neighbours, SetBatch, just
from submax.evaluation.evaluator import Evaluator
from submax.evaluation.resources import Resources
from submax.runtime.control import Control

A, B, C = [1, 2], [3], []
# Whether they are draws, and the sets.
STEPS = [(False, [A]), (True, [A, B, A, A, B, C] * 4), (False, [B, A]), (True, [B, A, C])]


def noisy(log):
    def fn(items):
        value = int.from_bytes(os.urandom(6))
        time.sleep(value % 3 / 1000)  # So that workers report out of order.
        with open(log, "a") as file:
            print(value, file=file)
        return value

    log.touch()
    return fn


def drawn(log):
    return sorted(map(float, log.read_text().split()))


def play(objective, steps=STEPS, **resources):
    """The values of each step, and the number of queries."""
    control, values = Control(None, False), []
    with contextlib.closing(Evaluator(objective, control, Resources(**resources))) as evaluator:
        for is_repeat, sets in steps:
            out = np.full(len(sets), np.nan)
            groups = [s if isinstance(s, Neighbours) else just(np.array(s, np.int64)) for s in sets]
            evaluator.fill(SetBatch(groups), out, control, is_repeat=is_repeat)
            values.append(out.tolist())
        return values, evaluator.queries


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("kind", [1, 4, "processes", "client"])
def test_each_draw_is_a_call_and_a_rerun_sees_the_same_numbers_for_free(request, tmp_path, kind, batched):
    where = {"workers": kind} if isinstance(kind, int) else {"executor": request.getfixturevalue(kind)}
    one = noisy(log := tmp_path / "log")
    fn = (lambda sets: [one(items) for items in sets]) if batched else one
    function = sm.Function(fn, 9, batched=batched, noisy=True, journal=tmp_path / "journal")
    (first, draws, ordinary, more), _ = played = play(function, **where)
    assert sorted(first + draws + more) == drawn(log)
    assert ordinary == [draws[1], first[0]]
    assert play(function, **where) == play(function) == played
    assert len(drawn(log)) == 28


def test_a_run_that_was_cut_off_anywhere_pays_only_for_what_is_missing(tmp_path):
    log, journal = tmp_path / "log", tmp_path / "journal"
    function = sm.Function(noisy(log), 9, noisy=True, journal=journal)
    before = np.concatenate(play(function, workers=4)[0])
    lines = journal.read_bytes().splitlines(keepends=True)
    for kept in range(1, len(lines), 4):
        journal.write_bytes(b"".join(lines[:kept]))
        held = journal.read_bytes().count(b'"values"')
        log.write_text("")
        resumed = play(function, workers=4)
        after = np.concatenate(resumed[0])
        assert len(drawn(log)) == 28 - held and len(set(after)) == 28
        assert set(after[after != before]) == set(drawn(log))
        assert play(function) == resumed


def test_a_set_is_the_same_from_any_base(tmp_path):
    function = sm.Function(noisy(tmp_path / "log"), 9, noisy=True, journal=tmp_path / "journal")
    spelled = [A, Neighbours(np.array([1]), np.array([2])), Neighbours(np.array([1, 2, 3]), np.array([3]))]
    assert play(function, [(True, spelled)]) == play(function, [(True, [A, A, A])])


def test_values_without_turns_are_taken_in_the_order_of_the_file(tmp_path):
    records = [b'{"base": "a", "items": [1, 2]}']
    records += [b'{"at": "a", "flips": [-1], "values": [%d]}' % value for value in (7, 5, 6)]
    lines = [b"%08x %s\n" % (zlib.crc32(record), record) for record in records]
    (tmp_path / "journal").write_bytes(b'{"submax_journal": 1, "n": 9}\n' + b"".join(lines))
    function = sm.Function(len, 9, noisy=True, journal=tmp_path / "journal")
    assert play(function, [(False, [A]), (True, [A, A, A])]) == ([[7], [5, 6, 2]], 4)


def test_only_a_function_that_is_called_noisy_may_differ_from_its_journal(tmp_path):
    journal = tmp_path / "journal"
    played = play(sm.Function(noisy(tmp_path / "log"), 9, noisy=True, journal=journal))
    assert play(sm.Function(lambda items: 1 / 0, 9, noisy=True, journal=journal)) == played
    with pytest.raises(ValueError, match="pass noisy=True"):
        play(sm.Function(len, 9, journal=journal))
    with pytest.raises(ValueError, match="of 9 items and not 8"):
        play(sm.Function(len, 8, noisy=True, journal=journal))
