"""What a solve takes before its search can be stopped: checking, compiling, bounds and the first schedule.

uv run python -m benchmarks.preparation [--cases 60] [--factories 30] [--seed 0]

It tries the named requests, and then drawn ones within the limits of the solver and of a default server.
Each runs in a process of its own. Noise only ever adds time, so a request that takes over 2 s is run three
times and its quickest run counts. The exit status is 1 if one takes more than 3 s of CPU or 1 GB.
"""

import argparse
import gc
import multiprocessing
import os
import re
import resource
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import asdict
from pathlib import Path

from benchmarks.large_requests import NAMED, Shape, drawn, drawn_as_factory, request, within_limits
from benchmarks.reporting import Report
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import ProblemError, load_kernels, solve, solving

MOST_S, MOST_MB, AGAIN_S = 3.0, 1024, 2.0
CAP_S, CAP_MB = 40, 4096  # A process is ended at so much CPU time, and gets no more address space.


def measured(problem_bytes: bytes, settings_bytes: bytes) -> dict[str, object]:
    """A solve that is cancelled from the start does only what cannot be stopped."""
    resource.setrlimit(resource.RLIMIT_CPU, (CAP_S, CAP_S))
    resource.setrlimit(resource.RLIMIT_AS, (CAP_MB << 20, CAP_MB << 20))
    load_kernels()
    gc.freeze()  # As a server's worker does.
    cancelled, marks, run = threading.Event(), [], solving.run_until
    cancelled.set()

    def mark() -> None:
        marks.append((time.process_time() - began, peak_mb()))

    solving.run_until = lambda *arguments: mark() or run(*arguments)
    began, outcome = time.process_time(), "solved"
    try:
        solve(
            Problem.FromString(problem_bytes), SolveSettings.FromString(settings_bytes), cancelled=cancelled
        )
    except ProblemError as error:
        outcome = f"refused: {error.violations[0].field}"
    mark()
    (seconds, mb), (answer_s, answer_mb) = marks[0], marks[-1]
    return {
        "CPU s": seconds,
        "MB": mb,
        "with the answer, s": answer_s,
        "with the answer, MB": answer_mb,
        "outcome": outcome,
    }


def peak_mb() -> int:
    """Unlike `getrusage`, it does not start at the peak of the parent."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024


def apart(problem: Problem, settings: SolveSettings) -> dict[str, object]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(measured, problem.SerializeToString(), settings.SerializeToString()).result()
        except (BrokenProcessPool, MemoryError):
            return {"CPU s": float(CAP_S), "MB": CAP_MB, "outcome": "passed a cap"}


def least(problem: Problem, settings: SolveSettings) -> dict[str, object]:
    runs = [apart(problem, settings)]
    if AGAIN_S < runs[0]["CPU s"] < CAP_S:
        runs += [apart(problem, settings) for _ in range(2)]
    return {**min(runs, key=lambda run: run["CPU s"]), "slowest run, s": max(run["CPU s"] for run in runs)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=int, default=60, help="how many requests to draw")
    parser.add_argument("--factories", type=int, default=30, help="how many more, with a factory's rules")
    parser.add_argument("--seed", type=int, default=0, help="that of the first one")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As in a server's worker.
    report = Report("preparation", 3 * len(NAMED) + 7 * (arguments.cases + arguments.factories))
    named = [{"request": name, **least(*request(shape))} for name, shape in NAMED.items()]
    report.table("Named requests", named)
    rows, usual = [], asdict(Shape())
    draws = [(drawn, arguments.seed + number) for number in range(arguments.cases)]
    draws += [(drawn_as_factory, arguments.seed + number) for number in range(arguments.factories)]
    for draw, seed in draws:
        shape, problem, settings = within_limits(draw(seed), seed)
        unusual = " ".join(f"{name}={value}" for name, value in asdict(shape).items() if value != usual[name])
        rows.append({"seed": seed, **least(problem, settings), "request": unusual})
        report.record(**rows[-1])
    report.table("The slowest drawn requests", sorted(rows, key=lambda row: -row["CPU s"])[:5])
    over = [row for row in named + rows if row["CPU s"] > MOST_S or row["MB"] > MOST_MB]
    most = {name: max(row[name] for row in named + rows) for name in ("CPU s", "slowest run, s", "MB")}
    report.table(
        "All requests, at most", [{"requests": len(named + rows), **most, "over a limit": len(over)}]
    )
    sys.exit(1 if over else 0)


if __name__ == "__main__":
    main()
