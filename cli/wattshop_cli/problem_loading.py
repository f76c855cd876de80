"""A problem file, with what the flags add to it."""

import re
from datetime import UTC
from pathlib import Path
from zoneinfo import ZoneInfo

from wattshop.v1.problem_pb2 import Problem
from wattshop_cli import terminal
from wattshop_cli.faults import placed
from wattshop_cli.flag_values import SECONDS, amount, clock_time, is_clock_time
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_ingest.errors import InputError
from wattshop_ingest.problems import ProblemFile, read_problem, read_schedule
from wattshop_solver import fix_started


def load_problem(path: Path, flags: ProblemFlags) -> ProblemFile:
    """Prints the warnings of all the files read, and returns them too."""
    file = read_problem(path, start_time=flags.start_time, time_zone=flags.time_zone)
    problem, warnings = file.problem, list(file.warnings)
    warnings += _place_in_time(problem, flags)
    problem, more = _with_exports(problem, flags)
    warnings += more
    now_s = None if flags.now is None else _seconds("--now", flags.now, problem)
    if flags.previous_schedule is not None and not flags.previous:
        raise InputError("A schedule's number picks from a result, which --previous must name.")
    if flags.assume_followed and not (flags.previous and flags.now):
        raise InputError("--assume-followed: says that a plan was followed; give --previous and --now too")
    if flags.previous:
        schedule = read_schedule(flags.previous, problem, earlier=True, position=flags.previous_schedule)
        if now_s is not None:
            with placed(path, {"schedule": flags.previous, "now_s": "--now"}):
                problem = fix_started(problem, schedule, now_s, assume_followed=flags.assume_followed)
        else:
            problem.previous.CopyFrom(schedule)
            if not {each.job for each in schedule.operations} & {job.id for job in problem.jobs}:
                warnings.append(f"{flags.previous}: has none of this problem's jobs, so nothing is kept")
    elif now_s is not None:
        problem.now_s = now_s
    for warning in warnings:
        terminal.warn(warning)
    return file._replace(problem=problem, warnings=warnings)


def _place_in_time(problem: Problem, flags: ProblemFlags) -> list[str]:
    warnings = []
    if flags.time_zone is not None:
        zone = _zone("--time-zone", flags.time_zone)
        if problem.HasField("start_time") and flags.start_time is None and zone.key != problem.time_zone:
            warnings.append(
                "--time-zone moves the shifts, but not the start or the dates in the file: time 0 is "
                f"{problem.start_time.ToDatetime(UTC).astimezone(zone):%Y-%m-%d %H:%M} in {zone.key}"
            )
        problem.time_zone = zone.key
    if flags.start_time is not None:
        start = clock_time("--start-time", flags.start_time, _zone("time_zone", problem.time_zone))
        if problem.HasField("start_time") and (own := problem.start_time.ToDatetime(UTC)) != start:
            warnings.append(
                f"--start-time moves the problem's time 0 from {own:%Y-%m-%d %H:%M} UTC, and its due dates, "
                "releases and downtime with it"
            )
        problem.start_time.FromDatetime(start)
    if flags.horizon is not None:
        problem.horizon_s = _seconds("--horizon", flags.horizon, problem)
    clock_times = [
        text for text in (flags.start_time, flags.horizon, flags.now) if text and is_clock_time(text)
    ]
    if not problem.time_zone and not all(re.search(r":\d\d.*[zZ+-]", text) for text in clock_times):
        warnings.append("the problem has no time zone, so the times given are UTC; set one with --time-zone")
    return warnings


def _zone(place: str, name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name or "UTC")
    except (KeyError, ValueError, OSError):
        raise InputError(f'{place}: "{name}" is not an IANA time zone, such as Europe/Berlin') from None


def _seconds(flag: str, text: str, problem: Problem) -> float:
    """From the problem's time 0."""
    dated = problem.HasField("start_time")
    if is_clock_time(text):
        if not dated:
            raise InputError(f"{flag}: a clock time needs the problem's start; give it with --start-time")
        moment = clock_time(flag, text, _zone("time_zone", problem.time_zone))
        seconds = (moment - problem.start_time.ToDatetime(UTC)).total_seconds()
    elif dated and re.fullmatch(r"\s*([01]?\d|2[0-4]):[\d:]+\s*", text):
        raise InputError(
            f'{flag}: "{text}" may be a time of day or a span; give a date too, as in 2030-03-04T10:30, or a '
            "unit, as in 10.5h"
        )
    else:
        seconds = amount(flag, text, SECONDS)
    if seconds < 0:
        raise InputError(f"{flag}: {text} lies before the problem's time 0")
    return seconds


def _with_exports(problem: Problem, flags: ProblemFlags) -> tuple[Problem, list[str]]:
    prices = {"column": flags.price_column, "unit": flags.price_unit, "time_zone": flags.price_time_zone}
    carbon = {"column": flags.carbon_column, "unit": flags.carbon_unit, "time_zone": flags.carbon_time_zone}
    for path, options, prefix, flag in (
        (flags.prices, prices, "--price", "--prices"),
        (flags.carbon, carbon, "--carbon", "--carbon"),
    ):
        if not path and (given := [name.replace("_", "-") for name, value in options.items() if value]):
            raise InputError(f"{prefix}-{given[0]}: says how to read a file, which {flag} must name")
    warnings = []
    if flags.prices or flags.carbon:
        from wattshop_ingest.prices import read_carbon, read_prices

        for path, options, read in ((flags.prices, prices, read_prices), (flags.carbon, carbon, read_carbon)):
            if path:
                problem, more = read(path, problem, **options)
                warnings += more
    return problem, warnings
