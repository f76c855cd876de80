"""A site's base load and its own generation, for each quarter-hour of a plan."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from itertools import groupby, pairwise
from pathlib import Path
from statistics import fmean
from typing import Unpack

from wattshop.v1.problem_pb2 import PowerStep, Problem
from wattshop_ingest.prices.columns import value_column
from wattshop_ingest.prices.export import Export, ExportOptions, read_export
from wattshop_ingest.prices.intervals import Interval, read_intervals
from wattshop_ingest.prices.steps import clock_text, zero_s_of
from wattshop_ingest.read.times import zone_named

_QUARTER_S = 900
_MAX_DAYS = 1100  # Of a plan, and of the readings on each side of it that are used.
_WEEKS = 4  # Whose mean stands in for a time that the meter has not seen.
_LONGEST_FORECAST_STEP_S = 3 * 3600
_NEXT_TO_NOTHING = 0.05  # Of the highest power: an inverter's own draw, or a roof at dusk.


def read_base_load(
    path: Path, problem: Problem, **options: Unpack[ExportOptions]
) -> tuple[Problem, list[str]]:
    """A copy of the problem with the file's base load, and warnings.

    A time that the file lacks takes the mean of that time of the week in its nearest weeks.
    """
    export, intervals = _read(path, "base_load", problem, options)
    if negative := next((each for each in intervals if each.power_w < 0), None):
        raise export.error(
            "is negative, as a meter is that also counts generation; export what the site consumes",
            negative.row,
        )
    known = _by_quarter(problem, intervals)
    quarters = _quarters(problem)
    if missing := [quarter for quarter in quarters if quarter not in known]:
        known |= _usual_powers(export, problem, known, missing)
        export.warnings.append(
            f"{path}: has no readings for {len(missing) / 4:g} h of the plan, which take the mean of the "
            f"same time of the week in its nearest {_WEEKS} weeks"
        )
    return _with_steps(problem, "base_load", (known[quarter] for quarter in quarters)), export.warnings


def read_generation(
    path: Path, problem: Problem, **options: Unpack[ExportOptions]
) -> tuple[Problem, list[str]]:
    """As `read_base_load`, for a forecast of the site's own power. A time that it lacks has none."""
    export, intervals = _read(path, "generation", problem, options)
    if not any(each.end_s > 0 and each.start_s < problem.horizon_s for each in intervals):
        raise export.error(
            f"covers {_span(problem, intervals[0].start_s, intervals[-1].end_s)}, but the problem runs from "
            f"{_span(problem, 0, problem.horizon_s)}; export a forecast for that period, or change "
            "`start_time`"
        )
    if min(each.end_s - each.start_s for each in intervals) > _LONGEST_FORECAST_STEP_S:
        raise export.error("has too few values a day to tell when the power comes; export one for each hour")
    faint_w = _NEXT_TO_NOTHING * max(each.power_w for each in intervals)
    if negative := next((each for each in intervals if each.power_w < -abs(faint_w)), None):
        raise export.error("is negative; generation counts upwards from 0", negative.row)
    # Forecasts leave out the nights, so a hole between two faint values is no news.
    holes = [(-math.inf, intervals[0].start_s), (intervals[-1].end_s, math.inf)]
    for before, after in pairwise(intervals):
        if max(before.power_w, after.power_w) > faint_w or after.start_s - before.end_s > 20 * 3600:
            holes.append((before.end_s, after.start_s))
    holes = sorted((max(start_s, 0), min(end_s, problem.horizon_s)) for start_s, end_s in holes)
    if holes := [(start_s, end_s) for start_s, end_s in holes if end_s - start_s >= _QUARTER_S]:
        spans = ", ".join(_span(problem, *hole) for hole in holes[:3]) + " and more" * (len(holes) > 3)
        export.warnings.append(f"{path}: has no values for {spans}, so the plan counts on no generation then")
    known = _by_quarter(problem, intervals)
    powers_w = (max(known.get(quarter, 0), 0) for quarter in _quarters(problem))
    return _with_steps(problem, "generation", powers_w), export.warnings


