"""Runs one calibration on many copies of a store, and sends each run SIGKILL at another moment.

The moments are the SQL statements that write, and timed ones from the start of the commit to beyond its end.
Forking a process that has loaded the readers keeps a run to milliseconds.
"""

import itertools
import os
import shutil
import signal
import sqlite3
import sys
import tempfile
import threading
from functools import cache, partial
from pathlib import Path

import wattshop_ingest
from tests.plant.nights import NAMED_STATES, Nights
from wattshop.v1.log_pb2 import LogOptions
from wattshop_plant.calibration.log_files import LogFile

MACHINES = ("M1", "M2", "M3")
DELAYS_S = (0, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03)


def calibrate(logs, folder):
    options = LogOptions(**NAMED_STATES)
    Nights(folder).run(*(LogFile(name, f"{name}.csv", logs / f"{name}.csv", options) for name in MACHINES))


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def run(logs, name, on_write, at_end=lambda: None):
    """Whether the run was killed. It calls `on_write` as it begins each statement that may write the file."""
    folder = logs / name
    folder.mkdir()
    if (logs / "plant.db").exists():
        shutil.copy(logs / "plant.db", folder)
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0

    def trace(statement):
        if statement.startswith(("CREATE", "INSERT", "UPDATE", "DELETE", "COMMIT", "PRAGMA journal_mode")):
            on_write(statement)

    def traced(target, connect=sqlite3.connect, **options):
        db = connect(target, **options)
        db.set_trace_callback(None if target == ":memory:" else trace)
        return db

    sqlite3.connect, tempfile.tempdir = traced, str(folder)
    calibrate(logs, folder)
    at_end()
    os._exit(0)


def die_at(moment, counter, statement):
    if next(counter) == moment:
        die()


def die_after(delay_s, statement):
    if statement == "COMMIT":
        threading.Timer(delay_s, die).start()


def main(logs):
    # Reading touches no store, so it is done once, and the forks spend their time on the part that matters.
    read = cache(
        lambda name, read_log=wattshop_ingest.read_log: read_log(logs / name, LogOptions(**NAMED_STATES))
    )
    for machine in MACHINES:
        read(f"{machine}.csv")
    wattshop_ingest.read_log = lambda *_, name, **__: read(name)

    run(logs, "whole", lambda _: None)
    for moment in itertools.count():
        if not run(logs, f"killed-{moment:03}", partial(die_at, moment, itertools.count())):
            shutil.rmtree(logs / f"killed-{moment:03}")
            break
    for delay_s in DELAYS_S:
        run(logs, f"killed-after-{delay_s}", partial(die_after, delay_s), at_end=die)
    run(logs, "killed-at-end", lambda _: None, at_end=die)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
