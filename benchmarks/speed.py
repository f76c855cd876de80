"""The rows of `benchmarks.search` that measure time and memory."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from google.protobuf import json_format

import wattshop_ingest
import wattshop_solver
from benchmarks import methods
from benchmarks.birds import Encoding
from benchmarks.instances import known_front, read, repeated
from benchmarks.quality import target
from benchmarks.reporting import Report
from benchmarks.scoring import checked_front, score
from wattshop.v1 import solve_pb2
from wattshop.v1.problem_pb2 import Problem
from wattshop_solver.paper import starting
from wattshop_solver.paper.decoding import decode_all

WATTSHOP = str(Path(sys.executable).with_name("wattshop"))
ALGORITHMS = {"mombo": solve_pb2.ALGORITHM_MOMBO, "paper": solve_pb2.ALGORITHM_PAPER}
# A child's peak memory starts from its parent's, so a small process stands between it and the benchmark.
MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def tenfold(options: Namespace, report: Report) -> Iterator[dict]:
    problem, seconds = repeated(read(options.problems / "week.json"), 10), 10 * options.time_scale
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder, "problem.json"), Path(folder, "result.json")
        path.write_text(json_format.MessageToJson(problem, indent=None))
        flags = ["--time-limit", seconds, "--threads", options.threads, "--seed", 1, "-o", output]
        wall_s, peak_mb = _measure(WATTSHOP, "solve", path, *flags)
        front = checked_front(problem, wattshop_ingest.read_result(output))
    report.record(problem="ten times week", seconds=seconds, wall_s=wall_s, peak_mb=peak_mb, front=len(front))
    yield target("ten times week: seconds over the limit", wall_s - seconds, "≤", 6)
    yield target("ten times week: peak memory, MB", peak_mb, "≤", 1000)


def threads(options: Namespace, report: Report) -> Iterator[dict]:
    for name in ("mk01", "mk10", "week"):
        problem, ratios = read(options.problems / f"{name}.json"), []
        for seed in range(1, options.seeds + 1):
            one, two = (methods.solve(problem, 2, seed, n)[1].search for n in (1, 2))
            rates = [search.evaluations / search.duration_s for search in (one, two)]
            report.record(problem=name, seed=seed, one_thread_per_s=rates[0], two_threads_per_s=rates[1])
            ratios.append(rates[1] / rates[0])
        yield target(f"{name}: evaluations on two threads over those on one", median(ratios), "≥", 1.7)


def stop(options: Namespace, report: Report) -> Iterator[dict]:
    week = read(options.problems / "week.json")
    problems = {
        "mk10": read(options.problems / "mk10.json"),
        "week": week,
        "ten times week": repeated(week, 10),
    }
    rows = []
    for name, problem in problems.items():
        for label, algorithm in ALGORITHMS.items():
            settings = solve_pb2.SolveSettings(algorithm=algorithm, threads=options.threads, time_limit_s=1)
            past_limit_s = wattshop_solver.solve(problem, settings).search.duration_s - 1
            settings.time_limit_s = 30
            stopped_s, returned_s = _cancel(problem, settings)
            times = {
                "past limit, s": past_limit_s,
                "past cancel, s": stopped_s,
                "cancel to result, s": returned_s,
            }
            rows.append({"problem": name, "algorithm": label, **times})
    report.table("Stopping", rows)
    for cause in ("limit", "cancel"):
        latest_s = max(row[f"past {cause}, s"] for row in rows)
        yield target(f"longest search past a {cause}, s", latest_s, "≤", 0.25)


def _cancel(problem: Problem, settings: solve_pb2.SolveSettings) -> tuple[float, float]:
    """Seconds from a cancellation until the search ends, and until the result is there."""
    cancelled, times = threading.Event(), {}

    def cancel() -> None:
        times["cancelled"] = time.perf_counter()
        cancelled.set()

    def on_progress(progress: wattshop_solver.Progress) -> None:
        if "began" not in times:
            times["began"] = time.perf_counter() - progress.elapsed_s
            threading.Timer(0.73, cancel).start()  # Out of step with the reports of progress.

    search = wattshop_solver.solve(problem, settings, cancelled=cancelled, on_progress=on_progress).search
    if search.stop_reason != solve_pb2.STOP_REASON_CANCELLED:
        raise AssertionError(f"the search ended with {solve_pb2.StopReason.Name(search.stop_reason)}")
    return times["began"] + search.duration_s - times["cancelled"], time.perf_counter() - times["cancelled"]


def paper(options: Namespace, report: Report) -> Iterator[dict]:
    rows = []
    for name, goal in (("mk01", 300_000), ("mk10", 100_000)):
        problem = read(options.problems / f"{name}.json")
        front, result = methods.solve(problem, 5 * options.time_scale, 1, 1, algorithm=ALGORITHMS["paper"])
        rows.append(
            {
                "problem": name,
                "random birds": _decodes_per_s(Encoding(problem), rewrite=False),
                "with the sequence rewritten": _decodes_per_s(Encoding(problem), rewrite=True),
                "in a whole search": result.search.evaluations / result.search.duration_s,
                "score in 5 s": score(front, known_front(options.problems, name)),
            }
        )
        yield target(f"{name}: insertion decodes a second", rows[-1]["random birds"], "≥", goal)
    report.table("The paper's method on one core: decodes a second", rows)
    yield target("mk01, the paper's method, 5 s: score", rows[0]["score in 5 s"], "≥", 0.65)


def _decodes_per_s(encoding: Encoding, rewrite: bool) -> float:
    rng, shop, rates = np.random.default_rng(1), encoding.shop, []
    options = np.array([starting.random_options(shop, rng) for _ in range(2000)])
    sequences = np.array([starting.random_sequence(shop, option, rng) for option in options])
    for _ in range(15):
        fresh, values = sequences.copy(), np.zeros((len(sequences), 4))
        began = time.perf_counter()
        decode_all(encoding.decoder, fresh, options, values, rewrite)
        rates.append(len(sequences) / (time.perf_counter() - began))
    return median(rates)


def commands(options: Namespace, report: Report) -> Iterator[dict]:
    yield target("`wattshop --help`, s", median(_measure(WATTSHOP, "--help")[0] for _ in range(5)), "≤", 0.5)
    for name in ("mk01", "mk10", "week"):
        flags = ["--time-limit", 1, "--threads", options.threads]
        times_s = [
            _measure(WATTSHOP, "solve", options.problems / f"{name}.json", *flags)[0] for _ in range(3)
        ]
        report.record(problem=name, seconds=1, wall_s=times_s)
        yield target(f"`wattshop solve` on {name}: seconds over the limit", median(times_s) - 1, "≤", 2)


def first_compile(options: Namespace, report: Report) -> Iterator[dict]:
    with tempfile.TemporaryDirectory() as folder:
        program = "import wattshop_solver; wattshop_solver.load_kernels()"
        wall_s, peak_mb = _measure(sys.executable, "-c", program, WATTSHOP_CACHE_DIR=folder)
    report.record(first_compile_s=wall_s, peak_mb=peak_mb)
    yield target("the first compile, s", wall_s, "≤", 60)


def _measure(*command: object, **variables: str) -> tuple[float, float]:
    """A command's wall time in seconds and its peak memory in MB. It gets an empty store."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | variables | {"WATTSHOP_STORE": str(Path(folder, "wattshop.db"))}
        arguments = [sys.executable, "-c", MEASURE, *map(str, command)]
        done = subprocess.run(arguments, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    wall_s, peak = map(float, done.stdout.split())
    return wall_s, peak * (1 if sys.platform == "darwin" else 1024) / 1e6
