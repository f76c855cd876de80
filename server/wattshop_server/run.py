"""One accepted solve, while this server holds it in memory."""

import math
import queue
import threading
import time
import uuid
from contextlib import suppress
from typing import Literal

from grpc import StatusCode

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.scheduler_service_pb2 import SOLVE_STATE_QUEUED, KeptSolve
from wattshop.v1.solve_pb2 import SolveResult, SolveSettings
from wattshop_plant.floor.planning import with_basis
from wattshop_server.errors import CallError
from wattshop_server.statuses import stopping

# Why a search is stopped: its caller has cancelled, or this server is stopping or has lost the lease.
Cause = Literal["caller", "leaving"]


class Run:
    """Only the run's own thread changes `solve`. Times are those of `time.monotonic`."""

    def __init__(self, solve: KeptSolve, deadline: float = math.inf) -> None:
        self.solve = solve
        self.deadline = deadline
        self.expected_end = math.inf
        self.cause: Cause | None = None
        self.stop_times: dict[Cause, float] = {}
        self.woken = threading.Event()  # It has its turn, or is stopped.
        self.released = threading.Event()  # Its outcome is stored or could not be, or it is put off.
        # Fronts on the way, if it is streamed, and None once `solve` has its outcome.
        self.fronts: queue.SimpleQueue[SolveResult | None] = queue.SimpleQueue()
        self._lock = threading.Lock()

    @property
    def durable(self) -> bool:
        """Whether it is in the store from the start, and outlives its call and this server."""
        return self.solve.metadata.method == "StartSolve"

    @property
    def streamed(self) -> bool:
        return self.solve.metadata.method == "StreamSolve"

    def stop(self, cause: Cause) -> None:
        """Returns at once, as gRPC's polling thread calls it. The first cause stands."""
        with self._lock:
            self.cause = self.cause or cause
            self.stop_times = {cause: time.monotonic(), **self.stop_times}
        self.woken.set()

    def raise_if_called_off(self) -> None:
        """Raises CallError if the run has been stopped. Call it only where there is no front to return."""
        if self.cause == "leaving":
            raise stopping()
        if self.cause == "caller":
            raise CallError(StatusCode.CANCELLED, "CANCELLED", "The solve was cancelled, and has no front.")

    def offer(self, front: SolveResult) -> None:
        """A reader that lags gets fewer fronts, not stale ones."""
        with suppress(queue.Empty):
            self.fronts.get_nowait()
        self.sign(front)
        self.fronts.put(front)

    def sign(self, result: SolveResult) -> None:
        """Say in a result which solve it is of, and on which state of the floor."""
        result.name = self.solve.name
        if self.solve.HasField("floor_basis"):
            with_basis(result, self.solve.floor_basis)


def new_solve(method: str, problem: Problem, settings: SolveSettings, calibration: int | None) -> KeptSolve:
    solve = KeptSolve(name=f"operations/{uuid.uuid4()}", problem=problem, settings=settings)
    solve.metadata.method = method
    solve.metadata.state = SOLVE_STATE_QUEUED
    solve.metadata.create_time.FromNanoseconds(time.time_ns())
    if calibration:
        solve.metadata.calibration = calibration
    return solve
