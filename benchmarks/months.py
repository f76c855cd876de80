"""Larger problems made of one month of a factory, and the same month with a simulated bill."""

import math
import random
from datetime import timedelta
from zoneinfo import ZoneInfo

from wattshop.v1.problem_pb2 import Problem
from wattshop_solver.model.shifts import DAY_S

HOUR_S = 3600
MONTH_S = 28 * DAY_S  # Whole weeks, so that each copy meets the same shifts.
YEAR_S = 366 * DAY_S


def side_by_side(month: Problem, count: int) -> Problem:
    """So many shops in one problem, each with its own machines, people and orders."""
    whole = _without(month, "machines", "resources", "transports", "jobs")
    for number in range(1, count + 1):
        copy = _with_jobs_renamed(month, number)
        _rename_shop(copy, number)
        for field in ("machines", "resources", "transports", "jobs"):
            getattr(whole, field).extend(getattr(copy, field))
    return whole


def most_in_a_row(month: Problem) -> int:
    return int((YEAR_S - month.horizon_s) // MONTH_S) + 1


def in_a_row(month: Problem, count: int) -> Problem:
    """One shop that gets the same orders every four weeks, with the same holidays and overtime."""
    whole = _without(month, "jobs")
    whole.horizon_s += (count - 1) * MONTH_S
    for number in range(1, count + 1):
        later_s, copy = (number - 1) * MONTH_S, _with_jobs_renamed(month, number)
        for job in copy.jobs:
            job.release_s += later_s
            if job.HasField("due_s"):
                job.due_s += later_s
            for operation in job.operations:
                operation.release_s += later_s if operation.release_s else 0
        whole.jobs.extend(copy.jobs)
        owners = zip((*whole.machines, *whole.resources), (*month.machines, *month.resources), strict=True)
        for owner, original in owners if later_s else ():
            for field in ("downtime", "overtime"):
                for each in getattr(original, field):
                    getattr(owner, field).add(start_s=each.start_s + later_s, end_s=each.end_s + later_s)
    return whole


def with_bill(month: Problem, seed: int) -> Problem:
    """Simulated hourly prices, base load and PV, and a charge of 15 a kW for the month's peak."""
    rng, billed = random.Random(seed), _without(month, "prices", "base_load", "generation", "feed_in")
    billed.currency_code, billed.demand_charge.per_kw = "EUR", 15
    billed.feed_in.add(per_kwh=0.07)
    start = month.start_time.ToDatetime(ZoneInfo("UTC"))
    sky = [rng.uniform(0.2, 1) for _ in range(int(month.horizon_s // DAY_S) + 2)]
    for start_s in range(0, math.ceil(month.horizon_s), HOUR_S):
        local = (start + timedelta(seconds=start_s)).astimezone(ZoneInfo(month.time_zone or "UTC"))
        hour, is_workday = local.hour + 0.5, local.weekday() < 5
        sun = max(0.0, math.sin(math.pi * (hour - 6) / 14)) * sky[start_s // DAY_S]
        rush = math.exp(-(((hour - 8) / 2) ** 2)) + math.exp(-(((hour - 19.5) / 2) ** 2))
        per_kwh = 0.2 + 0.07 * rush * is_workday - 0.08 * sun + rng.gauss(0, 0.01)
        billed.prices.add(start_s=start_s, per_kwh=round(per_kwh, 4))
        billed.base_load.add(start_s=start_s, power_w=15_000 if is_workday and 6 < hour < 22 else 6000)
        billed.generation.add(start_s=start_s, power_w=round(60_000 * sun))
    return billed


def _without(problem: Problem, *fields: str) -> Problem:
    copy = Problem()
    copy.CopyFrom(problem)
    for field in fields:
        copy.ClearField(field)
    return copy


def _with_jobs_renamed(month: Problem, number: int) -> Problem:
    copy = _without(month)
    for job in copy.jobs:
        job.id += f"/{number}"
        for link in (link for operation in job.operations for link in operation.after):
            link.job += f"/{number}"
    return copy


def _rename_shop(shop: Problem, number: int) -> None:
    """Skills too, so that nobody works in two shops."""
    operations = [operation for job in shop.jobs for operation in job.operations]
    options = [option for operation in operations for option in operation.options]
    needs = [need for owner in (*shop.machines, *operations, *options) for need in owner.needs]
    for messages, fields in (
        ((*shop.machines, *shop.resources), ("id",)),
        (options, ("machine",)),
        (shop.transports, ("from_machine", "to_machine")),
        (needs, ("resource", "skill")),
    ):
        for message in messages:
            for field in fields:
                if name := getattr(message, field):
                    setattr(message, field, f"{name}/{number}")
    for resource in shop.resources:
        resource.skills[:] = [f"{skill}/{number}" for skill in resource.skills]
