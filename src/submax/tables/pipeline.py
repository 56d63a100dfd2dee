"""The steps behind both `submax.select` and `submax select`: check, build, solve and write."""

import os
from collections.abc import Callable
from typing import NamedTuple

from submax.files.notes import listening
from submax.files.wording import quoted, sentence
from submax.tables.choice import Choice, is_unfinished
from submax.tables.destinations import check_destinations, files_of, write
from submax.tables.options import Options
from submax.tables.task import build_task


class Delivery(NamedTuple):
    choice: Choice
    notes: list[str]
    unwritten: list[str]  # The files that an unfinished run left alone.
    # What stopped the others from being written. A front end raises it once the user has the choice.
    failure: BaseException | None = None

    def warning(self) -> str:
        """For a selection that is unfinished or empty: why, and what became of the files."""
        spared = (
            f"{quoted(name)} was {'left as it is' if os.path.isfile(name) else 'not written'}."
            for name in self.unwritten
        )
        return " ".join([sentence(self.choice.result.note or ""), *spared])


def choose(options: Options, tell: Callable[[str], None], *, progress: bool) -> Delivery:
    """`tell` gets each note as it is made."""
    notes: list[str] = []

    def keep(text: str) -> None:
        notes.append(text)
        tell(text)

    with listening(keep):
        check_destinations(options)
        task = build_task(options)
        tell("Searching. Ctrl-C stops early and keeps the best so far.")
        choice = task.solve(progress=progress)
        files, unwritten = files_of(options), []
        if is_unfinished(choice.result):  # Random rows may start a new file, but must not replace an answer.
            is_empty = not len(choice.result.selected)
            unwritten = [name for name in files.values() if is_empty or os.path.isfile(name)]
        try:
            write(choice, {role: name for role, name in files.items() if name not in unwritten}, list(notes))
        except (Exception, KeyboardInterrupt) as failure:
            return Delivery(choice, notes, unwritten, failure)
    return Delivery(choice, notes, unwritten)
