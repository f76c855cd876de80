"""Solving and evaluating on a server."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

import grpc
from google.rpc.error_details_pb2 import BadRequest
from grpc_status import rpc_status

from wattshop.v1.calibration_service_pb2 import GetEnergyModelRequest
from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceStub
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.scheduler_service_pb2 import EvaluateRequest, SolveRequest
from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceStub
from wattshop.v1.solve_pb2 import STOP_REASON_CANCELLED, Evaluation, SolveResult, SolveSettings
from wattshop_cli import terminal
from wattshop_cli.access import Access
from wattshop_cli.connection import channel
from wattshop_cli.solve_progress import share_done, stop_on_interrupt
from wattshop_solver.model.errors import ProblemError, Violation


class Remote:
    def __init__(self, connection: grpc.Channel) -> None:
        self._scheduler = SchedulerServiceStub(connection)
        self._calibration = CalibrationServiceStub(connection)

    def energy_model(self, calibration: int | None) -> EnergyModel:
        return self._calibration.GetEnergyModel(GetEnergyModelRequest(calibration=calibration))

    def evaluate(self, problem: Problem, schedule: Schedule) -> Evaluation:
        with as_problem_error():
            return self._scheduler.Evaluate(EvaluateRequest(problem=problem, schedule=schedule))

    def solve(self, problem: Problem, settings: SolveSettings) -> SolveResult:
        return self.streamed(SolveRequest(problem=problem, settings=settings))

    def streamed(self, request: SolveRequest) -> SolveResult:
        """Streams, so that a front is at hand when Ctrl-C comes."""
        latest: deque[SolveResult] = deque(maxlen=1)
        with stop_on_interrupt() as interrupted, terminal.progress("Solving") as advance:
            call = self._scheduler.StreamSolve(request)
            with ThreadPoolExecutor(1) as pool:
                reading = pool.submit(latest.extend, call)
                try:
                    began_s = None
                    while not wait([reading], timeout=0.1).done and not interrupted.is_set():
                        if not latest:
                            advance(None, "waiting for the server")
                            continue
                        search = latest[0].search
                        began_s = began_s or time.monotonic() - search.duration_s
                        share = share_done(request.settings, time.monotonic() - began_s, search.iterations)
                        advance(share, f"front of {len(latest[0].schedules)}")
                finally:
                    call.cancel()
        if not interrupted.is_set():
            with as_problem_error():
                reading.result()
        if not latest:
            raise KeyboardInterrupt
        latest[0].search.stop_reason = latest[0].search.stop_reason or STOP_REASON_CANCELLED
        return latest[0]


@contextmanager
def connect(access: Access) -> Iterator[Remote]:
    with channel(access) as connection:
        yield Remote(connection)


@contextmanager
def as_problem_error() -> Iterator[None]:
    try:
        yield
    except grpc.RpcError as error:
        status = rpc_status.from_call(error) if isinstance(error, grpc.Call) else None
        faults = BadRequest()
        if status and any(detail.Unpack(faults) for detail in status.details) and faults.field_violations:
            raise ProblemError(
                Violation(each.field.removeprefix("problem."), each.description)
                for each in faults.field_violations
            ) from None
        raise
