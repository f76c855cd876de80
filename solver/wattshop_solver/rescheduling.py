"""Turning a plan under way into the problem of planning the rest."""

import math
from bisect import bisect_left, insort

from wattshop.v1.problem_pb2 import Fixed, Job, JobOperation, Problem
from wattshop.v1.schedule_pb2 import Schedule, ScheduledOperation
from wattshop_solver import calendars, matching
from wattshop_solver.calendars import TOLERANCE_S, Calendar, Span
from wattshop_solver.checks.findings import Findings
from wattshop_solver.checks.problem import check_earlier_schedule, check_problem
from wattshop_solver.evaluator.plan import spent_s


def fix_started(problem: Problem, schedule: Schedule, now_s: float) -> Problem:
    """A copy of the problem at `now_s`, with what the schedule had started fixed and itself as `previous`.

    The problem is the shop as it is known now, and it wins. What it already fixes stays. An operation
    that meets downtime ends later if it is pausable. Otherwise it is planned again, as is one that
    would clash with fixed work, and so is the rest of its job. If the problem's time 0 is later than
    the schedule's, work that was over by then is taken out of the problem.
    """
    result = Problem()
    result.CopyFrom(problem)
    result.now_s = now_s
    result.ClearField("previous")
    found = Findings()
    check_problem(found, result)
    check_earlier_schedule(found, "schedule", schedule)
    found.raise_any()
    result.previous.operations.extend(schedule.operations)
    if schedule.HasField("start_time"):
        result.previous.start_time.CopyFrom(schedule.start_time)

    _remove_past_work(result)
    calendar_of = calendars.of_machines(result)
    taken = _fixed_spans(result)
    offset_s = matching.offset_s(result, schedule)
    entries = sorted(
        matching.matched(result, result.previous).items(), key=lambda item: (item[1].start_s, item[0])
    )
    for (j, k), entry in entries:
        if entry.start_s + offset_s >= now_s - TOLERANCE_S:
            break
        operation = result.jobs[j].operations[k]
        if operation.HasField("fixed") or entry.machine not in calendar_of:
            continue
        fixed = _as_it_ran(operation, entry, offset_s, calendar_of[entry.machine])
        if fixed and _fits_job(result.jobs[j], k, fixed) and _fits_machine(taken[fixed.machine], fixed):
            operation.fixed.CopyFrom(fixed)
            insort(taken[fixed.machine], (fixed.start_s, fixed.end_s))
    return result


def _remove_past_work(problem: Problem) -> None:
    """Work that was done before time 0 has no span to be fixed at. What it leaves behind is kept."""
    offset_s = matching.offset_s(problem, problem.previous)
    entries = matching.matched(problem, problem.previous)
    past: dict[int, int] = {}
    left: list[tuple[float, str, str]] = []
    for (j, k), entry in sorted(entries.items(), key=lambda item: item[0]):
        job, end_s = problem.jobs[j], entry.end_s + offset_s
        is_over = entry.HasField("end_s") and entry.start_s + offset_s < 0 and end_s <= TOLERANCE_S
        if is_over and past.get(j, 0) == k and not job.operations[k].HasField("fixed"):
            past[j] = k + 1
            job.release_s = max(job.release_s, end_s + job.operations[k].delay_after_s)
            left.append((end_s, entry.machine, job.operations[k].family))
    last_family = {machine: family for _, machine, family in sorted(left)}
    for machine in problem.machines:
        machine.initial_family = last_family.get(machine.id, machine.initial_family)
    for j, count in sorted(past.items(), reverse=True):
        operations = problem.jobs[j].operations
        # Positions are about to shift, so ids must no longer depend on them.
        for k, operation in enumerate(operations):
            operation.id = matching.operation_id(operation, k)
            if (j, k) in entries:
                entries[j, k].operation_id = operation.id
        del operations[:count]
        if not operations:
            del problem.jobs[j]


def _fixed_spans(problem: Problem) -> dict[str, list[Span]]:
    spans: dict[str, list[Span]] = {machine.id: [] for machine in problem.machines}
    for job in problem.jobs:
        for fixed in (operation.fixed for operation in job.operations if operation.HasField("fixed")):
            insort(spans[fixed.machine], (fixed.start_s, fixed.end_s))
    return spans


def _as_it_ran(
    operation: JobOperation, entry: ScheduledOperation, offset_s: float, calendar: Calendar
) -> Fixed | None:
    """The entry as a fact, or None if downtime kept it from running."""
    start_s, end_s = entry.start_s + offset_s, entry.end_s + offset_s
    speeds = matching.options_on(operation, entry.machine)
    if entry.HasField("option") and entry.option in speeds:
        speeds = [entry.option]
    planned_s = spent_s(operation, calendar, start_s, end_s)
    option = min(speeds, key=lambda each: abs(operation.options[each].duration_s - planned_s), default=None)
    work_s = planned_s if option is None else operation.options[option].duration_s
    if not entry.HasField("end_s") or end_s < start_s:
        end_s = start_s + work_s
    if calendar.clash(start_s, end_s):
        if not operation.pausable or (start_s >= 0 and calendar.holding(start_s)):
            return None
        end_s = max(end_s, calendar.paused_end_s(start_s, work_s))
    if start_s < 0 and end_s <= TOLERANCE_S:
        return None
    return Fixed(machine=entry.machine, start_s=max(start_s, 0.0), end_s=end_s, option=option)


def _fits_job(job: Job, position: int, fixed: Fixed) -> bool:
    """Whether the operation before it is done by then, and it is done before any later fixed one."""
    if position > 0:
        before = job.operations[position - 1]
        if not before.HasField("fixed") or before.fixed.end_s > fixed.start_s + TOLERANCE_S:
            return False
    later_s = (each.fixed.start_s for each in job.operations[position + 1 :] if each.HasField("fixed"))
    return fixed.end_s <= next(later_s, math.inf) + TOLERANCE_S


def _fits_machine(taken: list[Span], fixed: Fixed) -> bool:
    last = bisect_left(taken, (fixed.end_s - TOLERANCE_S,)) - 1
    return last < 0 or taken[last][1] <= fixed.start_s + TOLERANCE_S
