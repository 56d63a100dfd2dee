"""`submax select`: its options. selection.py does the work."""

import argparse
import math
from functools import partial
from typing import Any

from submax.catalog import OBJECTIVES, hyphenated
from submax.tables.vocabulary import CHOICES

_EXAMPLES = """examples:
  submax select products.csv --size 50 --output best.xlsx
  submax select films.csv --cost price --budget 100 --group genres --per-group 8
  submax select questions.csv --text question --size 5% --group language --at-least 2
  submax select volunteers.csv --exactly 40 --quotas quotas.csv
  submax select volunteers.csv --size 40 --group age --group region --at-least proportional
  submax select stops.csv --size 10 --weight passengers --report map.html
  submax select tests.jsonl --sets lines --cost seconds --cover 100%
  submax select embeddings.npy --table items.csv --size 200 --score quality
  submax select photos/ --size 30 --per-group 10 --report summary.html
  submax select network.txt.gz --size 20 --json"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "select",
        help="choose the best rows, images or nodes of a file",
        usage="%(prog)s INPUT [--size K] [--cost COLUMN --budget B] [options]",
        description="Choose the best rows, images or nodes within limits.\n"
        "Every default that is taken is stated on standard error, with the option that changes it.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "input",
        metavar="INPUT",
        help="a table (.csv, .tsv, .xlsx, .parquet, .jsonl), an array (.npy, .npz, .mtx), a folder of images or "
        "an edge list; text may be gzipped",
    )
    limits = parser.add_argument_group("limits (those on costs, groups and items may be repeated)")
    _add_limits(limits.add_argument)
    _add_objective(parser.add_argument_group("what makes a selection good").add_argument)
    _add_output(parser.add_argument_group("output").add_argument)
    _add_solver(parser.add_argument_group("solving").add_argument)
    _add_reading(parser.add_argument_group("reading the input").add_argument)


def run(args: argparse.Namespace) -> int:
    from submax.cli.selection import select

    return select(args)


def _add_limits(add: Any) -> None:
    repeated = partial(add, action="append", default=[])
    by_group = partial(add, action=_AppendToGroup, default=[])
    add("--size", metavar="K", type=_size, help="choose at most K items, or a share such as 5%%")
    add("--exactly", metavar="K", type=_size, help="choose exactly so many")
    add(
        "--cover",
        metavar="SHARE",
        help="choose the fewest, or cheapest, that reach a share such as 95%% within the other limits",
    )
    repeated(
        "--cost", metavar="COLUMN", help="each item's cost; a text costs its characters, or give 'words'"
    )
    repeated("--budget", metavar="B", help="the most that the costs may add up to")
    repeated("--group", metavar="COLUMN", help="the column with each item's labels, such as A or A|B")
    by_group("--per-group", metavar="Q", help="at most Q items of a group; or by label: 'A=3,B=5,*=8'")
    by_group(
        "--at-least",
        metavar="Q",
        help="at least Q items of a group, in the same way; 'proportional' mirrors the table's own shares",
    )
    add(
        "--quotas",
        action="append",
        metavar="FILE",
        help="one table of column, value, least and most, with a row for each quota",
    )
    repeated("--include", metavar="ID,...", help="items that must be chosen; @FILE has one a line")
    repeated("--exclude", metavar="ID,...", help="items that must not be chosen")


def _add_objective(add: Any) -> None:
    repeated = partial(add, action="append", default=[])
    add(
        "--objective",
        type=hyphenated,
        choices=OBJECTIVES,
        metavar="NAME",
        help=f"{', '.join(OBJECTIVES)} (default: by what the file holds)",
    )
    add("--features", metavar="A,B,...", help="the columns that describe an item; patterns like 'f*' work")
    add("--ignore", metavar="A,B,...", help="columns to leave out of the default features")
    repeated("--text", metavar="COLUMN", help="compare items by this text; repeatable")
    add("--query", metavar="TEXT", help="favour items whose text is relevant to this")
    add("--sets", metavar="COLUMN", help="cover the members of these sets, whether words or numbers")
    add("--distances", metavar="FROM,TO,DISTANCE", help="each row is a pair; choose among FROM to serve TO")
    add("--weight", metavar="COLUMN", help="how much it matters to serve each item, such as its population")
    add("--scale", choices=CHOICES["scale"], help="how features are scaled")
    add(
        "--similarity",
        choices=CHOICES["similarity"],
        help="how items are compared; distances are for medoids",
    )
    add("--decay", type=_amount, metavar="D", help="exponential similarity is exp(-D * distance)")
    add("--neighbors", type=_count, metavar="N", help="a graph of N nearest, which figures then refer to")
    add("--sample", type=_count, metavar="N", help="measure closeness to only N random items")
    add("--redundancy", type=_amount, metavar="R", help="the penalty on similarity among the chosen")
    repeated("--score", metavar="COLUMN", help="also favour items with a high number here; repeatable")
    repeated("--penalty", metavar="COLUMN", help="the same for a low number")
    add("--score-weight", type=_amount, metavar="W", help="add W times the chosen scores to the value")


def _add_output(add: Any) -> None:
    add(
        "--output",
        "-o",
        metavar="FILE",
        help="write the chosen rows (.csv, .tsv, .xlsx, .parquet, .jsonl; - for CSV on standard output) "
        "or the result (.json)",
    )
    add("--counts", action="store_true", help="add a column of how many items each chosen one stands for")
    add("--assignments", metavar="FILE", help="write every item with the chosen one that stands for it")
    add("--json", action="store_true", help="print the result as JSON, and nothing else")
    add("--report", metavar="FILE.html", help="write a self-contained page about the selection")
    add("--quiet", "-q", action="store_true", help="state no defaults and show no progress")


def _add_solver(add: Any) -> None:
    add("--algorithm", default="auto", metavar="NAME", help="auto (default), greedy, parskp, parssp, ...")
    add("--seed", type=_count, default=0, metavar="N", help="the same seed gives the same selection")
    add("--time-limit", type=_amount, metavar="SECONDS", help="search for this long, unless the gap closes")
    add(
        "--gap",
        type=_amount,
        default=0.0,
        metavar="G",
        help="stop once this close to the optimum, such as 0.01",
    )
    add("--no-certify", action="store_true", help="do not prove a bound on the optimum")
    add("--workers", type=_count, metavar="N", help="threads (default: all cores)")


def _add_reading(add: Any) -> None:
    add(
        "--table",
        metavar="FILE",
        help="more columns for the items of an array, a folder, an edge list or sites",
    )
    add("--id", metavar="COLUMN", help="the column that names the items")
    add("--format", choices=CHOICES["format"], help="what a text file holds")
    add("--sheet", metavar="NAME", help="the sheet of a workbook (default: the first)")
    add("--header-row", type=_count, metavar="N", help="the row with the column names, from 1; 0 for none")
    add("--encoding", metavar="NAME", help="the code page of text that is not Unicode, such as cp1251")
    add("--decimal", choices=CHOICES["decimal"], help="the decimal mark, where numbers do not show it")
    add("--label-separator", default="|", metavar="TEXT", help="what separates labels in a cell (default: |)")
    add("--fill-missing", action="store_true", help="use the median for a missing feature or score")
    add("--directed", action="store_true", help="an edge leads only from its first node to its second")


class _AppendToGroup(argparse._AppendAction):  # noqa: SLF001
    """Also records how many --group options came before."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, *arguments: Any, **options: Any) -> None:
        super().__call__(parser, namespace, *arguments, **options)
        vars(namespace).setdefault(f"{self.dest}_places", []).append(len(namespace.group))


def _size(text: str) -> int | str:
    return text if text.strip().endswith("%") else _count(text)


def _count(text: str) -> int:
    if not text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 0, not {text!r}")
    return int(text)


def _amount(text: str) -> float:
    try:
        if 0 <= (amount := float(text)) < math.inf:
            return amount
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number of at least 0, such as 0.5, not {text!r}")
