"""A file of a function's values, to which runs only ever append.

The first line is `{"submax_journal": 1, "n": ...}`. Each later line is the CRC-32 of a JSON object in eight hex
digits, a space, and that object, which is one of:

    {"base": id, "items": [...]}                     a sorted set
    {"at": id, "flips": [...], "values": [...]}      f of that set with each item added or removed; -1 for itself
    {"function": fingerprint}                        a function that is known to have these values

A line that fails its checksum, as one torn by a crash does, is passed over: its values are paid for again.
"""

import contextlib
import hashlib
import json
import math
import os
import threading
import time
import zlib
from typing import Any

import numpy as np

from submax.core.batches import UNCHANGED, Neighbours, SetBatch
from submax.core.checks import Floats, Items
from submax.execution.fingerprint import fingerprint
from submax.execution.set_table import SetTable
from submax.objectives.function import EvaluationError, Function

FORMAT_VERSION = 1
_MAGIC = b'{"submax_journal": '
# A write survives the death of the process at once, and that of the machine after a sync.
_SECONDS_BETWEEN_SYNCS = 1.0
_TOLERANCE = 1e-6  # Relative. Other hardware may round differently.


class Journal:
    def __init__(self, function: Function) -> None:
        assert function._journal is not None
        self._function, self._path, self._n = function, function._journal, function.n
        self._table = SetTable(f"move the journal {self._path} away")
        self._bases: set[str] = set()
        self._fingerprints: set[str] = set()
        self._samples: list[Neighbours] = []  # The first set that is not empty, and the largest.
        self._lock = threading.Lock()  # Late replies are recorded from an executor's threads.
        self._synced_at = -math.inf
        try:
            self._open()
        except OSError as error:
            raise ValueError(
                f"journal {self._path} cannot be opened ({error.strerror}); name a file in a folder you can write to"
            ) from None
        self._fingerprint = fingerprint(function._fn)
        self._is_vouched_for = self._fingerprint in self._fingerprints

    def sets_to_check(self) -> SetBatch:
        """Recorded sets to evaluate again, if the function may not be the one that wrote them."""
        return SetBatch([] if self._is_vouched_for or not self._function._check_journal else self._samples)

    def confirm(self, values: Floats) -> None:
        """Refuse the journal unless `values`, for `sets_to_check`, are the recorded ones."""
        sets = self.sets_to_check()
        for items, recorded, value in zip(sets, self.recall(sets).tolist(), values.tolist(), strict=True):
            if abs(recorded - value) > _TOLERANCE * np.abs(values).max():
                raise ValueError(
                    f"journal {self._path} belongs to another function: it has {recorded!r} for the set "
                    f"{items.tolist()!s:.200}, but fn returns {value!r}; use a new file, or pass "
                    "check_journal=False if fn is the same but noisy"
                )
        self._vouch()

    def recall(self, sets: SetBatch) -> Floats:
        """Each set's value when the journal was opened, or NaN."""
        return np.concatenate([self._table.recall(group) for group in sets.groups])

    def record(self, sets: SetBatch, values: Floats) -> None:
        """Append the values that are not NaN."""
        with self._lock:
            entries: list[dict[str, Any]] = []
            for (base, flips), span in sets.spans():
                if (is_new := ~np.isnan(values[span])).any():
                    name = hashlib.blake2s(base.astype("<i8").tobytes(), digest_size=10).hexdigest()
                    if name not in self._bases:
                        self._bases.add(name)
                        entries.append({"base": name, "items": base.tolist()})
                    entries.append(
                        {"at": name, "flips": flips[is_new].tolist(), "values": values[span][is_new].tolist()}
                    )
            if entries:
                self._vouch()
                self._append(b"".join(map(_line, entries)))

    def close(self) -> None:
        if self._is_vouched_for:
            with self._lock, contextlib.suppress(EvaluationError):
                # What `fn` changes as it runs, such as a counter or a cache, makes it no other function.
                self._note_function(fingerprint(self._function._fn))
                self._synced_at = -math.inf
                self._append(b"")

    def _vouch(self) -> None:
        self._note_function(self._fingerprint)
        self._is_vouched_for = True

    def _note_function(self, mark: str) -> None:
        if mark not in self._fingerprints:
            self._fingerprints.add(mark)
            self._append(_line({"function": mark}))

    def _append(self, lines: bytes) -> None:
        try:
            with open(self._path, "ab") as file:
                file.write(lines)
                if time.monotonic() - self._synced_at >= _SECONDS_BETWEEN_SYNCS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced_at = time.monotonic()
        except OSError as error:
            raise EvaluationError(
                f"journal {self._path} cannot be written ({error.strerror}); put that right and run again"
            ) from error

    def _open(self) -> None:
        header = _MAGIC + f'{FORMAT_VERSION}, "n": {self._n}}}\n'.encode()
        if self._path.exists() and not self._path.is_file():
            raise ValueError(f"journal {self._path} is not a regular file; name a file")
        with open(self._path, "a+b") as file:
            file.seek(0)
            line = file.readline(1000)
            if line != header and header.startswith(line):  # New, or torn as it was being created.
                file.write(header[len(line) :])
                return
            self._check_header(line)
            bases: dict[str, Items] = {}
            for number, line in enumerate(file, 2):
                checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
                if checksum == b"%08x" % zlib.crc32(text):
                    try:
                        self._load(json.loads(text), bases)
                    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
                        if isinstance(error, MemoryError):
                            raise
                        raise ValueError(
                            f"journal {self._path}, line {number}, is not a valid record; delete that line"
                        ) from None
            self._bases = set(bases)
            if not line.endswith(b"\n"):
                file.write(b"\n")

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
            self._fingerprints.add(entry["function"])
        elif "base" in entry:
            bases[entry["base"]] = self._items(entry["items"], 0)
        elif entry["at"] in bases:
            sets = Neighbours(bases[entry["at"]], self._items(entry["flips"], UNCHANGED))
            values = np.array(entry["values"], np.float64)
            if values.shape != sets.flips.shape or not np.isfinite(values).all():
                raise ValueError
            numbers, _ = self._table.enter(sets)
            self._table.values[numbers] = values
            self._consider_sample(Neighbours(sets.base, sets.flips[[values.argmax()]]))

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


def _line(entry: dict[str, Any]) -> bytes:
    text = json.dumps(entry).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)
