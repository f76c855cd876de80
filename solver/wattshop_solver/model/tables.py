"""A problem's long lists as arrays. Reading messages is slow, so a solve reads each list once."""

from collections import defaultdict
from functools import cached_property
from itertools import compress, count, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, JobOperation, Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.model import chains
from wattshop_solver.model.calendars import Calendar, Calendars
from wattshop_solver.model.columns import Columns, merged_lists, pairs
from wattshop_solver.model.links import Link, in_order, read_links
from wattshop_solver.model.matching import fixed_option, located, offset_s, operation_id
from wattshop_solver.model.phrases import quoted
from wattshop_solver.model.resources import Need, Resources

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
        ("release_s", "f8"),  # Its own, whatever its job's is.
        ("max_wait_s", "f8"),  # Infinite without one.
        ("batch_size", "f8"),
        ("pausable", "?"),
        ("fixed", "?"),  # The last three fields are those of fixed work.
        ("machine", "i8"),
        ("start_s", "f8"),
        ("end_s", "f8"),
    ]
)
OPTION = np.dtype(
    [("machine", "i8"), ("duration_s", "f8"), ("setup_s", "f8"), ("power_w", "f8"), ("has_power", "?")]
)
PAIR = np.dtype([("first", "i8"), ("second", "i8"), ("duration_s", "f8")])  # Of machines, or of families.
MACHINE = np.dtype([("batch_capacity", "f8"), ("outside", "?")])
_NO_POWER = -1.25e-300  # Stands for a power that is not stated, while they are read.
JOB = np.dtype([("operations", "i8"), ("release_s", "f8"), ("due_s", "f8"), ("weight", "f8")])


class Steps(NamedTuple):
    """Each has the shape (steps, 2): a start, and a rate for each kWh or a power."""

    prices: Records
    carbon: Records
    feed_in: Records
    base_load: Records
    generation: Records


class Ways(NamedTuple):
    """Options that have the same machine and the same needs are one way.

    A shop has few, however large it is.
    """

    of_option: Records  # (options,) a position in `kinds`
    kinds: list[
        tuple[int, tuple[bytes, ...], tuple[bytes, ...]]
    ]  # A machine, an operation's and an option's needs.


