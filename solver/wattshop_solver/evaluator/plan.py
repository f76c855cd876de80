"""A schedule laid over its problem: each operation with its option, by job and by machine."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from wattshop.v1 import problem_pb2
from wattshop.v1.problem_pb2 import Machine, Problem
from wattshop.v1.schedule_pb2 import (
    DURING_SETUP,
    DURING_SETUP_AND_WORK,
    ResourceUse,
    Schedule,
    ScheduledOperation,
)
from wattshop.v1.solve_pb2 import BrokenRule
from wattshop_solver.evaluator.run import Run, batched
from wattshop_solver.model import matching
from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, Span
from wattshop_solver.model.matching import Place
from wattshop_solver.model.phrases import did_you_mean, quoted, seconds
from wattshop_solver.model.powers import working_power_w
from wattshop_solver.model.resources import Need, paired
from wattshop_solver.model.running_work import with_ends
from wattshop_solver.model.site import Quarters
from wattshop_solver.model.tables import Tables

MOST_BROKEN_RULES = 100
_LATEST_S = 1e15


class Plan:
    """Any schedule, read against a valid problem.

    An entry that cannot be read becomes one of `faults` and has no run. With `partial`, a job may lack
    all its free operations. A caller that has the problem's tables can pass them.
    """

    def __init__(
        self, problem: Problem, schedule: Schedule, *, partial: bool = False, tables: Tables | None = None
    ) -> None:
        self.problem = problem = with_ends(problem)
        self.tables = tables or Tables(problem)
        self.calendars = self.tables.calendars
        self.machines = {machine.id: machine for machine in problem.machines}
        self.faults: list[BrokenRule] = []
        self.jobs: list[list[Run]] = [[] for _ in problem.jobs]
        self._operations = [list(job.operations) for job in problem.jobs]
        self._offset_s = matching.offset_s(problem, schedule)

        runs: dict[Place, Run | None] = {}
        for entry, place in matching.located(problem, schedule):
            if place is None:
                self._add_unknown(entry)
            elif place in runs:
                self._add_fault("repeated", place, "is in the schedule more than once")
            else:
                runs[place] = self._read(entry, place)
        for j, operations in enumerate(self._operations):
            places = [(j, k) for k in range(len(operations))]
            absent = [place for place in places if place not in runs]
            if not (partial and absent == [(j, k) for j, k in places if not operations[k].HasField("fixed")]):
                for place in absent:
                    self._add_fault("missing", place, "is not in the schedule")
            self.jobs[j] = [run for place in places if (run := runs.get(place)) is not None]
        self.lanes = self._lanes()

    def _lanes(self) -> dict[str, list[Run]]:
        """Each machine's runs in order, with their setups. A batch is there as its first member.

        A machine that is outside has none, as nothing there holds up anything else or draws power.
        """
        lanes: dict[str, list[Run]] = {name: [] for name in self.machines}
        for run in self.runs():
            lanes[run.machine].append(run)
        has_own_setups = self.tables.options["setup_s"].any()
        for name, machine in self.machines.items():
            lane = [] if machine.outside else sorted(lanes[name], key=lambda run: (run.start_s, run.end_s))
            lanes[name] = batched(lane) if machine.batch_capacity else lane
            if lane and (machine.setups or has_own_setups):
                self._add_setups(machine, lanes[name])
        return lanes

    def _add_setups(self, machine: Machine, lane: list[Run]) -> None:
        setups_s = {(setup.from_family, setup.to_family): setup.duration_s for setup in machine.setups}
        family, free_s, calendar = machine.initial_family, 0.0, self.calendars[machine.id]
        for run in lane:
            own_s = (
                0.0
                if family and family == run.operation.family
                else max(each.way.setup_s for each in run.lot)
            )
            run.setup_s = setups_s.get((family, run.operation.family), own_s)
            from_s = free_s if run.fixed else max(free_s, self.problem.now_s)
            if run.setup_s > 0 and not self.is_setup_staffed(run):
                run.setup = calendar.latest_window(from_s, run.start_s, run.setup_s)
            elif run.setup_s > 0 and (
                stated := next((x.stated_setup for x in run.lot if x.stated_setup), None)
            ):
                lies_between = from_s - TOLERANCE_S <= stated[0] and stated[1] <= run.start_s + TOLERANCE_S
                if lies_between and abs(stated[1] - stated[0] - run.setup_s) <= TOLERANCE_S:
                    run.setup = stated
            family, free_s = run.operation.family, run.end_s

    def runs(self) -> Iterator[Run]:
        return (run for runs in self.jobs for run in runs)

    @cached_property
    def run_at(self) -> dict[int, Run]:
        """By the operation's row in the tables."""
        return {self.row(run): run for run in self.runs()}

    def row(self, run: Run) -> int:
        return int(self.tables.first_operation[run.place[0]]) + run.place[1]

    def linked_runs(self, run: Run) -> list[Run]:
        """Those that it comes `after`, as far as the schedule has them."""
        rows = self.tables.linked_to.get(self.row(run), ()) if self.tables.links else ()
        return [self.run_at[row] for row in rows if row in self.run_at]

    def needs(self, run: Run) -> list[problem_pb2.Need]:
        """What the run's lot needs, with the machine's needs once.

        Without a setup, those for it alone lapse.
        """
        if not self.tables.has_needs:
            return []
        own = (need for each in run.lot for part in (each.operation, each.way) for need in part.needs)
        has_setup = run.lot[0].setup_s > 0
        return [
            need
            for need in (*self.machines[run.machine].needs, *own)
            if has_setup or need.during != DURING_SETUP
        ]

    def is_setup_staffed(self, run: Run) -> bool:
        """Whether its setup needs a resource, so that the schedule must say where it lies."""
        return not run.fixed and any(
            need.during in (DURING_SETUP, DURING_SETUP_AND_WORK) for need in self.needs(run)
        )

    def holds(self, run: Run) -> Iterator[tuple[int, int, Span]]:
        """The position of each resource that the run holds, its units, and the span."""
        setup = None if run.fixed else run.lot[0].setup
        for use in run.uses:
            if use.in_setup and setup:
                yield use.candidates[0], use.units, setup
            if use.in_work:
                yield use.candidates[0], use.units, (run.start_s, run.end_s)

    def calendar_of(self, resource: int) -> Calendar:
        return self.tables.resource_calendars[self.tables.resources.ids[resource]]

    def work_calendar(self, run: Run) -> Calendar:
        """It is up while the run's machine and all the resources of its work are there."""
        held = (use.candidates[0] for each in run.lot for use in each.uses if use.in_work)
        return self.calendars[run.machine].together_with(map(self.calendar_of, held))

    def pauses(self, run: Run) -> bool:
        machine = self.machines[run.machine]
        return machine.outside or (
            run.lot[0].operation.pausable and (run.fixed or not machine.batch_capacity)
        )

    def working(self, run: Run) -> Iterable[Span]:
        """The spans in which it is worked on."""
        span = (run.start_s, run.end_s)
        return self.work_calendar(run).windows(*span) if self.pauses(run) else [span]

    def power_w(self, run: Run) -> float:
        """What its machine draws while it works on it, or on its batch."""
        return max(
            working_power_w(each.operation, each.option, self.machines[run.machine]) for each in run.lot
        )

    @cached_property
    def _job_ids(self) -> set[str]:
        return {job.id for job in self.problem.jobs}

    @cached_property
    def _transport_s(self) -> dict[tuple[str, str], float]:
        return {(each.from_machine, each.to_machine): each.duration_s for each in self.problem.transports}

    @cached_property
    def job_ends_s(self) -> dict[int, float]:
        """By position, when each scheduled job ends, its last delay included."""
        return {
            j: runs[-1].end_s + runs[-1].operation.delay_after_s for j, runs in enumerate(self.jobs) if runs
        }

    @cached_property
    def quarters(self) -> Quarters:
        """For a problem with a horizon."""
        return Quarters(self.tables)

    @cached_property
    def makespan_s(self) -> float:
        return max(self.job_ends_s.values(), default=0.0)

    def work_s(self, run: Run) -> float:
        """The working time: the longest duration in its lot, or for fixed work its span less any pauses."""
        return self._spent_s(run) if run.fixed else max(each.way.duration_s for each in run.lot)

    def _spent_s(self, run: Run) -> float:
        span = (run.start_s, run.end_s)
        return self.work_calendar(run).up_s(*span) if self.pauses(run) else run.end_s - run.start_s

    def arrival_s(self, before: Run, run: Run) -> float:
        """When the job can be at a run's machine, after the run before it in the job."""
        transport_s = self._transport_s.get((before.machine, run.machine), 0.0)
        return before.end_s + before.operation.delay_after_s + transport_s

    def name(self, place: Place) -> str:
        """The operation as a sentence names it."""
        job, operation_id = self._ids(place)
        return f"operation {quoted(operation_id)} of job {quoted(job)}"

    def fault(self, rule: str, place: Place, predicate: str) -> BrokenRule:
        job, operation_id = self._ids(place)
        description = f"O{self.name(place)[1:]} {predicate}."
        return BrokenRule(rule=rule, job=job, operation_id=operation_id, description=description)

    def _ids(self, place: Place) -> tuple[str, str]:
        j, k = place
        return self.problem.jobs[j].id, matching.operation_id(self._operations[j][k], k)

    def _add_fault(self, rule: str, place: Place, predicate: str) -> None:
        if len(self.faults) < MOST_BROKEN_RULES:
            self.faults.append(self.fault(rule, place, predicate))

    def _add_unknown(self, entry: ScheduledOperation) -> None:
        if len(self.faults) >= MOST_BROKEN_RULES:
            return
        name = entry.operation_id or (str(entry.operation) if entry.HasField("operation") else "")
        if entry.job not in self._job_ids:
            # Looking for a close name is slow among many jobs, and a few hints make the point.
            hint = did_you_mean(entry.job, self._job_ids) if len(self.faults) < 5 else ""
            description = f"The problem has no job {quoted(entry.job)}{hint}."
        elif name:
            description = f"Job {quoted(entry.job)} has no operation {quoted(name)}."
        else:
            description = (
                f"An entry for job {quoted(entry.job)} gives neither an operation's id nor its position."
            )
        self.faults.append(
            BrokenRule(rule="unknown", job=entry.job, operation_id=name, description=description)
        )

    def _read(self, entry: ScheduledOperation, place: Place) -> Run | None:
        operation = self._operations[place[0]][place[1]]
        start_s, end_s = entry.start_s + self._offset_s, entry.end_s + self._offset_s
        if not (entry.HasField("start_s") and entry.HasField("end_s")):
            self._add_fault("time", place, "needs both a start and an end")
        elif not (abs(start_s) < _LATEST_S and abs(end_s) < _LATEST_S):
            self._add_fault("time", place, f"runs from {start_s:g} to {end_s:g}, which are not both times")
        elif end_s < start_s - TOLERANCE_S:
            self._add_fault(
                "time", place, f"ends at {seconds(end_s)}, before its start at {seconds(start_s)}"
            )
        elif operation.HasField("fixed"):
            fixed = operation.fixed
            moved_s = max(abs(start_s - fixed.start_s), abs(end_s - fixed.end_s))
            if entry.machine != fixed.machine or moved_s > TOLERANCE_S:
                where = f"{quoted(fixed.machine)} from {seconds(fixed.start_s)} to {seconds(fixed.end_s)}"
                self._add_fault("fixed", place, f"was moved, but is fixed on {where}")
            option = matching.fixed_option(operation)
            uses = self._uses(fixed.resources, place)
            return Run(place, operation, True, fixed.machine, option, fixed.start_s, fixed.end_s, uses)
        else:
            run = Run(
                place,
                operation,
                False,
                entry.machine,
                None,
                start_s,
                end_s,
                self._uses(entry.resources, place),
            )
            if entry.HasField("setup"):
                run.stated_setup = (entry.setup.start_s + self._offset_s, entry.setup.end_s + self._offset_s)
            run.option = self._option(entry, run)
            if run.option is not None:
                return run
        return None

    def _uses(self, messages: Sequence[ResourceUse], place: Place) -> tuple[Need, ...]:
        uses = [self.tables.resources.use(message) for message in messages]
        for message, use in zip(messages, uses, strict=True):
            if not use.candidates:
                self._add_fault("resource", place, f"has {quoted(message.resource)}, which is not a resource")
        return tuple(use for use in uses if use.candidates)

    def _option(self, entry: ScheduledOperation, run: Run) -> int | None:
        """The option that the entry names, else the one that its machine and its duration settle."""
        options = run.operation.options
        named = entry.option if entry.HasField("option") else None
        if named is not None and 0 <= named < len(options) and options[named].machine == run.machine:
            return named
        speeds = matching.options_on(run.operation, run.machine)
        if not speeds:
            machines = ", ".join(
                quoted(each) for each in list(dict.fromkeys(o.machine for o in options))[:10]
            )
            self._add_fault("machine", run.place, f"cannot run on {quoted(run.machine)}, only on {machines}")
            return None
        if named is not None:
            self._add_fault("option", run.place, f"has no option {named} on {quoted(run.machine)}")
            return None
        if self.tables.has_needs:  # Options on one machine may differ in who does the work.
            needs_of = {each: self.tables.resources.needs(options[each].needs) for each in speeds}
            at_work = {each: [need for need in needs if need.in_work] for each, needs in needs_of.items()}
            speeds = [each for each in speeds if None not in paired(at_work[each], run.uses)] or speeds
        work_s = self._spent_s(run)
        nearest = min(speeds, key=lambda each: abs(options[each].duration_s - work_s))
        if any(
            math.isclose(
                options[each].duration_s, options[nearest].duration_s, rel_tol=0, abs_tol=TOLERANCE_S
            )
            and options[each].power_w != options[nearest].power_w
            for each in speeds
        ):
            self._add_fault("option", run.place, "fits several options that differ in power; name one")
            return None
        return nearest
