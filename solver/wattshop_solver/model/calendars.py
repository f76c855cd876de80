"""When a machine or a resource can work: its downtime and shifts as periods, and arithmetic on them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, cast
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wattshop.v1.problem_pb2 import Machine, Problem, Resource
from wattshop.v1.schedule_pb2 import Period
from wattshop_solver.model.columns import pairs
from wattshop_solver.model.shifts import DAY_S as DAY_S
from wattshop_solver.model.shifts import WallClock

TOLERANCE_S = 1e-6
"""Times that differ by no more than this count as equal."""

Span = tuple[float, float]
FloatArray = NDArray[np.float64]


def merged(periods: FloatArray | Iterable[Span]) -> FloatArray:
    """The union of the periods from 0 on, in order. Those that touch become one, and empty ones go."""
    start_s, end_s = _as_periods(periods if isinstance(periods, np.ndarray) else list(periods)).T
    start_s = np.maximum(start_s, 0.0)
    order = np.argsort(start_s, kind="stable")
    order = order[(end_s > start_s)[order]]
    start_s, end_s = start_s[order], np.maximum.accumulate(end_s[order])
    parted = np.ones(len(order) + 1, np.bool_)
    parted[1:-1] = start_s[1:] > end_s[:-1] + TOLERANCE_S
    return np.column_stack([start_s[parted[:-1]], end_s[parted[1:]]])


def _as_periods(periods: ArrayLike) -> FloatArray:
    return np.asarray(periods, np.float64).reshape(-1, 2)


def _numbers(array: FloatArray) -> Sequence[float]:
    """A view that gives plain floats, which are much quicker to bisect than NumPy's."""
    return cast(Sequence[float], array.data)


class Calendar:
    """One machine's downtime, given sorted and merged. After the last period the machine is up for good.

    Only `windows` and `latest_window` take time in proportion to the periods that they pass.
    """

    def __init__(self, periods: ArrayLike) -> None:
        self.periods = _as_periods(periods)  # (periods, 2)
        self._count = len(self.periods)
        self._starts, self._ends = _numbers(self.periods[:, 0]), _numbers(self.periods[:, 1])
        self._joint: dict[frozenset[Calendar], Calendar] = {}

    def together_with(self, others: Iterable["Calendar"]) -> "Calendar":
        """The calendar that is up only while this one and all the others are."""
        if not (key := frozenset(each for each in others if each is not self and each._count)):
            return self
        if key not in self._joint:
            self._joint[key] = Calendar(
                merged(np.concatenate([self.periods, *(each.periods for each in key)]))
            )
        return self._joint[key]

    def up_until_s(self, times_s: FloatArray) -> FloatArray:
        """For how long the machine has been up from 0 until each time."""
        closed_s = np.repeat(np.r_[0, np.cumsum(np.diff(self.periods))], 2)[1:-1]
        return times_s - np.interp(times_s, self.periods.ravel(), closed_s) if self._count else times_s

    def windows(self, start_s: float, end_s: float) -> Iterator[Span]:
        """The parts of a span in which the machine is up."""
        index = bisect_right(self._ends, start_s)
        while index < self._count and self._starts[index] < end_s:
            if start_s < self._starts[index]:
                yield start_s, self._starts[index]
            start_s = self._ends[index]
            index += 1
        if start_s < end_s:
            yield start_s, end_s

    def touching(self, start_s: float, end_s: float) -> FloatArray:
        """The periods that overlap a span."""
        return self.periods[bisect_right(self._ends, start_s) : bisect_left(self._starts, end_s)]

    def up_s(self, start_s: float, end_s: float) -> float:
        """For how long the machine is up in a span."""
        first, last = bisect_right(self._ends, start_s), bisect_left(self._starts, end_s) - 1
        if first > last:
            return max(0.0, end_s - start_s)
        between_s = self._up_before_s[last] - self._up_before_s[first]
        return max(0.0, self._starts[first] - start_s) + between_s + max(0.0, end_s - self._ends[last])

    def longest_window_s(self, start_s: float, end_s: float) -> float:
        """The longest stretch of a span in which the machine is up."""
        first, last = bisect_right(self._ends, start_s), bisect_left(self._starts, end_s) - 1
        if first > last:
            return max(0.0, end_s - start_s)
        longest_s = max(0.0, self._starts[first] - start_s, end_s - self._ends[last])
        for level in self._longest_after_s:
            if first >= last:
                break
            longest_s = max(longest_s, level[first], level[last - 1])
            first, last = (first + 1) // 2, last // 2
        return longest_s

    def clash(self, start_s: float, end_s: float) -> Span | None:
        """The first downtime that overlaps a span. An empty span clashes only strictly inside one."""
        index = bisect_right(self._ends, start_s + TOLERANCE_S)
        if index < self._count and self._starts[index] < end_s - TOLERANCE_S:
            return self._starts[index], self._ends[index]
        return None

    def holding(self, time_s: float) -> Span | None:
        """The downtime that holds an instant, its start included."""
        index = bisect_right(self._ends, time_s + TOLERANCE_S)
        if index < self._count and self._starts[index] <= time_s:
            return self._starts[index], self._ends[index]
        return None

    def paused_end_s(self, start_s: float, work_s: float) -> float:
        """The moment at which work is done that pauses for each downtime."""
        index = bisect_right(self._ends, start_s)
        window_s = max(0.0, self._starts[index] - start_s) if index < self._count else math.inf
        if work_s <= window_s + TOLERANCE_S:
            return start_s + work_s
        left_s, up_s = work_s - window_s, self._up_before_s
        last = bisect_left(up_s, up_s[index] + left_s - TOLERANCE_S, index + 1) - 1
        return self._ends[last] + (left_s - (up_s[last] - up_s[index]))

    def earliest_end_s(self, ready_s: float, work_s: float, pausable: bool) -> float:
        """The first moment at which an operation can be done on an otherwise empty machine."""
        if not self._count:
            return ready_s + work_s
        if pausable and work_s > TOLERANCE_S:
            return self.paused_end_s(ready_s, work_s)
        index = bisect_right(self._ends, ready_s + TOLERANCE_S)
        while index < self._count and self._starts[index] < ready_s + work_s - TOLERANCE_S:
            index = self._followed_by(index, work_s - 2 * TOLERANCE_S)
            ready_s, index = self._ends[index], index + 1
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

    @cached_property
    def _up_before_s(self) -> Sequence[float]:
        """For each period, how long the machine has been up since the first one."""
        return _numbers(np.cumsum(np.append(0.0, self.periods[1:, 0] - self.periods[:-1, 1])))

    @cached_property
    def _longest_after_s(self) -> list[Sequence[float]]:
        """The window after each period. Each further level has the longer of each two in the one before."""
        levels = [np.append(self.periods[1:, 0] - self.periods[:-1, 1], np.inf)]
        while len(below := levels[-1]) > 1:
            levels.append(np.maximum.reduceat(below, np.arange(0, len(below), 2)))
        return list(map(_numbers, levels))

    def _followed_by(self, index: int, length_s: float) -> int:
        """The first period, from this one on, that a window of this length follows."""
        levels, level = self._longest_after_s, 0
        while levels[level][index] < length_s:
            index += 1
            if index % 2 == 0:
                index, level = index // 2, level + 1
        while level:
            level -= 1
            index = 2 * index + (levels[level][2 * index] < length_s)
        return index


