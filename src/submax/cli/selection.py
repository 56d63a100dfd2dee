"""What `submax select` prints."""

import argparse
import io
import itertools
import sys
from typing import Any

from submax.cli import INTERRUPTED
from submax.core.progress import stderr_is_terminal
from submax.files.notes import listening, note
from submax.files.spelling import option
from submax.files.writing import write_delimited
from submax.tables.choice import Choice, is_unfinished
from submax.tables.options import NAMES, Options
from submax.tables.pipeline import choose
from submax.tables.terminal import rows_text, summary_text
from submax.tables.vocabulary import PROPORTIONAL, is_proportional


def select(args: argparse.Namespace) -> int:
    if args.output == "-" and args.json:
        raise ValueError("--json and --output - both need standard output; give --output a file")
    given = {name: value for name, value in vars(args).items() if name in NAMES}
    if args.quotas:
        if len(args.quotas) > 1:
            raise ValueError("--quotas takes one file; put all the quotas in it")
        given["quotas"] = args.quotas[0]
    given["per_group"] = _by_group(args, "per_group")
    given["at_least"] = _minimums(args, given["per_group"])

    def tell(text: str) -> None:
        if not args.quiet:
            print(text, file=sys.stderr)

    delivery = choose(Options.of(args.input, given), tell, progress=not args.quiet and stderr_is_terminal())
    result = delivery.choice.result
    has_file = args.output not in (None, *delivery.unwritten) and not delivery.failure
    with listening(tell):
        _print(delivery.choice, args, has_file=has_file)
    if delivery.failure:
        raise delivery.failure
    is_empty = not len(result.selected)
    has_failed = is_unfinished(result) and (is_empty or bool(delivery.unwritten))
    is_for_a_program = args.json or args.output == "-"  # Then the user may see no summary.
    if has_failed or (is_for_a_program and (is_unfinished(result) or is_empty)):
        print(f"{'submax: error' if has_failed else 'Warning'}: {delivery.warning()}", file=sys.stderr)
    return INTERRUPTED if result.status == "interrupted" else int(has_failed)


def _minimums(args: argparse.Namespace, per_group: list[Any]) -> list[Any]:
    """The word proportional is also for the groups that have no quota, and before any group it is for all."""
    if not any(map(is_proportional, args.at_least)):
        return _by_group(args, "at_least")
    if args.at_least_places == [0]:
        return [PROPORTIONAL] * max(len(args.group), 1)
    pairs = itertools.zip_longest(per_group, _by_group(args, "at_least"))
    return [PROPORTIONAL if most is None and least is None else least for most, least in pairs]


def _by_group(args: argparse.Namespace, name: str) -> list[Any]:
    """In order if each group has one. Otherwise each belongs to the --group before it."""
    values, places = getattr(args, name), getattr(args, f"{name}_places", [])
    if len(values) in (0, max(len(args.group), 1)):
        return list(values)
    if 0 in places or len(set(places)) < len(places):
        raise ValueError(f"each {option(name)} Q needs its own --group COLUMN before it")
    return [dict(zip(places, values, strict=True)).get(place + 1) for place in range(len(args.group))]


def _print(choice: Choice, args: argparse.Namespace, *, has_file: bool) -> None:
    if args.json:
        print(choice.result.to_json())
    elif args.output == "-":
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
        write_delimited(choice.rows(), sys.stdout)
        note(summary_text(choice))
    else:
        if not args.quiet:
            print(file=sys.stderr)
        if not has_file and len(choice.result.selected):
            print(rows_text(choice), end="\n\n")
        print(summary_text(choice))
