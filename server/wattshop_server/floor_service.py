"""wattshop.v1.FloorService. Each call is parsed and done in a worker, on the store."""

from collections.abc import Callable
from typing import Any

import grpc

from wattshop.v1 import floor_service_pb2 as pb
from wattshop_plant.plant import Plant
from wattshop_server.headers import reply_limit
from wattshop_server.limits import MAX_CHECK_S
from wattshop_server.options import ServerOptions
from wattshop_server.runner import Runner
from wattshop_server.unparsed import skim, unparsed
from wattshop_server.workers import floor_tasks as tasks
from wattshop_server.workers.crew import Crew, while_active
from wattshop_server.workers.worker import Answer

_Context = grpc.ServicerContext


class FloorService:
    def __init__(self, plant: Plant, runner: Runner, crew: Crew, options: ServerOptions) -> None:
        self._store = plant.store.path
        self._runner = runner
        self._crew = crew
        self._options = options

    @unparsed
    def GetFloor(self, data: bytes, context: _Context) -> pb.Floor:
        return self._in_worker(context, tasks.get_floor, data, reply_limit(context))

    @unparsed
    def UpdateFloor(self, data: bytes, context: _Context) -> pb.Floor:
        floor = self._in_worker(context, tasks.update_floor, data, self._options, repeatable=False)
        self._crew.expect_promises()
        return floor

    @unparsed
    def BookEvents(self, data: bytes, context: _Context) -> pb.BookEventsResponse:
        return self._in_worker(context, tasks.book_events, data)

    @unparsed
    def ReleasePlan(self, data: bytes, context: _Context) -> pb.ReleasedPlan:
        if name := skim(pb.ReleasePlanRequest, data).name:
            self._runner.get(name)  # Its caller may have the result a moment before the store does.
        plan = self._in_worker(context, tasks.release_plan, data)
        self._crew.expect_promises()
        return plan

    @unparsed
    def GetPlan(self, data: bytes, context: _Context) -> pb.ReleasedPlan:
        return self._in_worker(context, tasks.get_plan, data)

    @unparsed
    def PromiseJob(self, data: bytes, context: _Context) -> pb.Promise:
        arguments = (self._store, data, self._options)
        return self._crew.promisers.call(tasks.promise_job, arguments, while_active(context), MAX_CHECK_S)

    def _in_worker(
        self, context: _Context, task: Callable[..., Answer], *arguments: Any, repeatable: bool = True
    ) -> Answer:
        return self._crew.checkers.call(
            task, (self._store, *arguments), while_active(context), MAX_CHECK_S, repeatable=repeatable
        )
