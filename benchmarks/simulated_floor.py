"""A shop floor that follows a plan minute by minute, takes other times than planned, and books untidily.

It knows nothing of what wattshop concludes from its bookings. Times are minutes from the problem's start.
"""

import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.problem_pb2 import Job, JobOperation, Problem
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_SETUP_AND_WORK, Schedule, ScheduledOperation
from wattshop_plant.floor.times import seconds, stamp
from wattshop_solver.model import calendars

DAY = 1440
SPREAD = 0.3  # Durations are off by up to this share.
UNTIDY = 0.05  # The share of bookings that are missing, late or repeated.


class Breakdown(NamedTuple):
    start: int
    end: int
    machine: str
    announced: bool  # Whether its end is known when it begins.


@dataclass(eq=False)
class Step:
    job: Job
    operation: JobOperation
    before: list["Step"] = field(default_factory=list)
    is_timed: bool = False  # The next step may not wait long.
    entry: ScheduledOperation | None = None  # In the plan; once it has begun, as it was then.
    start: int | None = None
    end: int | None = None

    @property
    def key(self):
        return self.job.id, self.operation.id

    @property
    def way(self):
        ways = [each for each in self.operation.options if each.machine == self.entry.machine]
        return self.operation.options[self.entry.option] if len(ways) > 1 else ways[0]


@dataclass(eq=False)
class Task:
    """A setup or a run, of one operation or of a batch."""

    steps: list[Step]
    machine: str
    uses: list
    left: int
    pauses: bool
    is_setup: bool = False


