"""A plant's floor, with the calls of FloorService. Each change is one transaction."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1 import floor_service_pb2 as pb
from wattshop.v1.floor_pb2 import FloorBasis, FloorSolve
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import ALGORITHM_PAPER, SolveResult, SolveSettings
from wattshop_plant.errors import FloorError, NotFoundError
from wattshop_plant.floor import ledger
from wattshop_plant.floor.booking import book
from wattshop_plant.floor.loading import load
from wattshop_plant.floor.planning import moment_s, problem_and_basis, with_basis
from wattshop_plant.floor.promising import promise
from wattshop_plant.floor.releasing import release
from wattshop_plant.floor.state import state_at
from wattshop_plant.floor.status import floor_of
from wattshop_plant.floor.times import stamp
from wattshop_plant.plant import Plant
from wattshop_solver.model import objectives, powers
from wattshop_solver.model.errors import ProblemError, Violation


class Prepared(NamedTuple):
    """A solve of the floor, as a solve of a problem."""

    problem: Problem
    settings: SolveSettings
    basis: FloorBasis


class Floors:
    """The one floor of a plant. `clock` gives seconds since 1970."""

    def __init__(self, plant: Plant, clock: Callable[[], float] = time.time) -> None:
        self._plant, self._store, self._clock = plant, plant.store, clock

    def get_floor(self, request: pb.GetFloorRequest) -> pb.Floor:
        _check_name(request.name)
        with self._store.reading() as db:
            if ledger.etag(db) == ledger.EMPTY_ETAG:
                return pb.Floor(name="floor", etag=ledger.EMPTY_ETAG)
            books = ledger.read(db)
        stated = request.now_time if request.HasField("now_time") else None
        now_s = moment_s(books, stated, self._now(), "now_time")
        return floor_of(state_at(books, now_s, assume_followed=request.assume_followed))

    def update_floor(self, request: pb.UpdateFloorRequest) -> pb.Floor:
        _check_name(request.floor.name)
        with self._store.transaction() as db:
            return load(db, request, self._now())

    def book_events(self, request: pb.BookEventsRequest) -> pb.BookEventsResponse:
        with self._store.transaction() as db:
            return book(db, request.events, self._now())

    def release_plan(self, request: pb.ReleasePlanRequest) -> pb.ReleasedPlan:
        result = request.result
        if request.name:
            from wattshop_plant.solves import KeptSolves  # It loads grpc, which a plain solve can do without.

            solve = KeptSolves(self._store).get(request.name)
            if not solve.HasField("result"):
                why = "has ended without one" if solve.HasField("error") else "is not done yet"
                raise FloorError("NO_FRONT", f"A release needs a front, and {solve.name} {why}.")
            result = solve.result
        elif not request.HasField("result"):
            raise ProblemError([Violation("result", "is required, or else the name of a kept solve")])
        with self._store.transaction() as db:
            return release(db, request, result, self._now())

    def get_plan(self, request: pb.GetPlanRequest) -> pb.ReleasedPlan:
        with self._store.reading() as db:
            return ledger.whole_plan(db, request.number if request.HasField("number") else None)

    def promise_job(self, request: pb.PromiseJobRequest, threads: int | None = None) -> pb.Promise:
        def solve(problem: Problem, settings: SolveSettings) -> SolveResult:
            settings.MergeFrom(SolveSettings(threads=threads))
            return self._plant.solve(problem, settings)

        return promise(self._books(), request, self._now(), solve)

    def prepare(self, asked: FloorSolve, settings: SolveSettings) -> Prepared:
        """A floor on which no machine has a power is planned for time alone, unless it asks for more."""
        if settings.fix_started:
            raise ProblemError(
                [Violation("settings.fix_started", "is for a problem; set floor.assume_followed")]
            )
        books = self._books()
        problem, basis = problem_and_basis(books, asked, self._now())
        if settings.algorithm == ALGORITHM_PAPER and not books.problem.safety_time_s:
            problem.ClearField("safety_time_s")  # The paper's method would refuse the floor's default.
        chosen = SolveSettings()
        chosen.CopyFrom(settings)
        known = powers.with_powers(problem, self._plant.model_for(problem, settings))[0]
        ways = (way for job in problem.jobs for each in job.operations for way in each.options)
        has_powers = any(way.HasField("power_w") for way in ways) or any(
            each.HasField("processing_power_w") or each.HasField("idle_power_w") for each in known.machines
        )
        usual = objectives.chosen(problem, settings)
        if not (settings.objectives or has_powers or {"cost", "carbon"}.intersection(usual)):
            chosen.objectives.extend(name for name in usual if name not in objectives.NEED_POWERS)
            basis.warnings.append("No machine has powers, stated or calibrated, so energy is left out.")
        return Prepared(problem, chosen, basis)

    def solve(
        self, asked: FloorSolve, settings: SolveSettings, cancelled: threading.Event | None = None
    ) -> SolveResult:
        prepared = self.prepare(asked, settings)
        result = self._plant.solve(prepared.problem, prepared.settings, cancelled=cancelled)
        with_basis(result, prepared.basis)
        return result

    def _books(self) -> ledger.Books:
        with self._store.reading() as db:
            return ledger.read(db)

    def _now(self) -> Timestamp:
        return stamp(self._clock())


def _check_name(name: str) -> None:
    if name not in ("", "floor"):
        raise NotFoundError('a store has one floor, and its name is "floor"')
