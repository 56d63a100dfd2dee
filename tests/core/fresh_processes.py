"""Runs scripts, each in a process that has never imported submax, and that has no need to import Numba anew.

A line of input is a list of jobs to run at once. The line that answers it has what each printed.
"""

import json
import os
import signal
import sys
import traceback

import numba

PATIENCE_SECONDS = 120  # A child that hangs fails its test.


def start(job):
    reader, writer = os.pipe()
    if process := os.fork():
        os.close(writer)
        return process, reader
    try:
        os.dup2(writer, sys.stdout.fileno())
        signal.alarm(PATIENCE_SECONDS)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        os.environ.update(job["environment"])
        numba.config.reload_config()
        sys.path.insert(0, job["path"])
        exec(job["script"], {"__name__": "__main__"})
    except BaseException:
        traceback.print_exc(file=sys.stdout)
    finally:
        sys.stdout.flush()
        os._exit(0)


def finish(process, reader):
    with open(reader) as output:
        printed = output.read().strip()
    status = os.waitpid(process, 0)[1]
    return f"{printed}\nended with status {status}" if status else printed


if __name__ == "__main__":
    numba.njit(lambda x: x + 1)(1)  # The first compilation imports most of Numba.
    for line in sys.stdin:
        started = [start(job) for job in json.loads(line)]
        print(json.dumps([finish(*child) for child in started]), flush=True)
