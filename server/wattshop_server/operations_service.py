"""google.longrunning.Operations, over the kept solves."""

import math
import re
import time

import grpc
from google.longrunning import operations_proto_pb2 as pb
from google.longrunning.operations_pb2_grpc import OperationsServicer
from google.protobuf.empty_pb2 import Empty

from wattshop.v1.scheduler_service_pb2 import KeptSolve
from wattshop_server.errors import CallError
from wattshop_server.headers import reply_limit
from wattshop_server.limits import bad_field
from wattshop_server.replies import fitted
from wattshop_server.runner import Runner

_DEFAULT_PAGE_SIZE = 50
_MAX_PAGE_SIZE = 500
_FILTERS = {"": None, "done=true": True, "done=false": False}
_POLL_S = 0.25


def required_name(name: str) -> str:
    if not name:
        raise bad_field("name", 'is required: give the name of a result or an operation, "operations/ID"')
    return name


def operation_of(solve: KeptSolve, limit: int) -> pb.Operation:
    operation = pb.Operation(name=solve.name, done=solve.metadata.HasField("end_time"))
    operation.metadata.Pack(solve.metadata)
    if solve.HasField("error"):
        operation.error.CopyFrom(solve.error)
    elif operation.done:
        operation.response.Pack(fitted(solve.result, limit))
    return operation


class OperationsService(OperationsServicer):  # type: ignore[misc]
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    def GetOperation(self, request: pb.GetOperationRequest, context: grpc.ServicerContext) -> pb.Operation:
        return operation_of(self._runner.get(required_name(request.name)), reply_limit(context))

    def WaitOperation(self, request: pb.WaitOperationRequest, context: grpc.ServicerContext) -> pb.Operation:
        """Answers when it is done, at the timeout, just before the deadline, or when the server stops."""
        name = required_name(request.name)
        timeout_s = (
            request.timeout.seconds + request.timeout.nanos / 1e9 if request.HasField("timeout") else math.inf
        )
        if timeout_s < 0:
            raise bad_field("timeout", "must not be negative")
        remaining_s = context.time_remaining()
        end = time.monotonic() + min(timeout_s, remaining_s - min(0.5, remaining_s / 4))
        while context.is_active() and (left_s := end - time.monotonic()) > 0:
            if run := self._runner.held(name):
                if run.released.wait(min(_POLL_S, left_s)):
                    break
            # Another server on this store may be running it.
            elif name not in self._runner.kept.unfinished() or self._runner.drained.wait(
                min(_POLL_S, left_s)
            ):
                break
        return operation_of(self._runner.get(name), reply_limit(context))

    def ListOperations(
        self, request: pb.ListOperationsRequest, context: grpc.ServicerContext
    ) -> pb.ListOperationsResponse:
        if request.name not in ("", "operations"):
            raise bad_field("name", 'must be empty or "operations": these operations have no parent')
        if request.return_partial_success:
            message = "return_partial_success is for lists across collections, and this server has one."
            raise CallError(grpc.StatusCode.UNIMPLEMENTED, "NO_PARTIAL_SUCCESS", message)
        wanted = "".join(request.filter.split())
        if wanted not in _FILTERS:
            raise bad_field("filter", 'must be empty, "done=true" or "done=false"')
        if request.page_size < 0:
            raise bad_field("page_size", "must not be negative")
        if not re.fullmatch(r"[0-9a-f]{0,15}", request.page_token):
            raise bad_field("page_token", "is not a next_page_token of this call")
        size = min(request.page_size or _DEFAULT_PAGE_SIZE, _MAX_PAGE_SIZE)
        before = int(request.page_token, 16) if request.page_token else None
        solves, following = self._runner.kept.page(size, before, _FILTERS[wanted])
        for solve in solves:
            if (run := self._runner.held(solve.name)) and not run.solve.metadata.HasField("end_time"):
                solve.metadata.CopyFrom(run.solve.metadata)
            if not solve.HasField("error"):
                solve.result.name = solve.name
                solve.result.warnings.append("A list leaves out the results. GetOperation gives this one.")
        return pb.ListOperationsResponse(
            operations=[operation_of(solve, reply_limit(context)) for solve in solves],
            next_page_token=f"{following:x}" if following else "",
        )

    def CancelOperation(self, request: pb.CancelOperationRequest, context: grpc.ServicerContext) -> Empty:
        self._runner.cancel(required_name(request.name))
        return Empty()

    def DeleteOperation(self, request: pb.DeleteOperationRequest, context: grpc.ServicerContext) -> Empty:
        self._runner.delete(required_name(request.name))
        return Empty()
