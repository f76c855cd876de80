"""When work is expected if each machine and resource keeps to the released plan's order.

Nothing starts before its planned time, and delays push later work on. Longest waits and power limits do not
count here. Times are seconds from now.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_SETUP_AND_WORK, ResourceUse, ScheduledOperation
from wattshop_plant.floor.hours import Hours
from wattshop_plant.floor.work import Work
from wattshop_solver.model.calendars import TOLERANCE_S, Span


class Outlook:
    """`spans` has the work that is done, running or planned. Nothing after unplanned work has one.

    With `in_the_past`, unbooked work may lie before now: that is how it ran if the plan was followed.
    """

    def __init__(self, shop: Problem, works: list[Work], hours: Hours, *, in_the_past: bool = False) -> None:
        self.spans: dict[Work, Span] = {}
        self._works = [work for work in works if not work.waiting and (work.done or not work.closed)]
        self._hours, self._in_the_past = hours, in_the_past
        self._machines = {machine.id: machine for machine in shop.machines}
        self._transport_s = {
            (each.from_machine, each.to_machine): each.duration_s for each in shop.transports
        }
        self._capacity = {
            each.id: each.capacity if each.HasField("capacity") else 1 for each in shop.resources
        }
        self._free_s: dict[str, float] = defaultdict(lambda: -math.inf)
        self._held: dict[str, list[tuple[float, int]]] = defaultdict(list)  # Until when, and how many units.
        self._follow_plan()

    def arrival_s(self, earlier: Work, end_s: float, machine: str) -> float:
        return (
            end_s + earlier.operation.delay_after_s + self._transport_s.get((earlier.machine, machine), 0.0)
        )

    def rough_end_s(self) -> float:
        """When all would be done if the work without a span came last, each as it gets ready."""
        ends_s = {work: span[1] for work, span in self.spans.items()}
        free_s = self._free_s.copy()
        rest = {work: position for position, work in enumerate(self._works) if work not in self.spans}
        followers = defaultdict(list)
        for work in rest:
            for earlier in work.before:
                followers[earlier].append(work)
        queue: list[tuple[float, int]] = []

        def offer(work: Work) -> None:
            if work in rest and all(each in ends_s for each in work.before):
                ready_s = [ends_s[each] + each.operation.delay_after_s for each in work.before]
                heapq.heappush(
                    queue, (max(*ready_s, work.job.release_s, work.operation.release_s), rest.pop(work))
                )

        for work in list(rest):
            offer(work)
        while queue:
            ready_s, position = heapq.heappop(queue)
            work, ways = self._works[position], []
            for way in (each for each in work.operation.options if not self._hours.is_lost(each.machine)):
                machine = self._machines[way.machine]
                from_s = max(ready_s, free_s[machine.id]) + way.setup_s
                span = self._hours.of(machine.id).span(
                    from_s, way.duration_s, pausable=work.pauses_on(machine)
                )
                ways.append((span[1], machine.id))
            ends_s[work], name = min(ways, default=(ready_s, work.machine))
            if not self._machines[name].outside:
                free_s[name] = ends_s[work]
            for follower in followers[work]:
                offer(follower)
        return max(ends_s.values(), default=0.0)

    def _follow_plan(self) -> None:
        tasks: list[tuple[float, float, int, bool, list[Work]]] = []
        batches: dict[int, list[Work]] = {}
        for position, work in enumerate(self._works):
            entry = _entry(work)
            if work.done or work.running:
                self.spans[work] = self._booked_span(work)
                # Work that ran unbooked may have come before it.
                turn_s = entry.start_s if entry and self._in_the_past else -math.inf
                tasks.append((turn_s, turn_s, position, False, [work]))
            elif entry and self._can_run(work, entry):
                members = batches.setdefault(entry.batch, []) if entry.batch else []
                members.append(work)
                if len(members) == 1:
                    tasks.append((entry.start_s, entry.end_s, position, False, members))
                if entry.HasField("setup"):
                    tasks.append((entry.setup.start_s, entry.setup.end_s, position, True, [work]))
        for start_s, end_s, _, is_setup, members in sorted(tasks, key=lambda task: task[:4]):
            if members[0] in self.spans:
                work = members[0]
                self._hold(work.machine, work.uses if work.running else (), self.spans[work][1])
            elif is_setup:
                self._set_up(members[0], start_s, end_s)
            elif ready := [work for work in members if all(each in self.spans for each in work.before)]:
                self._run(ready, start_s, end_s)

    def _booked_span(self, work: Work) -> Span:
        if work.end_s is not None:
            return work.end_s if work.start_s is None else min(work.start_s, work.end_s), work.end_s
        assert work.start_s is not None and work.left_s is not None
        if self._in_the_past:
            return work.start_s, work.due_end_s
        is_open = self._hours.of(work.machine, [use for each in work.batch for use in each.uses])
        return work.start_s, is_open.span(0.0, work.left_s, pausable=True)[1]

    def _can_run(self, work: Work, entry: ScheduledOperation) -> bool:
        if not work.interrupted:
            work.machine = entry.machine
        is_option = work.option_on(work.machine) is not None or work.operation.HasField("fixed")
        return (
            (is_option or work.interrupted)
            and work.machine in self._machines
            and (self._in_the_past or not self._hours.is_lost(work.machine))
        )

    def _set_up(self, work: Work, start_s: float, end_s: float) -> None:
        """Nobody books a setup, so it is taken to run as planned once the machine is free."""
        stated = work.entry.resources if work.entry else ()
        uses = [use for use in stated if use.during in (DURING_SETUP, DURING_SETUP_AND_WORK)]
        ready_s = max(start_s, self._free_from_s(work.machine, uses))
        span = self._hours.of(work.machine, uses).span(ready_s, end_s - start_s, pausable=False)
        self._hold(work.machine, uses, span[1])

    def _run(self, members: list[Work], start_s: float, end_s: float) -> None:
        first, uses = members[0], [use for work in members for use in work.uses]
        name = first.machine
        ready_s = max(start_s, self._free_from_s(name, uses), -math.inf if self._in_the_past else 0.0)
        for work in members:
            arrivals_s = (self.arrival_s(each, self.spans[each][1], name) for each in work.before)
            release_s = max(work.job.release_s, work.operation.release_s)
            ready_s = max(ready_s, *arrivals_s, release_s or -math.inf)
        is_on_time = ready_s <= start_s + TOLERANCE_S
        if first.operation.HasField("fixed") and is_on_time and not self._hours.stop_in(name, start_s, end_s):
            span = start_s, end_s
        else:
            work_s = max(work.left_s or work.way_on(name).duration_s for work in members)
            pausable = first.pauses_on(self._machines[name])
            span = self._hours.of(name, uses).span(
                start_s if is_on_time else ready_s, work_s, pausable=pausable
            )
        self.spans |= dict.fromkeys(members, span)
        self._hold(name, uses, span[1])

    def _free_from_s(self, machine: str, uses: Sequence[ResourceUse]) -> float:
        free_s = self._free_s[machine]
        for name in {use.resource for use in uses}:
            room = self._capacity.get(name, math.inf) - sum(
                use.count or 1 for use in uses if use.resource == name
            )
            for until_s, count in sorted(self._held[name], reverse=True):
                if (room := room - count) < 0:
                    free_s = max(free_s, until_s)
                    break
        return free_s

    def _hold(self, machine: str, uses: Iterable[ResourceUse], until_s: float) -> None:
        if machine in self._machines and not self._machines[machine].outside:
            self._free_s[machine] = max(self._free_s[machine], until_s)
        for use in uses:
            held = [*self._held[use.resource], (until_s, use.count or 1)]
            self._held[use.resource] = heapq.nlargest(self._capacity.get(use.resource, 0), held)


def _entry(work: Work) -> ScheduledOperation | None:
    """A pin wins over the plan."""
    if not work.operation.HasField("fixed"):
        return work.entry
    pin = work.operation.fixed
    return ScheduledOperation(machine=pin.machine, start_s=pin.start_s, end_s=pin.end_s)
