"""Jobs that no schedule can hold."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from wattshop_solver.model.calendars import TOLERANCE_S, Calendar
from wattshop_solver.model.errors import Violation
from wattshop_solver.model.phrases import listed, quoted, seconds
from wattshop_solver.model.tables import Records, Tables


def misfits(tables: Tables) -> Iterator[tuple[int, Violation]]:
    """By position, the jobs of a valid problem that do not fit even with the shop to themselves.

    Each has its first operation that does not fit, and the cause. The others may still not fit together.
    """
    causes = dict(_without_a_way(tables))
    problem, operations = tables.problem, tables.operations
    horizon_s = problem.horizon_s if problem.HasField("horizon_s") else math.inf
    too_late = np.zeros(len(operations), np.bool_)
    if horizon_s < math.inf or operations["fixed"].any():
        ready_s, end_s = tables.earliest
        late_s = np.where(operations["fixed"], ready_s - operations["start_s"], end_s - horizon_s)
        too_late = late_s > TOLERANCE_S
    too_late[list(causes)] = True
    rows = np.flatnonzero(too_late)
    for row in rows[np.unique(tables.job_of[rows], return_index=True)[1]].tolist():
        if row in causes:
            cause = causes[row]
        elif operations["fixed"][row]:
            row, cause = _before_fixed_work(tables, row)
        else:
            cause = _past_horizon(tables, row, float(tables.earliest.ready_s[row]), horizon_s)
        yield int(tables.job_of[row]), Violation(tables.path(row), f"{tables.name(row)} {cause}")


def _without_a_way(tables: Tables) -> Iterator[tuple[int, str]]:
    """The free operations that no option can take, for their size or for want of somebody who is there."""
    usable, problem = tables.fits.copy(), tables.problem
    if tables.has_needs and problem.HasField("horizon_s"):
        usable &= _staffed_s(tables) >= np.where(tables.pauses, 0, tables.options["duration_s"]) - TOLERANCE_S
    ways = np.bincount(tables.operation_of[usable], minlength=len(tables.operations))
    for row in np.flatnonzero((ways == 0) & ~tables.operations["fixed"]).tolist():
        at = tables.first_option[row]
        machine = problem.machines[tables.options["machine"][at]]
        if not tables.fits[at]:
            sizes = (
                f"{tables.operations['batch_size'][row]:g}, but {quoted(machine.id)} holds "
                f"{machine.batch_capacity:g}"
            )
            yield row, f"has a batch_size of {sizes}; split the job, or correct batch_capacity"
        else:
            needs = (*machine.needs, *tables.messages[row].needs, *tables.messages[row].options[0].needs)
            names = listed(list(dict.fromkeys(quoted(need.resource or need.skill) for need in needs)))
            yield (
                row,
                (
                    f"needs {quoted(machine.id)} and {names}, which are never there together for long enough "
                    "before the horizon; add shifts or overtime, or make it pausable"
                ),
            )


def _staffed_s(tables: Tables) -> Records:
    """For each option, the longest time for which its machine and a resource for each need are there.

    It is −1 if a need has none at any time, and infinite where the resources set no limit.
    """
    problem, resources = tables.problem, tables.resources
    longest_work_s = max(TOLERANCE_S, (tables.options["duration_s"] * ~tables.pauses).max(initial=0))

    @cache
    def longest_s(calendar: Calendar, candidates: tuple[int, ...]) -> float:
        span, best_s = (problem.now_s, problem.horizon_s), 0.0
        for index in candidates:
            joint = calendar.together_with([tables.resource_calendars[resources.ids[index]]])
            if (best_s := max(best_s, joint.longest_window_s(*span))) >= min(
                longest_work_s, calendar.longest_window_s(*span)
            ):
                return math.inf
        return best_s or -1.0

    least_s = [
        min(
            (
                longest_s(tables.used_calendars[machine], need.candidates)
                for need in first + own
                if need.in_work
            ),
            default=math.inf,
        )
        for (machine, _, _), (first, own) in zip(tables.ways.kinds, tables.needs, strict=True)
    ]
    return np.array(least_s)[tables.ways.of_option]


def _before_fixed_work(tables: Tables, fixed: int) -> tuple[int, str]:
    """Of the free operations that a fixed one waits for, that which is done last, and why it does not fit."""
    operations, (ready_s, end_s) = tables.operations, tables.earliest
    free = [row for row in tables.predecessors(fixed) if not operations["fixed"][row]]
    row = max(free, key=lambda row: end_s[row] + operations["delay_s"][row])
    later = (
        "the next operation"
        if tables.job_of[row] == tables.job_of[fixed]
        else f"{tables.name(fixed)}, which waits for it,"
    )
    return row, (
        f"cannot be done and passed on before {seconds(ready_s[fixed])}, but {later} is "
        f"fixed at {seconds(operations['start_s'][fixed])}; fix this one or move that"
    )


def _past_horizon(tables: Tables, row: int, ready_s: float, horizon_s: float) -> str:
    operation = tables.messages[row]
    durations_s = tables.options["duration_s"][tables.first_option[row] : tables.first_option[row + 1]]
    quickest = operation.options[durations_s.argmin()]
    limit = f"the horizon at {seconds(horizon_s)}"
    if ready_s + quickest.duration_s > horizon_s + TOLERANCE_S:
        return (
            f"is ready at {seconds(ready_s)} at the earliest and takes at least "
            f"{seconds(quickest.duration_s)}, so it ends after {limit}; extend horizon_s"
        )
    if not tables.pauses[tables.first_option[row] : tables.first_option[row + 1]].any() and all(
        tables.calendars[option.machine].earliest_end_s(ready_s, option.duration_s, False) > horizon_s
        for option in operation.options
    ):
        if longest_s := tables.calendars[quickest.machine].longest_window_s(ready_s, horizon_s):
            return (
                f"takes {seconds(quickest.duration_s)} on {quoted(quickest.machine)}, longer than any window "
                f"between downtimes before {limit} (at most {seconds(longest_s)}); make it pausable, "
                "lengthen the shifts or extend horizon_s"
            )
        return f"needs {quoted(quickest.machine)}, which is down from when it is ready until {limit}"
    return f"cannot end by {limit} once downtime and transport are counted; extend horizon_s"
