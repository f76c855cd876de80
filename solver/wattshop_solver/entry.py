"""The way into the search. numba takes a while to import, so that waits until it is needed."""

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import ALGORITHM_PAPER, SolveResult, SolveSettings
from wattshop_solver.validation import validated


@dataclass(frozen=True)
class Progress:
    """The state of a running solve."""

    elapsed_s: float
    iterations: int
    evaluations: int
    front_size: int
    improved: bool
    """Whether the front has changed since the last report."""
    result: Callable[[], SolveResult]
    """Builds the result as it stands, which takes about as long as it does at the end."""


def solve(
    problem: Problem,
    settings: SolveSettings | None = None,
    *,
    model: EnergyModel | None = None,
    cancelled: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cluster: str | None = None,
) -> SolveResult:
    """Search for a front of schedules, and recommend one.

    Powers that the problem lacks come from the `model`, and then from the machines' fallbacks. Setting
    `cancelled` ends the search with the front so far. `on_progress` is called in the caller's thread, about
    ten times a second once there is a front. `cluster` is the address of a Dask scheduler to search on;
    if that fails, the search goes on here, and a warning says so. The paper's method always runs here.

    Raises `ProblemError` if the input is invalid, or if no schedule was found within every rule and limit.
    """
    settings = settings or SolveSettings()
    tables = validated(problem, settings, model)
    load_kernels()
    from wattshop_solver.cluster import connected
    from wattshop_solver.solving import solve_valid

    cancelled = cancelled or threading.Event()
    if cluster is None or settings.algorithm == ALGORITHM_PAPER:
        return solve_valid(tables, settings, model, cancelled, on_progress, None)
    with connected(cluster, cancelled.is_set) as workers:
        return solve_valid(tables, settings, model, cancelled, on_progress, workers)


def load_kernels(on_compile: Callable[[], None] | None = None) -> None:
    """Make the search ready. The first time, that means compiling, which `on_compile` announces."""
    from wattshop_solver.warming import warm_up

    warm_up(on_compile)


def cache_root() -> Path:
    """The folder in which compiled kernels are kept."""
    named = os.environ.get("WATTSHOP_CACHE_DIR")
    return Path(named or platformdirs.user_cache_dir("wattshop", appauthor=False))


def cpus() -> int:
    """How many this process may use: those of its affinity mask, up to its container's quota."""
    from loky import cpu_count

    return int(cpu_count())
