"""Markets' other layouts, as the usual one: a row for each period, with its date in one cell."""

import re
from typing import NamedTuple

from wattshop_ingest.errors import InputError
from wattshop_ingest.read.stamps import form_of

MAX_VALUES = 1_000_000  # in a table with the hours across

EPOCH = re.compile(r"[12]\d{9}(000)?(\.0*)?")
# A period of a day by its number: 7, HE 07, Hour 3B, H7Q2.
NUMBERED = re.compile(r"(?:h|he|hr|hour|hora|p|sp)?[ _]?(\d{1,3})[abx*]?(?:q([1-4]))?", re.IGNORECASE)
# Or by the clock: 06:00, 6:00 AM, 06 - 07, 06:00-06:15.
_CLOCK = r"\d\d?(?::\d\d){1,2}(?:\.0+)?(?:\s*[ap]\.?m\.?)?"
TIMED = re.compile(rf"({_CLOCK}|\d\d?(?=\s*[-–]))(?:\s*[-–]\s*({_CLOCK}|\d\d?))?", re.IGNORECASE)

_ROWS_SEARCHED = 30


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_dated(cell: str) -> bool:
    if re.fullmatch(r"\d+(\.\d*)?", cell):
        return bool(EPOCH.fullmatch(cell) or re.fullmatch(r"20\d\d[01]\d[0-3]\d(\d{4})?", cell))
    return bool((form := form_of(cell)) and form.has_date)


def one_period_a_row(rows: list[Row]) -> list[Row]:
    rows = [Row(line, _with_joined_date(cells)) for line, cells in rows] if _has_split_dates(rows) else rows
    for at, row in enumerate(rows[:_ROWS_SEARCHED]):
        periods = [k for k, cell in enumerate(row.cells) if NUMBERED.fullmatch(cell) or TIMED.fullmatch(cell)]
        numbers = [int(re.findall(r"\d+", row.cells[k])[0]) for k in periods]
        if (
            len(periods) >= 23
            and numbers[0] <= 1
            and numbers[:-1] == sorted(numbers[:-1])
            and numbers[-2] > 20
        ):
            return [*map(_as_title, rows[:at]), *_unpivoted(rows[:at], row, rows[at + 1 :], periods)]
    timed = [
        at for at, row in enumerate(rows) if TIMED.fullmatch(row.cells[0]) or NUMBERED.fullmatch(row.cells[0])
    ]
    if timed and timed[0] and not any(is_dated(cell) for at in timed for cell in rows[at].cells):
        header = timed[0] - 1  # One day's table, with its date in a title.
        if day := _date_in_titles(rows[:header]):
            body = [Row(rows[at].line, [day, *rows[at].cells]) for at in timed]
            return [
                *map(_as_title, rows[:header]),
                Row(rows[header].line, ["Date", *rows[header].cells]),
                *body,
            ]
    return rows


def _has_split_dates(rows: list[Row]) -> bool:
    """Whether rows begin with a year, a month and a day."""
    cells = rows[len(rows) // 2].cells if rows else []
    return len(cells) > 3 and bool(re.fullmatch(r"20\d\d-[01]?\d-[0-3]?\d", "-".join(cells[:3])))


def _with_joined_date(cells: list[str]) -> list[str]:
    return ["-".join(cells[:3]).strip("-"), "", "", *cells[3:]]


def _unpivoted(titles: list[Row], header: Row, body: list[Row], periods: list[int]) -> list[Row]:
    """The hours stand across. A row's date is among the cells before them, or else in a title."""
    if len(body) * len(periods) > MAX_VALUES:
        raise InputError(f"has more than the limit of {MAX_VALUES:,} values; keep the rows that you need")
    lead, day = periods[0], _date_in_titles(titles)
    labels = [title or "Series" for title in header.cells[:lead]]
    has_dates = any(is_dated(cell) for row in body for cell in row.cells[:lead])
    if not has_dates and not day:
        raise InputError("has the hours across, but no date in its rows, nor one alone in a cell above them")
    dates = [] if has_dates else [day]
    return [Row(header.line, [*labels, *["Date"] * len(dates), "Period", "Value"])] + [
        Row(line, [*cells[:lead], *dates, header.cells[at], cells[at]])
        for line, cells in body
        for at in periods
        if at < len(cells) and cells[at]
    ]


def _date_in_titles(titles: list[Row]) -> str:
    """The one cell that is a date without a time. "Issued 15/02/2027 13:00" is none."""
    days = {
        cell for row in titles for cell in row.cells if is_dated(cell) and not re.search(r"\d:|^\D{6}", cell)
    }
    return days.pop() if len(days) == 1 else ""


def _as_title(row: Row) -> Row:
    return Row(row.line, [f"Title: {' '.join(row.cells)}"])
