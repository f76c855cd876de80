"""When machines and resources are open, by their calendars and by the stops that were booked.

Times are seconds from now, so the past is negative.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import ResourceUse
from wattshop_plant.floor.times import DAY_S, seconds, shop_from
from wattshop_solver.model import calendars
from wattshop_solver.model.calendars import Calendar, Span

LONGEST_PAST_S = 180 * DAY_S
_AHEAD_S = 400 * DAY_S


class Stop(NamedTuple):
    start_s: float
    end_s: float  # Infinite until further notice.


def booked_stops(events: Iterable[pb.Event], now_s: float) -> dict[str, list[Stop]]:
    """By machine, from events in order of time. Work that starts on a machine shows that it is back."""
    stops: dict[str, list[Stop]] = defaultdict(list)
    is_down: set[str] = set()
    for event in events:
        time_s, own = seconds(event.time, now_s), stops[event.machine]
        if event.kind == pb.EVENT_KIND_DOWN:
            until_s = seconds(event.until_time, now_s) if event.HasField("until_time") else math.inf
            goes_on = event.machine in is_down and time_s <= own[-1].end_s
            own.append(Stop(own.pop().start_s if goes_on else time_s, until_s))
            is_down.add(event.machine)
        elif event.machine not in is_down:
            continue
        elif event.kind == pb.EVENT_KIND_UP:
            own[-1] = Stop(own[-1].start_s, time_s)
            is_down.remove(event.machine)
        elif event.kind == pb.EVENT_KIND_STARTED and not event.approximate and time_s > own[-1].start_s:
            own[-1] = Stop(own[-1].start_s, min(time_s, own[-1].end_s))
            is_down.remove(event.machine)
    return {machine: own for machine, own in stops.items() if own}


class Open(NamedTuple):
    """A calendar whose time 0 lies `past_s` before now."""

    calendar: Calendar
    past_s: float

    def between(self, start_s: float, end_s: float) -> float:
        return self.calendar.up_s(start_s + self.past_s, end_s + self.past_s)

    def span(self, ready_s: float, work_s: float, *, pausable: bool) -> Span:
        """The earliest start and end of some work."""
        ready_s += self.past_s
        end_s = self.calendar.earliest_end_s(ready_s, work_s, pausable)
        closed = self.calendar.holding(ready_s)
        start_s = (closed[1] if closed else ready_s) if pausable else end_s - work_s
        return min(start_s, end_s) - self.past_s, end_s - self.past_s


class Hours:
    def __init__(self, problem: Problem, now_s: int, past_s: float, stops: dict[str, list[Stop]]) -> None:
        self.stops = stops
        self._past_s = math.ceil(min(past_s, LONGEST_PAST_S))
        shop = shop_from(problem, now_s - self._past_s)
        shop.horizon_s = self._past_s + _AHEAD_S
        self._staffed = [each.id for each in shop.machines if each.shifts and not each.outside]
        self._planned = {each.id: each.downtime for each in shop.machines}
        self._machines = calendars.Calendars(shop)
        self._resources = calendars.Calendars(shop, shop.resources)
        self._built: dict[tuple[str, ...], Open] = {}

    def of(self, machine: str, uses: Iterable[ResourceUse] = ()) -> Open:
        """When the machine and all these resources are open."""
        key = (machine, *sorted({use.resource for use in uses if use.resource in self._resources}))
        if key not in self._built:
            stops = np.minimum(np.reshape(self.stops.get(machine, []), (-1, 2)), _AHEAD_S) + self._past_s
            closed = [stops, self._machines[machine].periods, *(self._resources[r].periods for r in key[1:])]
            self._built[key] = Open(Calendar(calendars.merged(np.concatenate(closed))), self._past_s)
        return self._built[key]

    def stop_in(self, machine: str, start_s: float, end_s: float) -> Stop | None:
        """The first booked stop that meets a span."""
        return next((s for s in self.stops.get(machine, ()) if s.start_s < end_s and s.end_s > start_s), None)

    def downtime_begins(self, machine: str, start_s: float, end_s: float) -> bool:
        """Whether the problem's own downtime begins within a span."""
        return any(start_s < each.start_s - self._past_s < end_s for each in self._planned[machine])

    def is_lost(self, machine: str) -> bool:
        """Whether it is down until further notice."""
        return machine in self.stops and self.stops[machine][-1].end_s == math.inf

    def after_open_time(self, open_s: float) -> float:
        """When the shop will have been open for so long."""
        for start_s, end_s in self._open_spans():
            if open_s <= end_s - start_s:
                return start_s + open_s
            open_s -= end_s - start_s
        return _AHEAD_S

    def open_share(self) -> float:
        """The share of the coming year in which the shop is open."""
        return sum(end_s - start_s for start_s, end_s in self._open_spans()) / _AHEAD_S

    def _open_spans(self) -> list[Span]:
        """From now on. The shop is open while any machine is on a shift."""
        if not self._staffed:
            return [(0.0, _AHEAD_S)]
        now_s, end_s = self._past_s, self._past_s + _AHEAD_S
        shared = {id(self._machines[name]): self._machines[name] for name in self._staffed}
        windows = calendars.merged(span for each in shared.values() for span in each.windows(now_s, end_s))
        return [(start_s, end_s) for start_s, end_s in (windows - now_s).tolist()]
