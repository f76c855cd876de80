"""One column of an export as steps over a problem's horizon."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.numbers import find_decimal_mark, is_ambiguous, parse_number
from wattshop_ingest.prices.export import Export, Row, without_currency
from wattshop_ingest.prices.stamps import read_stamps
from wattshop_ingest.prices.zones import to_instants, zone_named

_EVEN_RUN = 3  # So many equal steps in a row are a resolution, not holes.
_MAX_HORIZON_S = 100 * 366 * 86400


class Step(NamedTuple):
    start_s: float
    value: float
    row: Row


def read_steps(export: Export, position: int, problem: Problem, time_zone: str | None) -> list[Step]:
    """The values from the problem's time 0 to its horizon. Values outside that span may be faulty.

    A value holds until the next row, and the last for as long as the one before it. The ends that some
    exports state are not used: they are often wrong where the clocks change.
    """
    if not problem.HasField("start_time"):
        raise export.error("the problem has no start time to place this file by; give one with --start-time")
    if not 0 < problem.horizon_s < _MAX_HORIZON_S:
        raise export.error("the problem needs a horizon above 0 to cut this file to; give one with --horizon")
    zero_s = problem.start_time.seconds + problem.start_time.nanos / 1e9
    steps, blanks = _dated_values(export, position, problem, time_zone, zero_s)

    def clock(time_s: float) -> str:
        zone = zone_named(problem.time_zone or "UTC")
        return f"{datetime.fromtimestamp(min(zero_s + time_s, 2e11), zone):%Y-%m-%d %H:%M %Z}"

    valued = {step.start_s for step in steps}
    starts_s = sorted(valued)
    first, end = bisect_right(starts_s, 0) - 1, bisect_left(starts_s, problem.horizon_s)
    needed_from_s = starts_s[first] if first >= 0 else 0
    label = export.label(position)
    for blank_s, row in blanks:
        if needed_from_s <= blank_s < problem.horizon_s and blank_s not in valued:
            held = f'"{row.cells[position][:40]}"' if row.cells[position] else "nothing"
            raise export.error(f"{label} holds {held} for {clock(blank_s)}; it needs a number", row)
    if len(starts_s) < 2:
        raise export.error(f"{label} has values for fewer than two times, so their length is unknown")
    lengths_s = _lengths(starts_s)
    if first < 0 or starts_s[-1] + lengths_s[-1] < problem.horizon_s:
        raise export.error(
            f"{label} covers {clock(starts_s[0])} to {clock(starts_s[-1] + lengths_s[-1])}, but the problem "
            f"runs from {clock(0)} to {clock(problem.horizon_s)}; export that period, or change --start-time "
            "or --horizon"
        )

    kept: dict[float, Step] = {}
    for step in steps:
        needed = needed_from_s <= step.start_s < problem.horizon_s
        if needed and (earlier := kept.setdefault(step.start_s, step)).value != step.value:
            raise export.error(
                f"gives another value for {clock(step.start_s)} than line {earlier.row.line}. Keep one "
                f"area and one row for each time, or set the zone with {export.quantity.option}-time-zone",
                step.row,
            )
    for at in range(first, min(end, len(starts_s) - 1)):
        until_s = starts_s[at] + lengths_s[at]
        if until_s < min(starts_s[at + 1], problem.horizon_s):
            raise export.error(
                f"after this row nothing covers {clock(until_s)} to {clock(starts_s[at + 1])}; add the rows",
                kept[starts_s[at]].row,
            )
    return [kept[start_s]._replace(start_s=max(start_s, 0)) for start_s in starts_s[first:end]]


def _dated_values(
    export: Export, position: int, problem: Problem, time_zone: str | None, zero_s: float
) -> tuple[list[Step], list[tuple[float, Row]]]:
    """The rows that have a number, and the times of the others, in seconds from the problem's time 0."""
    values = _numbers(export, position)
    clock_s, offsets_s, zone_words = read_stamps(export, zero_s)
    order = list(range(len(values)))
    if clock_s[0] > clock_s[-1]:
        order.reverse()
    if offsets_s is None:
        # An export may list the hour that the clocks skip, without a value. It has no say in the zone.
        valued = [at for at in order if values[at] is not None]
        instants = to_instants(
            export, [clock_s[at] for at in valued], zone_words, time_zone, problem.time_zone
        )
        found = {at: clock_s[at] - instant for at, instant in zip(valued, instants, strict=True)}
        offsets_s = [0] * len(values)
        latest = found[valued[0]] if valued else 0
        for at in order:
            offsets_s[at] = int(latest := found.get(at, latest))
    dated = [(clock_s[at] - offsets_s[at] - zero_s, values[at], export.rows[at]) for at in order]
    return (
        [Step(start_s, value, row) for start_s, value, row in dated if value is not None],
        [(start_s, row) for start_s, value, row in dated if value is None],
    )


def _numbers(export: Export, position: int) -> list[float | None]:
    cells = [without_currency(row.cells[position]) for row in export.rows]
    mark = find_decimal_mark(cells[:: len(cells) // 1000 + 1]) or find_decimal_mark(cells)
    if mark is None and export.delimiter not in (",", ""):
        for cell, row in zip(cells, export.rows, strict=True):
            if is_ambiguous(cell):
                raise export.error(
                    f'"{cell}" may have a decimal or a thousands mark; add or drop a decimal', row
                )
    values = (parse_number(cell, mark or ".") for cell in cells)
    return [value if value is not None and math.isfinite(value) else None for value in values]


def _lengths(starts_s: list[float]) -> list[float]:
    """How long each value holds. In a series of even steps, one far longer than those around it is a hole.

    A market may move from hours to quarter-hours within a file. A tariff's uneven steps have no holes.
    """
    steps = [later - earlier for earlier, later in pairwise(starts_s)]
    runs = [(step, len(list(equal))) for step, equal in groupby(steps)]
    even = [at for at, (_, count) in enumerate(runs) if count >= _EVEN_RUN]
    commonest, times = Counter(steps).most_common(1)[0]
    is_series = 2 * max(times, sum(runs[at][1] for at in even)) > len(steps)
    lengths = []
    for at, (step, count) in enumerate(runs):
        place = bisect_left(even, at)
        usual = max((runs[near][0] for near in even[max(place - 1, 0) : place + 1]), default=commonest)
        lengths += [usual if is_series and step > 1.5 * usual else step] * count
    return [*lengths, lengths[-1]]
