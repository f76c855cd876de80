"""One column of an export as steps over a problem's horizon."""

import math
from bisect import bisect_left, bisect_right
from datetime import datetime
from functools import partial
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.errors import InputError, option
from wattshop_ingest.prices.columns import without_currency
from wattshop_ingest.prices.export import Export
from wattshop_ingest.prices.layouts import Row
from wattshop_ingest.prices.stamps import read_stamps, usual_lengths
from wattshop_ingest.prices.zones import to_instants
from wattshop_ingest.read.numbers import find_decimal_mark, is_ambiguous, parse_number
from wattshop_ingest.read.times import zone_named

_MAX_HORIZON_S = 100 * 366 * 86400


class Step(NamedTuple):
    start_s: float
    value: float
    row: Row
    stated_s: float = 0  # Its length, if the file gives its end.


def read_steps(export: Export, position: int, problem: Problem) -> list[Step]:
    """The values from the problem's time 0 to its horizon. Values outside that span may be faulty.

    A value holds until its stated end, or else for the file's usual step there.
    """
    steps, blanks = dated_values(export, position, problem)
    clock = partial(clock_text, problem)
    valued = {step.start_s: step for step in steps}
    starts_s = sorted(valued)
    first, end = bisect_right(starts_s, 0) - 1, bisect_left(starts_s, problem.horizon_s)
    needed_from_s = starts_s[first] if first >= 0 else 0
    label = export.label(position)
    for blank_s, row in blanks:
        if needed_from_s <= blank_s < problem.horizon_s and blank_s not in valued:
            held = f'"{row.cells[position][:40]}"' if row.cells[position] else "nothing"
            raise export.error(f"{label} holds {held} for {clock(blank_s)}; it needs a number", row)
    if len(starts_s) < 2 and not any(step.stated_s for step in steps):
        raise export.error(f"{label} has values for fewer than two times, so their length is unknown")
    usual_s = usual_lengths(starts_s)
    lengths_s = [valued[start_s].stated_s or each for start_s, each in zip(starts_s, usual_s, strict=True)]
    if first < 0 or starts_s[-1] + lengths_s[-1] < problem.horizon_s:
        raise export.error(
            f"{label} covers {clock(starts_s[0])} to {clock(starts_s[-1] + lengths_s[-1])}, but the problem "
            f"runs from {clock(0)} to {clock(problem.horizon_s)}; export that period, or change `start_time` "
            "or `horizon`"
        )

    kept: dict[float, Step] = {}
    for step in steps:
        needed = needed_from_s <= step.start_s < problem.horizon_s
        if needed and (earlier := kept.setdefault(step.start_s, step)).value != step.value:
            raise second_value(export, position, clock(step.start_s), earlier.row, step.row)
    for at in range(first, min(end, len(starts_s) - 1)):
        until_s = starts_s[at] + lengths_s[at]
        if until_s < min(starts_s[at + 1], problem.horizon_s):
            raise export.error(
                f"after this row nothing covers {clock(until_s)} to {clock(starts_s[at + 1])}; add the rows",
                kept[starts_s[at]].row,
            )
    return [kept[start_s]._replace(start_s=max(start_s, 0)) for start_s in starts_s[first:end]]


def zero_s_of(problem: Problem) -> float:
    return problem.start_time.seconds + problem.start_time.nanos / 1e9


def clock_text(problem: Problem, time_s: float) -> str:
    zone = zone_named(problem.time_zone or "UTC")
    return f"{datetime.fromtimestamp(min(zero_s_of(problem) + time_s, 2e11), zone):%Y-%m-%d %H:%M %Z}"


def second_value(export: Export, position: int, when: str, first: Row, second: Row) -> InputError:
    differing = [at for at, cell in enumerate(first.cells) if cell != second.cells[at] and at != position]
    fix = f"keep one row for each time, or set the zone with `{export.kind}_time_zone`"
    # What names a series has the fewest different values.
    if named := [at for at in differing if at not in export.date_columns]:
        at = min(named, key=lambda at: len({row.cells[at] for row in export.rows}))
        choice = {export.headers[at] or str(at + 1): first.cells[at]}
        fix = f"choose one series, as with {option(f'{export.kind}_where', choice)}"
    return export.error(f"gives another value for {when} than line {first.line}; {fix}", second)


def dated_values(
    export: Export, position: int, problem: Problem
) -> tuple[list[Step], list[tuple[float, Row]]]:
    """The rows that have a number, and the times of the others, in seconds from the problem's time 0."""
    if not problem.HasField("start_time"):
        raise export.error("the problem has no start time to place this file by; give one with `start_time`")
    if not 0 < problem.horizon_s < _MAX_HORIZON_S:
        raise export.error("the problem needs a horizon above 0 to cut this file to; give one with `horizon`")
    zero_s = zero_s_of(problem)
    stamps, zone_words = read_stamps(export, position)
    rows = list(zip(stamps, _numbers(export, position), export.rows, strict=True))
    if stamps[0].clock_s > stamps[-1].clock_s:
        rows.reverse()
    # An export may list the hour that the clocks skip, without a value. It has no say in the zone.
    valued = [stamp for stamp, value, _ in rows if value is not None]
    instants = to_instants(export, valued, zone_words, problem.time_zone)
    offsets_s = [stamp.clock_s - instant for stamp, instant in zip(valued, instants, strict=True)] or [0]
    steps: list[Step] = []
    blanks = []
    for stamp, value, row in rows:
        at = len(steps)
        if value is None:
            blanks.append((stamp.clock_s - offsets_s[max(at - 1, 0)] - zero_s, row))
        else:
            # Stated ends are often wrong where the clocks change.
            is_steady = len(set(offsets_s[max(at - 1, 0) : at + 2])) == 1
            steps.append(Step(instants[at] - zero_s, value, row, stamp.length_s * is_steady))
    return steps, blanks


def _numbers(export: Export, position: int) -> list[float | None]:
    cells = [without_currency(row.cells[position]) for row in export.rows]
    mark = find_decimal_mark(cells[:: len(cells) // 1000 + 1]) or find_decimal_mark(cells)
    if mark is None and export.delimiter != ",":
        for cell, row in zip(cells, export.rows, strict=True):
            if is_ambiguous(cell):
                raise export.error(
                    f'"{cell}" may have a decimal or a thousands mark; add or drop a decimal', row
                )
    values = (parse_number(cell, mark or ".") for cell in cells)
    return [value if value is not None and math.isfinite(value) else None for value in values]
