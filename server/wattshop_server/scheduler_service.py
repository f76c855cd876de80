"""wattshop.v1.SchedulerService."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import grpc
from google.longrunning.operations_proto_pb2 import Operation

import wattshop_solver
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceServicer
from wattshop.v1.solve_pb2 import Evaluation, SolveResult
from wattshop_plant.errors import StoreError
from wattshop_plant.plant import Plant
from wattshop_server.errors import CallError
from wattshop_server.limits import check_size, check_time_limit
from wattshop_server.metrics import Metrics
from wattshop_server.operations_service import operation_of, required_name
from wattshop_server.options import ServerOptions
from wattshop_server.replies import fit_evaluation, fitted, reply_limit
from wattshop_server.run import Run, new_solve
from wattshop_server.runner import Runner, outcome_of
from wattshop_server.statuses import StatusError, bad_field, code_of, status_of

_MAX_REQUEST_ID_LENGTH = 128
_WAIT_FOR_STORE_S = 2.0

_Request = pb.SolveRequest | pb.StartSolveRequest


class SchedulerService(SchedulerServiceServicer):
    def __init__(self, plant: Plant, runner: Runner, options: ServerOptions, metrics: Metrics) -> None:
        self._plant = plant
        self._runner = runner
        self._options = options
        self._metrics = metrics
        # Validation is Python: many at once would be no faster, and would keep health checks from the GIL.
        self._validating = threading.Semaphore(2)

    def Solve(self, request: pb.SolveRequest, context: grpc.ServicerContext) -> SolveResult:
        (result,) = self._fronts("Solve", request, context)
        return result

    def StreamSolve(self, request: pb.SolveRequest, context: grpc.ServicerContext) -> Iterator[SolveResult]:
        return self._fronts("StreamSolve", request, context)

    def StartSolve(self, request: pb.StartSolveRequest, context: grpc.ServicerContext) -> Operation:
        if len(request.request_id) > _MAX_REQUEST_ID_LENGTH:
            raise bad_field("request_id", f"has more than {_MAX_REQUEST_ID_LENGTH} characters; use a UUID")
        if request.validate_only:
            self._validate(request)
            operation = Operation(done=True)
            operation.response.Pack(SolveResult())
            return operation
        while (solve := self._earlier(request)) is None:
            with self._refusal_counted():
                run = self._accept("StartSolve", request, math.inf)
                accepted = pb.KeptSolve(name=run.solve.name, metadata=run.solve.metadata)
                # It fails only if a retry of this very request got in first, which the next round finds.
                if self._runner.submit(run, request.request_id):
                    return operation_of(accepted, reply_limit(context))
        return operation_of(solve, reply_limit(context))

    def GetSolve(self, request: pb.GetSolveRequest, context: grpc.ServicerContext) -> pb.KeptSolve:
        solve = self._runner.get(required_name(request.name))
        if solve.HasField("result"):
            room = reply_limit(context) - solve.problem.ByteSize() - solve.settings.ByteSize()
            if (result := fitted(solve.result, room)) is not solve.result:
                solve.result.CopyFrom(result)
        return solve

    def Evaluate(self, request: pb.EvaluateRequest, context: grpc.ServicerContext) -> Evaluation:
        check_size(request.problem, self._options)
        if not request.HasField("schedule"):
            raise bad_field("schedule", "is required")
        if len(request.schedule.operations) > self._options.max_operations:
            raise bad_field(
                "schedule.operations", f"has more than {self._options.max_operations:,} (--max-operations)"
            )
        evaluation = self._plant.evaluate(request.problem, request.schedule)
        fit_evaluation(evaluation, reply_limit(context))
        return evaluation

    def Rank(self, request: pb.RankRequest, context: grpc.ServicerContext) -> SolveResult:
        if request.HasField("result"):
            check_size(request.problem, self._options)
            result, problem = request.result, request.problem if request.HasField("problem") else None
        elif request.name:
            solve = self._runner.get(request.name)
            if not solve.HasField("result"):
                why = "has ended without one" if solve.HasField("error") else "is not done yet"
                message = f"Rank needs a front, and {solve.name} {why}."
                raise CallError(grpc.StatusCode.FAILED_PRECONDITION, "NO_FRONT", message)
            result, problem = solve.result, solve.problem
        else:
            raise bad_field("result", "is required, or else the name of a kept solve")
        return fitted(
            wattshop_solver.rank(result, request.preferences, problem=problem), reply_limit(context)
        )

    def _fronts(
        self, method: str, request: pb.SolveRequest, context: grpc.ServicerContext
    ) -> Iterator[SolveResult]:
        if request.validate_only:
            self._validate(request)
            yield SolveResult()
            return
        # A call without a deadline has 9.2e18 s left.
        deadline = time.monotonic() + context.time_remaining() if context.time_remaining() < 1e9 else math.inf
        with self._refusal_counted():
            run = self._accept(method, request, deadline)
            # A handler is not interrupted when its call ends. The callback fires on success too, harmlessly.
            if not context.add_callback(lambda: run.stop("caller")):
                run.stop("caller")
            self._runner.submit(run)
        while (front := run.fronts.get()) is not None:
            yield fitted(front, reply_limit(context))
        # If the result cannot be kept it should say so, but a locked store must not make it late.
        run.released.wait(min(_WAIT_FOR_STORE_S, context.time_remaining() / 4))
        if not context.is_active():
            raise grpc.RpcError
        if run.solve.HasField("error"):
            raise StatusError(run.solve.error)
        yield fitted(run.solve.result, reply_limit(context))

    def _validate(self, request: _Request) -> int | None:
        """The number of the calibration that the request needs, if any."""
        check_size(request.problem, self._options)
        check_time_limit(request.settings, self._options)
        model = self._plant.model_for(request.problem, request.settings)
        with self._validating:
            wattshop_solver.validate(request.problem, request.settings, model=model)
        return model.calibration if model else None

    def _accept(self, method: str, request: _Request, deadline: float) -> Run:
        self._runner.queue.require_room()  # Under overload, refuse before any work is done.
        return Run(new_solve(method, request.problem, request.settings, self._validate(request)), deadline)

    def _earlier(self, request: pb.StartSolveRequest) -> pb.KeptSolve | None:
        name = self._runner.kept.named_by(request.request_id) if request.request_id else None
        if name is None:
            return None
        solve = self._runner.get(name)
        if solve.problem != request.problem or solve.settings != request.settings:
            raise CallError(
                grpc.StatusCode.ALREADY_EXISTS,
                "REQUEST_ID_REUSED",
                f"This request_id belongs to {name}, which was another request. Use a new one.",
            )
        return solve

    @contextmanager
    def _refusal_counted(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            status = status_of(error)
            self._metrics.count_solve(outcome_of(error, code_of(status)))
            if isinstance(error, StoreError):
                raise  # The interceptor counts these.
            raise StatusError(status) from None