# Equal calendars are one object for as long as anything holds it. So machines that work alike share one, and
# so do all the steps of a solve.
_in_use: WeakValueDictionary[tuple[object, ...], Calendar] = WeakValueDictionary()


class Calendars(Mapping[str, Calendar]):
    """By id, the downtime and all time outside the shifts and overtime of the machines, or of the resources.

    Each is built when it is asked for.
    """

    def __init__(self, problem: Problem, owners: Iterable[Machine | Resource] | None = None) -> None:
        self._problem = problem
        self._owners = {each.id: each for each in (problem.machines if owners is None else owners)}
        self._built: dict[str, Calendar] = {}
        self._turns: dict[bytes, FloatArray] = {}

    def __getitem__(self, name: str) -> Calendar:
        if name not in self._built:
            self._built[name] = self._shared(self._owners[name])
        return self._built[name]

    def __contains__(self, name: object) -> bool:
        return name in self._owners

    def __iter__(self) -> Iterator[str]:
        return iter(self._owners)

    def __len__(self) -> int:
        return len(self._owners)

    @cached_property
    def reach_s(self) -> float:
        return reach_s(self._problem) if has_shifts(self._problem) else 0.0

    @cached_property
    def _clock(self) -> WallClock:
        return WallClock(self._problem, self.reach_s)

    def _shared(self, owner: Machine | Resource) -> Calendar:
        pattern, start = _serialized(owner, "shifts"), self._problem.start_time
        clock = (start.seconds, start.nanos, self._problem.time_zone, self.reach_s) if pattern else ()
        key = (type(owner), pattern, _serialized(owner, "downtime", "overtime"), *clock)
        if (calendar := _in_use.get(key)) is None:
            closed = _of_messages(owner.downtime)
            if pattern:
                if pattern not in self._turns:
                    self._turns[pattern] = merged(self._clock.turns(owner.shifts))
                hours = merged(np.concatenate([self._turns[pattern], _of_messages(owner.overtime)]))
                edges_s = np.minimum(np.r_[0.0, hours.ravel(), self.reach_s], self.reach_s)
                closed = np.concatenate([closed, _as_periods(edges_s)])
            calendar = _in_use[key] = Calendar(merged(closed))
        return calendar


def _of_messages(periods: Iterable[Period]) -> FloatArray:
    return pairs(periods, "start_s", "end_s")


def _serialized(owner: Machine | Resource, *names: str) -> bytes:
    """Some repeated fields as bytes, without a loop in Python."""
    if not any(getattr(owner, name) for name in names):
        return b""
    part: Any = type(owner)()
    part.CopyFrom(owner)
    for field, _ in owner.ListFields():
        if field.name not in names:
            part.ClearField(field.name)
    return bytes(part.SerializeToString())


def has_shifts(problem: Problem) -> bool:
    return any(each.shifts for owners in (problem.machines, problem.resources) for each in owners)


def reach_s(problem: Problem) -> float:
    """A time after any makespan, by a day so that the end of the calendar never passes for a shift."""
    ends_s = (each.fixed.end_s for job in problem.jobs for each in job.operations if each.HasField("fixed"))
    delays_s = (job.operations[-1].delay_after_s for job in problem.jobs)
    return max(problem.horizon_s, max(ends_s, default=0.0)) + max(delays_s, default=0.0) + DAY_S
