"""Each method behind one call: a problem, seconds and a seed in; a checked front out."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

import wattshop_solver
from benchmarks import instances
from benchmarks.birds import ALL_FOUR, Encoding
from benchmarks.scoring import checked_front
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Objectives
from wattshop.v1.solve_pb2 import SolveResult, SolveSettings
from wattshop_solver.model.objectives import BASE
from wattshop_solver.paper.flock import PaperFlock, Variant

PAPER, DEFAULT = "paper", "default search"
VARIANTS = {
    PAPER: Variant(),
    "semi-active": Variant(semi_active=True),
    "random start": Variant(random_start=True),
    "N1 alone": Variant(only_n1=True),
}
PYMOO = ("NSGA-II", "NSGA-III")
SNAPSHOTS = np.geomspace(0.01, 1, 12)  # Shares of the time.


class Task(NamedTuple):
    """A run on one thread."""

    method: str
    path: Path
    seconds: float
    seed: int
    objectives: tuple[int, ...] = ALL_FOUR


class Run(NamedTuple):
    front: np.ndarray  # In all four objectives, whichever were searched.
    history: list[np.ndarray]  # The values after the first iteration to end at or after each of SNAPSHOTS.


def solve(
    problem: Problem,
    seconds: float,
    seed: int,
    threads: int,
    objectives: Sequence[str] = BASE,
    **more: object,
) -> tuple[np.ndarray, SolveResult]:
    """wattshop's result, and its front as the plain evaluator confirms it."""
    settings = SolveSettings(time_limit_s=seconds, seed=seed, threads=threads, objectives=objectives, **more)
    result = wattshop_solver.solve(problem, settings)
    return checked_front(problem, result, objectives), result


def dispatched(problem: Problem) -> Objectives:
    """What earliest-due-date dispatching comes to."""
    return solve(problem, 0.05, 1, 1, ["tardiness"])[1].saving.baseline_objectives


def run_all(tasks: Sequence[Task], processes: int) -> Iterable[tuple[Task, Run]]:
    """Run tasks several at a time, each in a process with a core to itself."""
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        yield from zip(tasks, pool.map(run, tasks), strict=True)


@cache
def _warm_up(method: str, path: Path) -> None:
    """Keeps imports and the loading of kernels off the clock."""
    if method != DEFAULT:
        birds = _steps(Task(method, path, 0, 0), Encoding(instances.read(path)), lambda: False)
        next(birds), next(birds)


def run(task: Task) -> Run:
    _warm_up(task.method, task.path)
    problem = instances.read(task.path)
    if task.method == DEFAULT:
        return Run(solve(problem, task.seconds, task.seed, threads=1)[0], [])
    encoding = Encoding(problem, inserts=not VARIANTS.get(task.method, Variant()).semi_active)
    began, history = time.perf_counter(), []
    for birds in _steps(task, encoding, lambda: time.perf_counter() - began >= task.seconds):
        due = np.searchsorted(SNAPSHOTS * task.seconds, time.perf_counter() - began, "right")
        history += [birds() for _ in range(due - len(history))]
        if due == len(SNAPSHOTS):
            break
    return Run(encoding.checked_front(*history[-1]), [encoding.settle(*birds)[1] for birds in history])


def _steps(task: Task, encoding: Encoding, stop: Callable[[], bool]) -> Iterator[Callable[[], tuple]]:
    """After each iteration, a function that gives the sequences and options then."""
    if task.method in PYMOO:
        from benchmarks import nsga

        for birds in nsga.generations(task.method, encoding, task.seed):
            yield lambda birds=birds: birds
        return
    flock = PaperFlock(
        encoding.shop, task.objectives, np.random.default_rng(task.seed), VARIANTS[task.method]
    )

    def front() -> tuple[np.ndarray, np.ndarray]:
        orders, options = flock.front()
        return encoding.job_of[orders], options

    while True:
        flock.fly(stop)
        yield front
