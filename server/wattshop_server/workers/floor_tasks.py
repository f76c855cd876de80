"""What workers run for FloorService. Each takes its link to the server, the store and the request."""

from pathlib import Path

from wattshop.v1 import floor_service_pb2 as pb
from wattshop.v1.problem_pb2 import Problem
from wattshop_plant import Floors, Plant
from wattshop_server.limits import check_size
from wattshop_server.options import ServerOptions
from wattshop_server.replies import fit_fields
from wattshop_server.workers.child import Link


def get_floor(link: Link, store: Path, data: bytes, reply_bytes: int) -> pb.Floor:
    floor = Floors(Plant(store)).get_floor(pb.GetFloorRequest.FromString(data))
    fit_fields(floor, ("problem", "operations", "jobs"), reply_bytes)
    return floor


def update_floor(link: Link, store: Path, data: bytes, options: ServerOptions) -> pb.Floor:
    request = pb.UpdateFloorRequest.FromString(data)
    check_size(request.floor.problem, options)
    return Floors(Plant(store)).update_floor(request)


def book_events(link: Link, store: Path, data: bytes) -> pb.BookEventsResponse:
    return Floors(Plant(store)).book_events(pb.BookEventsRequest.FromString(data))


def release_plan(link: Link, store: Path, data: bytes) -> pb.ReleasedPlan:
    return Floors(Plant(store)).release_plan(pb.ReleasePlanRequest.FromString(data))


def get_plan(link: Link, store: Path, data: bytes) -> pb.ReleasedPlan:
    return Floors(Plant(store)).get_plan(pb.GetPlanRequest.FromString(data))


def promise_job(link: Link, store: Path, data: bytes, options: ServerOptions) -> pb.Promise:
    request = pb.PromiseJobRequest.FromString(data)
    check_size(Problem(jobs=[*request.jobs, *request.floor.what_if.jobs]), options)
    return Floors(Plant(store)).promise_job(request, options.max_threads)
