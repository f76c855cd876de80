"""A problem's long lists as arrays. Reading messages is slow, so a solve reads each list once."""

from collections import defaultdict
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, JobOperation, Machine, Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.model import chains
from wattshop_solver.model.calendars import Calendar, Calendars
from wattshop_solver.model.matching import fixed_option, located, offset_s
from wattshop_solver.model.powers import working_power_w

Records = NDArray[Any]
Entries = dict[int, tuple[int, float, float]]
"""By an operation's row, its machine in a schedule (−2 if that one is gone), its start and its duration."""

# A machine is its position in the problem, or UNKNOWN where a problem that is not valid names none.
UNKNOWN = -1
OPERATION = np.dtype(
    [
        ("options", "i8"),  # How many it has.
        ("family", "i8"),
        ("delay_s", "f8"),
        ("pausable", "?"),
        ("fixed", "?"),  # The last three fields are those of fixed work.
        ("machine", "i8"),
        ("start_s", "f8"),
        ("end_s", "f8"),
    ]
)
OPTION = np.dtype([("machine", "i8"), ("duration_s", "f8"), ("power_w", "f8"), ("has_power", "?")])
PAIR = np.dtype([("first", "i8"), ("second", "i8"), ("duration_s", "f8")])  # Of machines, or of families.
JOB = np.dtype([("operations", "i8"), ("release_s", "f8"), ("due_s", "f8"), ("weight", "f8")])


class Steps(NamedTuple):
    """Each has the shape (steps, 2): a start and a rate for each kWh."""

    prices: Records
    carbon: Records


