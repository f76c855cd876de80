"""The sheet of a plan's workbook that has a row for each order."""

from datetime import datetime

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_cli.bill_parts import Bills
from wattshop_cli.report.matching import as_solved
from wattshop_ingest.errors import InputError
from wattshop_ingest.tables.plans import wall_clock
from wattshop_ingest.tables.writing import Line
from wattshop_solver.decision.job_energy import job_energies
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.objectives import JOULES_PER_KWH

_Row = dict[str, str | float | datetime | None]


def order_lines(problem: Problem, result: SolveResult, schedule: Schedule) -> list[Line]:
    """The header and the rows. A column that nothing fills is left out."""
    unit = "" if problem.HasField("start_time") else " (s)"
    left_out = {each.job: each.reason for each in result.unscheduled_jobs}
    ends_s = {(placed.job, placed.operation): placed.end_s for placed in schedule.operations}
    rows: dict[str, _Row] = {job.id: {"Job": job.id} for job in problem.jobs}
    for job, row in zip(problem.jobs, rows.values(), strict=True):
        if job.id in left_out:
            row["Note"] = f"Left out: {left_out[job.id]}"
        else:
            end_s = ends_s[job.id, len(job.operations) - 1] + job.operations[-1].delay_after_s
            row[f"End{unit}"] = _time(problem, end_s)
            if job.HasField("due_s"):
                row[f"Due{unit}"] = _time(problem, job.due_s)
                row["Late by (h)"] = (end_s - job.due_s) / 3600 if end_s > job.due_s + TOLERANCE_S else 0.0

    sums: list[_Row] = []
    if totals := _totals(problem, schedule):
        solved, rest = as_solved(problem, result), totals
        for job, drawn in zip(solved.jobs, job_energies(solved, schedule), strict=True):
            figures = _figures(problem, *drawn)
            rows[job.id].update(figures)
            rest = {title: value - figures[title] for title, value in rest.items()}
        site: list[_Row] = []
        for part in Bills(solved).site_parts(schedule):
            # Generation lowers what is bought, and not the energy that is used.
            figures = _figures(problem, max(part.energy_j or 0, 0.0), part.cost or 0.0, part.carbon_g or 0.0)
            site.append({"Job": part.label, **figures, "Note": part.note})
            rest = {title: value - figures[title] for title, value in rest.items()}
        sums = [
            {"Job": "No order", **rest, "Note": "Idling, standby, restarts and the shop's fixed power"},
            *site,
            {"Job": "Total", **totals, "Note": "Modelled" + (", from now on" if problem.now_s else "")},
        ]
    table = [*rows.values(), *sums]
    titles = ["Job", f"End{unit}", f"Due{unit}", "Late by (h)", *totals, "Note"]
    titles = [title for title in titles if any(title in row for row in table)]
    return [titles, *([row.get(title) for title in titles] for row in table)]


def _totals(problem: Problem, schedule: Schedule) -> dict[str, float]:
    whole = schedule.objectives
    if not whole.HasField("energy_j"):
        return {}
    return _figures(problem, whole.energy_j, whole.energy_cost, whole.carbon_g)


def _figures(problem: Problem, energy_j: float, cost: float, carbon_g: float) -> dict[str, float]:
    figures = {"Energy (kWh)": energy_j / JOULES_PER_KWH}
    if problem.prices or problem.HasField("demand_charge"):
        figures[f"Cost ({problem.currency_code})" if problem.currency_code else "Cost"] = cost
    if problem.carbon:
        figures["CO₂ (kg)"] = carbon_g / 1000
    return figures


def _time(problem: Problem, seconds: float) -> datetime | float | str:
    if not problem.HasField("start_time"):
        return round(seconds, 6)
    try:
        return wall_clock(problem, seconds)
    except InputError:  # A due date may be so far off that no calendar has it.
        return f"{seconds:g} s"
