"""One way to the floor, on a store or through a server. Both answer and fail alike."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from wattshop.v1 import floor_service_pb2 as pb
from wattshop.v1.floor_pb2 import FloorSolve
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.scheduler_service_pb2 import GetSolveRequest, SolveRequest
from wattshop.v1.solve_pb2 import SolveResult, SolveSettings
from wattshop_cli.access import Access
from wattshop_cli.connection import channel
from wattshop_cli.schedulers import load_kernels_aloud, open_scheduler
from wattshop_ingest.errors import InputError
from wattshop_plant import Floors, Plant
from wattshop_plant.floor.planning import with_basis

if TYPE_CHECKING:
    import grpc

_Request = TypeVar("_Request")
_Reply = TypeVar("_Reply")


class LocalFloors(Floors):
    def __init__(self, access: Access, cluster: str | None) -> None:
        super().__init__(Plant(access.store))
        self._access, self._cluster = access, cluster

    def promise_job(self, request: pb.PromiseJobRequest, threads: int | None = None) -> pb.Promise:
        load_kernels_aloud()
        return super().promise_job(request, threads)

    def solve_aloud(self, asked: FloorSolve, settings: SolveSettings) -> tuple[Problem | None, SolveResult]:
        problem, settings, basis = self.prepare(asked, settings)
        with open_scheduler(self._access, self._cluster) as scheduler:
            result = scheduler.solve(problem, settings)
        with_basis(result, basis)
        return problem, result


class RemoteFloors:
    """A server's FloorService, under the method names of `Floors`."""

    def __init__(self, connection: "grpc.Channel") -> None:
        from wattshop.v1.floor_service_pb2_grpc import FloorServiceStub

        self._connection, stub = connection, FloorServiceStub(connection)
        self.get_floor: Callable[[pb.GetFloorRequest], pb.Floor] = _with_faults(stub.GetFloor)
        self.update_floor: Callable[[pb.UpdateFloorRequest], pb.Floor] = _with_faults(stub.UpdateFloor)
        self.book_events, self.release_plan = stub.BookEvents, stub.ReleasePlan
        self.get_plan = stub.GetPlan
        self.promise_job: Callable[[pb.PromiseJobRequest], pb.Promise] = _with_faults(stub.PromiseJob)

    def solve_aloud(self, asked: FloorSolve, settings: SolveSettings) -> tuple[Problem | None, SolveResult]:
        """The problem and its result. The problem is None if the server could not keep the solve."""
        from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceStub
        from wattshop_cli.remote import Remote

        result = Remote(self._connection).streamed(SolveRequest(floor=asked, settings=settings))
        get_solve = SchedulerServiceStub(self._connection).GetSolve
        return get_solve(GetSolveRequest(name=result.name)).problem if result.name else None, result


def _with_faults(call: Callable[[_Request], _Reply]) -> Callable[[_Request], _Reply]:
    from wattshop_cli.remote import as_problem_error

    return as_problem_error()(call)


@contextmanager
def open_floors(access: Access, cluster: str | None = None) -> Iterator[LocalFloors | RemoteFloors]:
    if access.server:
        with channel(access) as connection:
            yield RemoteFloors(connection)
    else:
        yield LocalFloors(access, cluster)


def loaded_problem(floors: LocalFloors | RemoteFloors) -> Problem:
    """The floor's own problem, whose clock the command's times and files are read on."""
    floor = floors.get_floor(pb.GetFloorRequest())
    if not floor.HasField("problem"):
        raise InputError(
            "The floor is empty. Load a problem with wattshop floor load FILE, or check --store or --server."
        )
    return floor.problem
