"""Jobs that no schedule can hold."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, merged
from wattshop_solver.model.errors import Violation
from wattshop_solver.model.phrases import listed, quoted, seconds
from wattshop_solver.model.tables import Tables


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
    problem = tables.problem
    has_a_way = np.bincount(tables.operation_of[tables.fits], minlength=len(tables.operations)) > 0
    if tables.has_needs and problem.HasField("horizon_s"):
        has_a_way = _can_be_staffed(tables)
    for row in np.flatnonzero(~has_a_way & ~tables.operations["fixed"]).tolist():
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


def _can_be_staffed(tables: Tables) -> NDArray[np.bool_]:
    """For each free operation, whether it fits an option whose machine and people are there for long enough.

    Each need counts by itself. Where the machine alone is the obstacle, the resources are none.
    """
    presence, staffed = _Presence(tables), [False] * len(tables.operations)
    ways = np.flatnonzero(tables.fits & ~tables.operations["fixed"][tables.operation_of])
    works_s = np.where(tables.pauses, 0, tables.options["duration_s"]) - TOLERANCE_S
    columns = tables.operation_of, tables.ways.of_option, works_s
    enough_s = [-math.inf] * len(tables.needs)  # For each way, the longest work that is known to be staffed.
    for row, way, work_s in zip(*(column[ways].tolist() for column in columns), strict=True):
        if staffed[row]:
            continue
        if work_s > enough_s[way]:
            calendar, (first, own) = tables.used_calendars[tables.ways.kinds[way][0]], tables.needs[way]
            if all(presence.lasts(calendar, need.candidates, work_s) for need in first + own if need.in_work):
                enough_s[way] = work_s
        staffed[row] = work_s <= enough_s[way]
    return np.array(staffed, np.bool_)


class _Presence:
    """For how long a machine and a resource are there together. Calendars are joined only when in doubt."""

    def __init__(self, tables: Tables) -> None:
        self._tables, self._span = tables, (tables.problem.now_s, tables.problem.horizon_s)
        self._alone_s = cache(lambda calendar: calendar.longest_window_s(*self._span))
        self._ranked, self._together_s = cache(self._rank), cache(self._join)
        # By machine and pool: how many of the pool's calendars have been tried, and the longest time so far.
        self._tried: dict[tuple[Calendar, tuple[int, ...]], tuple[int, float]] = {}

    def lasts(self, machine: Calendar, pool: tuple[int, ...], work_s: float) -> bool:
        """Whether one of the pool is there with the machine for that long, or for as long as it ever is."""
        wanted_s = min(max(work_s, math.ulp(0.0)), self._alone_s(machine))
        if (machine, pool) not in self._tried:  # Mostly the first one will do, which spares the ranking.
            self._tried[machine, pool] = 0, self._together_s(machine, self._calendar(pool[0]))
        tried, best_s = self._tried[machine, pool]
        if best_s < wanted_s:
            ranked = self._ranked(pool)
            while best_s < wanted_s and tried < len(ranked) and self._alone_s(ranked[tried]) >= wanted_s:
                tried, best_s = tried + 1, max(best_s, self._together_s(machine, ranked[tried]))
            self._tried[machine, pool] = tried, best_s
        return best_s >= wanted_s

    def _rank(self, pool: tuple[int, ...]) -> list[Calendar]:
        """Its different calendars, that with the longest window first."""
        return sorted(dict.fromkeys(map(self._calendar, pool)), key=self._alone_s, reverse=True)

    def _calendar(self, resource: int) -> Calendar:
        return self._tables.resource_calendars[self._tables.resources.ids[resource]]

    def _join(self, one: Calendar, other: Calendar) -> float:
        if not (len(one.periods) and len(other.periods)):
            return float(min(self._alone_s(one), self._alone_s(other)))
        closed = Calendar(merged(np.concatenate([one.periods, other.periods]))).touching(*self._span)
        edges_s = np.concatenate([self._span[:1], closed.ravel(), self._span[1:]])
        return float((edges_s[1::2] - edges_s[::2]).max(initial=0))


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
