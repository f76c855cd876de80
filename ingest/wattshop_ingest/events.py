"""What has happened on the floor, from a table or from JSON."""

import re
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple, Unpack

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.floor_service_pb2 import BookEventsRequest
from wattshop_ingest.errors import InputError
from wattshop_ingest.json_parsing import parse_json, to_message
from wattshop_ingest.problems import MAX_BYTES
from wattshop_ingest.read.cell_values import dated_time, has_clock, instant, moment, since_midnight
from wattshop_ingest.read.cells import Cell, Row, bare
from wattshop_ingest.read.grid import read_sheets
from wattshop_ingest.read.header import Table, Titles, find_table, missing_column
from wattshop_ingest.read.source import is_workbook, read_text
from wattshop_ingest.read.times import find_date_order, shop_zone_named
from wattshop_ingest.tables.options import TableOptions
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import JOB, MACHINE, OPERATION

_TITLES = Titles(
    {
        "time": "timestamp|date time|date and time|event time|when|booked at|booking time",
        "date": "day|event date|booking date",
        "event": "events|event type|type|kind|action|booking",
        "job": JOB,
        "operation": OPERATION,
        "machine": MACHINE,
        "remaining": "remaining time|time remaining|time left|left|remaining work|remaining duration",
        "until": "down until|back at|expected back|until time",
        "due": "due date|due time",
    }
)
_KINDS = {
    bare(word): kind
    for kind, words in {
        pb.EVENT_KIND_STARTED: "started|start|begin|begun|began|resumed|resume",
        pb.EVENT_KIND_PROGRESS: "progress|in progress|running",
        pb.EVENT_KIND_FINISHED: "finished|finish|end|ended|done|complete|completed",
        pb.EVENT_KIND_DOWN: "down|machine down|breakdown",
        pb.EVENT_KIND_UP: "up|machine up|repaired",
        pb.EVENT_KIND_JOB_CHANGED: "changed|job changed",
        pb.EVENT_KIND_JOB_CANCELLED: "cancelled|canceled|job cancelled|job canceled",
    }.items()
    for word in words.split("|")
}
_MAY_BE_NEEDED = re.compile(r"remain|left|until|machine|work ?cent|oper", re.IGNORECASE)


class EventFile(NamedTuple):
    events: list[pb.Event]
    places: list[str]  # Of each event.
    faults: list[str]  # Of the rows that could not be read.
    warnings: list[str]


def read_events(path: Path, **options: Unpack[TableOptions]) -> EventFile:
    """Times without an offset are on the clock of `time_zone`. A row that cannot be read spoils no other."""
    text = (
        None if is_workbook(path) else read_text(path, encoding=options.get("encoding"), max_bytes=MAX_BYTES)
    )
    if text is not None and text.lstrip().startswith("{"):
        events = list(to_message(parse_json(text, str(path)), BookEventsRequest(), str(path)).events)
        return EventFile(events, [f"{path}: events[{at}]" for at in range(len(events))], [], [])
    reading, file = Reading(str(path), options), EventFile([], [], [], [])
    reading.zone = shop_zone_named(options.get("time_zone") or "UTC")
    naming = reading.naming
    sheets = read_sheets(path, text, lambda title: _TITLES.identify(title, naming)[0] == "event")
    found = (
        find_table(sheet, _TITLES, "event", naming) for sheet in sheets if not naming.ignores(sheet.name)
    )
    if not (tables := list(filter(None, found))):
        raise missing_column(str(path), "event")
    stamps = (
        cell.value for t in tables for key in ("time", "date", "until", "due") for cell in t.filled(key)
    )
    reading.date_order = reading.date_order or find_date_order(
        each for each in stamps if isinstance(each, str)
    )
    for table in tables:
        _read_table(reading, table, file)
    return file


def stamped_time(clock: Cell, day: Cell, date_order: str | None) -> datetime:
    """When something happened, from one cell or from a time of day beside a date.

    A time in the cell of the date does not count. A title such as "Start (UTC)" gives the zone.
    """
    if moment(clock, date_order) is None and (dated := moment(day, date_order)) is not None:
        day = day._replace(value=datetime.combine(dated, time(), dated.tzinfo))
    found = dated_time(clock, day, date_order)
    return found.replace(tzinfo=UTC) if bare(clock.unit) in ("utc", "gmt") and not found.tzinfo else found


def _read_table(reading: Reading, table: Table, file: EventFile) -> None:
    if "date" not in table.columns:
        table.require("time")
    for column in table.others:
        if _MAY_BE_NEEDED.search(column.name) and table.filled(column):
            known = ", ".join(key.capitalize() for key in _TITLES.keys)
            file.warnings.append(f"{table.title_cell(column).place}: is none of {known}, and was left out")
    for row in table.rows:
        try:
            file.events.append(_event(reading, table, row))
            file.places.append(f"{table.sheet.place}, row {row.number}")
        except InputError as error:
            if {"date_order", "duration_unit"}.intersection(error.fields):
                raise  # An option settles it for the whole file.
            file.faults.append(str(error))


def _event(reading: Reading, table: Table, row: Row) -> pb.Event:
    cells = {key: table.cell(row, key) for key in _TITLES.keys}
    if (kind := _KINDS.get(bare(cells["event"].text))) is None:
        raise cells["event"].is_not("started, progress, finished, down, up, changed or cancelled")
    job, operation, machine = (
        "" if cells[k].empty else cells[k].text for k in ("job", "operation", "machine")
    )
    if kind == pb.EVENT_KIND_JOB_CANCELLED and operation:
        raise cells["operation"].error(
            "only a whole job can be cancelled; leave this empty, or load the new route"
        )
    event = pb.Event(kind=kind, job=job, operation_id=operation, machine=machine)
    clock = cells["time" if "time" in table.columns else "date"]
    when = instant(clock.place, stamped_time(clock, cells["date"], reading.date_order), reading.zone)
    event.time.FromDatetime(when)
    if not cells["remaining"].empty:
        event.remaining_s = reading.amount(cells["remaining"])
    if not (until := cells["until"]).empty:
        event.until_time.FromDatetime(_until(reading, until, when))
    if not (due := cells["due"]).empty:
        if (due_at := reading.instant(due, day_end=True)) is None:
            raise due.is_not("a date, such as 2027-01-25")
        event.due_time.FromDatetime(due_at)
    return event


def _until(reading: Reading, cell: Cell, when: datetime) -> datetime:
    """A time of day alone is the next one, and a date alone is the end of that day."""
    if (whole := moment(cell, reading.date_order)) is not None:
        is_day = whole.time() == time() and not has_clock(cell)
        return instant(cell.place, whole + timedelta(days=is_day), reading.zone)
    if ":" not in cell.text or (since := since_midnight(cell)) is None:
        raise cell.is_not("a date and time, such as 2027-01-25 14:00")
    local = when.astimezone(reading.zone).replace(tzinfo=None)
    clock = datetime.combine(local, time()) + since
    return instant(cell.place, clock + timedelta(days=clock <= local), reading.zone).astimezone(UTC)
