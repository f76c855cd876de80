"""Search for one run: within its deadline and the server's limit, with fronts on the way if streamed."""

import math
import threading
import time
from contextlib import suppress

from wattshop.v1.solve_pb2 import STOP_REASON_CANCELLED, STOP_REASON_TIME_LIMIT, SolveResult, SolveSettings
from wattshop_plant.plant import Plant
from wattshop_server.limits import budget, time_limit_s
from wattshop_server.options import ServerOptions
from wattshop_server.run import Run
from wattshop_solver import ProblemError, Progress
from wattshop_solver.entry import cpus


def search(run: Run, plant: Plant, options: ServerOptions, sharers: int) -> SolveResult:
    problem, settings = run.solve.problem, SolveSettings()
    settings.CopyFrom(run.solve.settings)
    if run.solve.metadata.HasField("calibration"):
        settings.calibration = run.solve.metadata.calibration
    # More threads than CPUs would search no faster, and would keep calls such as health checks waiting.
    share = max(1, cpus() // sharers)
    settings.threads = min(settings.threads or share, share)

    allowed_s, limiter, max_schedules = options.max_time_limit, "the server's --max-time-limit", None
    if run.deadline < math.inf:
        search_s, max_schedules = budget(problem, settings, run.deadline - time.monotonic())
        if search_s < allowed_s:
            allowed_s, limiter = search_s, "the call's deadline"
    if max_schedules:
        settings.max_schedules = max_schedules
    asked_s = time_limit_s(settings)
    shortened = asked_s is None or allowed_s < asked_s
    # A search paces itself by its time limit, so one that counts iterations is given none: a clock stops it.
    if asked_s is not None and shortened:
        settings.time_limit_s = allowed_s
    run.expected_end = time.monotonic() + min(allowed_s, asked_s or math.inf)

    clock = threading.Timer(min(allowed_s, threading.TIMEOUT_MAX), run.stop, ["clock"])
    clock.daemon = True
    if shortened:
        clock.start()
    try:
        result = plant.solve(
            problem, settings, cancelled=run.stopped, on_progress=_Reporter(run), cluster=options.cluster
        )
    except ProblemError:
        run.raise_if_called_off()  # That no schedule was found by then is no fault of the problem.
        raise
    finally:
        clock.cancel()

    if result.search.stop_reason == STOP_REASON_CANCELLED and run.cause != "caller":
        result.search.stop_reason = STOP_REASON_TIME_LIMIT
        if run.cause == "shutdown":
            shortened, limiter = True, "the server's shutdown"
    if shortened and result.search.stop_reason == STOP_REASON_TIME_LIMIT:
        result.warnings.append(f"The search was cut short at {result.search.duration_s:.2f} s by {limiter}.")
    if len(result.schedules) == max_schedules:
        result.warnings.append(
            f"The call's deadline left time to return only {max_schedules} of the schedules."
        )
    return result


class _Reporter:
    """Keeps a run's metadata current, and hands a streamed one its fronts."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._unsent = True
        self._next_front = 0.0
        self._cost_s = 0.0

    def __call__(self, progress: Progress) -> None:
        run, now = self._run, time.monotonic()
        metadata = run.solve.metadata
        metadata.iterations, metadata.evaluations = progress.iterations, progress.evaluations
        metadata.front_size = progress.front_size
        self._unsent |= progress.improved
        # A reader that lags gets fewer fronts, not stale ones, and none may hold up the last.
        due = self._unsent and self._next_front <= now < run.expected_end - self._cost_s
        if run.streamed and due and run.fronts.empty() and not run.stopped.is_set():
            with suppress(ProblemError):  # No schedule meets the limits yet.
                front = progress.result()
                front.name = run.solve.name
                run.fronts.put(front)
            self._unsent = False
            self._cost_s = time.monotonic() - now
            # Building a front holds up the search, so it gets at most a tenth of the time.
            self._next_front = now + max(0.25, 10 * self._cost_s)
