"""Turning a plan under way into the problem of planning the rest."""

import math
from bisect import bisect_left, insort

import numpy as np

from wattshop.v1.problem_pb2 import Fixed, Job, JobOperation, Machine, Problem
from wattshop.v1.schedule_pb2 import DURING_SETUP, Schedule, ScheduledOperation
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver.model import matching
from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, Span
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.checks.problem import check_earlier_schedule, check_problem
from wattshop_solver.model.errors import ProblemError, Violation
from wattshop_solver.model.phrases import listed, quoted
from wattshop_solver.model.running_work import with_ends
from wattshop_solver.model.tables import Tables

_MOST_NAMED = 50


def fix_started(
    problem: Problem, schedule: Schedule, now_s: float, *, assume_followed: bool = False
) -> Problem:
    """A copy of the problem at `now_s`, with what the schedule had started fixed and itself as `previous`.

    The problem is the shop as it is known now, and it wins. What it already fixes stays. An operation
    that meets downtime ends later if it is pausable. Otherwise it is planned again, as is one that
    would clash with fixed work, and so is the rest of its job.

    The problem may list work that the schedule had ended before the problem's time 0. Nothing says whether
    that work was done, so it is an error, unless `assume_followed` says that it was. Then it is taken out.
    """
    result = Problem()
    result.CopyFrom(problem)
    result.now_s = now_s
    result.ClearField("previous")
    result.ClearField("frozen_until_s")  # It goes with the plan, which is checked under its own name.
    found = Findings()
    check_problem(found, result)
    check_earlier_schedule(found, "schedule", schedule)
    found.raise_any()
    result.previous.operations.extend(schedule.operations)
    if problem.HasField("frozen_until_s"):
        result.frozen_until_s = problem.frozen_until_s
    if schedule.HasField("start_time"):
        result.previous.start_time.CopyFrom(schedule.start_time)

    if not matching.matched(result, schedule):
        found.add("schedule", "has none of this problem's operations; give the previous plan of these jobs")
    past = _past_work(result)
    if past and not assume_followed:
        found.add("schedule", _why_refused(result, past))
    found.raise_any()
    _remove_past_work(result, past)
    known = with_ends(result)
    tables, taken = Tables(known), _fixed_spans(known)
    machines, rank = {machine.id: machine for machine in known.machines}, np.argsort(tables.order)
    offset_s = matching.offset_s(result, schedule)
    entries = sorted(
        matching.matched(result, result.previous).items(),
        key=lambda item: (item[1].start_s, rank[tables.first_operation[item[0][0]] + item[0][1]]),
    )
    cut_off: list[tuple[Fixed, Calendar]] = []
    for (j, k), entry in entries:
        if entry.start_s + offset_s >= now_s - TOLERANCE_S:
            break
        operation = result.jobs[j].operations[k]
        if operation.HasField("fixed") or entry.machine not in machines:
            continue
        machine, row = machines[entry.machine], int(tables.first_operation[j]) + k
        uses = [
            use
            for use in entry.resources
            if use.resource in tables.resource_calendars and use.during != DURING_SETUP
        ]
        calendar = tables.calendars[machine.id].together_with(
            tables.resource_calendars[use.resource] for use in uses
        )
        pauses = machine.outside or (operation.pausable and not machine.batch_capacity)
        fixed = _as_it_ran(operation, entry, offset_s, calendar, pauses)
        if not fixed or not _fits_job(known.jobs[j], k, fixed) or not _fits_links(tables, row, fixed):
            continue
        if _fits_machine(machine, taken[fixed.machine], fixed):
            fixed.resources.extend(uses)
            operation.fixed.CopyFrom(fixed)
            known.jobs[j].operations[k].fixed.CopyFrom(fixed)
            insort(taken[fixed.machine], (fixed.start_s, fixed.end_s))
            # Work that began before time 0 has no full span, from which to tell that it allows for a pause.
            if entry.start_s + offset_s < 0 and calendar.clash(now_s, fixed.end_s):
                cut_off.append((operation.fixed, calendar))
    for fixed, calendar in cut_off:
        fixed.remaining_s = calendar.up_s(now_s, fixed.end_s)
        fixed.ClearField("end_s")
    return result


def with_started_fixed(problem: Problem, settings: SolveSettings) -> tuple[Problem, SolveSettings]:
    """Both as they are, or else copies in which the setting `fix_started` has done its work."""
    if not settings.fix_started:
        return problem, settings
    if not problem.previous.operations:
        raise ProblemError([Violation("previous", "is needed with settings.fix_started; give the last plan")])
    try:
        fixed = fix_started(problem, problem.previous, problem.now_s, assume_followed=True)
    except ProblemError as error:
        faults = (
            Violation(field.replace("schedule", "previous", 1), text) for field, text in error.violations
        )
        raise ProblemError(faults) from None
    rest = SolveSettings()
    rest.CopyFrom(settings)
    rest.fix_started = False
    return fixed, rest