class Tables:
    """Each table is read when it is first asked for. None holds a machine's powers."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.machine_of = {machine.id: index for index, machine in enumerate(problem.machines)}
        self.family_of: dict[str, int] = defaultdict(count().__next__)
        self._earlier_calendars: Calendars | None = None  # Held, so that equal ones are not built again.

    def revised(self, problem: Problem, kept: NDArray[np.bool_] | None = None) -> "Tables":
        """The tables of a copy of the problem, with what has been read so far.

        In the copy, jobs may have lost all their free operations: `kept` marks those that are left. Fixed
        work may have other ends, unless `earliest` has been read.
        """
        tables, read = Tables(problem), vars(self)
        kept = np.ones(len(self.operations), np.bool_) if kept is None else kept
        shared = ("family_of", "setups", "transports", "transport_s", "steps")
        vars(tables).update({name: read[name] for name in shared if name in read})
        tables.options, tables._earlier_calendars = (
            self.options[kept[self.operation_of]],
            read.get("calendars"),
        )
        if "earliest" in read:
            tables.earliest = chains.Earliest(*(times_s[kept] for times_s in self.earliest))
            tables.fixed_own_w = self.fixed_own_w
        return tables

    @cached_property
    def messages(self) -> list[JobOperation]:
        """(operations,) job by job"""
        return [operation for job in self.problem.jobs for operation in job.operations]

    @cached_property
    def jobs(self) -> Records:
        """(jobs,) JOB. One without a due date is due at infinity."""
        rows = [
            (
                len(job.operations),
                job.release_s,
                job.due_s if job.HasField("due_s") else np.inf,
                job.weight if job.HasField("weight") else 1.0,
            )
            for job in self.problem.jobs
        ]
        return np.array(rows, JOB)

    @cached_property
    def operations(self) -> Records:
        """(operations,) OPERATION"""
        rows, machine_of, family_of = [], self.machine_of.get, self.family_of
        for each in self.messages:
            where = (False, UNKNOWN, 0.0, 0.0)
            if each.HasField("fixed"):
                fixed = each.fixed
                where = (True, machine_of(fixed.machine, UNKNOWN), fixed.start_s, fixed.end_s)
            rows.append(
                (len(each.options), family_of[each.family], each.delay_after_s, each.pausable, *where)
            )
        return np.array(rows, OPERATION)

    @cached_property
    def options(self) -> Records:
        """(options,) OPTION, those of fixed work included. A duration that is missing is NaN."""
        machine_of = self.machine_of.get
        rows = (
            (
                machine_of(each.machine, UNKNOWN),
                each.duration_s or (0.0 if each.HasField("duration_s") else np.nan),
                each.power_w if (has_power := each.HasField("power_w")) else 0.0,
                has_power,
            )
            for operation in self.messages
            for each in operation.options
        )
        return np.fromiter(rows, OPTION)

    @cached_property
    def first_operation(self) -> Records:
        """(jobs + 1,)"""
        return np.append(0, np.cumsum(self.jobs["operations"]))

    @cached_property
    def first_option(self) -> Records:
        """(operations + 1,)"""
        return np.append(0, np.cumsum(self.operations["options"]))

    @cached_property
    def job_of(self) -> Records:
        """(operations,)"""
        return np.repeat(np.arange(len(self.jobs)), self.jobs["operations"])

    @cached_property
    def operation_of(self) -> Records:
        """(options,)"""
        return np.repeat(np.arange(len(self.operations)), self.operations["options"])

    @cached_property
    def setups(self) -> list[Records]:
        """For each machine, PAIR of families."""
        family_of = self.family_of
        return [
            np.fromiter(
                ((family_of[s.from_family], family_of[s.to_family], s.duration_s) for s in each), PAIR
            )
            for each in (machine.setups for machine in self.problem.machines)
        ]

    @cached_property
    def transports(self) -> Records:
        """(transports,) PAIR of machines"""
        machine_of = self.machine_of.get
        rows = (
            (machine_of(each.from_machine, UNKNOWN), machine_of(each.to_machine, UNKNOWN), each.duration_s)
            for each in self.problem.transports
        )
        return np.fromiter(rows, PAIR)

    @cached_property
    def transport_s(self) -> Records:
        """(machines, machines)"""
        transport_s, listed = np.zeros((len(self.machine_of),) * 2), self.transports
        transport_s[listed["first"], listed["second"]] = listed["duration_s"]
        return transport_s

    @cached_property
    def steps(self) -> Steps:
        step = np.dtype((np.float64, 2))
        return Steps(
            np.fromiter(((each.start_s, each.per_kwh) for each in self.problem.prices), step),
            np.fromiter(((each.start_s, each.g_per_kwh) for each in self.problem.carbon), step),
        )

    @cached_property
    def calendars(self) -> Calendars:
        return Calendars(self.problem)

    @cached_property
    def used(self) -> NDArray[np.bool_]:
        """(machines,) whether any schedule could have the machine on"""
        used = np.array([machine.idle_policy == IDLE_POLICY_ALWAYS_ON for machine in self.problem.machines])
        used[self.options["machine"]] = used[self.operations["machine"][self.operations["fixed"]]] = True
        return used

    @cached_property
    def used_calendars(self) -> list[Calendar]:
        """(machines,) A machine that is not used has one without downtime."""
        always_up = Calendar([])
        return [
            self.calendars[name] if self.used[index] else always_up for name, index in self.machine_of.items()
        ]

    @cached_property
    def earliest(self) -> chains.Earliest:
        transport_s = self.transport_s if len(self.transports) else None
        return chains.earliest(
            self.jobs, self.operations, self.options, self.used_calendars, transport_s, self.problem.now_s
        )

    @cached_property
    def earliest_job_end_s(self) -> Records:
        """(jobs,) with the last delay"""
        last = self.first_operation[1:] - 1
        return np.asarray(self.earliest.end_s[last] + self.operations["delay_s"][last])

    @cached_property
    def previous(self) -> Entries:
        return self.entries(self.problem.previous)

    def entries(self, schedule: Schedule) -> Entries:
        """The first entry for each operation that is in both, in the problem's time."""
        shift_s, first = offset_s(self.problem, schedule), self.first_operation.tolist()
        entries: Entries = {}
        for entry, place in located(self.problem, schedule):
            if place is not None:
                start_s = entry.start_s
                where = (self.machine_of.get(entry.machine, -2), start_s + shift_s, entry.end_s - start_s)
                entries.setdefault(first[place[0]] + place[1], where)
        return entries

    def working_w(self, problem: Problem) -> Records:
        """(options,) The problem is this one with its powers filled in."""
        processing_w = np.array([machine.processing_power_w for machine in problem.machines])
        options = self.options
        return np.where(options["has_power"], options["power_w"], processing_w[options["machine"]])

    def fixed_w(self, problem: Problem) -> Records:
        """(operations,) The same for fixed work, and 0 for other operations."""
        processing_w = np.array([machine.processing_power_w for machine in problem.machines])
        power_w, fixed, own_w = np.zeros(len(self.operations)), self.operations["fixed"], self.fixed_own_w
        power_w[fixed] = np.where(np.isnan(own_w), processing_w[self.operations["machine"][fixed]], own_w)
        return power_w

    @cached_property
    def fixed_own_w(self) -> Records:
        """(fixed operations,) The power of the option that each one ran on, or NaN if it has none."""
        fixed = (self.messages[row] for row in np.flatnonzero(self.operations["fixed"]).tolist())
        unknown = Machine(processing_power_w=np.nan)
        return np.array([working_power_w(each, fixed_option(each), unknown) for each in fixed])
