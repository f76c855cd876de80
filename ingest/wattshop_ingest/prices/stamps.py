"""The time at which each row of an export begins, as the file writes it."""

import re
from datetime import date
from functools import cache
from typing import NamedTuple

from wattshop_ingest.errors import InputError
from wattshop_ingest.prices.export import Export, Row
from wattshop_ingest.tables.cells import Cell, Sheet
from wattshop_ingest.tables.dates import read_date, time_of_day

_EPOCH = date(1970, 1, 1)
_TIME = r"\d\d?:\d\d(?::\d\d)?(?:[.,]0+)?(?:\s*[ap]\.?m\.?)?"
_STAMP = re.compile(
    rf"(?P<day>.*?)(?:(?:t|[,\s]+)(?P<time>{_TIME})\s*(?P<zone>[+-]\d\d(?::?\d\d)?|\(?[a-z]{{1,4}}\)?)?)?"
    r"(?:\s+[-–]\s+\d.*)?",  # The end of a period.
    re.IGNORECASE,
)
_TIME_ALONE = re.compile(rf"({_TIME})(?:\s*[-–]\s*{_TIME})?", re.IGNORECASE)
_END = re.compile(r"(?<![a-z])(end|ende|ending|to|until|bis|fin)(?![a-z])|(period|interval|delivery)end")
_UTC = re.compile(r"utc|gmt|ces?t|mes?z", re.IGNORECASE)


class Stamps(NamedTuple):
    clock_s: list[float]  # For each row, the clock's reading as seconds from 1970-01-01 00:00.
    offsets_s: list[int] | None  # From UTC, if every row states one.
    zone_words: str  # Where the file may name its zone: the header, and any label after the times.


class _Parts(NamedTuple):
    day: str
    time: str
    zone: str


def read_stamps(export: Export, near_s: float) -> Stamps:
    """`near_s` is a time that the file should hold, for where nothing else tells the day from the month."""
    position = _start_column(export)
    texts = [row.cells[position] for row in export.rows]
    if all(re.fullmatch(r"\d{10}(000)?(\.0*)?", text) for text in texts):
        return Stamps([float(text[:10]) for text in texts], [0] * len(texts), "")

    parts = [_parts(text) for text in texts]
    words = [export.headers[position]]
    if not any(each.time for each in parts) and (beside := _time_column(export)) is not None:
        words.append(export.headers[beside])
        for at, row in enumerate(export.rows):
            found = _TIME_ALONE.fullmatch(row.cells[beside])
            parts[at] = parts[at]._replace(time=found[1] if found else row.cells[beside] or "?")

    days_s = _days(export, {each.day: row for each, row in zip(parts, export.rows, strict=True)}, near_s)
    times = {each.time: row for each, row in zip(parts, export.rows, strict=True)}
    times_s = {text: _time_s(export, text, row) for text, row in times.items()}
    labels = {each.zone for each in parts}
    return Stamps(
        [days_s[each.day] + times_s[each.time] for each in parts],
        _offsets(export, parts),
        " ".join(words + sorted(label for label in labels if label[-1:] not in "0123456789")),
    )


def _start_column(export: Export) -> int:
    """Of the columns of starts, the first that states its zone, else the first."""
    starts = _without_ends(export, export.date_columns)
    cells = export.rows[0].cells
    return min(starts, key=lambda at: not (_UTC.search(export.headers[at]) or _parts(cells[at]).zone))


def _time_column(export: Export) -> int | None:
    cells = export.rows[len(export.rows) // 2].cells
    found = [at for at, cell in enumerate(cells) if _TIME_ALONE.fullmatch(cell)]
    return _without_ends(export, found)[0] if found else None


def _without_ends(export: Export, positions: list[int]) -> list[int]:
    starts = [at for at in positions if not _END.search(export.headers[at].casefold())]
    if not starts:
        label = export.label(positions[0])
        raise export.error(f"{label} gives the ends of periods; add a column with their starts")
    return starts


def _parts(text: str) -> _Parts:
    found = _STAMP.fullmatch(text) if len(text) < 100 else None
    return _Parts(found["day"], found["time"] or "", found["zone"] or "") if found else _Parts(text, "", "")


def _cell(text: str) -> Cell:
    return Cell(Sheet("", "", []), 0, 0, "", "", text)


def _time_s(export: Export, text: str, row: Row) -> int:
    try:
        hours, minutes, *seconds = map(int, time_of_day(_cell(text or "0:00")).split(":"))
    except InputError:
        raise export.error(f'"{text[:60]}" is not a time of day, such as 06:00', row) from None
    return hours * 3600 + minutes * 60 + sum(seconds)


def _days(export: Export, rows: dict[str, Row], near_s: float) -> dict[str, float]:
    """Seconds from 1970 for each day. 01/02 and 02/02 are read in the way that puts them closer together."""
    readings, faults = [], []
    for day_first in (True, False):
        reading = {}
        for text, row in rows.items():
            try:
                day = read_date(_cell(text), day_first)
            except InputError:
                day = None
            if day is None:
                faults.append(export.error(f'"{text[:60]}" is not a date such as 2030-03-04 06:00', row))
                break
            reading[text] = (day.toordinal() - _EPOCH.toordinal()) * 86400.0
        else:
            readings.append(reading)
    if not readings:
        raise faults[0]

    def span_s(reading: dict[str, float]) -> float:
        return max(reading.values()) - min(reading.values())

    chosen = min(readings, key=lambda reading: (span_s(reading), abs(min(reading.values()) - near_s)))
    if readings[0] != readings[-1] and span_s(readings[0]) == span_s(readings[-1]):
        order = "day" if chosen is readings[0] else "month"
        export.warn(
            f"the dates may have the day or the month first; took the {order} first, as the problem fits"
        )
    return chosen


def _offsets(export: Export, parts: list[_Parts]) -> list[int] | None:
    offsets = [_offset_s(each.zone) for each in parts]
    # A zone has few offsets. With more, "06:00-07:00" is a period.
    if len(set(offsets)) > 3 or set(offsets) == {None}:
        return None
    if None in offsets:
        raise export.error(
            "this time has no offset from UTC, but others do", export.rows[offsets.index(None)]
        )
    return [offset or 0 for offset in offsets]


@cache
def _offset_s(zone: str) -> int | None:
    if zone.strip("()").upper() in ("Z", "UTC", "GMT"):
        return 0
    found = re.fullmatch(r"([+-])(\d\d):?(\d\d)?", zone)
    return int(f"{found[1]}1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60) if found else None
