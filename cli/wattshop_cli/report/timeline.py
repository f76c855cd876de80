"""What the Gantt chart, the power curve and the energy charts draw.

What all schedules share is stored once. Each schedule is packed on its own, so that the page unpacks only
the one that it shows.
"""

import base64
import json
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Energy, Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_cli.report.page import Json
from wattshop_solver.calendars import downtimes
from wattshop_solver.evaluator import power_curve
from wattshop_solver.objectives import JOULES_PER_KWH


def shop(problem: Problem, result: SolveResult) -> Json:
    """The machines, the jobs, the operations in the problem's order, and the tariffs up to the last end."""
    end_s = max(problem.now_s, *(schedule.objectives.makespan_s for schedule in result.schedules))
    # The chart shows a little beyond the last end.
    shown_s = end_s * 1.05
    return {
        "startS": problem.start_time.ToMilliseconds() / 1000 if problem.HasField("start_time") else None,
        "timeZone": problem.time_zone or "UTC",
        "nowS": problem.now_s,
        "endS": shown_s,
        "machines": [
            {
                "id": machine.id,
                "downtime": [(down_s, min(up_s, shown_s)) for down_s, up_s in periods if down_s < shown_s],
            }
            for machine, periods in zip(problem.machines, downtimes(problem), strict=True)
        ],
        "jobs": [
            {"id": job.id, "dueS": job.due_s if job.HasField("due_s") else None} for job in problem.jobs
        ],
        "operations": [
            {
                "job": job_position,
                "id": operation.id or str(position),
                "family": operation.family,
                "fixed": operation.HasField("fixed"),
                "pausable": operation.pausable,
                "delayS": operation.delay_after_s,
            }
            for job_position, job in enumerate(problem.jobs)
            for position, operation in enumerate(job.operations)
        ],
        "currency": problem.currency_code,
        "prices": [(step.start_s, step.per_kwh) for step in problem.prices if step.start_s < shown_s],
        "carbon": [(step.start_s, step.g_per_kwh) for step in problem.carbon if step.start_s < shown_s],
    }


def packed_schedules(problem: Problem, result: SolveResult) -> Iterator[str]:
    """Each schedule as deflated JSON in base64."""
    rows = {machine.id: row for row, machine in enumerate(problem.machines)}
    job_positions = {job.id: position for position, job in enumerate(problem.jobs)}
    for schedule in result.schedules:
        placed = sorted(schedule.operations, key=lambda each: (job_positions[each.job], each.operation))
        drawn = {
            "row": [rows[each.machine] for each in placed],
            "startS": _rounded(each.start_s for each in placed),
            "endS": _rounded(each.end_s for each in placed),
            "setups": [
                (position, each.setup.start_s, each.setup.end_s)
                for position, each in enumerate(placed)
                if each.HasField("setup")
            ],
            "switchOffs": [(rows[off.machine], off.start_s, off.end_s) for off in schedule.switch_offs],
            "makespanS": schedule.objectives.makespan_s,
            "energy": _energy(problem, schedule) if schedule.HasField("energy") else None,
        }
        text = json.dumps(drawn, separators=(",", ":"))
        yield base64.b64encode(zlib.compress(text.encode(), level=3)).decode()


def _energy(problem: Problem, schedule: Schedule) -> Json:
    steps = power_curve(problem, schedule)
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
