"""`submax reproduce`: the experiments of the paper."""

import argparse
import math
import sys
from pathlib import Path
from typing import Any

_DESCRIPTION = """\
Run the four experiments of Cui et al., "Practical Parallel Algorithms for
Non-Monotone Submodular Maximization", and check the paper's claims.
Writes CSV tables and PNG figures. The same command resumes an interrupted run."""

_FILES = """\
files that --data looks for, in the folder and two levels below it:
  movies   movies.csv with the columns genres, rating and f0, f1, ...; or MovieLens
           as ml-*.zip, or unpacked with ratings.csv and movies.csv
  images   cifar-10-binary.tar.gz, unpacked or not; or a folder for each class
           (airplane, automobile, bird, ...)
  revenue  com-youtube.ungraph.txt.gz with com-youtube.top5000.cmty.txt.gz, or
           another such pair from SNAP; or email-Enron.txt.gz for budgets and
           communities-*.tsv for k-systems; or any edge list named network.txt
What is missing is replaced by a stand-in, and labelled so."""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "reproduce",
        help="rerun the experiments of the paper",
        description=_DESCRIPTION,
        epilog=_FILES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--data", type=Path, metavar="DIR", help="the folder with the data sets (default: stand-ins)")
    add("--out", type=Path, metavar="DIR", default=Path("submax-reproduction"), help="default: %(default)s")
    add("--quick", action="store_true", help="small instances, two limits and two seeds")
    add(
        "--algorithm",
        action="append",
        default=[],
        metavar="MODULE:FUNCTION",
        help="add your own function(f, constraint, seed), as submax.compare takes it; repeatable",
    )
    add("--workers", type=int, metavar="N", help="cores to use (default: all); the results are the same")
    add("--pause-after", type=float, metavar="SECONDS", help="start no run after this time, and exit with 3")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from submax.core.checks import as_count, as_number
    from submax.experiments.reproduction import reproduce

    workers = None if args.workers is None else as_count(args.workers, "--workers", least=1)
    seconds = math.inf if args.pause_after is None else as_number(args.pause_after, "--pause-after")
    resume = f"Finished runs are kept in {args.out}. Give the same command to go on."
    try:
        findings = reproduce(
            args.data, args.out, quick=args.quick, algorithms=args.algorithm, workers=workers, seconds=seconds
        )
    except KeyboardInterrupt:
        print(resume, file=sys.stderr)
        raise
    if findings is None:
        print(resume, file=sys.stderr)
        return 3
    for experiment, rows in findings.claims.groupby("experiment", sort=False):
        print(f"\n{experiment}" + (" (on stand-in data)" if (rows["data"] == "stand-in").any() else ""))
        print(f"  {'':<70}{'paper':<17}{'ours':<19}holds")
        for row in rows.itertuples():
            print(f"  {row.claim:<70}{row.paper:<17}{row.ours:<19}{row.holds}")
    for series, rows in findings.growth[findings.growth["note"] != ""].groupby("series", sort=False):
        print(f"\n{series}, from {rows['n'].iloc[0]:,} items on, was {rows['note'].iloc[0]}.")
    for name in dict.fromkeys(args.algorithm):
        rows = findings.summary[findings.summary["algorithm"] == name]
        print(f"\n{name}: value as a share of the best mean" if len(rows) else f"\n{name} finished no run")
        utilities = rows.groupby(["experiment", "application"], sort=False)["utility"]
        for (experiment, application), shares in utilities:
            print(f"  {f'{experiment}, {application}':<30}{shares.min():.1%} to {shares.max():.1%}")
    if args.quick:
        print("\nA quick run only shows that everything works: its instances are not the paper's.")
    print(f"\nTables and figures are in {args.out}")
    for failure in findings.failures:
        print(f"submax: error: {failure}", file=sys.stderr)
    if findings.failures:
        print(resume, file=sys.stderr)
    return 1 if findings.failures else 0
