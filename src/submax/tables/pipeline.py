"""The steps behind both `submax.select` and `submax select`: check, build, solve and write."""

from collections.abc import Callable
from typing import NamedTuple

from submax.files.notes import listening
from submax.tables.choice import Choice
from submax.tables.destinations import check_destinations, require_an_answer, write
from submax.tables.options import Options
from submax.tables.task import build_task


class Delivery(NamedTuple):
    choice: Choice
    notes: list[str]
    # What stopped the files from being written. A front end raises it once the user has the choice.
    failure: BaseException | None = None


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
        require_an_answer(choice, task)
        try:
            write(choice, options, list(notes))
        except (Exception, KeyboardInterrupt) as failure:
            return Delivery(choice, notes, failure)
    return Delivery(choice, notes)
