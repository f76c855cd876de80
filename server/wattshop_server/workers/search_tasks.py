"""What searchers run, and how they and promisers load. Apart from `tasks`, so that they hold no gRPC."""

import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import wattshop_solver
from wattshop.v1.problem_pb2 import Job, JobOperation, Machine, Option, Problem
from wattshop.v1.solve_pb2 import SolveResult, SolveSettings
from wattshop_plant import Plant
from wattshop_server.workers.child import Link
from wattshop_solver import ProblemError, Progress


def load_kernels(link: Link, cluster: str | None) -> None:
    if cluster:
        import_module("distributed")
    _load_without_the_compiler(link)
    # A first solve imports the rest.
    job = Job(id="J", operations=[JobOperation(options=[Option(machine="M", duration_s=1)])])
    machine = Machine(id="M", processing_power_w=1, idle_power_w=1)
    wattshop_solver.solve(Problem(machines=[machine], jobs=[job]), SolveSettings(iterations=1, threads=1))


def _load_without_the_compiler(link: Link) -> None:
    """Load the kernels, and set up numba's compiler only if one of them is not in the cache.

    numba refreshes its context before it reads a cached function. That imports all its implementations and
    SciPy's BLAS, and compiles its allocator: about 50 MB, none of which a kernel calls, as none allocates.
    Other cached functions may, so this is not for a process that runs a user's code.
    """
    from numba.core.registry import cpu_target

    overrides = vars(cpu_target.target_context)

    def on_compile() -> None:
        del overrides["refresh"]
        link.note(None)

    overrides["refresh"] = lambda: None
    try:
        wattshop_solver.load_kernels(on_compile)
    finally:
        overrides.pop("refresh", None)


class Counts(NamedTuple):
    iterations: int
    evaluations: int
    front_size: int


def solve(
    link: Link,
    store: Path,
    problem: Problem,
    settings: SolveSettings,
    cluster: str | None,
    stream_for_s: float,
) -> SolveResult:
    """Notes the `Counts` as it goes, and for `stream_for_s` each better front."""
    reporter = _Reporter(link, time.monotonic() + stream_for_s)
    return Plant(store).solve(
        problem, settings, cancelled=link.stopped, on_progress=reporter, cluster=cluster
    )


class _Reporter:
    def __init__(self, link: Link, end: float) -> None:
        self._link = link
        self._end = end
        self._unsent = True
        self._next_front = 0.0
        self._cost_s = 0.0

    def __call__(self, progress: Progress) -> None:
        self._link.note(Counts(progress.iterations, progress.evaluations, progress.front_size))
        self._unsent |= progress.improved
        now = time.monotonic()
        # No front is built so near the end that it would delay the final result.
        due = self._unsent and self._next_front <= now < self._end - self._cost_s
        if due and not self._link.stopped.is_set():
            with suppress(ProblemError):  # No schedule meets the limits yet.
                self._link.note(progress.result())
            self._unsent = False
            self._cost_s = time.monotonic() - now
            # Building a front holds up the search, so it gets at most a tenth of the time.
            self._next_front = now + max(0.25, 10 * self._cost_s)
