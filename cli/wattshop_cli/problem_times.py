"""A problem's place in time, as --time-zone, --start-time, --horizon and --now give it."""

import re
from datetime import UTC, datetime, time, timedelta

from wattshop.v1.problem_pb2 import Machine, Problem, Resource
from wattshop.v1.schedule_pb2 import Period
from wattshop_cli.flag_values import SECONDS, amount
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.problems import ProblemFile
from wattshop_ingest.read.cell_values import instant
from wattshop_ingest.read.times import parse_time, shop_zone_named


class Clock:
    """Applies the flags to the file's problem. A table has taken its zone and its start already."""

    def __init__(self, file: ProblemFile, flags: ProblemFlags) -> None:
        self._problem = problem = file.problem
        self._date_order = flags.date_order
        self._offsets = set(file.offsets)
        if flags.time_zone is not None and not file.cells:
            with errors_naming("--time-zone"):
                problem.time_zone = shop_zone_named(flags.time_zone).key
        if flags.start_time is not None and not file.cells:
            if (start := self._instant("--start-time", flags.start_time)) is None:
                raise InputError(
                    f'--start-time: "{flags.start_time}" should be a date and time such as 2030-03-04T06:00'
                )
            _move_start(problem, start)
        if flags.horizon is not None:
            problem.horizon_s = self.seconds("--horizon", flags.horizon, day_end=True)

    @property
    def is_local(self) -> bool:
        """Whether times are readings of a clock whose zone nobody has named."""
        return False in self._offsets and not self._problem.time_zone

    def warnings(self) -> list[str]:
        text = "no time zone is set, so JSON shows the shop's clock times as UTC; `time_zone` sets one"
        return [text] if self.is_local else []

    def seconds(self, flag: str, text: str, *, day_end: bool = False, from_s: float = 0) -> float:
        """From the problem's time 0. A span counts from `from_s`."""
        dated = self._problem.HasField("start_time")
        if when := self._instant(flag, text, day_end=day_end):
            if not dated:
                raise InputError(f"{flag}: a clock time needs the problem's start; give it with --start-time")
            seconds = (when - self._problem.start_time.ToDatetime(UTC)).total_seconds()
        elif dated and re.fullmatch(r"\s*([01]?\d|2[0-4]):[\d:]+\s*", text):
            raise InputError(
                f'{flag}: "{text}" may be a time of day or a span; give a date too, as in 2030-03-04T10:30, '
                "or a unit, as in 10.5h"
            )
        else:
            seconds = from_s + amount(flag, text, SECONDS)
        if seconds < 0:
            raise InputError(f"{flag}: {text} lies before the problem's time 0")
        return seconds

    def _instant(self, flag: str, text: str, *, day_end: bool = False) -> datetime | None:
        with errors_naming(flag):
            if (clock := parse_time(text.strip(), self._date_order)) is None:
                return None
        if not isinstance(clock, datetime):
            clock = datetime.combine(clock + timedelta(days=day_end), time())
        self._offsets.add(clock.tzinfo is not None)
        if len(self._offsets) == 2 and not self._problem.time_zone:
            raise InputError(
                f"{flag}: some of the problem's times state their offset from UTC and others do not, so they "
                "may be on two clocks; name the shop's zone with --time-zone"
            )
        with errors_naming("the problem's time_zone"):
            zone = shop_zone_named(self._problem.time_zone or "UTC")
        return instant(flag, clock, zone)


def _move_start(problem: Problem, start: datetime) -> None:
    """Where the problem has a start already, every instant in it stays, and is counted from the new one."""
    if problem.HasField("start_time"):
        if problem.HasField("previous") and not problem.previous.HasField("start_time"):
            problem.previous.start_time.CopyFrom(problem.start_time)
        _count_from(problem, (start - problem.start_time.ToDatetime(UTC)).total_seconds())
    problem.start_time.FromDatetime(start)


def _count_from(problem: Problem, zero_s: float) -> None:
    def moved(seconds: float) -> float:
        """A 0 stands for no limit, and stays."""
        return max(seconds - zero_s, 0) if seconds else 0

    for job in problem.jobs:
        job.release_s = moved(job.release_s)
        if job.HasField("due_s"):
            job.due_s -= zero_s
        for operation in job.operations:
            operation.release_s = moved(operation.release_s)
        for fixed in (operation.fixed for operation in job.operations if operation.HasField("fixed")):
            if fixed.start_s < zero_s or (fixed.HasField("remaining_s") and not 0 <= zero_s <= problem.now_s):
                raise InputError(
                    f'--start-time: job "{job.id}" has fixed work that does not fit this start; keep the '
                    "start, and plan from a later time with --now"
                )
            fixed.start_s, fixed.end_s = fixed.start_s - zero_s, moved(fixed.end_s)
    owners: list[Machine | Resource] = [*problem.machines, *problem.resources]
    for periods in (each for owner in owners for each in (owner.downtime, owner.overtime)):
        kept = [(each.start_s - zero_s, each.end_s - zero_s) for each in periods if each.end_s > zero_s]
        del periods[:]
        periods.extend(Period(start_s=max(start_s, 0), end_s=end_s) for start_s, end_s in kept)
    limits = [each for each in problem.power_limits if each.end_s > zero_s]
    for limit in limits:
        limit.start_s, limit.end_s = moved(limit.start_s), limit.end_s - zero_s
    problem.ClearField("power_limits")
    problem.power_limits.extend(limits)
    if problem.HasField("frozen_until_s"):
        problem.frozen_until_s = max(problem.frozen_until_s - zero_s, 0)
    for steps in (problem.prices, problem.carbon, problem.feed_in, problem.base_load, problem.generation):
        del steps[: max(sum(step.start_s <= zero_s for step in steps) - 1, 0)]
        for step in steps:
            step.start_s = max(step.start_s - zero_s, 0)
    problem.now_s = moved(problem.now_s)
    if problem.HasField("horizon_s"):
        problem.horizon_s -= zero_s
