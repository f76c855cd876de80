"""A table of what ran: which part on which machine, from when to when."""

import re
from collections.abc import Iterable
from datetime import UTC, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple, Unpack

from wattshop.v1.metering_pb2 import Record, Records
from wattshop_ingest.errors import InputError, option
from wattshop_ingest.events import stamped_time
from wattshop_ingest.problems import MAX_BYTES
from wattshop_ingest.read.cell_values import instant, moment, number
from wattshop_ingest.read.cells import Row, bare
from wattshop_ingest.read.grid import read_sheets
from wattshop_ingest.read.header import Table, Titles, find_table, missing_column
from wattshop_ingest.read.source import is_workbook, read_text
from wattshop_ingest.read.times import find_date_order, zone_named
from wattshop_ingest.read.wording import counted
from wattshop_ingest.tables.options import TableOptions
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.titles import JOB, MACHINE, OPERATION, PART, QUANTITY

_TITLES = Titles(
    {
        "machine": f"{MACHINE}|asset",
        "part": PART,
        "start": "start time|started|started at|begin|from|actual start|actual start time|start timestamp",
        "end": "end time|ended|ended at|finish|finished|finished at|to|stop|actual end|actual end time|"
        "actual finish|end timestamp",
        "start date": "date|day",
        "end date": "finish date",
        "job": JOB,
        "operation": OPERATION,
        "quantity": f"{QUANTITY}|quantity done|qty done|good parts|good qty|yield",
    }
)
_TIMES = ("start", "end", "start date", "end date")


class RecordFile(NamedTuple):
    path: Path
    machine: str  # That of a table which names none.
    options: TableOptions


def read_record_files(files: Iterable[RecordFile]) -> tuple[Records, list[str]]:
    """`read_records` for several files together."""
    records, warnings = Records(), []
    by_clock: dict[bool, Path] = {}
    for path, machine, options in files:
        own, more = read_records(path, machine, **options)
        by_clock |= {own.zone_unknown: path} if own.records else {}
        if len(by_clock) > 1:
            raise InputError(f"{by_clock[True]}: states no zone, unlike {by_clock[False]}; give `time_zone`")
        records.MergeFrom(own)
        warnings += more
    return records, warnings


def read_records(path: Path, machine: str = "", **options: Unpack[TableOptions]) -> tuple[Records, list[str]]:
    """The records, and warnings. `machine` is that of a table that names none.

    Times without an offset are on the clock of `time_zone`. Raises InputError.
    """
    reading = Reading(str(path), options)
    naming = reading.naming
    encoding = options.get("encoding")
    text = None if is_workbook(path) else read_text(path, encoding=encoding, max_bytes=MAX_BYTES)
    sheets = read_sheets(path, text, lambda title: _TITLES.identify(title, naming)[0] in _TIMES)
    tables = [
        table
        for sheet in sheets
        if not naming.ignores(sheet.name)
        and (
            table := find_table(sheet, _TITLES, "start", naming)
            or find_table(sheet, _TITLES, "start date", naming)
        )
    ]
    if not tables:
        raise missing_column(str(path), "start")
    stamps = (cell.value for table in tables for key in _TIMES for cell in table.filled(key))
    order = options.get("date_order") or find_date_order(each for each in stamps if isinstance(each, str))
    zone = options.get("time_zone")
    reader = _Reader(reading, machine, order, zone_named(zone) if zone else None)
    for table in tables:
        reader.read(table)
    if len(reader.offsets) > 1 and not zone:
        raise InputError(f"{path}: only some of its times state their offset from UTC; give `time_zone`")
    reader.records.zone_unknown = not zone and False in reader.offsets
    warning = f"{path}: left out {counted(reader.unfinished, 'row')} without an end, as still running"
    return reader.records, [warning] if reader.unfinished else []


class _Reader:
    def __init__(self, reading: Reading, machine: str, date_order: str | None, zone: tzinfo | None) -> None:
        self._reading = reading
        self._machine, self._date_order, self._zone = machine, date_order, zone or UTC
        self.records = Records()
        self.offsets: set[bool] = set()  # Whether times state theirs.
        self.unfinished = 0

    def read(self, table: Table) -> None:
        for key in "start", "end":
            if key not in table.columns and f"{key} date" in table.columns:
                table.columns[key] = table.columns.pop(f"{key} date")
        table.require("end", *([] if self._machine else ["machine"]))
        for column in table.others if "part" not in table.columns else ():
            if re.search("part|material|product|article", bare(column.name)):
                raise table.title_cell(column).error(
                    f"may be the part; say so with {option('columns', {column.title: 'Part'})}, "
                    f"or leave it out with {option('ignore', column.title)}"
                )
        for row in table.rows:
            if table.filled("end", [row]):
                self.records.records.append(self._record(table, row))
            elif table.filled("start", [row]):
                self.unfinished += 1

    def _record(self, table: Table, row: Row) -> Record:
        cells = {key: table.cell(row, key) for key in _TITLES.keys}
        machine = self._machine
        if cells["machine"].column:
            if cells["machine"].empty:
                raise cells["machine"].is_not("a machine's name")
            # A slip would give the run to a machine without a log, and its time would count as idling.
            machine = self._reading.spelling("machine", cells["machine"])
        part, job, operation = (
            "" if cells[key].empty else cells[key].text for key in ("part", "job", "operation")
        )
        record = Record(machine=machine, part=part, job=job, operation_id=operation)
        if not cells["quantity"].empty:
            record.quantity = number(cells["quantity"])
        start = stamped_time(cells["start"], cells["start date"], self._date_order)
        has_day = not cells["end date"].empty
        end = stamped_time(cells["end"], cells["end date" if has_day else "start date"], self._date_order)
        self.offsets |= {start.tzinfo is not None, end.tzinfo is not None}
        is_undated = not has_day and moment(cells["end"], self._date_order) is None
        if is_undated and end.date() == start.date() and end.time() < start.time():
            end += timedelta(days=1)  # It ran past midnight.
        start, end = (
            instant(cells[key].place, each, self._zone) for key, each in (("start", start), ("end", end))
        )
        if end < start:
            raise cells["end"].error(f'"{cells["end"].text}" is before the start, "{cells["start"].text}"')
        record.start_time.FromDatetime(start)
        record.end_time.FromDatetime(end)
        return record
