"""What the Gantt chart, the work lists, the power curve and the energy charts draw.

What all schedules share is stored once.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wattshop.v1.problem_pb2 import JobOperation, Machine, Problem, Resource
from wattshop.v1.schedule_pb2 import Energy, Schedule
from wattshop.v1.solve_pb2 import LapsedWait, LateJob, SolveResult
from wattshop_cli.report.page import Json
from wattshop_cli.report.resources import teams
from wattshop_cli.report.site import grid_draw, site_curves
from wattshop_ingest.tables.writing import guarded
from wattshop_solver.evaluator import changed_operations
from wattshop_solver.evaluator.meter import Meter
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, merged
from wattshop_solver.model.matching import operation_id, options_on
from wattshop_solver.model.objectives import JOULES_PER_KWH
from wattshop_solver.model.tables import Tables


def shown_until_s(problem: Problem, result: SolveResult) -> float:
    """The chart shows a little beyond the last end."""
    schedules = [*result.schedules, result.saving.baseline_schedule]
    return 1.05 * max(problem.now_s, *(schedule.objectives.makespan_s for schedule in schedules))


def shop(tables: Tables, shown_s: float) -> Json:
    """The machines, the resources, the jobs, the operations in the problem's order, and the tariffs."""
    problem = tables.problem
    return {
        "startS": problem.start_time.ToMicroseconds() / 1e6 if problem.HasField("start_time") else None,
        "timeZone": problem.time_zone or "UTC",
        "nowS": problem.now_s,
        "endS": shown_s,
        "machines": [
            _hours(each, tables.calendars[each.id], shown_s)
            | {"outside": each.outside, "batchCapacity": each.batch_capacity}
            for each in problem.machines
        ],
        "resources": [
            _hours(each, tables.resource_calendars[each.id], shown_s) | {"capacity": capacity}
            for each, capacity in zip(problem.resources, tables.resources.capacities, strict=True)
        ],
        "links": [(link.earlier, link.later) for link in tables.links],
        "jobs": [
            {"id": job.id, "dueS": job.due_s if job.HasField("due_s") else None} for job in problem.jobs
        ],
        "operations": [
            {
                "job": job_position,
                "id": operation_id(operation, position),
                "family": operation.family,
                "fixed": operation.HasField("fixed"),
                **({"batchSize": operation.batch_size} if operation.HasField("batch_size") else {}),
                **_speeds(operation),
            }
            for job_position, job in enumerate(problem.jobs)
            for position, operation in enumerate(job.operations)
        ],
        "inCsv": _names_in_csv(problem),
        "currency": problem.currency_code,
        "prices": [(step.start_s, step.per_kwh) for step in problem.prices if step.start_s < shown_s],
        "carbon": [(step.start_s, step.g_per_kwh) for step in problem.carbon if step.start_s < shown_s],
        **site_curves(tables, shown_s),
    }


def _hours(owner: Machine | Resource, calendar: Calendar, shown_s: float) -> Json:
    """The times in which it is down, parted into its `downtime` and the rest, outside its shifts."""
    stated = [(each.start_s, min(each.end_s, shown_s)) for each in owner.downtime if each.start_s < shown_s]
    downtime = Calendar(merged(stated))
    stops = ((down_s, min(up_s, shown_s)) for down_s, up_s in calendar.periods.tolist() if down_s < shown_s)
    closed = [piece for stop in stops for piece in downtime.windows(*stop)]
    return {"id": owner.id, "downtime": downtime.periods.tolist(), "closed": closed}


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


def drawn(
    plan: Plan, schedule: Schedule, late: Sequence[LateJob], lapsed: Sequence[LapsedWait], shown_s: float
) -> Json:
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
        "pauses": list(_pauses(plan)),
        "batch": {position: each.batch for position, each in enumerate(placed) if each.batch},
        **teams(plan, placed),
        "lapsedS": _lapsed_s(problem, lapsed),
        "switchOffs": [(rows[off.machine], off.start_s, off.end_s) for off in schedule.switch_offs],
        "lateS": {jobs[job.job]: job.late_s for job in late},
        "moved": _moved(problem, schedule),
        "makespanS": schedule.objectives.makespan_s,
        "energy": _energy(plan, schedule, shown_s) if schedule.HasField("energy") else None,
    }


def _pauses(plan: Plan) -> Iterator[tuple[int, float, float, list[int]]]:
    """The operation's position, the span, and the resources that are away while its machine is up."""
    for run in filter(plan.pauses, plan.runs()):
        held = sorted({use.candidates[0] for each in run.lot for use in each.uses if use.in_work})
        for down_s, up_s in plan.work_calendar(run).touching(run.start_s, run.end_s).tolist():
            span = max(down_s, run.start_s), min(up_s, run.end_s)
            open_spans = list(plan.calendars[run.machine].windows(*span)) if held else []
            away = [
                resource
                for resource in held
                if any(plan.calendar_of(resource).up_s(a, b) < b - a - TOLERANCE_S for a, b in open_spans)
            ]
            yield plan.row(run), *span, away


def _positions(problem: Problem) -> dict[tuple[str, str], int]:
    """Each operation's position in the problem, by the ids of its job and of itself."""
    ids = ((job.id, operation_id(each, k)) for job in problem.jobs for k, each in enumerate(job.operations))
    return {pair: position for position, pair in enumerate(ids)}


def _lapsed_s(problem: Problem, lapsed: Sequence[LapsedWait]) -> dict[int, float]:
    positions = _positions(problem) if lapsed else {}
    return {positions[each.job, each.operation_id]: each.excess_s for each in lapsed}


def _moved(problem: Problem, schedule: Schedule) -> list[tuple[int, str, float]]:
    """The position of each changed operation, with its machine and start in the previous plan."""
    if not (changed := changed_operations(problem, schedule)):
        return []
    positions = _positions(problem)
    return [
        (positions[each.job, each.operation_id], each.previous_machine, each.previous_start_s)
        for each in changed
    ]


def _energy(plan: Plan, schedule: Schedule, shown_s: float) -> Json:
    meter = Meter(plan)
    steps = [step for step in meter.curve() if step[0] <= shown_s]
    return {
        "grid": grid_draw(plan, meter, shown_s),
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
