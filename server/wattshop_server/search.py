"""Search for one run, in a worker: within its deadline and the server's limits, or else it is killed."""

import math
import sys
import time
from pathlib import Path

from wattshop.v1.solve_pb2 import STOP_REASON_CANCELLED, STOP_REASON_TIME_LIMIT, SolveResult, SolveSettings
from wattshop_server.limits import budget, count_operations, patience_s
from wattshop_server.options import ServerOptions
from wattshop_server.run import Run
from wattshop_server.workers import search_tasks
from wattshop_server.workers.pool import Pool, too_slow
from wattshop_server.workers.worker import Worker
from wattshop_solver import ProblemError
from wattshop_solver.host import cpus
from wattshop_solver.time_limit import time_limit_s

# A worker that is asked to stop gets so long to answer if it has no front, and if the server is stopping.
_NO_FRONT_S = 1.0
_LEAVING_S = 6.0
# What may pass before the time limit starts: the solver's own check, and a cluster's first compile.
_CHECK_S = 5.0
_CLUSTER_S = 240.0


def search(run: Run, searchers: Pool, store: Path, options: ServerOptions, sharers: int) -> SolveResult:
    settings, operations = SolveSettings(), count_operations(run.solve.problem)
    settings.CopyFrom(run.solve.settings)
    if run.solve.metadata.HasField("calibration"):
        settings.calibration = run.solve.metadata.calibration
    # More threads than CPUs would search no faster.
    share = max(1, min(cpus(), options.max_threads or sys.maxsize) // sharers)
    settings.threads = min(settings.threads or share, share)

    with searchers.lent(run.raise_if_called_off) as worker:
        allowed_s, limiter, max_schedules = options.max_time_limit, "the server's --max-time-limit", None
        if run.deadline < math.inf:
            search_s, max_schedules = budget(operations, settings, run.deadline - time.monotonic())
            if search_s < allowed_s:
                allowed_s, limiter = search_s, "the call's deadline"
        if max_schedules:
            settings.max_schedules = max_schedules
        asked_s = time_limit_s(settings)
        shortened = allowed_s < asked_s
        # A search paces itself by its time limit. One that counts iterations is given none: a clock stops it.
        if asked_s < math.inf and shortened:
            settings.time_limit_s = allowed_s
        limit_s = min(allowed_s, asked_s)
        run.expected_end = time.monotonic() + limit_s

        clock_s = limit_s if shortened else limit_s + (_CLUSTER_S if options.cluster else _CHECK_S)
        overseer = _Overseer(run, worker, clock_s, patience_s(operations, settings))
        arguments = (store, run.solve.problem, settings, options.cluster, limit_s if run.streamed else 0)
        try:
            result = worker.call(search_tasks.solve, arguments, overseer.watch, overseer.note)
        except ProblemError:
            run.raise_if_called_off()  # That no schedule was found by then is no fault of the problem.
            raise

    if result.search.stop_reason == STOP_REASON_CANCELLED and run.cause != "caller":
        result.search.stop_reason = STOP_REASON_TIME_LIMIT
        if run.cause == "leaving":
            shortened, limiter = True, "the server's shutdown"
    if shortened and result.search.stop_reason == STOP_REASON_TIME_LIMIT:
        result.warnings.append(f"The search was cut short at {result.search.duration_s:.2f} s by {limiter}.")
    if len(result.schedules) == max_schedules:
        result.warnings.append(
            f"The call's deadline left time to return only {max_schedules} of the schedules."
        )
    return result


class _Overseer:
    """Asks the worker to stop when the run is stopped or after `clock_s`, and gives up if it does not."""

    def __init__(self, run: Run, worker: Worker, clock_s: float, patience_s: float) -> None:
        self._run = run
        self._worker = worker
        self._began = time.monotonic()
        self._clock_s = clock_s
        self._patience_s = patience_s
        self._asked = False

    def note(self, note: search_tasks.Counts | SolveResult) -> None:
        if isinstance(note, SolveResult):
            self._run.offer(note)
        else:
            metadata = self._run.solve.metadata
            metadata.iterations, metadata.evaluations, metadata.front_size = note

    def watch(self) -> None:
        run, now = self._run, time.monotonic()
        overdue_s = now - self._began - self._clock_s
        if not self._asked and (run.cause or overdue_s > 0):
            self._worker.ask_to_stop()
            self._asked = True
        since_s = {cause: now - at for cause, at in run.stop_times.items()}
        wait_s = self._patience_s if run.solve.metadata.front_size else _NO_FRONT_S
        if since_s.get("caller", 0) > wait_s:
            run.raise_if_called_off()
        # A durable run starts afresh elsewhere, so its front is of no use.
        put_off = run.durable and run.cause == "leaving"
        if since_s.get("leaving", 0) > min(wait_s, _NO_FRONT_S if put_off else _LEAVING_S):
            run.raise_if_called_off()
        if overdue_s > self._patience_s:
            raise too_slow(now - self._began)
