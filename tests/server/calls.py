"""Requests, and a client that makes them, for the server's tests and benchmarks."""

import random
from datetime import UTC, datetime, timedelta

import grpc
import pytest
from google.longrunning import operations_pb2, operations_pb2_grpc
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_status import rpc_status

from wattshop.v1 import calibration_service_pb2 as calibration_pb
from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceStub
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceStub
from wattshop.v1.solve_pb2 import SolveResult

# Longer than any test waits, so a solve that ends sooner was stopped.
LONG_S = 900


def shop(jobs=6, operations=4, machines=4, name="J"):
    """A drawn shop whose objectives conflict, so that its search never ends by itself."""
    rng = random.Random(0)
    problem = Problem(shop_power_w=2000)
    for number in range(1, machines + 1):
        problem.machines.add(
            id=f"M{number}",
            processing_power_w=rng.randrange(2000, 9000),
            idle_power_w=rng.randrange(300, 1500),
        )
    for number in range(1, jobs + 1):
        job = problem.jobs.add(id=f"{name}{number}", due_s=rng.randrange(100 * operations, 400 * operations))
        for _ in range(operations):
            options = job.operations.add().options
            for machine in rng.sample(list(problem.machines), 3):
                options.add(machine=machine.id, duration_s=rng.randrange(60, 300))
    return problem


def power_log(idle_w=800, processing_w=5000, day=0):
    """A simulated hour of one machine, as CSV: five minutes idle, five working, and so on."""
    start = datetime(2025, 3, 3, tzinfo=UTC) + timedelta(days=day)
    rows = [
        f"{(start + timedelta(seconds=second)).isoformat()},{processing_w if second // 300 % 2 else idle_w}"
        for second in range(0, 3600, 5)
    ]
    return "\n".join(["Time,Active power (W)", *rows, ""]).encode()


class Client:
    def __init__(self, channel):
        self.scheduler = SchedulerServiceStub(channel)
        self.calibration = CalibrationServiceStub(channel)
        self.operations = operations_pb2_grpc.OperationsStub(channel)
        self._health = health_pb2_grpc.HealthStub(channel)

    def health(self):
        status = self._health.Check(health_pb2.HealthCheckRequest(), timeout=30).status
        return health_pb2.HealthCheckResponse.ServingStatus.Name(status)

    def solve(self, problem=None, **call):
        return self.scheduler.Solve(request(problem, iterations=2, seed=1), **call)

    def start(self, problem=None, request_id="", **settings):
        asked = pb.StartSolveRequest(problem=problem or shop(), settings=settings, request_id=request_id)
        return self.scheduler.StartSolve(asked).name

    def get(self, name, **call):
        return self.operations.GetOperation(operations_pb2.GetOperationRequest(name=name), **call)

    def metadata(self, name):
        return unpacked(self.get(name).metadata, pb.SolveMetadata)

    def wait(self, name):
        operation = self.operations.WaitOperation(operations_pb2.WaitOperationRequest(name=name), timeout=120)
        assert operation.done
        return operation

    def result(self, name):
        return unpacked(self.wait(name).response, SolveResult)

    def cancel(self, name):
        self.operations.CancelOperation(operations_pb2.CancelOperationRequest(name=name), timeout=120)

    def list(self, **fields):
        return self.operations.ListOperations(operations_pb2.ListOperationsRequest(**fields))

    def names(self, **fields):
        return [operation.name for operation in self.list(**fields).operations]

    def upload(self, machine, data, **call):
        header = calibration_pb.CalibrateRequest(header={"machine": machine, "name": "log.csv"})
        starts = range(0, len(data), 2**16)
        chunks = [calibration_pb.CalibrateRequest(data=data[start : start + 2**16]) for start in starts]
        return self.calibration.Calibrate(iter([header, *chunks]), **call)

    def model(self, **call):
        return self.calibration.GetEnergyModel(calibration_pb.GetEnergyModelRequest(), **call)


def request(problem=None, **settings):
    return pb.SolveRequest(problem=problem or shop(), settings=settings)


def silent(over, *first):
    """A stream of requests that goes quiet until an event."""
    yield from first
    over.wait(LONG_S)


def unpacked(packed, kind):
    message = kind()
    assert packed.Unpack(message), f"not a {kind.__name__}: {packed.type_url!r}"
    return message


def detail(error, kind):
    """The one detail of this name that an error carries."""
    message = getattr(error_details_pb2, kind)
    (packed,) = (each for each in rpc_status.from_call(error).details if each.Is(message.DESCRIPTOR))
    return unpacked(packed, message)


def refusal(code, call, *arguments, **keywords):
    """The error of a call that must fail with the status of this name."""
    with pytest.raises(grpc.RpcError) as raised:
        call(*arguments, **keywords)
    assert raised.value.code().name == code, raised.value.details()
    return raised.value


def bad_fields(call, *arguments, **keywords):
    error = refusal("INVALID_ARGUMENT", call, *arguments, **keywords)
    return [violation.field for violation in detail(error, "BadRequest").field_violations]
