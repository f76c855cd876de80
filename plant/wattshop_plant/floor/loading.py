"""Replacing the floor's shop and open jobs."""

import sqlite3

from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1.floor_service_pb2 import Floor, UpdateFloorRequest
from wattshop.v1.problem_pb2 import Job, Problem
from wattshop_plant.floor import ledger
from wattshop_plant.floor.booking import book
from wattshop_plant.floor.orders import check_orders, name_operations, take_facts
from wattshop_plant.floor.state import State, latest_state
from wattshop_plant.floor.tidying import tidy
from wattshop_plant.floor.times import check_time, clock_time, is_time, seconds, stamp
from wattshop_plant.metering import tariffs
from wattshop_solver.model.errors import ProblemError, Violation
from wattshop_solver.model.phrases import listed, quoted

_MOST_NAMED = 10


def load(db: sqlite3.Connection, request: UpdateFloorRequest, now: Timestamp) -> Floor:
    if not request.floor.HasField("problem"):
        raise ProblemError([Violation("floor.problem", "is required")])
    ledger.require_etag(db, request.floor.etag)
    problem, warnings = Problem(), []
    problem.CopyFrom(request.floor.problem)
    is_dated = problem.HasField("start_time")
    if not is_dated:
        problem.start_time.seconds = now.seconds // 60 * 60
    check_time("start_time", problem.start_time)
    if problem.HasField("previous") or problem.HasField("frozen_until_s"):
        warnings.append("The problem's previous plan is left out: a floor keeps to its released plan.")
        problem.ClearField("previous")
        problem.ClearField("frozen_until_s")

    state = latest_state(db)
    for job in problem.jobs if state else ():
        _keep_done_steps(job, state, {machine.id for machine in problem.machines})
    check_orders(problem, lambda name: ledger.job_row(db, name) is not None)
    for job in problem.jobs:
        name_operations(job)
    facts = list(take_facts(problem))
    today_s = seconds(problem.start_time) + problem.now_s
    if not is_dated:
        start = clock_time(problem.start_time, problem)
        warnings.append(f"The problem has no start time, so its times count from {start}.")
    if state:
        warnings += _closed_early(state, problem)
        tidy(db, state, today_s)
    ledger.replace(db, problem)
    tariffs.note_load(db, problem)
    book(db, facts, stamp(today_s), "loaded")
    made_s = max([today_s, *(seconds(event.time) for event in request.events if is_time(event.time))])
    if refused := book(db, request.events, stamp(made_s), "loaded").refused_events:
        raise ProblemError(Violation(f"events[{each.position}]", each.reason) for each in refused)
    return Floor(name="floor", etag=ledger.etag(db), warnings=warnings)


def _keep_done_steps(job: Job, state: State | None, machines: set[str]) -> None:
    """An export drops the steps that are done, but their delays and longest waits still count."""
    first = state.by_key.get((job.id, job.operations[0].id)) if state and job.operations else None
    if first is None or not all(operation.id for operation in job.operations):
        return
    names, earlier = {operation.id for operation in job.operations}, first.previous
    while earlier and earlier.done and earlier.operation.id not in names:
        if any(option.machine not in machines for option in earlier.operation.options):
            break
        job.operations.insert(0, earlier.operation)
        for field in ("fixed", "after", "needs", "max_wait_s"):
            job.operations[0].ClearField(field)
        for option in job.operations[0].options:
            option.ClearField("needs")
        earlier = earlier.previous


def _closed_early(state: State, problem: Problem) -> list[str]:
    kept = {job.id for job in problem.jobs}
    names = [
        quoted(works[-1].job.id) for works in state.jobs() if not (works[-1].done or works[-1].job.id in kept)
    ]
    more = [f"{len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else []
    text = "No longer listed, and closed with work that is not booked as done"
    return [f"{text}: {listed(names[:_MOST_NAMED] + more)}."] if names else []