def _past_work(problem: Problem) -> dict[int, int]:
    """By the position of a job, how many of its first operations `previous` had ended before time 0."""
    offset_s = matching.offset_s(problem, problem.previous)
    past: dict[int, int] = {}
    for (j, k), entry in sorted(
        matching.matched(problem, problem.previous).items(), key=lambda item: item[0]
    ):
        ended = entry.HasField("end_s") and entry.end_s + offset_s <= TOLERANCE_S
        is_next = past.get(j, 0) == k and not problem.jobs[j].operations[k].HasField("fixed")
        if ended and entry.start_s + offset_s < 0 and is_next:
            past[j] = k + 1
    return past


def _why_refused(problem: Problem, past: dict[int, int]) -> str:
    names = [
        f"{quoted(matching.operation_id(operation, k))} of {quoted(problem.jobs[j].id)}"
        for j, count in past.items()
        for k, operation in enumerate(problem.jobs[j].operations[:count])
    ]
    more = [f"{len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else []
    return (
        "the problem still lists operations that this plan had ended before the problem's start: "
        f"{listed(names[:_MOST_NAMED] + more)}. If they are still to do, leave out `now` to plan them. If "
        "they were done, pass `assume_followed`"
    )


def _remove_past_work(problem: Problem, past: dict[int, int]) -> None:
    """Work that was done before time 0 has no span to be fixed at. What it leaves behind is kept."""
    offset_s = matching.offset_s(problem, problem.previous)
    entries = matching.matched(problem, problem.previous)
    left: list[tuple[float, str, str]] = []
    for j, count in past.items():
        job = problem.jobs[j]
        for k, operation in enumerate(job.operations[:count]):
            end_s = entries[j, k].end_s + offset_s
            job.release_s = max(job.release_s, end_s + operation.delay_after_s)
            left.append((end_s, entries[j, k].machine, operation.family))
    _release_from_past_work(
        problem, past, {place: entry.end_s + offset_s for place, entry in entries.items()}
    )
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
        if operations:
            operations[0].ClearField("max_wait_s")
        else:
            del problem.jobs[j]


def _release_from_past_work(
    problem: Problem, past: dict[int, int], ends_s: dict[matching.Place, float]
) -> None:
    """A link to work that is taken out becomes a release."""
    tables = Tables(problem)
    for link in reversed(tables.links if past else []):
        j = int(tables.job_of[link.earlier])
        if (k := int(link.earlier - tables.first_operation[j])) < past.get(j, 0):
            waiting = tables.messages[link.later]
            waiting.release_s = max(
                waiting.release_s, ends_s[j, k] + tables.messages[link.earlier].delay_after_s
            )
            del waiting.after[link.position]


def _fixed_spans(problem: Problem) -> dict[str, list[Span]]:
    spans: dict[str, list[Span]] = {machine.id: [] for machine in problem.machines}
    for job in problem.jobs:
        for fixed in (operation.fixed for operation in job.operations if operation.HasField("fixed")):
            insort(spans[fixed.machine], (fixed.start_s, fixed.end_s))
    return spans


def _as_it_ran(
    operation: JobOperation, entry: ScheduledOperation, offset_s: float, calendar: Calendar, pauses: bool
) -> Fixed | None:
    """The entry as a fact, or None if downtime kept it from running."""
    start_s, end_s = entry.start_s + offset_s, entry.end_s + offset_s
    speeds = matching.options_on(operation, entry.machine)
    if entry.HasField("option") and entry.option in speeds:
        speeds = [entry.option]
    planned_s = calendar.up_s(start_s, end_s) if pauses else end_s - start_s
    option = min(speeds, key=lambda each: abs(operation.options[each].duration_s - planned_s), default=None)
    work_s = planned_s if option is None else operation.options[option].duration_s
    if not entry.HasField("end_s") or end_s < start_s:
        end_s = start_s + work_s
    if calendar.clash(start_s, end_s):
        if not pauses or (start_s >= 0 and calendar.holding(start_s)):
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


def _fits_links(tables: Tables, row: int, fixed: Fixed) -> bool:
    """Whether all that it comes after is done by then."""
    earlier = (tables.messages[each] for each in tables.linked_to.get(row, ()))
    return all(each.HasField("fixed") and each.fixed.end_s <= fixed.start_s + TOLERANCE_S for each in earlier)


def _fits_machine(machine: Machine, taken: list[Span], fixed: Fixed) -> bool:
    last = bisect_left(taken, (fixed.end_s - TOLERANCE_S,)) - 1
    if machine.outside or last < 0 or taken[last][1] <= fixed.start_s + TOLERANCE_S:
        return True
    return bool(machine.batch_capacity) and taken[last] == (fixed.start_s, fixed.end_s)
