"""wattshop.v1.SchedulerService."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc
from google.longrunning.operations_proto_pb2 import Operation

from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1.solve_pb2 import Evaluation, SolveResult
from wattshop_plant.errors import StoreError
from wattshop_plant.plant import Plant
from wattshop_server.errors import CallError
from wattshop_server.headers import reply_limit
from wattshop_server.limits import MAX_CHECK_S, bad_field
from wattshop_server.metrics import Metrics
from wattshop_server.operations_service import operation_of, required_name
from wattshop_server.options import ServerOptions
from wattshop_server.replies import fitted
from wattshop_server.run import Run, new_solve
from wattshop_server.runner import Runner, outcome_of
from wattshop_server.statuses import StatusError, code_of, status_of
from wattshop_server.unparsed import skim, unparsed
from wattshop_server.workers import tasks
from wattshop_server.workers.crew import while_active
from wattshop_server.workers.pool import Pool
from wattshop_server.workers.worker import Answer

_MAX_REQUEST_ID_LENGTH = 128
_WAIT_FOR_STORE_S = 2.0

_Context = grpc.ServicerContext


class SchedulerService:
    def __init__(
        self, plant: Plant, runner: Runner, checkers: Pool, options: ServerOptions, metrics: Metrics
    ) -> None:
        self._store = plant.store.path
        self._runner = runner
        self._checkers = checkers
        self._options = options
        self._metrics = metrics

    @unparsed
    def Solve(self, data: bytes, context: _Context) -> SolveResult:
        (result,) = self._fronts("Solve", data, context)
        return result

    @unparsed
    def StreamSolve(self, data: bytes, context: _Context) -> Iterator[SolveResult]:
        return self._fronts("StreamSolve", data, context)

    @unparsed
    def StartSolve(self, data: bytes, context: _Context) -> Operation:
        request = skim(pb.StartSolveRequest, data)
        if len(request.request_id) > _MAX_REQUEST_ID_LENGTH:
            raise bad_field("request_id", f"has more than {_MAX_REQUEST_ID_LENGTH} characters; use a UUID")
        if request.validate_only:
            self._validate(data, context)
            operation = Operation(done=True)
            operation.response.Pack(SolveResult())
            return operation
        while (solve := self._earlier(request.request_id, data, context)) is None:
            with self._refusal_counted():
                run = self._accept("StartSolve", data, context, math.inf)
                accepted = pb.KeptSolve(name=run.solve.name, metadata=run.solve.metadata)
                # It fails only if a retry of this very request got in first, which the next round finds.
                if self._runner.submit(run, request.request_id):
                    return operation_of(accepted, reply_limit(context))
        return operation_of(solve, reply_limit(context))

    def GetSolve(self, request: pb.GetSolveRequest, context: _Context) -> pb.KeptSolve:
        solve = self._runner.get(required_name(request.name))
        if solve.HasField("result"):
            room = reply_limit(context) - solve.problem.ByteSize() - solve.settings.ByteSize()
            room -= solve.floor.ByteSize() + solve.floor_basis.ByteSize()
            if (result := fitted(solve.result, room)) is not solve.result:
                solve.result.CopyFrom(result)
        return solve

    @unparsed
    def Evaluate(self, data: bytes, context: _Context) -> Evaluation:
        return self._in_worker(
            context, tasks.evaluate, self._store, self._options, data, reply_limit(context)
        )

    @unparsed
    def Rank(self, data: bytes, context: _Context) -> SolveResult:
        request, solve = skim(pb.RankRequest, data), None
        if request.name:
            solve = self._runner.get(request.name)
            if not solve.HasField("result"):
                why = "has ended without one" if solve.HasField("error") else "is not done yet"
                message = f"Rank needs a front, and {solve.name} {why}."
                raise CallError(grpc.StatusCode.FAILED_PRECONDITION, "NO_FRONT", message)
        elif not request.HasField("result"):
            raise bad_field("result", "is required, or else the name of a kept solve")
        return self._in_worker(context, tasks.rank, self._options, data, solve, reply_limit(context))

    def _fronts(self, method: str, data: bytes, context: _Context) -> Iterator[SolveResult]:
        if skim(pb.SolveRequest, data).validate_only:
            self._validate(data, context)
            yield SolveResult()
            return
        # A call without a deadline has 9.2e18 s left.
        deadline = time.monotonic() + context.time_remaining() if context.time_remaining() < 1e9 else math.inf
        with self._refusal_counted():
            run = self._accept(method, data, context, deadline)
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

    def _in_worker(self, context: _Context, task: Callable[..., Answer], *arguments: Any) -> Answer:
        return self._checkers.call(task, arguments, while_active(context), MAX_CHECK_S)

    def _validate(self, data: bytes, context: _Context) -> tasks.Checked:
        return self._in_worker(context, tasks.check, self._store, self._options, data)

    def _accept(self, method: str, data: bytes, context: _Context, deadline: float) -> Run:
        self._runner.queue.require_room()  # Under overload, refuse before any work is done.
        calibration, made = self._validate(data, context)
        source = made or pb.SolveRequest.FromString(data)
        solve = new_solve(method, source.problem, source.settings, calibration)
        if made and made.HasField("floor"):
            solve.floor.CopyFrom(made.floor)
            solve.floor_basis.CopyFrom(made.floor_basis)
        return Run(solve, deadline)

    def _earlier(self, request_id: str, data: bytes, context: _Context) -> pb.KeptSolve | None:
        name = self._runner.kept.named_by(request_id) if request_id else None
        if name is None:
            return None
        solve = self._runner.get(name)
        floor = solve.floor if solve.HasField("floor") else None
        asked = pb.KeptSolve(problem=solve.problem, settings=solve.settings, floor=floor)
        if not self._in_worker(context, tasks.asks_for, self._options, data, asked):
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
        except grpc.RpcError:
            self._metrics.count_solve("cancelled")
            raise
        except Exception as error:
            status = status_of(error)
            self._metrics.count_solve(outcome_of(error, code_of(status)))
            if isinstance(error, StoreError):
                raise  # The interceptor counts these.
            raise StatusError(status) from None
