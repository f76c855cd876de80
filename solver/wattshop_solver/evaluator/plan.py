"""A schedule laid over its problem: each operation with its option, by job and by machine."""

import math
from dataclasses import dataclass
from functools import cached_property

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop.v1.schedule_pb2 import Schedule, ScheduledOperation
from wattshop.v1.solve_pb2 import BrokenRule
from wattshop_solver.model import matching
from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, Span
from wattshop_solver.model.matching import Place
from wattshop_solver.model.phrases import did_you_mean, quoted, seconds
from wattshop_solver.model.running_work import with_ends
from wattshop_solver.model.tables import Tables

MOST_BROKEN_RULES = 100
_LATEST_S = 1e15


@dataclass(slots=True)
class Run:
    """One operation as a schedule has it, in the problem's time."""

    place: Place
    operation: JobOperation
    fixed: bool
    machine: str
    option: int | None
    start_s: float
    end_s: float
    setup_s: float = 0.0
    """The setup that the operation before it on the machine calls for."""
    setup: Span | None = None
    """Where that setup lies, if it fits."""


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
        """Each machine's runs in order, with their setups."""
        lanes: dict[str, list[Run]] = {machine.id: [] for machine in self.problem.machines}
        for runs in self.jobs:
            for run in runs:
                lanes[run.machine].append(run)
        for machine in self.problem.machines:
            lanes[machine.id].sort(key=lambda run: (run.start_s, run.end_s, run.place))
            setups = machine.setups if lanes[machine.id] else ()
            setups_s = {(setup.from_family, setup.to_family): setup.duration_s for setup in setups}
            family, free_s = machine.initial_family, 0.0
            for run in lanes[machine.id] if setups_s else ():
                run.setup_s = setups_s.get((family, run.operation.family), 0.0)
                if run.setup_s > 0:
                    from_s = free_s if run.fixed else max(free_s, self.problem.now_s)
                    run.setup = self.calendars[machine.id].latest_window(from_s, run.start_s, run.setup_s)
                family, free_s = run.operation.family, run.end_s
        return lanes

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
    def makespan_s(self) -> float:
        return max(self.job_ends_s.values(), default=0.0)

    def work_s(self, run: Run) -> float:
        """The working time: the option's duration, or for fixed work its span less any pauses."""
        if run.fixed or run.option is None:
            return spent_s(run.operation, self.calendars[run.machine], run.start_s, run.end_s)
        return run.operation.options[run.option].duration_s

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
            return Run(place, operation, True, fixed.machine, option, fixed.start_s, fixed.end_s)
        else:
            run = Run(place, operation, False, entry.machine, None, start_s, end_s)
            run.option = self._option(entry, run)
            if run.option is not None:
                return run
        return None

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
        work_s = spent_s(run.operation, self.calendars[run.machine], run.start_s, run.end_s)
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


def spent_s(operation: JobOperation, calendar: Calendar, start_s: float, end_s: float) -> float:
    """For how long an operation works between two times. One that is not pausable works through downtime."""
    return calendar.up_s(start_s, end_s) if operation.pausable else end_s - start_s
