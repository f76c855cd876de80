"""What the Gantt chart, the work lists, the power curve and the energy charts draw.

What all schedules share is stored once.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop.v1.schedule_pb2 import Energy, Schedule
from wattshop.v1.solve_pb2 import LateJob, SolveResult
from wattshop_cli.report.page import Json
from wattshop_ingest.tables.writing import guarded
from wattshop_solver.evaluator import changed_operations
from wattshop_solver.evaluator.meter import Meter
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.model.calendars import Calendar, Span, downtimes, merged
from wattshop_solver.model.matching import operation_id, options_on
from wattshop_solver.model.objectives import JOULES_PER_KWH


def shop(problem: Problem, result: SolveResult) -> Json:
    """The machines, the jobs, the operations in the problem's order, and the tariffs up to the last end."""
    schedules = [*result.schedules, result.saving.baseline_schedule]
    end_s = max(problem.now_s, *(schedule.objectives.makespan_s for schedule in schedules))
    # The chart shows a little beyond the last end.
    shown_s = end_s * 1.05
    return {
        "startS": problem.start_time.ToMicroseconds() / 1e6 if problem.HasField("start_time") else None,
        "timeZone": problem.time_zone or "UTC",
        "nowS": problem.now_s,
        "endS": shown_s,
        "machines": [
            _machine(machine.id, stops, [(each.start_s, each.end_s) for each in machine.downtime], shown_s)
            for machine, stops in zip(problem.machines, downtimes(problem), strict=True)
        ],
        "jobs": [
            {"id": job.id, "dueS": job.due_s if job.HasField("due_s") else None} for job in problem.jobs
        ],
        "operations": [
            {
                "job": job_position,
                "id": operation_id(operation, position),
                "family": operation.family,
                "fixed": operation.HasField("fixed"),
                "pausable": operation.pausable,
                **_speeds(operation),
            }
            for job_position, job in enumerate(problem.jobs)
            for position, operation in enumerate(job.operations)
        ],
        "inCsv": _names_in_csv(problem),
        "currency": problem.currency_code,
        "prices": [(step.start_s, step.per_kwh) for step in problem.prices if step.start_s < shown_s],
        "carbon": [(step.start_s, step.g_per_kwh) for step in problem.carbon if step.start_s < shown_s],
    }


def _machine(name: str, stops: list[Span], downtime: list[Span], shown_s: float) -> Json:
    """`stops` are all the times in which the machine is down: its `downtime`, and outside its shifts."""
    stops = [(down_s, min(up_s, shown_s)) for down_s, up_s in stops if down_s < shown_s]
    calendar = Calendar(merged((down_s, min(up_s, shown_s)) for down_s, up_s in downtime))
    closed = [piece for stop in stops for piece in calendar.windows(*stop)]
    return {"id": name, "stops": stops, "downtime": calendar.periods.tolist(), "closed": closed}


def _speeds(operation: JobOperation) -> Json:
    """For each option on a machine that has several, which of them it is, from 1."""
    machines = [option.machine for option in operation.options]
    if len(set(machines)) == len(machines):
        return {}
    groups = [options_on(operation, machine) for machine in dict.fromkeys(machines)]
    return {"speeds": {at: speed for group in groups if len(group) > 1 for speed, at in enumerate(group, 1)}}


def _names_in_csv(problem: Problem) -> dict[str, str]:
    """The names that a CSV file holds in another form, so that they stay text."""
    names = [machine.id for machine in problem.machines]
    for job in problem.jobs:
        names += [
            job.id,
            *(name for operation in job.operations for name in (operation.id, operation.family)),
        ]
    return {name: guarded(name) for name in dict.fromkeys(names) if guarded(name) != name}


def drawn(plan: Plan, schedule: Schedule, late: Sequence[LateJob]) -> Json:
    """One schedule, with its operations in the order of those of `shop`. Its times are exact, for export."""
    problem = plan.problem
    rows = {machine.id: row for row, machine in enumerate(problem.machines)}
    jobs = {job.id: position for position, job in enumerate(problem.jobs)}
    placed = sorted(schedule.operations, key=lambda each: (jobs[each.job], each.operation))
    return {
        "row": [rows[each.machine] for each in placed],
        "option": [each.option if each.HasField("option") else -1 for each in placed],
        "startS": [each.start_s for each in placed],
        "endS": [each.end_s for each in placed],
        "setups": [
            (position, each.setup.start_s, each.setup.end_s)
            for position, each in enumerate(placed)
            if each.HasField("setup")
        ],
        "switchOffs": [(rows[off.machine], off.start_s, off.end_s) for off in schedule.switch_offs],
        "lateS": {jobs[job.job]: job.late_s for job in late},
        "moved": _moved(problem, schedule),
        "makespanS": schedule.objectives.makespan_s,
        "energy": _energy(plan, schedule) if schedule.HasField("energy") else None,
    }


def _moved(problem: Problem, schedule: Schedule) -> list[tuple[int, str, float]]:
    """The position of each changed operation, with its machine and start in the previous plan."""
    if not (changed := changed_operations(problem, schedule)):
        return []
    ids = ((job.id, operation_id(each, k)) for job in problem.jobs for k, each in enumerate(job.operations))
    positions = {pair: position for position, pair in enumerate(ids)}
    return [
        (positions[each.job, each.operation_id], each.previous_machine, each.previous_start_s)
        for each in changed
    ]


def _energy(plan: Plan, schedule: Schedule) -> Json:
    steps = Meter(plan).curve()
    return {
        "curveS": _rounded(start_s for start_s, _ in steps),
        "curveKw": _rounded(watts / 1000 for _, watts in steps),
        "peakKw": schedule.objectives.peak_power_w / 1000,
        "shopKwh": _kwh_by_kind(schedule.energy),
        "machineKwh": [_kwh_by_kind(machine.energy) for machine in schedule.machine_energies],
    }


def _kwh_by_kind(energy: Energy) -> dict[str, float]:
    return {field.name.removesuffix("_j"): joules / JOULES_PER_KWH for field, joules in energy.ListFields()}


def _rounded(values: Iterable[float]) -> list[float]:
    rounded: list[float] = np.fromiter(values, float).round(6).tolist()
    return rounded
