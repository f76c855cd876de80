"""Dates and times as people and spreadsheets write them, and their seconds from time 0."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from wattshop_ingest.tables.cells import Cell, Sheet

_MONTHS = "january february march april may june july august september october november december"
_TIME = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,\s]+)?(?P<day>.*?)"
    rf"(?:(?:t|[,\s]+)(?P<time>{_TIME})\s*(?P<offset>z|utc|[+-]\d\d(?::?\d\d)?)?)?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_DAY_THEN_NAME = re.compile(r"(?P<d>\d{1,2})(?:st|nd|rd|th)?[-. ]*(?P<m>[a-z]{3,9})[-., ]*(?P<y>\d{4}|\d\d)")
_NAME_THEN_DAY = re.compile(r"(?P<m>[a-z]{3,9})[-. ]+(?P<d>\d{1,2})(?:st|nd|rd|th)?[-, ]+(?P<y>\d{4})")


def day_comes_first(sheets: Iterable[Sheet]) -> bool | None:
    """What a file's dates such as 25/01/2027 or 01/25/2027 show. None if none does, or they disagree."""
    shown = set()
    for text in (
        v for sheet in sheets for row in sheet.rows for v in row.values.values() if isinstance(v, str)
    ):
        found = _YEAR_LAST.match(text.strip())
        if found and found[2] != "." and max(int(found[1]), int(found[3])) > 12:
            shown.add(int(found[1]) > 12)
    return shown.pop() if len(shown) == 1 else None


def read_date(cell: Cell, day_first: bool | None) -> date | None:
    """The cell's date, a datetime if it has a time of day, or None if it does not look like a date."""
    if isinstance(cell.value, date):
        return _in_range(cell, cell.value)
    stamp = _STAMP.fullmatch(cell.folded) if len(cell.text) < 80 else None
    parts = _year_month_day(cell, stamp["day"], day_first) if stamp else None
    if stamp is None or parts is None:
        return None
    try:
        day = _in_range(cell, date(parts[0] + 2000 * (parts[0] < 100), parts[1], parts[2]))
        if not stamp["time"]:
            return day
        offset = (stamp["offset"] or "").replace("utc", "z").upper()
        return datetime.fromisoformat(f"{day}T00:00{offset}") + _since_midnight(stamp["time"])
    except ValueError:
        raise cell.is_not("a date of the calendar from 1971 to 2999, such as 2027-01-25 14:30") from None


def _in_range(cell: Cell, day: date) -> date:
    if not 1970 < day.year < 3000:
        raise cell.is_not("a date from 1971 to 2999; check the cell's format")
    return day


def _year_month_day(cell: Cell, text: str, day_first: bool | None) -> tuple[int, int, int] | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        if found[2] == "." or first > 12 or first == second:
            return year, second, first
        if second > 12:
            return year, first, second
        if day_first is None:
            raise cell.error(f'"{cell.text}" may have the day or the month first; write it as YYYY-MM-DD')
        return (year, second, first) if day_first else (year, first, second)
    if found := _DAY_THEN_NAME.fullmatch(text) or _NAME_THEN_DAY.fullmatch(text):
        for month, name in enumerate(_MONTHS.split(), 1):
            if name.startswith(found["m"]):
                return int(found["y"]), month, int(found["d"])
    return None


def _since_midnight(text: str) -> timedelta:
    found = re.fullmatch(_TIME, text)
    if not found:
        raise ValueError(text)
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if found[4] and hour <= 12:
        hour = hour % 12 + 12 * (found[4] == "p")
    since = timedelta(hours=hour, minutes=minute, seconds=second)
    if minute >= 60 or second >= 60 or since > timedelta(days=1):
        raise ValueError(text)
    return since


def time_of_day(cell: Cell) -> str:
    """As a shift states it: "06:00", "06:00:30" or "24:00". A bare whole number is an hour."""
    try:
        if isinstance(cell.value, timedelta):
            since = cell.value
        else:
            since = _since_midnight(re.sub(r"^(\d+)(?=\s*([ap]m)?$)", r"\1:00", cell.folded))
        if not timedelta() <= since <= timedelta(days=1):
            raise ValueError(since)
    except ValueError:
        raise cell.is_not("a time of day, such as 06:00") from None
    minutes, second = divmod(round(since.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")


def instant(cell: Cell, moment: date, zone: tzinfo, *, day_end: bool = False) -> datetime:
    """The moment in UTC. A date without a time is the start of that day in `zone`, or its end."""
    if not isinstance(moment, datetime):
        return datetime.combine(moment + timedelta(days=day_end), time(), zone).astimezone(UTC)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise cell.error(
                f'"{cell.text}" is skipped or repeated when the clocks change in {zone}; '
                f"add the offset from UTC, as in {moment.isoformat(' ', 'minutes')}"
            )
    return moment.astimezone(UTC)