class Tables:
    """Each table is read when it is first asked for. None holds a machine's powers."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.machine_of = {machine.id: index for index, machine in enumerate(problem.machines)}
        self.family_of: dict[str, int] = defaultdict(count(1).__next__, {"": 0})
        self._earlier_calendars: Calendars | None = None  # Held, so that equal ones are not built again.

    def revised(self, problem: Problem, kept: NDArray[np.bool_] | None = None) -> "Tables":
        """The tables of a copy of the problem, with what has been read so far.

        In the copy, jobs may have lost all their free operations: `kept` marks those that are left. Fixed
        work may have other ends, unless `earliest` has been read.
        """
        tables, read = Tables(problem), vars(self)
        shared = ["family_of", "setups", "transports", "transport_s", "steps", "resources"]
        if kept is None:
            shared += ["links", "linked_to", "order", "ways", "needs"]
        kept = np.ones(len(self.operations), np.bool_) if kept is None else kept
        vars(tables).update({name: read[name] for name in shared if name in read})
        tables.options, tables._earlier_calendars = (
            self.options[kept[self.operation_of]],
            read.get("calendars"),
        )
        if "earliest" in read:
            tables.earliest = chains.Earliest(*(times_s[kept] for times_s in self.earliest))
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
    def _merged(self) -> Any:
        return merged_lists(self.problem)

    @cached_property
    def _columns(self) -> tuple[Columns, Columns, list[int]]:
        """Those of the operations, those of the options, and how many options each operation has."""
        merged, messages = self._merged.jobs.operations, self.messages
        counts = [len(each.options) for each in messages]
        options = Columns(
            merged.options, sum(counts), lambda: (way for each in messages for way in each.options)
        )
        return Columns(merged, len(messages), lambda: messages), options, counts

    @cached_property
    def operations(self) -> Records:
        """(operations,) OPERATION"""
        (columns, _, counts), table = self._columns, np.zeros(len(self.messages), OPERATION)
        table["options"], table["machine"] = counts, UNKNOWN
        if columns.is_used("family"):
            table["family"] = list(map(self.family_of.__getitem__, columns.values("family")))
        table["delay_s"], table["release_s"] = columns.numbers("delay_after_s"), columns.numbers("release_s")
        table["max_wait_s"] = columns.numbers("max_wait_s", np.inf)
        table["batch_size"], table["pausable"] = columns.numbers("batch_size", 1), columns.numbers("pausable")
        if columns.is_used("fixed"):
            is_fixed = table["fixed"] = [each.HasField("fixed") for each in self.messages]
            facts = [each.fixed for each in compress(self.messages, is_fixed)]
            table["machine"][table["fixed"]] = [self.machine_of.get(each.machine, UNKNOWN) for each in facts]
            table["start_s"][table["fixed"]] = [each.start_s for each in facts]
            table["end_s"][table["fixed"]] = [each.end_s for each in facts]
        return table

    @cached_property
    def options(self) -> Records:
        """(options,) OPTION, those of fixed work included. A duration that is missing is NaN."""
        _, columns, counts = self._columns
        table = np.zeros(sum(counts), OPTION)
        table["machine"] = list(map(self.machine_of.get, columns.values("machine"), repeat(UNKNOWN)))
        table["duration_s"], table["setup_s"] = (
            columns.numbers("duration_s", np.nan),
            columns.numbers("setup_s"),
        )
        table["power_w"] = columns.numbers("power_w", _NO_POWER)
        table["has_power"] = table["power_w"] != _NO_POWER
        table["power_w"][~table["has_power"]] = 0
        return table

    @cached_property
    def machines(self) -> Records:
        """(machines,) MACHINE"""
        return np.array([(each.batch_capacity, each.outside) for each in self.problem.machines], MACHINE)

    @cached_property
    def pauses(self) -> NDArray[np.bool_]:
        """(options,) Work outside always pauses, and a batch never does."""
        machines = self.machines[self.options["machine"]]
        pausable = self.operations["pausable"][self.operation_of]
        return np.asarray(machines["outside"] | (pausable & (machines["batch_capacity"] == 0)))

    @cached_property
    def fits(self) -> NDArray[np.bool_]:
        """(options,) False where the operation is too large for the machine's batches."""
        capacity = self.machines["batch_capacity"][self.options["machine"]]
        return np.asarray((capacity == 0) | (self.operations["batch_size"][self.operation_of] <= capacity))

    @cached_property
    def fixed_options(self) -> Records:
        """(operations,) the position of the option that fixed work ran, or −1"""
        rows, positions = np.flatnonzero(self.operations["fixed"]), np.full(len(self.operations), -1)
        options = (fixed_option(self.messages[row]) for row in rows.tolist())
        positions[rows] = [-1 if option is None else option for option in options]
        return positions

    @cached_property
    def has_needs(self) -> bool:
        in_jobs = any(columns.is_used("needs") for columns in self._columns[:2])
        return in_jobs or any(machine.needs for machine in self.problem.machines)

    @cached_property
    def ways(self) -> Ways:
        of_operations, of_options, _ = self._columns
        shared, numbers = of_operations.entries("needs"), defaultdict[Any, int](count().__next__)
        keys = zip(
            self.options["machine"].tolist(),
            map(shared.__getitem__, self.operation_of.tolist()),
            of_options.entries("needs"),
            strict=True,
        )
        return Ways(np.fromiter(map(numbers.__getitem__, keys), np.intp), list(numbers))

    @cached_property
    def needs(self) -> list[tuple[tuple[Need, ...], tuple[Need, ...]]]:
        """For each of the `ways`: the machine's needs, and those of the operation and the option."""
        of_machines, need = (
            [self.resources.needs(each.needs) for each in self.problem.machines],
            self.resources.need,
        )
        return [
            (of_machines[machine], tuple(map(need, shared + own))) for machine, shared, own in self.ways.kinds
        ]

    def needs_of(self, option: int) -> tuple[Need, ...]:
        of_machine, own = self.needs[int(self.ways.of_option[option])]
        return of_machine + own

    def uses(self, field: str) -> int:
        """How often the operations set a field, or how many entries they have in it."""
        return self._columns[0].count(field)

    @cached_property
    def links(self) -> list[Link]:
        if not self.uses("after"):
            return []
        return list(read_links(self.problem, self.messages, self.first_operation.tolist()))

    @cached_property
    def linked_to(self) -> dict[int, list[int]]:
        """By the row of an operation that has links, the rows that they name."""
        earlier: dict[int, dict[int, None]] = defaultdict(dict)
        for link in self.links:
            earlier[link.later][link.earlier] = None
        return {row: list(rows) for row, rows in earlier.items()}

    @cached_property
    def order(self) -> Records:
        """(operations,) the rows, each after all that it waits for"""
        return in_order(self.job_of, self.linked_to) if self.links else np.arange(len(self.operations))

    @cached_property
    def follows(self) -> NDArray[np.bool_]:
        """(operations,) whether it is not the first of its job"""
        return np.asarray(np.diff(self.job_of, prepend=-1) == 0)

    def predecessors(self, row: int) -> list[int]:
        """The rows that an operation waits for, in its job and by links."""
        return [*([row - 1] if self.follows[row] else []), *self.linked_to.get(row, ())]

    @cached_property
    def release_s(self) -> Records:
        """(operations,) the later of its own and its job's"""
        return np.asarray(np.maximum(self.operations["release_s"], self.jobs["release_s"][self.job_of]))

    def wait_ends_s(self, row: int, machine: int) -> float:
        """The latest start on a machine that a longest wait after fixed work allows. Infinite without one."""
        before, wait_s = self.operations[row - 1], self.operations["max_wait_s"][row]
        if wait_s == np.inf or not before["fixed"]:
            return np.inf
        return float(
            before["end_s"] + before["delay_s"] + self.transport_s[before["machine"], machine] + wait_s
        )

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
        listed = self.problem.transports
        columns, table = (
            Columns(self._merged.transports, len(listed), lambda: listed),
            np.zeros(len(listed), PAIR),
        )
        for name, field in (("first", "from_machine"), ("second", "to_machine")):
            table[name] = list(map(self.machine_of.get, columns.values(field), repeat(UNKNOWN)))
        table["duration_s"] = columns.numbers("duration_s")
        return table

    @cached_property
    def transport_s(self) -> Records:
        """(machines, machines)"""
        transport_s, listed = np.zeros((len(self.machine_of),) * 2), self.transports
        transport_s[listed["first"], listed["second"]] = listed["duration_s"]
        return transport_s

    @cached_property
    def steps(self) -> Steps:
        rates = ("per_kwh", "g_per_kwh", "per_kwh", "power_w", "power_w")
        series = (getattr(self.problem, name) for name in Steps._fields)
        return Steps(*(pairs(steps, "start_s", rate) for steps, rate in zip(series, rates, strict=True)))

    @cached_property
    def calendars(self) -> Calendars:
        return Calendars(self.problem)

    @cached_property
    def resources(self) -> Resources:
        return Resources(self.problem)

    @cached_property
    def resource_calendars(self) -> Calendars:
        return Calendars(self.problem, self.problem.resources)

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
        routes = chains.Routes(*(getattr(self, name) for name in chains.Routes._fields))
        transport_s = self.transport_s if len(self.transports) else None
        return chains.earliest(routes, self.used_calendars, transport_s, self.problem.now_s)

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

    def name(self, row: int) -> str:
        """The operation as a sentence names it."""
        job = self.job_of[row]
        name = operation_id(self.messages[row], row - self.first_operation[job])
        return f"operation {quoted(name)} of job {quoted(self.problem.jobs[job].id)}"

    def path(self, row: int) -> str:
        """The operation as an error names its field."""
        return f"jobs[{self.job_of[row]}].operations[{row - self.first_operation[self.job_of[row]]}]"

    def working_w(self, problem: Problem) -> Records:
        """(options,) The problem is this one with its powers filled in."""
        processing_w = np.array([machine.processing_power_w for machine in problem.machines])
        options = self.options
        power_w = np.where(options["has_power"], options["power_w"], processing_w[options["machine"]])
        return np.asarray(power_w * ~self.machines["outside"][options["machine"]])
