"""The checks of a problem as a whole, and of its own fields."""

import zoneinfo

from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.model.calendars import has_shifts
from wattshop_solver.model.checks import sizes
from wattshop_solver.model.checks.bill import NEED_A_HORIZON, check_bill
from wattshop_solver.model.checks.findings import (
    CALENDAR_TIME,
    POWER,
    SIGNED_TIME,
    TIME,
    Findings,
)
from wattshop_solver.model.checks.jobs import check_fixed_work, check_jobs
from wattshop_solver.model.checks.links import check_links
from wattshop_solver.model.checks.machines import check_machines, check_transports
from wattshop_solver.model.checks.resources import check_resources
from wattshop_solver.model.phrases import did_you_mean, quoted
from wattshop_solver.model.running_work import Unmet, is_unsettled, settled
from wattshop_solver.model.tables import Tables

_YEAR_3000_S = 32_503_680_000


def check_problem(found: Findings, problem: Problem) -> Tables:
    """Everything that can be said of a problem without settings, powers or a search.

    If nothing is found, the tables are those of the problem with an end for all its running work.
    """
    tables = Tables(problem)
    if not problem.machines:
        found.add("machines", "the problem has no machines; give at least one")
    if not problem.jobs:
        found.add("jobs", "the problem has no jobs; give at least one")
    sizes.check_lists(found, tables)
    sizes.check_schedule(found, "previous", problem.previous)
    check_machines(found, tables)
    check_jobs(found, tables)
    check_transports(found, tables)
    check_resources(found, tables)
    check_links(found, tables)
    found.number("shop_power_w", problem.shop_power_w, POWER)
    found.number("now_s", problem.now_s, TIME)
    found.number("change_tolerance_s", problem.change_tolerance_s, TIME)
    found.number("safety_time_s", problem.safety_time_s, TIME)
    if found.number("frozen_until_s", problem.frozen_until_s, SIGNED_TIME) and (
        problem.HasField("frozen_until_s") and not problem.previous.operations
    ):
        found.add("previous", "is needed with frozen_until_s; give the plan to freeze")
    check_bill(found, tables)
    _check_clock(found, problem)
    check_earlier_schedule(found, "previous", problem.previous)
    if found:
        return tables
    # The end of running work needs sound calendars. Only then can it be compared with other fixed work.
    if tables.uses("fixed") and is_unsettled(problem, unmet := Unmet(problem, tables.resources)):
        sizes.check_calendars(found, problem, max(tables.calendars.reach_s, CALENDAR_TIME.high))
        tables = tables.revised(settled(problem, unmet))
        check_fixed_work(found, tables)
        found.raise_any()
    sizes.check_calendars(found, problem, tables.calendars.reach_s)
    return tables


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


def _check_clock(found: Findings, problem: Problem) -> None:
    causes = [NEED_A_HORIZON[field.name] for field, _ in problem.ListFields() if field.name in NEED_A_HORIZON]
    if problem.HasField("horizon_s"):
        found.number("horizon_s", problem.horizon_s, CALENDAR_TIME._replace(unit=" s (366 days)"))
    elif has_shifts(problem) or causes:
        cause = "shifts" if has_shifts(problem) else causes[0]
        found.add("horizon_s", f"is needed with {cause}; give the time by which all operations must end")
    if has_shifts(problem) and not problem.HasField("start_time"):
        found.add("start_time", 'is needed with shifts; give the time of 0, such as "2026-03-02T05:00:00Z"')
    _check_timestamp(found, "start_time", problem.start_time)
    if not found.text("time_zone", problem.time_zone):
        return
    try:
        zoneinfo.ZoneInfo(problem.time_zone or "UTC")
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, RecursionError):
        hint = did_you_mean(problem.time_zone, zoneinfo.available_timezones()) or ' such as "Europe/Berlin"'
        found.add("time_zone", f"{quoted(problem.time_zone)} is not an IANA time zone{hint}")


def _check_timestamp(found: Findings, field: str, stamp: Timestamp) -> None:
    if not (0 <= stamp.seconds < _YEAR_3000_S and 0 <= stamp.nanos < 1e9):
        found.add(field, "must be a time in the years 1970 to 2999")