def open_minutes(problem: Problem, owners, minutes: int) -> dict[str, np.ndarray]:
    """For machines or resources, whether each minute is open."""
    hours = Problem(start_time=problem.start_time, time_zone=problem.time_zone, horizon_s=60 * minutes)
    hours.MergeFrom(Problem(machines=problem.machines, resources=problem.resources))
    found = {}
    for name, calendar in calendars.Calendars(hours, owners).items():
        found[name] = np.ones(minutes, bool)
        for start_s, end_s in calendar.periods:
            found[name][int(start_s // 60) : math.ceil(end_s / 60)] = False
    return found


class SimulatedFloor:
    """With `works_ahead`, work starts before its planned time where it can, unless it is a batch or timed."""

    def __init__(
        self, problem: Problem, minutes: int, breakdowns: list[Breakdown], seed: int, works_ahead: bool
    ):
        self.problem, self.breakdowns, self.seed, self.works_ahead = problem, breakdowns, seed, works_ahead
        self.zero_s, self.now = seconds(problem.start_time), 0
        self.machines = {machine.id: machine for machine in problem.machines}
        self.open = open_minutes(problem, problem.machines, minutes)
        self.present = open_minutes(problem, problem.resources, minutes)
        self.free = Counter({each.id: each.capacity or 1 for each in problem.resources})
        self.family = {machine.id: machine.initial_family for machine in problem.machines}
        self.transport_s = {
            (each.from_machine, each.to_machine): each.duration_s for each in problem.transports
        }
        self.steps: dict[tuple[str, str], Step] = {}
        self.queues: dict[str, list[list[Step]]] = {}
        self.tasks: list[Task] = []
        self.set_up_for: dict[str, Step] = {}
        self.down: set[str] = set()
        self.post: list[tuple[float, pb.Event]] = []  # Bookings, each with the minute at which it arrives.
        self.scrapped_j = 0.0
        self.worked: dict[str, list[tuple[int, Step]]] = defaultdict(list)  # Each machine's minutes of work.
        self.add(problem.jobs)

    def add(self, jobs) -> None:
        """Their operations have ids, and their seconds count from the problem's start."""
        last = {}
        for job in jobs:
            for operation in job.operations:
                step = Step(job, operation, [last[job.id]] if job.id in last else [])
                if operation.HasField("max_wait_s"):
                    last[job.id].is_timed = True
                self.steps[step.key] = last[job.id] = step
        for job in jobs:
            for operation in job.operations:
                self.steps[job.id, operation.id].before += [
                    self.steps[link.job, link.operation_id] if link.operation_id else last[link.job]
                    for link in operation.after
                ]

    def time(self, minute: float):
        return stamp(60 * minute, self.zero_s)

    def follow(self, schedule: Schedule) -> None:
        """Work that has begun is passed over, whatever the plan says of it."""
        offset_s, groups = seconds(schedule.start_time, self.zero_s), defaultdict(list)
        for entry in sorted(schedule.operations, key=lambda each: each.start_s):
            if (step := self.steps[entry.job, entry.operation_id]).start is None:
                step.entry = ScheduledOperation()
                step.entry.CopyFrom(entry)
                step.entry.start_s += offset_s
                if entry.HasField("setup"):
                    step.entry.setup.start_s += offset_s
                groups[entry.machine, entry.batch or step.key].append(step)
        self.queues = {name: [] for name in self.machines}
        for (machine, _), steps in groups.items():
            self.queues[machine].append(steps)
        for task in [task for task in self.tasks if task.is_setup]:
            if not self.queues[task.machine] or task.steps[0] not in self.queues[task.machine][0]:
                self._leave(task)

    def arrived(self, until: float | None = None) -> list[pb.Event]:
        until = self.now if until is None else until
        events = [event for minute, event in self.post if minute <= until]
        self.post = [each for each in self.post if each[0] > until]
        return events

    def run_until(self, minute: float) -> None:
        """Infinity stands for the end of the plan's work."""
        while self.now < minute:
            if not self.tasks and not any(self.queues.values()) and minute == math.inf:
                return
            busy = {task.machine for task in self.tasks} | self.down
            for name, queue in self.queues.items():
                if self.machines[name].outside:
                    for steps in list(queue):
                        self._try(steps, name)
                elif queue and name not in busy:
                    self._try(queue[0], name)
            for task in self.tasks:
                is_open = self._is_open(task.machine, task.uses, 1) or not task.pauses
                if is_open and task.machine not in self.down:
                    task.left -= 1
                    self.worked[task.machine] += [] if task.is_setup else [(self.now, task.steps[0])]
            self.now += 1
            for task in [task for task in self.tasks if task.left <= 0]:
                self._finish(task)
            for each in self.breakdowns:
                if self.now in (each.start, each.end):
                    self._break_or_mend(each)

    def _is_open(self, machine: str, uses, minutes: int) -> bool:
        calendars = [self.open[machine], *(self.present[use.resource] for use in uses)]
        if minutes == 1:
            return all(each[self.now] for each in calendars)
        return all(each[self.now : self.now + minutes].all() for each in calendars)

    def _try(self, steps: list[Step], name: str) -> None:
        first, machine, now_s = steps[0], self.machines[name], 60 * self.now
        if not self.open[name][self.now]:
            return
        is_early = self.works_ahead and not (first.is_timed or machine.batch_capacity)
        uses = [use for step in steps for use in step.entry.resources]
        if (setup_s := self._setup_s(steps, name)) and self.set_up_for.get(name) not in steps:
            due_s = (
                first.entry.setup.start_s if first.entry.HasField("setup") else first.entry.start_s - setup_s
            )
            if now_s >= due_s - 30 or (is_early and all(self._is_ready(step, name) for step in steps)):
                uses = [use for use in uses if use.during in (DURING_SETUP, DURING_SETUP_AND_WORK)]
                self._begin(Task(steps, name, uses, math.ceil(setup_s / 60), True, is_setup=True), 1)
        elif (is_early or now_s >= first.entry.start_s - 30) and all(self._is_ready(s, name) for s in steps):
            pauses = machine.outside or (first.operation.pausable and not machine.batch_capacity)
            planned = math.ceil(max(step.way.duration_s for step in steps) / 60)
            taken = max(
                step.way.duration_s * self._draw("work", step.key).uniform(1 - SPREAD, 1 + SPREAD)
                for step in steps
            )
            uses = [use for use in uses if use.during != DURING_SETUP]
            if self._begin(Task(steps, name, uses, math.ceil(taken / 60), pauses), 1 if pauses else planned):
                self.queues[name].remove(steps)
                self.family[name] = first.operation.family
                for step in steps:
                    step.start = self.now
                    self._book(pb.EVENT_KIND_STARTED, name, step)

    def _setup_s(self, steps: list[Step], name: str) -> float:
        pair = self.family[name], steps[0].operation.family
        for setup in self.machines[name].setups:
            if (setup.from_family, setup.to_family) == pair:
                return setup.duration_s
        is_same = pair[0] == pair[1] != ""
        return 0 if is_same or self.machines[name].outside else max(step.way.setup_s for step in steps)

    def _is_ready(self, step: Step, name: str) -> bool:
        return 60 * self.now >= max(step.job.release_s, step.operation.release_s) and all(
            each.end is not None
            and 60 * (self.now - each.end)
            >= each.operation.delay_after_s + self.transport_s.get((each.entry.machine, name), 0)
            for each in step.before
        )

    def _begin(self, task: Task, window: int) -> bool:
        wanted = Counter()
        for use in task.uses:
            wanted[use.resource] += use.count or 1
        if not (wanted <= self.free and self._is_open(task.machine, task.uses, window)):
            return False
        self.free.subtract(wanted)
        self.tasks.append(task)
        return True

    def _leave(self, task: Task) -> None:
        self.tasks.remove(task)
        for use in task.uses:
            self.free[use.resource] += use.count or 1

    def _finish(self, task: Task) -> None:
        self._leave(task)
        if task.is_setup:
            self.set_up_for[task.machine], self.family[task.machine] = (
                task.steps[0],
                task.steps[0].operation.family,
            )
            return
        for step in task.steps:
            step.end = self.now
            self._book(pb.EVENT_KIND_FINISHED, task.machine, step)

    def _break_or_mend(self, breakdown: Breakdown) -> None:
        name = breakdown.machine
        if self.now == breakdown.end:
            self.down.discard(name)
            self._book(pb.EVENT_KIND_UP, name)
            return
        self.down.add(name)
        self._book(pb.EVENT_KIND_DOWN, name, until=self.time(breakdown.end) if breakdown.announced else None)
        for task in [task for task in self.tasks if task.machine == name and not task.pauses]:
            self._leave(task)
            power_w = max(step.way.power_w or self.machines[name].processing_power_w for step in task.steps)
            self.scrapped_j += 60 * (self.now - task.steps[0].start) * power_w
            for step in task.steps:
                step.start = None
            self.queues[name].insert(0, task.steps)

    def _draw(self, *topic) -> random.Random:
        """The same for the same topic, whichever way the floor is planned."""
        return random.Random(repr((self.seed, *topic)))

    def _book(self, kind, machine: str, step: Step | None = None, until=None) -> None:
        job, operation = step.key if step else ("", "")
        event = pb.Event(
            time=self.time(self.now),
            kind=kind,
            machine=machine,
            job=job,
            operation_id=operation,
            until_time=until,
        )
        rng = self._draw(kind, step.key if step else (machine, self.now))
        fault = rng.choice(["missing", "late", "repeated"]) if rng.random() < UNTIDY else None
        # A machine that stands unused for want of its "up" is noticed within a day.
        missing = [DAY] if kind == pb.EVENT_KIND_UP else []
        delays = {
            None: [0],
            "missing": missing,
            "late": [rng.uniform(30, 480)],
            "repeated": [0, rng.uniform(0, 480)],
        }
        self.post += [(self.now + delay, event) for delay in delays[fault]]

    def history(self) -> tuple[Problem, Schedule]:
        """All work fixed as it ran, once it is done, for the evaluator to meter."""
        problem, schedule = Problem(), Schedule()
        problem.CopyFrom(self.problem)
        problem.ClearField("jobs")
        if problem.HasField("horizon_s"):
            problem.horizon_s = max(problem.horizon_s, 60 * self.now)
        machines = {machine.id: machine for machine in problem.machines}
        for each in self.breakdowns:
            machines[each.machine].downtime.add(start_s=60 * each.start, end_s=60 * each.end)
        problem.jobs.extend({step.job.id: step.job for step in self.steps.values()}.values())
        for job in problem.jobs:
            for operation in job.operations:
                step, fixed = self.steps[job.id, operation.id], operation.fixed
                fixed.machine, fixed.start_s, fixed.end_s = step.entry.machine, 60 * step.start, 60 * step.end
                for use in (each for each in step.entry.resources if each.during != DURING_SETUP):
                    fixed.resources.add(resource=use.resource, count=use.count or 1)
                operation.ClearField("max_wait_s")
                schedule.operations.add(
                    job=job.id,
                    operation_id=operation.id,
                    machine=fixed.machine,
                    start_s=fixed.start_s,
                    end_s=fixed.end_s,
                    resources=fixed.resources,
                )
        return problem, schedule
