"""The floor's state as messages, in clock times."""

import math

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.floor_service_pb2 import Floor, FloorSummary, JobStatus
from wattshop_plant.floor.state import State
from wattshop_plant.floor.times import ON_TIME_S
from wattshop_plant.floor.work import Work

_LATE_S = 1e-3


def floor_of(state: State) -> Floor:
    books = state.books
    floor = Floor(name="floor", problem=books.problem, etag=books.etag, now_time=state.time(0))
    if books.plan:
        floor.plan.CopyFrom(books.plan.released)
    floor.jobs.extend(job_status(state, works) for works in state.jobs())
    floor.operations.extend(operation_status(state, work) for work in state.works)
    for machine, stops in state.hours.stops.items():
        if (stop := stops[-1]).end_s > 0:
            until = state.time(stop.end_s) if stop.end_s < math.inf else None
            floor.machines_down.add(machine=machine, start_time=state.time(stop.start_s), until_time=until)
    floor.summary.CopyFrom(_summary(state, floor))
    floor.warnings.extend(later_bookings(state))
    return floor


def later_bookings(state: State) -> list[str]:
    text = f"Bookings of a time after {state.clock(0)} do not count yet: there are {state.later_count}."
    return [text] if state.later_count else []


def expected_end_s(state: State, last: Work) -> float | None:
    """Of the job with this last operation."""
    span = state.outlook.spans.get(last)
    return span and span[1] + last.operation.delay_after_s


def job_status(state: State, works: list[Work]) -> JobStatus:
    last, job = works[-1], works[-1].job
    status = JobStatus(job=job.id, operation_count=len(works))
    status.done_operation_count = sum(work.done for work in works)
    if (end_s := expected_end_s(state, last)) is not None:
        status.end_time.CopyFrom(state.time(end_s))
    if last.entry:
        status.planned_end_time.CopyFrom(state.time(last.entry.end_s + last.operation.delay_after_s))
    if job.HasField("due_s"):
        status.due_time.CopyFrom(state.time(job.due_s))
        status.at_risk = not last.done and (end_s is None or end_s > job.due_s + _LATE_S)
    return status


def operation_status(state: State, work: Work) -> pb.OperationStatus:
    job, name = work.key
    status = pb.OperationStatus(
        job=job, operation_id=name, state=state.state_of(work), remaining_s=work.left_s, note=work.note
    )
    span = state.outlook.spans.get(work)
    if work.entry or work.is_placed or work.left_s is not None or (span and not work.done):
        status.machine = work.machine
    if work.entry:
        status.planned_start_time.CopyFrom(state.time(work.entry.start_s))
        status.planned_end_time.CopyFrom(state.time(work.entry.end_s))
    is_assumed = bool(state.assumed) and not work.is_exact
    if work.done or work.left_s is not None:
        if work.start_s is not None and (work.has_exact_start or is_assumed):
            status.start_time.CopyFrom(state.time(work.start_s))
    elif span:
        status.start_time.CopyFrom(state.time(span[0]))
    if span and (not work.done or work.has_known_end or (is_assumed and work.start_s is not None)):
        status.end_time.CopyFrom(state.time(span[1]))
    return status


def _summary(state: State, floor: Floor) -> FloorSummary:
    states = [each.state for each in floor.operations]
    unfinished = [job for job in floor.jobs if job.done_operation_count < job.operation_count]
    at_risk = [job for job in unfinished if job.at_risk]
    to_do = [work for work in state.works if not (work.done or work.running)]
    summary = FloorSummary(
        on_time_job_count=len(unfinished) - len(at_risk),
        at_risk_job_count=len(at_risk),
        overdue_operation_count=states.count(pb.WORK_STATE_OVERDUE),
        overrunning_operation_count=states.count(pb.WORK_STATE_OVERRUNNING),
        waiting_operation_count=states.count(pb.WORK_STATE_WAITING),
        unplanned_operation_count=sum(not (work.entry or work.waiting) for work in to_do),
        down_machine_count=len(floor.machines_down),
    )
    if verdicts := [each for work in state.works if (each := _followed(state, work)) is not None]:
        summary.followed_ratio = sum(verdicts) / len(verdicts)
    is_stranded = any(work not in state.outlook.spans and (work.entry or not work.waiting) for work in to_do)
    has_slipped = any(job.end_time.seconds > job.planned_end_time.seconds + ON_TIME_S for job in at_risk)
    summary.overtaken = state.books.plan is not None and (is_stranded or has_slipped)
    return summary


def _followed(state: State, work: Work) -> bool | None:
    """None if the plan took it as it was, if its time has not come, or if nobody knows when it began."""
    entry = work.entry
    if not entry or (work.start_s is not None and work.start_s < state.planned_from_s):
        return None
    if work.start_s is None:
        return False if not work.done and entry.start_s < -ON_TIME_S else None
    if work.is_exact and not work.has_exact_start:
        return None
    return work.machine == entry.machine and abs(work.start_s - entry.start_s) <= ON_TIME_S
