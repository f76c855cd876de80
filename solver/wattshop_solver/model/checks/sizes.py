"""The limits on how much a request may hold. docs/limits.md lists them."""

from collections.abc import Sized

from wattshop.v1.problem_pb2 import Machine, Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_solver.model.checks.findings import CHARACTERS as CHARACTERS
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.shifts import DAY_S, DAYS
from wattshop_solver.model.tables import Tables

MACHINES = 2_000
OPERATIONS = 250_000
OPTIONS, OPTIONS_EACH = 500_000, 10  # In all, or for each operation if that allows more.
SHIFTS = 50  # Of one machine.
PERIODS = 3_000_000  # Of downtime, and turns of shifts.
SETUPS = TRANSPORTS = MACHINES**2
STEPS = 600_000  # Of prices, and of carbon. A year has 527,040 minutes.
NAMES = 100  # In a list that can hold only a few different ones, such as days or objectives.
RANKED, RANKED_OPERATIONS = 1_000, 1_000_000


def check_lists(found: Findings, tables: Tables) -> None:
    """Raises if a list is too long to be looked at."""
    problem = tables.problem
    found.count("machines", len(problem.machines), MACHINES, "machines")
    found.count("jobs", len(problem.jobs), OPERATIONS, "jobs", "plan fewer jobs")
    found.raise_any()
    operations = sum(len(job.operations) for job in problem.jobs)
    found.count("jobs", operations, OPERATIONS, "operations", "plan fewer jobs")
    found.raise_any()
    options, most = tables.first_option[-1], max(OPTIONS, OPTIONS_EACH * operations)
    found.count("jobs", options, most, "options", "leave out the slowest, or plan fewer jobs")
    found.count("machines", sum(len(each.setups) for each in problem.machines), SETUPS, "setups")
    found.count(
        "machines", sum(len(each.downtime) for each in problem.machines), PERIODS, "periods of downtime"
    )
    found.count("transports", len(problem.transports), TRANSPORTS, "transports")
    found.count("prices", len(problem.prices), STEPS, "steps", "give only those until the horizon")
    found.count("carbon", len(problem.carbon), STEPS, "steps", "give only those until the horizon")
    for position, machine in enumerate(problem.machines):
        found.count(f"machines[{position}].shifts", len(machine.shifts), SHIFTS, "shifts")
    found.raise_any()


def check_calendars(found: Findings, problem: Problem, reach_s: float) -> None:
    """Raises if the calendars would be too long to be laid out."""
    periods = sum(_periods(machine, reach_s) for machine in problem.machines)
    what = "periods of downtime and turns of shifts"
    found.count("machines", periods, PERIODS, what, "join shifts that touch, or shorten horizon_s")
    found.raise_any()


def _periods(machine: Machine, reach_s: float) -> int:
    each_week = sum(min(len(shift.days), len(DAYS)) or len(DAYS) for shift in machine.shifts)
    return len(machine.downtime) + round(each_week * reach_s / (len(DAYS) * DAY_S))


def check_schedule(found: Findings, path: str, schedule: Schedule) -> None:
    """Raises if a schedule has too many entries, or names that are too long."""
    found.count(f"{path}.operations", len(schedule.operations), OPERATIONS, "operations")
    found.raise_any()
    for position, entry in enumerate(schedule.operations):
        if len(entry.job) + len(entry.operation_id) + len(entry.machine) > CHARACTERS:
            for field in ("job", "operation_id", "machine"):
                found.text(f"{path}.operations[{position}].{field}", getattr(entry, field))
    found.raise_any()


def check_names(found: Findings, field: str, names: Sized) -> None:
    """Raises if there are too many to be looked at."""
    if not found.count(field, len(names), NAMES, "entries"):
        found.raise_any()


def check_ranked(found: Findings, result: SolveResult, problem: Problem | None) -> None:
    """Raises if a result holds too much. With a problem, each schedule counts all its operations."""
    found.count("result.schedules", len(result.schedules), RANKED, "schedules")
    found.raise_any()
    check_names(found, "result.weights", result.weights)
    least = sum(len(job.operations) for job in problem.jobs) if problem else 0
    operations = sum(max(least, len(schedule.operations)) for schedule in result.schedules)
    found.count("result.schedules", operations, RANKED_OPERATIONS, "operations", "rank fewer schedules")
    found.raise_any()
