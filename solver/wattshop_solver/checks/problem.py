"""The checks of a problem as a whole, and of its own fields."""

import re
import zoneinfo
from collections.abc import Sequence

from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1.problem_pb2 import CarbonStep, PriceStep, Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.checks.findings import (
    CALENDAR_TIME,
    FACTOR,
    POWER,
    SIGNED_FACTOR,
    SIGNED_TIME,
    TIME,
    Findings,
)
from wattshop_solver.checks.jobs import check_jobs
from wattshop_solver.checks.machines import check_machines, check_transports
from wattshop_solver.phrases import did_you_mean, quoted, seconds
from wattshop_solver.running_work import with_ends, with_work_left

MOST_MACHINES = 2_000
MOST_OPERATIONS = 250_000
_YEAR_3000_S = 32_503_680_000


def check_problem(found: Findings, problem: Problem) -> None:
    """Everything that can be said of a problem without settings, powers or a search."""
    _check_size(found, problem)
    found.raise_any()
    check_machines(found, problem)
    check_jobs(found, problem)
    check_transports(found, problem)
    found.number("shop_power_w", problem.shop_power_w, POWER)
    found.number("now_s", problem.now_s, TIME)
    found.number("change_tolerance_s", problem.change_tolerance_s, TIME)
    _check_tariffs(found, problem)
    _check_clock(found, problem)
    check_earlier_schedule(found, "previous", problem.previous)
    # The end of running work needs sound calendars. Only then can it be compared with other fixed work.
    if with_work_left(problem):
        found.raise_any()
        check_jobs(found, with_ends(problem))


def check_earlier_schedule(found: Findings, path: str, schedule: Schedule) -> None:
    """Its numbers only: an earlier plan may name jobs and machines that have gone since."""
    _check_timestamp(found, f"{path}.start_time", schedule.start_time)
    low_s, high_s, _ = SIGNED_TIME
    for position, entry in enumerate(schedule.operations):
        if not entry.HasField("start_s"):
            found.add(f"{path}.operations[{position}].start_s", "is missing")
        elif not (low_s <= entry.start_s <= high_s and low_s <= entry.end_s <= high_s):
            found.number(f"{path}.operations[{position}].start_s", entry.start_s, SIGNED_TIME)
            found.number(f"{path}.operations[{position}].end_s", entry.end_s, SIGNED_TIME)


def _check_size(found: Findings, problem: Problem) -> None:
    if not problem.machines:
        found.add("machines", "the problem has no machines; give at least one")
    if not problem.jobs:
        found.add("jobs", "the problem has no jobs; give at least one")
    if len(problem.machines) > MOST_MACHINES:
        found.add("machines", f"{len(problem.machines):,} machines are over the limit of {MOST_MACHINES:,}")
    if (count := sum(len(job.operations) for job in problem.jobs)) > MOST_OPERATIONS:
        found.add("jobs", f"{count:,} operations are over the limit of {MOST_OPERATIONS:,}; plan fewer jobs")


def _check_tariffs(found: Findings, problem: Problem) -> None:
    _check_steps(found, "prices", problem.prices)
    for position, price in enumerate(problem.prices):
        found.number(f"prices[{position}].per_kwh", price.per_kwh, SIGNED_FACTOR)
    _check_steps(found, "carbon", problem.carbon)
    for position, step in enumerate(problem.carbon):
        found.number(f"carbon[{position}].g_per_kwh", step.g_per_kwh, FACTOR)
    if problem.currency_code and not re.fullmatch("[A-Z]{3}", problem.currency_code):
        found.add("currency_code", f'{quoted(problem.currency_code)} is not an ISO 4217 code such as "EUR"')


def _check_steps(found: Findings, path: str, steps: Sequence[PriceStep] | Sequence[CarbonStep]) -> None:
    for position, start_s in enumerate(step.start_s for step in steps):
        field = f"{path}[{position}].start_s"
        if not found.number(field, start_s, SIGNED_TIME):
            continue
        if position == 0 and start_s > 0:
            found.add(field, f"the first step starts at {seconds(start_s)}, but the steps must cover 0 on")
        elif position > 0 and start_s <= steps[position - 1].start_s:
            found.add(field, f"{seconds(start_s)} is not after the step before it; sort the steps by time")


def _check_clock(found: Findings, problem: Problem) -> None:
    has_shifts = any(machine.shifts for machine in problem.machines)
    if problem.HasField("horizon_s"):
        found.number("horizon_s", problem.horizon_s, CALENDAR_TIME._replace(unit=" s (366 days)"))
    elif has_shifts or problem.prices or problem.carbon:
        cause = "shifts" if has_shifts else "prices" if problem.prices else "carbon intensities"
        found.add("horizon_s", f"is needed with {cause}; give the time by which all operations must end")
    if has_shifts and not problem.HasField("start_time"):
        found.add("start_time", 'is needed with shifts; give the time of 0, such as "2026-03-02T05:00:00Z"')
    _check_timestamp(found, "start_time", problem.start_time)
    try:
        zoneinfo.ZoneInfo(problem.time_zone or "UTC")
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, RecursionError):
        hint = did_you_mean(problem.time_zone, zoneinfo.available_timezones()) or ' such as "Europe/Berlin"'
        found.add("time_zone", f"{quoted(problem.time_zone)} is not an IANA time zone{hint}")


def _check_timestamp(found: Findings, field: str, stamp: Timestamp) -> None:
    if not (0 <= stamp.seconds < _YEAR_3000_S and 0 <= stamp.nanos < 1e9):
        found.add(field, "must be a time in the years 1970 to 2999")
