"""Making a schedule the plan, unless the floor has contradicted it since its solve."""

import math
import sqlite3
from collections.abc import Iterator

from google.protobuf.timestamp_pb2 import Timestamp

import wattshop_solver
from wattshop.v1.floor_service_pb2 import ReleasedPlan, ReleasePlanRequest
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_plant.errors import ConflictError, FloorError
from wattshop_plant.floor import ledger
from wattshop_plant.floor.ledger import Books, Plan
from wattshop_plant.floor.remaining import remaining_problem
from wattshop_plant.floor.state import State, state_at
from wattshop_plant.floor.tidying import tidy
from wattshop_plant.floor.times import ON_TIME_S, check_time, seconds
from wattshop_plant.floor.work import Work
from wattshop_plant.metering.planned import note_release
from wattshop_plant.models import load_model
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.errors import ProblemError, Violation
from wattshop_solver.model.phrases import quoted

_MOST_CAUSES = 3


def release(
    db: sqlite3.Connection, request: ReleasePlanRequest, result: SolveResult, clock: Timestamp
) -> ReleasedPlan:
    position = _position(request, result)
    schedule, basis = result.schedules[position], result.floor
    books, current = ledger.read(db, basis.plan), ledger.plan(db)
    number = current.released.number if current else 0
    if current and number != basis.plan and current.schedule == schedule:
        return current.released
    ledger.require_etag(db, request.etag)
    if number != basis.plan and not request.etag:
        raise ConflictError(
            "PLAN_CHANGED",
            f"Plan {number} was released after this result was made. Solve again, or replace that plan by "
            f"giving the floor's etag, {books.etag}.",
        )

    known = [each for each in books.bookings if each.number <= basis.event_count]
    then = state_at(
        books._replace(bookings=known), basis.now_time.seconds, assume_followed=basis.assume_followed
    )
    problem = remaining_problem(then, basis.frozen_s)
    whole = ReleasedPlan(number=number + 1, release_time=clock, now_time=basis.now_time, problem=problem)
    causes = list(_against_orders(db, problem, result, schedule))
    causes = causes or list(_against_bookings(then, books, Plan(whole, schedule), basis.event_count, clock))
    if causes:
        more = f" There are {len(causes) - _MOST_CAUSES} more." if len(causes) > _MOST_CAUSES else ""
        raise FloorError(
            "PLAN_CONTRADICTED",
            f"The floor has changed since this result was made. {' '.join(causes[:_MOST_CAUSES])}{more} "
            "Solve again.",
        )
    whole.result.CopyFrom(_alone(result, position, problem))
    tidy(db, State(books, then.now_s, then.assumed), then.now_s)
    note_release(db, whole)
    return ledger.add_plan(db, whole)


def _position(request: ReleasePlanRequest, result: SolveResult) -> int:
    if not result.HasField("floor"):
        raise FloorError(
            "NOT_OF_THE_FLOOR", "This is no result of a solve of the floor. Solve the floor first."
        )
    if result.floor.what_if:
        raise FloorError(
            "WHAT_IF", "This result only tries a change. To release it, load the change and solve again."
        )
    check_time("result.floor.now_time", result.floor.now_time)
    position = request.schedule if request.HasField("schedule") else result.recommended
    if not 0 <= position < len(result.schedules):
        fault = f"the result has no schedule {position}; it has {len(result.schedules)}, counted from 0"
        raise ProblemError([Violation("schedule", fault)])
    schedule = result.schedules[position]
    if not (schedule.HasField("start_time") and all(each.operation_id for each in schedule.operations)):
        raise ProblemError([Violation("result", "needs its schedules' start_time and every operation_id")])
    return position


