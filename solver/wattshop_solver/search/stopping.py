"""Running a search on threads until a stop rule ends it."""

import math
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import NamedTuple, Protocol

from wattshop.v1 import solve_pb2
from wattshop.v1.solve_pb2 import StopReason
from wattshop_solver.compiled.jit import Records
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.search.archive import Front

WATCH_S, TICK_S = 0.01, 0.1
# Work on the first schedules may go on for so long after the deadline, or after the start if it is cancelled.
GRACE_S = 0.5


class Search(Protocol):
    """Its attributes may be read while it runs."""

    halt: Records  # (1,) set to make it stop; kernels watch it too

    @property
    def threads(self) -> int: ...
    @property
    def iterations(self) -> int: ...
    @property
    def evaluations(self) -> int: ...
    @property
    def front(self) -> Front: ...
    @property
    def closest(self) -> Bird:
        """While the front is empty, the schedule that comes nearest to keeping the deadlines and limits."""

    @property
    def finished(self) -> "StopReason.ValueType":
        """Why it ended by itself, if it did."""

    def tasks(self) -> list[Callable[[], None]]:
        """The work of each thread."""


class Stop(NamedTuple):
    cancelled: Callable[[], bool]
    deadline: float = math.inf  # On the monotonic clock, as is `began`.
    began: float = math.inf

    def is_overdue(self) -> bool:
        """Whether to skip all that only makes the first schedules better."""
        return time.monotonic() >= (self.began if self.cancelled() else self.deadline) + GRACE_S

    def reason(self) -> "StopReason.ValueType":
        if self.cancelled():
            return solve_pb2.STOP_REASON_CANCELLED
        if time.monotonic() >= self.deadline:
            return solve_pb2.STOP_REASON_TIME_LIMIT
        return solve_pb2.STOP_REASON_UNSPECIFIED


NO_STOP = Stop(lambda: False)


def run_until(
    search: Search, stop: Stop, tick: Callable[[], None] = lambda: None
) -> tuple["StopReason.ValueType", float]:
    """Returns why and when the search ended. A thread watches it, so a slow `tick` cannot delay that."""
    tasks = search.tasks()
    with ThreadPoolExecutor(len(tasks) + 1, "wattshop-search") as pool:

        def watch() -> tuple["StopReason.ValueType", float]:
            while not (reason := stop.reason()):
                done, running = wait(workers, WATCH_S, FIRST_EXCEPTION)
                if not running or any(worker.exception() for worker in done):
                    break
            search.halt[0] = 1
            for worker in workers:
                worker.result()
            return search.finished or reason, time.monotonic()

        try:
            workers = [pool.submit(task) for task in tasks]
            watcher = pool.submit(watch)
            while wait([watcher], TICK_S).not_done:
                tick()
            return watcher.result()
        finally:
            search.halt[0] = 1
