"""When machines, people and tools are there: shifts, overtime, downtime, absence and holidays."""

import re
from datetime import datetime, timedelta

from wattshop.v1.problem_pb2 import Shift
from wattshop_ingest.read import cell_values
from wattshop_ingest.read.cells import Cell, Row
from wattshop_ingest.read.header import Table
from wattshop_ingest.tables.owners import Owners
from wattshop_ingest.tables.reading import Reading

DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_DAY_GROUPS = {"daily": "mon-sun", "every day": "mon-sun", "all": "mon-sun", "weekdays": "mon-fri"}


def read_shifts(reading: Reading, table: Table) -> None:
    """People without shifts of their own work those of "all"."""
    owners, of_all = Owners(reading, table, "shifts"), []
    for row in table.rows:
        shift = shift_in(reading, table, row)
        for owner in owners.of(row):
            owner.shifts.append(shift)
        if owners.is_all(row):
            of_all.append(shift)
    for person in (reading.problem.resources[at] for at in reading.people):
        if not person.shifts:
            person.shifts.extend(of_all)
        if not person.shifts:
            reading.warnings.append(
                f'{table.sheet.place}: "{person.id}" has no shifts, and so is always there'
            )


def shift_in(reading: Reading, table: Table, row: Row) -> Shift:
    table.require("start", "end")
    reading.note_clock(table.cell(row, "start"), has_offset=False)
    reading.start()
    reading.horizon_s(table.sheet, "shifts need")
    days = [DAYS[day][:3] for day in days_in(table.cell(row, "days"))]
    start, end = (_clock_text(since_midnight(table.cell(row, key))) for key in ("start", "end"))
    if start == "24:00":
        raise table.cell(row, "start").error("a shift cannot start at 24:00; write 00:00 and the next day")
    return Shift(days=days, start=start, end=end)


def since_midnight(cell: Cell) -> timedelta:
    since = cell_values.since_midnight(cell)
    if since is None or not timedelta() <= since <= timedelta(days=1):
        raise cell.is_not("a time of day, such as 06:00")
    return since


def _clock_text(since: timedelta) -> str:
    minutes, second = divmod(round(since.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")


def hours_on(reading: Reading, day: datetime, start: timedelta, end: timedelta) -> tuple[float, float]:
    """From time 0, between two times of a day on the shop's clock. An earlier end is on the next day."""
    midnight = datetime(day.year, day.month, day.day, tzinfo=reading.zone)
    zero_s = reading.start().timestamp()
    end += timedelta(days=end <= start)
    return (midnight + start).timestamp() - zero_s, (midnight + end).timestamp() - zero_s


def days_in(cell: Cell) -> list[int]:
    """From 0 for Monday, of a list such as "Mon-Wed, Fri". A range may run over the weekend."""
    text = _DAY_GROUPS.get(cell.folded, cell.folded).replace(".", "")
    text = re.sub(r"\s*(?:[-–—]|\bto\b)\s*", "-", text)
    days: set[int] = set()
    for part in filter(None, re.split(r"[\s,;/+&]+", text)):
        ends = [
            next((at for at, day in enumerate(DAYS) if len(name) > 1 and day.startswith(name)), -1)
            for name in part.split("-")
        ]
        if -1 in ends or len(ends) > 2:
            raise cell.is_not('a list of days, such as "Mon-Fri" or "Sat, Sun"')
        days.update((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))
    return sorted(days)


def read_downtime(reading: Reading, table: Table, *, kind: str = "downtime") -> None:
    """A holiday or an absence without an end lasts for its day. A holiday without a name holds for all."""
    if kind == "downtime":
        table.require("end")
    if kind == "absence" and "machine" not in table.columns:
        table.require("person")
    owners = Owners(reading, table, "downtime", kind)
    for row in table.rows:
        start, end = table.cell(row, "start"), table.cell(row, "end")
        start_s = reading.seconds(start)
        end_s = reading.seconds(start if kind != "downtime" and end.empty else end, day_end=True)
        if end_s <= start_s:
            raise end.is_not(f"after the start of this {kind}" if end.text else "an end")
        for owner in owners.of(row):
            if end_s > 0:  # A calendar of holidays keeps those that are over.
                owner.downtime.add(start_s=max(start_s, 0), end_s=end_s)


def read_overtime(reading: Reading, table: Table) -> None:
    """Each row has a start and an end with their dates, or a date and two times of day."""
    table.require("end")
    owners = Owners(reading, table, "overtime", "overtime")
    for row in table.rows:
        day, start, end = (table.cell(row, key) for key in ("date", "start", "end"))
        if day.empty:
            start_s, end_s = reading.seconds(start), reading.seconds(end)
        elif midnight := reading.instant(day):
            local = midnight.astimezone(reading.zone)
            start_s, end_s = hours_on(reading, local, since_midnight(start), since_midnight(end))
        else:
            raise day.is_not("a date, such as 2027-01-30")
        if end_s <= start_s:
            raise end.is_not("after the start of this overtime")
        for owner in owners.of(row):
            if end_s > 0:
                owner.overtime.add(start_s=max(start_s, 0), end_s=end_s)
