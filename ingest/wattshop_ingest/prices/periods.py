"""Periods that stand beside their date: as times of day, or by their numbers."""

import re
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from wattshop_ingest.errors import InputError, option
from wattshop_ingest.prices.columns import PERIOD_TITLE
from wattshop_ingest.prices.export import Export, sample
from wattshop_ingest.prices.layouts import NUMBERED, TIMED
from wattshop_ingest.read.cells import words
from wattshop_ingest.read.times import time_of_day

DAY_S = 86400
START = re.compile(r"start|begin|anfang|\b(from|von|hb)\b")
END = re.compile(r"\b(end|ende|ending|to|until|bis|fin|he)\b|(period|interval|delivery|hour)end")


class Stamp(NamedTuple):
    clock_s: float  # The clock's reading at the start, as seconds from 1970-01-01 00:00.
    length_s: float = 0  # 0 unless the file gives the end too.
    offset_s: int | None = None  # From UTC, if the row states it.
    counted_s: float = 0  # How much of the reading is time elapsed since midnight, whatever the clock did.


def next_title(export: Export, position: int) -> str:
    return words("".join(export.headers[position + 1 : position + 2]))


def start_or_end(export: Export, position: int) -> InputError:
    start, end = (option(f"{export.kind}_stamps", each) for each in ("start", "end"))
    return export.error(
        f"{export.label(position)} may give each period's start or its end; say which with {start} or {end}"
    )


def whole_length_s(seconds: float) -> float:
    """An end such as 06:59 or 06:59:59 belongs to its period."""
    return max(seconds + (-seconds % 300 if -seconds % 300 <= 60 else 0), 0)


def period_column(export: Export, values: int) -> int | None:
    """Beside dates: one of times of day, or of the periods' numbers if its title or its place says so."""
    found = []
    dates = {row.cells[export.date_columns[0]] for row in export.rows}
    filled = [at for at, cell in enumerate(export.rows[0].cells) if cell and at > export.date_columns[0]]
    for at, title in enumerate(map(words, export.headers)):
        cells = [row.cells[at] for row in sample(export.rows)]
        may_count = PERIOD_TITLE.search(title) or (at in filled[:1] and len(export.rows) >= 23 * len(dates))
        if at != values and at not in export.date_columns:
            is_timed = 2 * sum(bool(TIMED.fullmatch(cell)) for cell in cells) > len(cells)
            if is_timed or (may_count and all(map(NUMBERED.fullmatch, cells))):
                found.append((not is_timed, is_timed and bool(END.search(title)), at))
    return min(found)[2] if found else None


def timed(export: Export, position: int, days: list[Stamp]) -> list[Stamp]:
    since = cache(time_of_day)
    has_ends = END.search(next_title(export, position))
    stamps = []
    for day, row in zip(days, export.rows, strict=True):
        found = TIMED.fullmatch(row.cells[position])
        if not found or (start := since(found[1])) is None:
            raise export.error(f'"{row.cells[position][:60]}" is not a time of day, such as 06:00', row)
        end = since(found[2] or (row.cells[position + 1] if has_ends else ""))
        length_s = 0 if end is None else whole_length_s((end - start).total_seconds() % DAY_S)
        stamps.append(day._replace(clock_s=day.clock_s + start.total_seconds(), length_s=length_s))
    return stamps


def numbered(export: Export, position: int, days: list[Stamp]) -> list[Stamp]:
    """Periods count from 0 or from 1. When the clocks change, they count on, or else follow the clock."""
    numbers, quarters = _numbers(export, position)
    by_day: dict[float, set[int]] = {day.clock_s: set() for day in sorted(days, key=lambda day: day.clock_s)}
    for day, number in zip(days, numbers, strict=True):
        by_day[day.clock_s].add(number)
    first = _first_number(export, position, by_day)
    steps_s, counts_on = {}, {}
    # A market may move from hours to quarter-hours between two days, but never back.
    for (day_s, held), most in zip(by_day.items(), accumulate(map(max, by_day.values()), max), strict=True):
        per_hour = next((each for each in (1, 2, 4, 6, 12) if 23 * each <= most + 1 - first <= 25 * each), 0)
        if not (per_hour := per_hour or int(most < 25 and "hour" in words(export.headers[position]))):
            raise export.error(
                f"{export.label(position)} has no whole day, so the periods' length is unknown"
            )
        steps_s[day_s] = 3600 / per_hour
        counts_on[day_s] = len(held) == max(held) + 1 - first and len(held) in (23 * per_hour, 25 * per_hour)
    stamps = []
    for (day_s, _, offset_s, _), number, quarter in zip(days, numbers, quarters, strict=True):
        since_s = (number - first) * steps_s[day_s] + max(quarter - 1, 0) * 900
        length_s = 900 if quarter else steps_s[day_s]
        stamps.append(Stamp(day_s + since_s, length_s, offset_s, since_s * counts_on[day_s]))
    return stamps


def _numbers(export: Export, position: int) -> tuple[list[int], list[int]]:
    """Each row's period, and its quarter of that hour from 1, or 0."""
    has_quarters = "hour" in words(export.headers[position]) and "interval" in next_title(export, position)
    numbers, quarters = [], []
    for row in export.rows:
        found = NUMBERED.fullmatch(row.cells[position])
        quarter = row.cells[position + 1] if has_quarters else found and found[2]
        if not found or quarter not in (None, "1", "2", "3", "4"):
            raise export.error(f'"{row.cells[position][:60]}" is not an hour or a quarter of one', row)
        numbers.append(int(found[1]))
        quarters.append(int(quarter or 0))
    return numbers, quarters


def _first_number(export: Export, position: int, by_day: dict[float, set[int]]) -> int:
    numbers, title = set().union(*by_day.values()), words(export.headers[position])
    is_short_sunday = len(numbers) == 23 and [day_s // DAY_S % 7 for day_s in by_day] == [3]
    if 0 in numbers or max(numbers) >= 24 or is_short_sunday:
        return int(0 not in numbers)
    if given := export.options.get("stamps"):
        return int(given == "end")
    if not END.search(title) and not START.search(title):
        raise start_or_end(export, position)
    return int(not START.search(title))
