"""Clock times as seconds, and a problem's seconds counted from another time 0."""

from collections.abc import Iterable
from typing import Any
from zoneinfo import ZoneInfo

from google.protobuf.timestamp_pb2 import Timestamp

from wattshop.v1.problem_pb2 import Job, Machine, Problem, Resource
from wattshop.v1.schedule_pb2 import ScheduledOperation
from wattshop_solver.model.errors import ProblemError, Violation

DAY_S = 86_400
ON_TIME_S = 900.0
"""Work that is within this of its planned time follows the plan."""
STEPS = ("prices", "carbon", "base_load", "generation", "feed_in")

_YEAR_3000_S = 32_503_680_000


def seconds(time: Timestamp, zero_s: float = 0) -> float:
    """From a time 0, which counts from 1970."""
    return time.seconds - zero_s + time.nanos / 1e9


def stamp(time_s: float, zero_s: float = 0) -> Timestamp:
    time = Timestamp()
    time.FromMicroseconds(round(zero_s * 1e6) + round(time_s * 1e6))
    return time


def is_time(time: Timestamp) -> bool:
    return 0 <= time.seconds < _YEAR_3000_S and 0 <= time.nanos < 1e9


def check_time(field: str, time: Timestamp) -> None:
    if not is_time(time):
        raise ProblemError([Violation(field, "must be a time in the years 1970 to 2999")])


def clock_time(time: Timestamp, problem: Problem) -> str:
    """As the shop's clock shows it."""
    return f"{time.ToDatetime(ZoneInfo(problem.time_zone or 'UTC')):%Y-%m-%d %H:%M}"


def move_jobs(jobs: Iterable[Job], by_s: float) -> None:
    """Add to all their times. A release of 0 stands for none, and stays."""
    for job in jobs if by_s else ():
        if job.HasField("due_s"):
            job.due_s += by_s
        job.release_s = job.release_s and max(job.release_s + by_s, 0)
        for operation in job.operations:
            operation.release_s = operation.release_s and max(operation.release_s + by_s, 0)
            if operation.HasField("fixed"):
                operation.fixed.start_s += by_s
                operation.fixed.end_s += by_s


def move_entries(entries: Iterable[ScheduledOperation], by_s: float) -> None:
    for entry in entries if by_s else ():
        entry.start_s += by_s
        entry.end_s += by_s
        if entry.HasField("setup"):
            entry.setup.start_s += by_s
            entry.setup.end_s += by_s


def shop_from(problem: Problem, zero_s: float) -> Problem:
    """A copy without jobs whose time 0 is `zero_s`, less the periods and steps that are over by then."""
    shop = Problem()
    shop.CopyFrom(problem)
    shop.ClearField("jobs")
    shop.start_time.CopyFrom(stamp(zero_s))
    by_s = seconds(problem.start_time, zero_s)
    owners: list[Machine | Resource] = [*shop.machines, *shop.resources]
    for owner in owners:
        _move_periods(owner.downtime, by_s)
        _move_periods(owner.overtime, by_s)
    _move_periods(shop.power_limits, by_s)
    for steps in (getattr(shop, name) for name in STEPS):
        del steps[: max(sum(step.start_s + by_s <= 0 for step in steps) - 1, 0)]
        for position, step in enumerate(steps):
            step.start_s = step.start_s + by_s if position else 0
    return shop


def _move_periods(periods: Any, by_s: float) -> None:
    for position in reversed(range(len(periods))):
        period = periods[position]
        period.start_s, period.end_s = max(period.start_s + by_s, 0), period.end_s + by_s
        if period.end_s <= 0:
            del periods[position]
