"""One operation on the floor, and what its own bookings say. Times are seconds from now."""

import math
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.problem_pb2 import Job, JobOperation, Machine, Option
from wattshop.v1.schedule_pb2 import DURING_SETUP, ResourceUse, ScheduledOperation

Key = tuple[str, str]
"""The ids of a job and of one of its operations."""


@dataclass(slots=True, eq=False)
class Work:
    job: Job
    operation: JobOperation
    closed: bool
    previous: "Work | None"  # In its job.
    links: list["Work"] = field(default_factory=list)
    entry: ScheduledOperation | None = None  # In the released plan.

    machine: str = ""  # Booked, or the likeliest.
    is_named: bool = False  # Whether a booking names that machine.
    is_exact: bool = False  # Whether any booking has an exact time.
    booked_uses: list[ResourceUse] = field(default_factory=list)
    start_s: float | None = None  # Without an exact start, the first sign that it had begun.
    has_exact_start: bool = False
    alive_s: float = -math.inf  # The last sign that it was running.
    stated: pb.Event | None = None  # The last statement of how much is left.
    stated_s: float = -math.inf
    end_s: float | None = None  # Set if it is done. Without a known end, it was done by then.
    has_known_end: bool = False
    is_finished: bool = False  # Whether a booking says so.
    has_exact_end: bool = False
    batch: list["Work"] = field(default_factory=list)  # What ran with it, itself included.

    left_s: float | None = None  # Set if it is running, or is interrupted by other work.
    due_end_s: float = 0.0  # When running work should end, which may have passed.
    interrupted: bool = False
    waiting: bool = False
    note: str = ""

    @property
    def key(self) -> Key:
        return self.job.id, self.operation.id

    @property
    def before(self) -> list["Work"]:
        return [self.previous, *self.links] if self.previous else self.links

    @property
    def done(self) -> bool:
        return self.end_s is not None

    @property
    def running(self) -> bool:
        return self.left_s is not None and not self.interrupted

    @property
    def is_placed(self) -> bool:
        """Whether its bookings settle on which machine it was."""
        is_only = len({option.machine for option in self.operation.options}) == 1
        return self.is_named or (self.is_exact and (is_only or self.entry is not None))

    @property
    def uses(self) -> list[ResourceUse]:
        """What it holds while it works."""
        is_planned = self.entry is not None and self.entry.machine == self.machine
        uses = self.booked_uses or (self.entry.resources if self.entry and is_planned else ())
        return [use for use in uses if use.during != DURING_SETUP]

    def option_on(self, machine: str) -> int | None:
        """The planned way to run there, or else the first."""
        ways = [at for at, option in enumerate(self.operation.options) if option.machine == machine]
        if self.entry and self.entry.machine == machine and self.entry.option in ways:
            return self.entry.option
        return ways[0] if ways else None

    def way_on(self, machine: str) -> Option:
        """On a machine that is no option, it is taken to run as on its first."""
        return self.operation.options[self.option_on(machine) or 0]

    def pauses_on(self, machine: Machine) -> bool:
        return machine.outside or (self.operation.pausable and not machine.batch_capacity)

    def take(self, event: pb.Event, time_s: float) -> None:
        """Its events come in order of time."""
        if event.kind == pb.EVENT_KIND_FINISHED:
            if self.end_s is None or not (self.has_exact_end or event.approximate):
                self.end_s, self.is_finished = time_s, True
                self.has_known_end = self.has_exact_end = not event.approximate
        elif self.end_s is None or self._is_reopened_by(event):
            self._take_sign(event, time_s)
        elif event.approximate:
            return
        if event.machine and not (event.approximate and self.is_named and self.is_exact):
            self.machine, self.is_named = event.machine, True
        self.is_exact |= not event.approximate
        self.booked_uses = list(event.resources) or self.booked_uses

    def _is_reopened_by(self, event: pb.Event) -> bool:
        """A stray stamp must not have work done twice, so a booked end yields only to work that is left."""
        is_left = event.remaining_s > 0 or (event.HasField("done_share") and event.done_share < 1)
        if self.has_exact_end:
            return is_left and not event.approximate
        return is_left or not event.approximate

    def _take_sign(self, event: pb.Event, time_s: float) -> None:
        self.end_s, self.is_finished, self.has_known_end, self.has_exact_end = None, False, False, False
        if event.kind == pb.EVENT_KIND_STARTED and not event.approximate:
            resumes = self.operation.pausable and event.machine in ("", self.machine) and self.has_exact_start
            if not resumes:
                self.start_s, self.has_exact_start, self.stated = time_s, True, None
        elif self.start_s is None:
            self.start_s = time_s
        self.alive_s = time_s
        if event.HasField("remaining_s") or event.HasField("done_share"):
            self.stated, self.stated_s = event, time_s


def works_of(jobs: list[Job], closed: list[Job]) -> dict[Key, Work]:
    """In the order of the jobs. A link to work that has left the floor is dropped."""
    works: dict[Key, Work] = {}
    last: dict[str, Work] = {}
    for is_closed, group in (False, jobs), (True, closed):
        for job in group:
            name = job.id
            for operation in job.operations:
                last[name] = works[name, operation.id] = Work(job, operation, is_closed, last.get(name))
    for work in works.values():
        for link in () if work.closed else work.operation.after:
            if other := works.get((link.job, link.operation_id)) if link.operation_id else last.get(link.job):
                work.links.append(other)
    return works


def in_order(works: dict[Key, Work]) -> list[Work]:
    """Each comes after all that it waits for."""
    return list(TopologicalSorter({work: work.before for work in works.values()}).static_order())
