"""The limits on how much a request may hold. docs/limits.md lists them."""

from collections.abc import Sized

from wattshop.v1.problem_pb2 import Machine, Problem, Resource
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_solver.model.checks.findings import CHARACTERS as CHARACTERS
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.shifts import DAY_S, DAYS
from wattshop_solver.model.tables import Steps, Tables

MACHINES = 2_000
OPERATIONS = 250_000
OPTIONS, OPTIONS_EACH = 500_000, 10  # In all, or for each operation if that allows more.
RESOURCES = 2_000
NEEDS = 10  # Of one machine, operation or option.
OPTION_NEEDS = 12  # Of one option, with those of its machine and its operation.
ALL_NEEDS = 1_000_000  # The same for all options together.
# Staffing an operation takes about the cube of its needs, so those beyond the usual have their own limit.
USUAL_NEEDS, EXTRA_NEEDS = 4, 10_000  # In all, where an operation counts with its option that has the most.
WAY_NEEDS = 25_000  # Of operations and options, where all that need the same on one machine count once.
USES = 100  # Of resources, by one entry of a schedule or by fixed work.
LINKS, LINKS_EACH = 20_000, 2  # In all, or for each operation if that allows more.
POWER_LIMITS = 10_000
SHIFTS = 50  # Of one machine or resource.
PERIODS = 3_000_000  # Of downtime, and turns of shifts.
ABSENCES = 2_000  # Periods of downtime of one resource, and as many of overtime.
ALL_ABSENCES = 50_000  # Of both kinds, of all resources.
STAFF_PERIODS = 500_000  # The part of PERIODS that resources may have.
SETUPS = TRANSPORTS = MACHINES**2
STEPS = 600_000  # Of prices, and of carbon. A year has 527,040 minutes.
SITE_STEPS = 110_000  # Of each other series. These are billed by the quarter-hour.
NAMES = 100  # In a list that can hold only a few different ones, such as days or objectives.
RANKED, RANKED_OPERATIONS = 1_000, 1_000_000


def check_lists(found: Findings, tables: Tables) -> None:
    """Raises if a list is too long to be looked at."""
    problem = tables.problem
    found.count("machines", len(problem.machines), MACHINES, "machines")
    found.count("resources", len(problem.resources), RESOURCES, "resources")
    found.count("power_limits", len(problem.power_limits), POWER_LIMITS, "limits", "join those that touch")
    found.count("jobs", len(problem.jobs), OPERATIONS, "jobs", "plan fewer jobs")
    found.raise_any()
    operations = sum(len(job.operations) for job in problem.jobs)
    found.count("jobs", operations, OPERATIONS, "operations", "plan fewer jobs")
    found.raise_any()
    options, most = tables.first_option[-1], max(OPTIONS, OPTIONS_EACH * operations)
    found.count("jobs", options, most, "options", "leave out the slowest, or plan fewer jobs")
    found.count("machines", sum(len(each.setups) for each in problem.machines), SETUPS, "setups")
    periods = sum(len(each.downtime) + len(each.overtime) for each in _with_calendars(problem))
    found.count("machines", periods, PERIODS, "periods of downtime and overtime")
    found.count("transports", len(problem.transports), TRANSPORTS, "transports")
    for name in Steps._fields:
        most = STEPS if name in ("prices", "carbon") else SITE_STEPS
        found.count(name, len(getattr(problem, name)), most, "steps", "give only those until the horizon")
    for name in ("machines", "resources"):
        for position, owner in enumerate(getattr(problem, name)):
            found.count(f"{name}[{position}].shifts", len(owner.shifts), SHIFTS, "shifts")
    advice = "state regular hours as shifts, and only the periods until the horizon"
    for position, resource in enumerate(problem.resources):
        for name in ("downtime", "overtime"):
            found.count(
                f"resources[{position}].{name}", len(getattr(resource, name)), ABSENCES, "periods", advice
            )
    absences = sum(len(each.downtime) + len(each.overtime) for each in problem.resources)
    found.count("resources", absences, ALL_ABSENCES, "periods of downtime and overtime", advice)
    advice = "link a job only to the last operation that it waits for"
    found.count("jobs", tables.uses("after"), max(LINKS, LINKS_EACH * operations), "links", advice)
    found.raise_any()


def check_calendars(found: Findings, problem: Problem, reach_s: float) -> None:
    """Raises if the calendars would be too long to be laid out."""
    of_machines, of_resources = (
        sum(_periods(owner, reach_s) for owner in owners) for owners in (problem.machines, problem.resources)
    )
    what, advice = "periods of downtime and turns of shifts", "join shifts that touch, or shorten horizon_s"
    found.count("machines", of_machines + of_resources, PERIODS, what, advice)
    found.count("resources", of_resources, STAFF_PERIODS, what, advice)
    found.raise_any()


def _with_calendars(problem: Problem) -> list[Machine | Resource]:
    return [*problem.machines, *problem.resources]


def _periods(owner: Machine | Resource, reach_s: float) -> int:
    each_week = sum(min(len(shift.days), len(DAYS)) or len(DAYS) for shift in owner.shifts)
    return len(owner.downtime) + len(owner.overtime) + round(each_week * reach_s / (len(DAYS) * DAY_S))


def check_schedule(found: Findings, path: str, schedule: Schedule) -> None:
    """Raises if a schedule has too many entries, or names that are too long."""
    found.count(f"{path}.operations", len(schedule.operations), OPERATIONS, "operations")
    found.raise_any()
    for position, entry in enumerate(schedule.operations):
        if len(entry.resources) > USES:
            found.count(f"{path}.operations[{position}].resources", len(entry.resources), USES, "resources")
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
