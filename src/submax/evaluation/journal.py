"""A file of a function's values, to which runs only ever append.

The first line is `{"submax_journal": 1, "n": ...}`. Each later line is the CRC-32 of a JSON object in eight hex
digits, a space, and that object, which is one of:

    {"base": id, "items": [...]}                     a sorted set
    {"at": id, "flips": [...], "values": [...]}      f of that set with each item added or removed; -1 for itself
    {"function": fingerprint}                        a function that is known to have these values

A record of values may have two more lists, with a number for each value:

    "attempts"    how many calls it took. Without the list, each took one.
    "turns"       which of its set's values it is, counted from 0, since workers report in any order. Without the
                  list, each is 0. A value whose turn is taken goes after all those that its set has so far.

A line that fails its checksum, as one torn by a crash does, is passed over: its values are paid for again.

A run locks the file until it ends, so that another function is checked against all its values. Only a function
that the file already names may write beside it.
"""

import contextlib
import hashlib
import itertools
import json
import logging
import math
import operator
import threading
import time
import zlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from submax.core.batches import UNCHANGED, Neighbours, SetBatch
from submax.core.checks import Floats, Items
from submax.evaluation.fingerprint import fingerprint
from submax.evaluation.lockable_file import LockableFile
from submax.evaluation.set_table import SetTable
from submax.objectives.custom.function import EvaluationError, Settings

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_MAGIC = b'{"submax_journal": '
# A write survives the death of the process at once, and that of the machine after a sync.
_SECONDS_BETWEEN_SYNCS = 1.0
_SECONDS_BETWEEN_TRIES = 0.05
_TRIES_IN_SILENCE = 40
_TOLERANCE = 1e-6  # Relative. Other hardware may round differently.

# A row for each value: the number of its set in the table, and its turn among that set's values.
Slots: TypeAlias = NDArray[np.int64]


