"""An operation's progress in a table of orders, as bookings for the floor."""

from collections.abc import Iterator
from datetime import datetime, time
from typing import NamedTuple

from wattshop.v1 import floor_pb2 as pb
from wattshop_ingest.read.cell_values import instant, moment
from wattshop_ingest.read.cells import Cell
from wattshop_ingest.tables.reading import Reading


class Actuals(NamedTuple):
    status: str  # open, running or done
    is_stated: bool  # Whether a status says so, and not only the other columns.
    start: datetime | None
    end: datetime | None
    remaining_s: float | None
    done_share: float | None


def actual_time(reading: Reading, cell: Cell) -> datetime | None:
    """None for a date alone, which says that it happened but not when."""
    if (clock := moment(cell, reading.date_order)) is None:
        raise cell.is_not("a date and time, such as 2027-01-25 06:00")
    if clock.time() == time():
        return None
    reading.note_clock(cell, has_offset=clock.tzinfo is not None)
    return instant(cell.place, clock, reading.zone)


def bookings(actuals: Actuals, job: str, operation: str, machine: str) -> Iterator[pb.Event]:
    """What has no time is approximate, and counts from when the table was made."""

    def event(kind: "pb.EventKind.ValueType", when: datetime | None) -> pb.Event:
        made = pb.Event(kind=kind, job=job, operation_id=operation, approximate=when is None)
        if when:
            made.time.FromDatetime(when)
        if when or kind == pb.EVENT_KIND_PROGRESS:
            made.machine = machine
        return made

    if actuals.start:
        yield event(pb.EVENT_KIND_STARTED, actuals.start)
    if actuals.status == "done":
        yield event(pb.EVENT_KIND_FINISHED, actuals.end)
    elif actuals.status == "running":
        progress = event(pb.EVENT_KIND_PROGRESS, None)
        if actuals.remaining_s is not None:
            progress.remaining_s = actuals.remaining_s
        elif actuals.done_share:
            progress.done_share = actuals.done_share
        if actuals.is_stated or not actuals.start or actuals.remaining_s is not None or actuals.done_share:
            yield progress
