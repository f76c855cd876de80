"""The floor at one moment: its books, read together. Times are seconds from that moment."""

import math
import sqlite3
from collections.abc import Iterator, Sequence

from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_plant.floor import ledger
from wattshop_plant.floor.conclusions import conclude
from wattshop_plant.floor.hours import Hours, booked_stops
from wattshop_plant.floor.ledger import Books
from wattshop_plant.floor.outlook import Outlook
from wattshop_plant.floor.times import ON_TIME_S, clock_time, move_entries, move_jobs, seconds, stamp
from wattshop_plant.floor.work import Work, in_order, works_of
from wattshop_solver.model.calendars import TOLERANCE_S

# Of events at one instant, such as those stamped to the minute, this is the likeliest order.
_TURNS = {pb.EVENT_KIND_PROGRESS: 1, pb.EVENT_KIND_FINISHED: 2, pb.EVENT_KIND_UP: 2}


class State:
    """`now_s` counts from 1970. Bookings of a later time do not count."""

    def __init__(self, books: Books, now_s: int, assumed: Sequence[pb.Event] = ()) -> None:
        self.books, self.now_s, self.assumed = books, now_s, assumed
        self.shop = shop = books.problem
        self.machines = {machine.id: machine for machine in shop.machines}
        booked = [booking.event for booking in sorted(books.bookings, key=lambda each: each.number)]
        events = [event for event in (*booked, *assumed) if seconds(event.time, now_s) <= 0]
        self.later_count = len(booked) + len(assumed) - len(events)
        events.sort(key=lambda event: (seconds(event.time, now_s), _TURNS.get(event.kind, 0)))

        jobs = list(Problem(jobs=shop.jobs).jobs)
        move_jobs(jobs, seconds(shop.start_time, now_s))
        self.by_key = works = works_of(jobs, books.closed)
        self.works = [work for work in works.values() if not work.closed]
        self.planned_from_s = seconds(books.plan.released.now_time, now_s) if books.plan else 0.0
        if books.plan:
            schedule = Schedule(operations=books.plan.schedule.operations)
            move_entries(schedule.operations, seconds(books.plan.schedule.start_time, now_s))
            for entry in schedule.operations:
                if work := works.get((entry.job, entry.operation_id)):
                    work.entry = entry
        for event in events:
            if event.operation_id and (work := works.get((event.job, event.operation_id))):
                work.take(event, seconds(event.time, now_s))

        starts_s = (work.start_s or 0.0 for work in self.works if not work.done)
        past_s = -min(0.0, self.planned_from_s, *starts_s)
        stops = {name: own for name, own in booked_stops(events, now_s).items() if name in self.machines}
        self.hours = Hours(shop, now_s, past_s, stops)
        self.ordered = in_order(works)
        conclude(self.ordered, self.machines, self.hours)
        self.families = self._families()
        self.outlook = Outlook(shop, self.ordered, self.hours)

    def time(self, time_s: float) -> Timestamp:
        return stamp(time_s, self.now_s)

    def clock(self, time_s: float) -> str:
        return clock_time(self.time(time_s), self.shop)

    def jobs(self) -> Iterator[list[Work]]:
        """The works of each open job."""
        position = 0
        while position < len(self.works):
            count = len(self.works[position].job.operations)
            yield self.works[position : position + count]
            position += count

    def state_of(self, work: Work) -> "pb.WorkState.ValueType":
        if work.done:
            return pb.WORK_STATE_DONE
        if work.waiting:
            return pb.WORK_STATE_WAITING
        if work.left_s is not None:
            is_over = work.running and work.due_end_s <= TOLERANCE_S
            return pb.WORK_STATE_OVERRUNNING if is_over else pb.WORK_STATE_RUNNING
        entry = work.entry if work.start_s is None else None
        is_overdue = entry is not None and (entry.start_s < -ON_TIME_S or entry.start_s < entry.end_s <= 0)
        return pb.WORK_STATE_OVERDUE if is_overdue else pb.WORK_STATE_TO_DO

    def fact(self, work: Work, kind: "pb.EventKind.ValueType", time_s: float, machine: str) -> pb.Event:
        """Something that nobody booked, and that any exact booking overrules."""
        job, name = work.key
        time = self.time(time_s)
        return pb.Event(kind=kind, time=time, job=job, operation_id=name, machine=machine, approximate=True)

    def _families(self) -> dict[str, tuple[float, str]]:
        """By machine: when it last worked, and on which family."""
        last = {name: (time_s - self.now_s, family) for name, (time_s, family) in self.books.families.items()}
        last = {name: each for name, each in last.items() if each[0] <= 0}
        for work in sorted(self.ordered, key=lambda each: each.running):
            if work.running or work.is_placed:
                time_s = 0.0 if work.running else work.alive_s if work.end_s is None else work.end_s
                if time_s >= last.get(work.machine, (-math.inf,))[0] and time_s > -math.inf:
                    last[work.machine] = (time_s, work.operation.family)
        return last


def latest_state(db: sqlite3.Connection) -> State | None:
    """At the time of the last booking. None if the floor is empty."""
    if ledger.etag(db) == ledger.EMPTY_ETAG:
        return None
    books = ledger.read(db)
    times = [books.problem.start_time, *(booking.event.time for booking in books.bookings)]
    return State(books, math.ceil(max(map(seconds, times))))


def state_at(books: Books, now_s: int, *, assume_followed: bool = False) -> State:
    state = State(books, now_s)
    return State(books, now_s, list(_as_planned(state))) if assume_followed and books.plan else state


def _as_planned(state: State) -> Iterator[pb.Event]:
    """The bookings that are missing if the plan was followed, as far as those that were made allow."""
    held = {work.machine for work in state.works if work.running and work.due_end_s > 0}
    spans = Outlook(state.shop, state.ordered, state.hours, in_the_past=True).spans
    for work in (each for each in state.works if each in spans and not each.done):
        (start_s, end_s), machine = spans[work], work.machine
        is_over = end_s <= TOLERANCE_S
        is_free = machine not in held or state.machines[machine].outside
        if not work.running and start_s < -TOLERANCE_S and (is_over or is_free):
            begun = state.fact(work, pb.EVENT_KIND_STARTED, start_s, machine)
            begun.remaining_s = state.hours.of(machine, work.uses).between(start_s, end_s)
            yield begun
        if is_over and start_s < -TOLERANCE_S:
            yield state.fact(work, pb.EVENT_KIND_FINISHED, min(end_s, 0.0), machine)