class Journal:
    def __init__(self, function: Settings) -> None:
        assert function.journal is not None
        self._function, self._path, self._n = function, function.journal, function.n
        self._table = SetTable(f"move the journal {self._path} away")
        # The table has each set's value of turn 0. These go by a set's number in it, or by that and a turn.
        self._later: dict[tuple[int, int], float] = {}
        self._failures: dict[tuple[int, int], int] = {}
        self._last_turns: dict[int, int] = {}
        self._turns_claimed = np.zeros(0, np.int64)  # By this run.
        self._whole_sets: dict[
            int, Items
        ] = {}  # Those that were read as a base of their own, by their number.
        self._base_names: set[str] = set()
        self._fingerprints: set[str] = set()
        self._samples: list[Neighbours] = []  # The first set that is not empty, and the largest.
        self._tells_functions_apart = False  # The empty set's value alone does not.
        self._is_vouched_for = False
        self._has_draws: bool | None = None  # As its first record says.
        self._lock = threading.Lock()  # Late replies are recorded from an executor's threads.
        self._synced_at = -math.inf
        self._file: LockableFile | None = None
        self._bytes_read = self._lines_read = 0
        self._stamp_at_close: object = None

    def open(self, gives_up: Callable[[], bool]) -> bool:
        """Read the file, once it is this run's turn. False if `gives_up()` came first."""
        self._fingerprint = fingerprint(self._function.fn)
        try:
            if self._path.exists() and not self._path.is_file():
                raise ValueError(f"journal {self._path} is not a regular file; name a file")
            self._file = LockableFile(self._path)
            if not self._take_turn(self._file, gives_up):
                return False
        except OSError as error:
            raise ValueError(
                f"journal {self._path} cannot be opened ({error.strerror}); name a file in a folder you can write to"
            ) from None
        self._is_vouched_for = self._fingerprint in self._fingerprints
        return True

    def sets_to_check(self) -> SetBatch:
        """Recorded sets to evaluate again, if the function may not be the one that wrote them."""
        is_wanted = self._function.check_journal and not self._function.noisy
        return SetBatch(self._samples if is_wanted and not self._is_vouched_for else [])

    def confirm(self, values: Floats) -> None:
        """Refuse the journal unless `values`, for `sets_to_check`, are the recorded ones."""
        sets = self.sets_to_check()
        for sample, items, value in zip(sets.groups, sets, values.tolist(), strict=True):
            recorded = float(self._table.recall(sample)[0])
            if abs(recorded - value) > _TOLERANCE * np.abs(values).max():
                raise ValueError(
                    f"journal {self._path} belongs to another function: it has {recorded!r} for the set "
                    f"{items.tolist()!s:.200}, but fn returns {value!r}; use a new file, or pass "
                    "noisy=True if fn is the same but noisy"
                )
        self._vouch()

    def claim(self, sets: SetBatch, *, as_draws: bool) -> tuple[Slots, Floats, int]:
        """Each set's slot, the value that is in it or NaN, and how many failed calls all those values cost.

        A draw gets the first turn of its set that this run has not claimed. Anything else gets turn 0.
        """
        with self._lock:
            numbers = np.concatenate([self._table.enter(group)[0] for group in sets.groups])
            if lack := len(self._table.values) - len(self._turns_claimed):
                self._turns_claimed = np.pad(self._turns_claimed, (0, lack))
            claimed, turns, values = self._turns_claimed, np.zeros_like(numbers), self._table.values[numbers]
            if as_draws:
                for place, number in enumerate(numbers.tolist()):
                    if turn := int(claimed[number]):
                        turns[place], values[place] = turn, self._later.get((number, turn), math.nan)
                    claimed[number] = turn + 1
            else:
                claimed[numbers] = np.maximum(claimed[numbers], 1)
            slots = zip(numbers.tolist(), turns.tolist(), strict=True) if self._failures else ()
            failures = sum(self._failures.get(slot, 0) for slot in slots)
        return np.column_stack((numbers, turns)), values, failures

    def has(self, sets: SetBatch) -> NDArray[np.bool_]:
        with self._lock:
            return ~np.isnan(np.concatenate([self._table.recall(group) for group in sets.groups]))

    def unused_sets(self) -> list[Items]:
        """The sets that earlier runs valued on their own, and that this run has not claimed."""
        claimed = self._turns_claimed
        return [
            items
            for number, items in self._whole_sets.items()
            if number >= len(claimed) or not claimed[number]
        ]

    @property
    def lacks_draws(self) -> bool:
        """Whether it was begun by release 0.2.0 or earlier, whose runs valued no random selections."""
        return self._has_draws is False

    def record(self, sets: SetBatch, values: Floats, slots: Slots, failures: Items) -> None:
        """Append the values that are not NaN, each of which came after so many `failures`."""
        with self._lock:
            if self._file is not None:
                self._write(sets, values, slots, failures)
                return
            # The run has ended. If the file has changed since, it may be another function's by now.
            with contextlib.suppress(OSError, EvaluationError):
                self._file = LockableFile(self._path, create=False)
                is_ours = False
                try:
                    is_ours = _lock_if_possible(self._file) and self._file.stamp() == self._stamp_at_close
                    if is_ours:
                        self._write(sets, values, slots, failures)
                finally:
                    self._release(is_ours)

    def close(self) -> None:
        with self._lock:
            if self._file is None:
                return
            try:
                if self._is_vouched_for:
                    with contextlib.suppress(EvaluationError):
                        # What `fn` changes as it runs, such as a counter or a cache, makes it no other function.
                        self._note_function(fingerprint(self._function.fn))
                        self._synced_at = -math.inf
                        self._append(b"")
            finally:
                self._release(True)

    def _release(self, is_ours: bool) -> None:
        assert self._file is not None
        with contextlib.closing(self._file) as file:
            self._file = None
            if is_ours:
                self._stamp_at_close = file.stamp()

    def _write(self, sets: SetBatch, values: Floats, slots: Slots, failures: Items) -> None:
        entries: list[dict[str, Any]] = []
        # Plain lists, since most groups are too small for NumPy to pay.
        rows = zip(values.tolist(), slots.tolist(), failures.tolist(), strict=True)
        for base, flips in sets.groups:
            new = []
            for flip, (value, (number, turn), failed) in zip(flips.tolist(), rows, strict=False):
                if not math.isnan(value):
                    self._keep(number, turn, value, failed)
                    new.append((flip, value, turn, failed + 1))
            if not new:
                continue
            name = hashlib.blake2s(base.astype("<i8").tobytes(), digest_size=10).hexdigest()
            if name not in self._base_names:
                self._base_names.add(name)
                entries.append({"base": name, "items": base.tolist()})
            new_flips, new_values, turns, attempts = zip(*new, strict=True)
            entry: dict[str, Any] = {"at": name, "flips": new_flips, "values": new_values}
            if any(turns):
                entry["turns"] = turns
            if max(attempts) > 1:
                entry["attempts"] = attempts
            entries.append(entry)
        if entries:
            self._vouch()
            self._append(b"".join(map(_line, entries)))

    def _keep(self, number: int, turn: int, value: float, failures: int) -> None:
        if turn == 0 and math.isnan(self._table.values[number]):
            self._table.values[number] = value
        else:
            last = self._last_turns.get(number, 0)
            if turn == 0 or (number, turn) in self._later:
                turn = last + 1
            self._later[number, turn], self._last_turns[number] = value, max(last, turn)
        if failures:
            self._failures[number, turn] = failures

    def _vouch(self) -> None:
        self._note_function(self._fingerprint)
        self._is_vouched_for = True

    def _note_function(self, mark: str) -> None:
        if mark not in self._fingerprints:
            self._fingerprints.add(mark)
            self._append(_line({"function": mark, "draws": True}))

    def _append(self, lines: bytes) -> None:
        assert self._file is not None
        try:
            self._file.append(lines)
            if time.monotonic() - self._synced_at >= _SECONDS_BETWEEN_SYNCS:
                self._file.sync()
                self._synced_at = time.monotonic()
        except OSError as error:
            raise EvaluationError(
                f"journal {self._path} cannot be written ({error.strerror}); put that right and run again"
            ) from error

    def _take_turn(self, file: LockableFile, gives_up: Callable[[], bool]) -> bool:
        bases: dict[str, Items] = {}
        for attempt in itertools.count():
            is_alone = _lock_if_possible(file)
            self._read_on(file, bases, is_alone)
            if is_alone or (self._tells_functions_apart and self._fingerprint in self._fingerprints):
                break
            if file.is_locked_by_this_thread():
                raise ValueError(
                    f"journal {self._path} is in use by the run that started this one; use a new file"
                )
            if gives_up():
                return False
            if attempt == _TRIES_IN_SILENCE:
                log.warning(f"Waiting for another run to finish with the journal {self._path}")
            time.sleep(_SECONDS_BETWEEN_TRIES)
        self._base_names = set(bases)
        return True

    def _read_on(self, file: LockableFile, bases: dict[str, Items], is_alone: bool) -> None:
        """Load the lines that are new. An unfinished one is torn if `is_alone`, and else still being written."""
        if not self._lines_read:
            header = _MAGIC + f'{FORMAT_VERSION}, "n": {self._n}}}\n'.encode()
            line = b"".join(file.head(1000).partition(b"\n")[:2])
            if line != header and header.startswith(line):  # New, or torn as it was being created.
                if is_alone:
                    file.append(header[len(line) :])
                return
            self._check_header(line)
        line = b"\n"
        for line in file.lines_from(self._bytes_read):
            if not (is_alone or line.endswith(b"\n")):
                return
            self._bytes_read += len(line)
            self._lines_read += 1
            checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
            if checksum == b"%08x" % zlib.crc32(text):
                try:
                    self._load(json.loads(text.decode()), bases)
                except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
                    if isinstance(error, MemoryError):
                        raise
                    raise ValueError(
                        f"journal {self._path}, line {self._lines_read}, is not a valid record; delete that line"
                    ) from None
        if not line.endswith(b"\n"):
            file.append(b"\n")

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line) if line.startswith(_MAGIC) else {}
        except ValueError:
            header = {}
        if not header:
            raise ValueError(
                f"journal {self._path} is some other kind of file, and was left alone; use a new file"
            )
        if header["submax_journal"] != FORMAT_VERSION:
            raise ValueError(
                f"journal {self._path} has format version {header['submax_journal']!r}, but this submax reads "
                f"version {FORMAT_VERSION}; upgrade submax"
            )
        if header.get("n") != self._n:
            raise ValueError(
                f"journal {self._path} belongs to another function, of {header.get('n')} items and not "
                f"{self._n}; use a new file"
            )

    def _load(self, entry: dict[str, Any], bases: dict[str, Items]) -> None:
        if "function" in entry:
            if self._has_draws is None:
                self._has_draws = "draws" in entry
            # Until a value tells functions apart, nothing shows that the earlier ones are this function.
            if not self._tells_functions_apart:
                self._fingerprints.clear()
            self._fingerprints.add(entry["function"])
        elif "base" in entry:
            bases[entry["base"]] = self._items(entry["items"], 0)
        elif entry["at"] in bases:
            self._load_values(entry, Neighbours(bases[entry["at"]], self._items(entry["flips"], UNCHANGED)))

    def _load_values(self, entry: dict[str, Any], sets: Neighbours) -> None:
        values = list(map(float, entry["values"]))
        turns, attempts = entry.get("turns", [0] * len(values)), entry.get("attempts", [1] * len(values))
        if not all(map(math.isfinite, values)) or min(turns) < 0 or min(attempts) < 1:
            raise ValueError
        numbers = self._table.enter(sets)[0].tolist()
        for number, turn, value, calls in zip(numbers, turns, values, attempts, strict=True):
            self._keep(number, operator.index(turn), value, operator.index(calls) - 1)
        if len(numbers) == 1 and sets.flips[0] == UNCHANGED:
            self._whole_sets[numbers[0]] = sets.base
        self._tells_functions_apart |= len(sets.base) > 0 or bool((sets.flips != UNCHANGED).any())
        if turns[best := values.index(max(values))] == 0:
            self._consider_sample(Neighbours(sets.base, sets.flips[best : best + 1]))

    def _items(self, stored: list[int], least: int) -> Items:
        items = np.array(stored, np.int64)
        if items.ndim != 1 or (stored and not least <= min(stored) <= max(stored) < self._n):
            raise ValueError
        return items

    def _consider_sample(self, sample: Neighbours) -> None:
        is_empty = len(sample.base) == 0 and sample.flips[0] == UNCHANGED
        if not self._samples:
            self._samples = [] if is_empty and self._table.recall(sample)[0] == 0 else [sample]
        elif not is_empty and len(sample.base) >= len(self._samples[-1].base):
            self._samples[1:] = [sample]


def _lock_if_possible(file: LockableFile) -> bool:
    """False if another run holds the lock. A file system without locks is no reason to lose the journal."""
    try:
        return file.try_lock()
    except OSError:
        return True


def _line(entry: dict[str, Any]) -> bytes:
    text = json.dumps(entry).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)
