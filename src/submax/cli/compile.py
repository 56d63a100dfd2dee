"""`submax compile`: fill the cache of kernels."""

import argparse
import sys
from typing import Any

_DESCRIPTION = """\
Compile the kernels of every objective and algorithm, so that no later run waits
for them. Run it while building a container image, or before an install becomes
read-only. It takes a few minutes, and little time for what is cached already.

Kernels are built for this processor. For an image that runs on others, set
NUMBA_CPU_NAME=generic, or a model that all of them match, now and at run time."""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compile",
        help="compile everything ahead, for container images and read-only installs",
        description=_DESCRIPTION,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="only these, such as GraphCut or algorithms")
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: every core, up to 4)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    from submax.cli.rehearsals import PARTS, rehearse
    from submax.core.checks import as_count
    from submax.core.jit.cache.folders import writable_folder
    from submax.core.machine import available_threads

    workers = min(available_threads(), 4) if args.workers is None else args.workers
    as_count(workers, "--workers", least=1)
    if unknown := [part for part in args.parts if part not in PARTS]:
        raise ValueError(f"there is no part {unknown[0]!r}; the parts are {', '.join(PARTS)}")
    if (folder := writable_folder()) is None:
        raise OSError("no folder for the cache can be written; set NUMBA_CACHE_DIR to one that can")
    parts = args.parts or list(PARTS)
    with ProcessPoolExecutor(min(workers, len(parts)), multiprocessing.get_context("spawn")) as pool:
        for number, (part, _) in enumerate(zip(parts, pool.map(rehearse, parts), strict=True), 1):
            print(f"[{number}/{len(parts)}] {part}", file=sys.stderr, flush=True)
    print(f"The kernels are in {folder}")
    return 0
