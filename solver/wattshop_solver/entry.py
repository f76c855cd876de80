"""The way into the search. numba takes a while to import, so that waits until it is needed."""

import threading
from collections.abc import Callable

from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import ALGORITHM_PAPER, SolveResult, SolveSettings
from wattshop_solver.progress import Progress
from wattshop_solver.replanning import with_started_fixed
from wattshop_solver.validation import validated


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
    problem, settings = with_started_fixed(problem, settings or SolveSettings())
    tables = validated(problem, settings, model)
    load_kernels()
    from wattshop_solver.cluster.client import connected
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