def _read(path: Path, kind: str, problem: Problem, options: ExportOptions) -> tuple[Export, list[Interval]]:
    export = read_export(path, kind, options)
    if problem.horizon_s > _MAX_DAYS * 86_400:
        raise export.error(f"can be laid over {_MAX_DAYS:,} days at most; give a shorter `horizon`")
    return export, read_intervals(export, value_column(export), problem)


def _span(problem: Problem, start_s: float, end_s: float) -> str:
    return f"{clock_text(problem, start_s)} to {clock_text(problem, end_s)}"


def _quarters(problem: Problem) -> range:
    """Those of the clock that the plan touches, counted from 1970."""
    zero_s = zero_s_of(problem)
    return range(int(zero_s // _QUARTER_S), math.ceil((zero_s + problem.horizon_s) / _QUARTER_S))


def _by_quarter(problem: Problem, intervals: list[Interval]) -> dict[int, float]:
    """The mean power in each quarter-hour, over as much of it as the intervals cover."""
    zero_s, reach_s = zero_s_of(problem), _MAX_DAYS * 86_400
    done_s = min(intervals[-1].end_s, 0) - reach_s
    last_s = max(intervals[0].start_s, problem.horizon_s) + reach_s
    joules, seconds = defaultdict[int, float](float), defaultdict[int, float](float)
    for each in intervals:
        start_s, end_s = zero_s + max(each.start_s, done_s), zero_s + min(each.end_s, last_s)
        done_s = max(done_s, each.end_s)
        for quarter in range(int(start_s // _QUARTER_S), math.ceil(end_s / _QUARTER_S)):
            if (
                inside_s := min(end_s, (quarter + 1) * _QUARTER_S) - max(start_s, quarter * _QUARTER_S)
            ) > 1e-3:
                joules[quarter] += each.power_w * inside_s
                seconds[quarter] += inside_s
    return {quarter: joules[quarter] / seconds[quarter] for quarter in joules}


def _usual_powers(
    export: Export, problem: Problem, known: dict[int, float], missing: list[int]
) -> dict[int, float]:
    """On the shop's clock. A weekday that the file lacks follows the other workdays, or the weekend."""
    zone = zone_named(problem.time_zone or "UTC")

    def slots(quarter: int) -> list[tuple[str, int, int]]:
        clock = datetime.fromtimestamp(quarter * _QUARTER_S, zone)
        days = (f"{clock:%A}", "weekend" if clock.weekday() > 4 else "workday")
        return [(day, clock.hour, clock.minute) for day in days]

    seen = defaultdict(list)
    for quarter in sorted(known):
        for slot in slots(quarter):
            seen[slot].append(quarter)
    powers_w = {}
    for quarter in missing:
        own, wider = slots(quarter)
        if not (alike := seen[own] or seen[wider]):
            raise export.error(
                f"has no reading for a {wider[0]} at {own[1]:02}:{own[2]:02}, which the plan needs; "
                "export at least one whole week"
            )
        at = bisect_left(alike, quarter)
        nearest = sorted(alike[max(at - _WEEKS, 0) : at + _WEEKS], key=lambda each: abs(each - quarter))
        powers_w[quarter] = fmean(known[each] for each in nearest[:_WEEKS])
    return powers_w


def _with_steps(problem: Problem, field: str, powers_w: Iterable[float]) -> Problem:
    """`powers_w` has one value for each of the plan's quarter-hours."""
    copy, zero_s = Problem(), zero_s_of(problem)
    copy.CopyFrom(problem)
    steps = getattr(copy, field)
    del steps[:]
    pairs = zip(_quarters(problem), powers_w, strict=True)
    for power_w, same in groupby(pairs, key=lambda pair: round(pair[1], 3)):
        steps.append(PowerStep(start_s=max(next(same)[0] * _QUARTER_S - zero_s, 0), power_w=power_w))
    return copy
