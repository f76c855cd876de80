"""When a machine can work: its downtime and shifts as periods, and arithmetic on them."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from wattshop.v1.problem_pb2 import Machine, Problem, Shift

TOLERANCE_S = 1e-6
"""Times that differ by no more than this count as equal."""

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAY_S = 86_400

Span = tuple[float, float]


def downtime(problem: Problem, machine: Machine) -> list[Span]:
    """The machine's downtime and all time outside its shifts, from 0 on, sorted and merged."""
    return _downtimes(problem, [machine])[0]


def downtimes(problem: Problem) -> list[list[Span]]:
    """`downtime` for each machine in order. On a large problem it is much faster than a call for each."""
    return _downtimes(problem, problem.machines)


def of_machines(problem: Problem) -> dict[str, "Calendar"]:
    """Each machine's calendar, by its id."""
    return {
        machine.id: Calendar(periods)
        for machine, periods in zip(problem.machines, downtimes(problem), strict=True)
    }


def time_of_day_s(text: str) -> int | None:
    """Seconds after midnight for "6:00", "06:00:30" or "24:00", and None for anything else."""
    match = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?", text)
    if match is None:
        return None
    total_s = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
    return total_s if total_s <= DAY_S else None


def merged(periods: Iterable[Span]) -> list[Span]:
    """The union of the periods from 0 on, in order. Those that touch become one, and empty ones go."""
    union: list[Span] = []
    for start_s, end_s in sorted((max(start_s, 0.0), end_s) for start_s, end_s in periods):
        if end_s <= start_s:
            continue
        if union and start_s <= union[-1][1] + TOLERANCE_S:
            union[-1] = (union[-1][0], max(union[-1][1], end_s))
        else:
            union.append((start_s, end_s))
    return union


class Calendar:
    """One machine's downtime, given sorted and merged. After the last period the machine is up for good."""

    def __init__(self, periods: list[Span]) -> None:
        self.periods = periods
        self._starts = [start_s for start_s, _ in periods]
        self._ends = [end_s for _, end_s in periods]
        self._longest_window_s = max((b[0] - a[1] for a, b in pairwise([(0.0, 0.0), *periods])), default=0.0)

    def windows(self, start_s: float, end_s: float) -> Iterator[Span]:
        """The parts of a span in which the machine is up."""
        index = bisect_right(self._ends, start_s)
        while index < len(self.periods) and self._starts[index] < end_s:
            if start_s < self._starts[index]:
                yield start_s, self._starts[index]
            start_s = self._ends[index]
            index += 1
        if start_s < end_s:
            yield start_s, end_s

    def up_s(self, start_s: float, end_s: float) -> float:
        """For how long the machine is up in a span."""
        return sum(to_s - from_s for from_s, to_s in self.windows(start_s, end_s))

    def clash(self, start_s: float, end_s: float) -> Span | None:
        """The first downtime that overlaps a span. An empty span clashes only strictly inside one."""
        index = bisect_right(self._ends, start_s + TOLERANCE_S)
        if index < len(self.periods) and self._starts[index] < end_s - TOLERANCE_S:
            return self.periods[index]
        return None

    def holding(self, time_s: float) -> Span | None:
        """The downtime that holds an instant, its start included."""
        index = bisect_right(self._ends, time_s + TOLERANCE_S)
        return self.periods[index] if index < len(self.periods) and self._starts[index] <= time_s else None

    def paused_end_s(self, start_s: float, work_s: float) -> float:
        """The moment at which work is done that pauses for each downtime."""
        index = bisect_right(self._ends, start_s)
        while index < len(self.periods):
            window_s = max(0.0, self._starts[index] - start_s)
            if work_s <= window_s + TOLERANCE_S:
                break
            work_s -= window_s
            start_s = self._ends[index]
            index += 1
        return start_s + work_s

    def earliest_end_s(self, ready_s: float, work_s: float, pausable: bool) -> float:
        """The first moment at which an operation can be done on an otherwise empty machine."""
        if not self.periods:
            return ready_s + work_s
        if pausable and work_s > TOLERANCE_S:
            return self.paused_end_s(ready_s, work_s)
        if work_s > self._longest_window_s + 2 * TOLERANCE_S:
            return max(ready_s, self._ends[-1]) + work_s
        while (period := self.clash(ready_s, ready_s + work_s)) is not None:
            ready_s = period[1]
        return ready_s + work_s

    def latest_window(self, from_s: float, to_s: float, length_s: float) -> Span | None:
        """The last stretch of this length within a span that overlaps no downtime, if there is one."""
        index = bisect_left(self._starts, to_s - TOLERANCE_S) - 1
        while to_s - length_s >= from_s - TOLERANCE_S:
            if index < 0 or self._ends[index] <= to_s - length_s + TOLERANCE_S:
                return to_s - length_s, to_s
            to_s = self._starts[index]
            index -= 1
        return None


def _downtimes(problem: Problem, machines: Sequence[Machine]) -> list[list[Span]]:
    reach_s = _reach_s(problem) if any(machine.shifts for machine in machines) else 0.0
    off_shift: dict[tuple[bytes, ...], list[Span]] = {(): []}
    result = []
    for machine in machines:
        pattern = tuple(shift.SerializeToString() for shift in machine.shifts)
        if pattern not in off_shift:
            working = merged(span for shift in machine.shifts for span in _worked(problem, shift, reach_s))
            off_shift[pattern] = list(Calendar(working).windows(0.0, reach_s))
        stops = [(period.start_s, period.end_s) for period in machine.downtime]
        result.append(merged(stops + off_shift[pattern]))
    return result


def _reach_s(problem: Problem) -> float:
    """A time after any makespan, by a day so that the end of the calendar never passes for a shift."""
    ends_s = (each.fixed.end_s for job in problem.jobs for each in job.operations if each.HasField("fixed"))
    delays_s = (job.operations[-1].delay_after_s for job in problem.jobs)
    return max(problem.horizon_s, max(ends_s, default=0.0)) + max(delays_s, default=0.0) + DAY_S


def _worked(problem: Problem, shift: Shift, reach_s: float) -> Iterator[Span]:
    """Each turn of a shift that may touch the time from 0 to the reach."""
    zone = ZoneInfo(problem.time_zone or "UTC")
    zero_s = problem.start_time.seconds + problem.start_time.nanos / 1e9
    start_s, end_s = time_of_day_s(shift.start) or 0, time_of_day_s(shift.end) or 0
    if end_s <= start_s:
        end_s += DAY_S
    days = {day.lower() for day in shift.days} or set(DAYS)
    first_midnight = datetime.combine(datetime.fromtimestamp(zero_s, zone).date(), time(), zone)
    for day in range(-1, math.ceil(reach_s / DAY_S) + 2):
        # Sums of aware datetimes follow the wall clock, so a night shift is an hour shorter in spring.
        midnight = first_midnight + timedelta(days=day)
        if DAYS[midnight.weekday()] in days:
            start, end = (midnight + timedelta(seconds=each) for each in (start_s, end_s))
            yield start.timestamp() - zero_s, end.timestamp() - zero_s
