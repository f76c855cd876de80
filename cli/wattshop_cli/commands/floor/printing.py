"""The floor and a promise as tables, on the shop's clock."""

import math
from typing import Any

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.floor_service_pb2 import Floor, JobStatus, Promise
from wattshop.v1.problem_pb2 import Problem
from wattshop_cli import terminal
from wattshop_plant.floor.times import clock_time, seconds, stamp

_MOST_MOVES = 30


def print_floor(floor: Floor) -> None:
    if not floor.HasField("problem"):
        terminal.say("The floor is empty. Load a problem with wattshop floor load FILE.")
        return
    shop = floor.problem
    _print_summary(floor)
    machines = {machine.id: position for position, machine in enumerate(shop.machines)}
    listed = [each for each in floor.operations if each.state != pb.WORK_STATE_DONE or _is_planned(each)]
    listed.sort(key=lambda each: (machines.get(each.machine, math.inf), _turn(each)))
    rows = [
        [
            *(each.machine, each.job, each.operation_id),
            pb.WorkState.Name(each.state).removeprefix("WORK_STATE_").replace("_", " ").lower(),
            *(_time(each, field, shop) for field in ("planned_start_time", "start_time", "end_time")),
            terminal.hms(round(each.remaining_s)) if each.HasField("remaining_s") else "",
            each.note,
        ]
        for each in listed
    ]
    terminal.say("\nBy machine")
    terminal.table(
        ["Machine", "Job", "Operation", "State", "Planned start", "Start", "End", "Left", "Note"], rows
    )
    rows = [
        [
            job.job,
            f"{job.done_operation_count} of {job.operation_count}",
            *(_time(job, field, shop) for field in ("due_time", "planned_end_time", "end_time")),
            _verdict(job),
        ]
        for job in floor.jobs
    ]
    terminal.say("\nBy order")
    terminal.table(["Job", "Done", "Due", "Planned end", "Expected end", "State"], rows)


def _print_summary(floor: Floor) -> None:
    shop, summary = floor.problem, floor.summary
    plan = f"Plan {floor.plan.number} begins at {_time(floor.plan, 'now_time', shop)}"
    terminal.say(
        f"The floor at {_time(floor, 'now_time', shop)} {shop.time_zone or 'UTC'}. "
        f"{plan if floor.HasField('plan') else 'No plan is released'}. The etag is {floor.etag}."
    )
    terminal.say(f"Jobs: {summary.on_time_job_count} on time, {summary.at_risk_job_count} at risk.")
    followed = (
        f" {summary.followed_ratio:.0%} began as planned." if summary.HasField("followed_ratio") else ""
    )
    terminal.say(
        f"Operations: {summary.overdue_operation_count} overdue, {summary.overrunning_operation_count} "
        f"overrunning, {summary.waiting_operation_count} waiting, {summary.unplanned_operation_count} not in "
        f"the plan.{followed}"
    )
    for each in floor.machines_down:
        until = _time(each, "until_time", shop) or "further notice"
        terminal.say(f"{each.machine} is down from {_time(each, 'start_time', shop)} until {until}.")
    if summary.overtaken:
        terminal.say("The floor has overtaken the plan: solve again.")


def print_promise(promise: Promise, shop: Problem) -> None:
    for job in promise.jobs:
        due = f", {'after' if job.at_risk else 'by'} its due date {_time(job, 'due_time', shop)}"
        terminal.say(f"{job.job} can end at {_time(job, 'end_time', shop)}{due * job.HasField('due_time')}.")
    zero_s, new = seconds(promise.schedule.start_time), {job.job for job in promise.jobs}

    def clock(time_s: float) -> str:
        return clock_time(stamp(time_s, zero_s), shop)

    steps = [each for each in promise.schedule.operations if each.job in new]
    terminal.say()
    terminal.table(
        ["Job", "Operation", "Machine", "Start", "End"],
        (
            [each.job, each.operation_id, each.machine, clock(each.start_s), clock(each.end_s)]
            for each in steps
        ),
    )
    moves = sorted(promise.changed_operations, key=lambda each: each.previous_start_s)
    first = f" The first {_MOST_MOVES}:" if len(moves) > _MOST_MOVES else ""
    terminal.say(f"\nOperations that would move: {len(moves) or 'none'}.{first}")
    if moves:
        rows = (
            [
                m.job,
                m.operation_id,
                m.previous_machine,
                clock(m.previous_start_s),
                m.machine,
                clock(m.start_s),
            ]
            for m in moves[:_MOST_MOVES]
        )
        terminal.table(["Job", "Operation", "From", "At", "To", "At"], rows)
    if promise.delayed_jobs:
        terminal.say("\nJobs that would end later")
        fields = ("planned_end_time", "end_time", "due_time")
        rows = ([job.job, *(_time(job, field, shop) for field in fields)] for job in promise.delayed_jobs)
        terminal.table(["Job", "End", "New end", "Due"], rows)


def _time(message: Any, field: str, shop: Problem) -> str:
    return clock_time(getattr(message, field), shop) if message.HasField(field) else ""


def _is_planned(status: pb.OperationStatus) -> bool:
    return status.HasField("planned_start_time")


def _turn(status: pb.OperationStatus) -> float:
    return seconds(status.start_time) or seconds(status.planned_start_time) or math.inf


def _verdict(job: JobStatus) -> str:
    if job.done_operation_count == job.operation_count:
        return "done"
    if not job.HasField("end_time"):
        return "not planned"
    late_s = round(seconds(job.end_time) - seconds(job.due_time))
    return f"late by {terminal.hms(late_s)}" if job.at_risk else "on time"