def _against_orders(
    db: sqlite3.Connection, problem: Problem, result: SolveResult, schedule: Schedule
) -> Iterator[str]:
    """The rules that the schedule breaks in the shop as it is loaded now.

    The frozen window is there because a longest wait may lapse behind it. To break it contradicts nothing.
    """
    planned = {(entry.job, entry.operation_id) for entry in schedule.operations}
    left_out = {each.job for each in result.unscheduled_jobs}
    checked = Problem()
    checked.CopyFrom(problem)
    checked.ClearField("jobs")
    for job in problem.jobs:
        steps = [each for each in job.operations if job.id not in left_out or (job.id, each.id) in planned]
        if steps:
            checked.jobs.append(job)
            checked.jobs[-1].ClearField("operations")
            checked.jobs[-1].operations.extend(steps)
    if not checked.jobs:
        yield "None of its jobs is open."
        return
    evaluation = wattshop_solver.evaluate(checked, schedule, model=load_model(db))
    yield from dict.fromkeys(rule.description for rule in evaluation.broken_rules if rule.rule != "frozen")


def _against_bookings(then: State, books: Books, plan: Plan, count: int, clock: Timestamp) -> Iterator[str]:
    """Work may go on while a plan is made. That is a contradiction only where it goes another way."""
    until_s = max(then.now_s, seconds(clock))
    bookings = [
        each
        for each in books.bookings
        if seconds(each.event.time) <= until_s or (each.number > count and each.source != "concluded")
    ]
    now_s = math.ceil(max([then.now_s, *(seconds(each.event.time) for each in bookings)]))
    state = State(books._replace(bookings=bookings, plan=plan), now_s, then.assumed)
    for work in state.works:
        if cause := _contradiction(state, work, then.by_key[work.key]):
            yield f"Operation {quoted(work.operation.id)} of job {quoted(work.job.id)} {cause}."


def _contradiction(state: State, work: Work, before: Work) -> str | None:
    entry = work.entry
    if before.done:
        return None if work.done else "is not done after all"
    if entry is None:
        return None
    planned = f"the schedule has it on {quoted(entry.machine)} at {state.clock(entry.start_s)}"
    if work.done or work.left_s is not None:
        is_new = before.left_s is None
        if work.machine != entry.machine:
            return f"is booked on {quoted(work.machine)}, but {planned}"
        if is_new and work.end_s is not None and work.end_s <= entry.start_s:
            return f"is done, but {planned}"
        if is_new and work.start_s is not None and _is_out_of_turn(state, work, work.start_s):
            return f"had begun by {state.clock(work.start_s)}, but {planned}"
    if work.done:
        return None
    if stop := state.hours.stop_in(
        entry.machine, max(entry.start_s, work.alive_s), entry.end_s - TOLERANCE_S
    ):
        # Work that pauses for a stop which the solve knew has a span that allows for it.
        uses = [use for each in work.batch or [work] for use in each.uses]
        from_s = max(entry.start_s, state.planned_from_s)
        needed_s = before.left_s or work.way_on(entry.machine).duration_s
        if state.hours.of(entry.machine, uses).between(from_s, entry.end_s) < needed_s - 1:
            return f"needs {quoted(entry.machine)}, which is down from {state.clock(stop.start_s)}"
    if work.running and work.stated and work.due_end_s > entry.end_s + ON_TIME_S:
        return f"runs until {state.clock(work.due_end_s)}, but was to end at {state.clock(entry.end_s)}"
    return None


def _is_out_of_turn(state: State, work: Work, start_s: float) -> bool:
    """Whether it began well off its time, or ahead of other work that its machine was to do first."""
    assert work.entry is not None
    if start_s < work.entry.start_s - ON_TIME_S or (
        work.has_exact_start and start_s > work.entry.start_s + ON_TIME_S
    ):
        return True
    passed = (each.entry for each in state.works if each.entry and each.start_s is None and not each.done)
    return not state.machines[work.machine].outside and any(
        entry.machine == work.machine and start_s < entry.end_s <= work.entry.start_s for entry in passed
    )


def _alone(result: SolveResult, position: int, problem: Problem) -> SolveResult:
    """The result with one of its schedules, and what it says of that one."""
    alone = SolveResult()
    alone.CopyFrom(result)
    del alone.schedules[position + 1 :]
    del alone.schedules[:position]
    alone.recommended = 0
    if position != result.recommended:
        alone = wattshop_solver.rank(alone, problem=problem)
        alone.schedules[0].CopyFrom(result.schedules[position])
    return alone
