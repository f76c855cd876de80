"""The store's meters and records, and for how long they are kept."""

import sqlite3
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wattshop_ingest.read.cells import fold
from wattshop_plant.floor.times import DAY_S
from wattshop_plant.metering.meter import Meter, joined, unpacked
from wattshop_plant.metering.runs import Record
from wattshop_plant.metering.timeline import SILENCE_S

_DEFAULT_KEEP_S = 400 * DAY_S


class Settings(NamedTuple):
    """As calibrations last stated them."""

    keep_s: float = _DEFAULT_KEEP_S
    time_zone: str = ""
    reference_start_s: float = 0.0
    reference_end_s: float = 0.0


class PackedMeter(NamedTuple):
    start_s: float
    end_s: float
    zoned: bool
    data: bytes


def settings(db: sqlite3.Connection) -> Settings:
    row = db.execute("SELECT keep_s, time_zone, reference_start_s, reference_end_s FROM metering").fetchone()
    return Settings(*row or ())


def save_settings(db: sqlite3.Connection, chosen: Settings) -> None:
    db.execute("REPLACE INTO metering VALUES (1, ?, ?, ?, ?)", chosen)


def save_meter(db: sqlite3.Connection, log: int, machine: str, meter: PackedMeter | None) -> None:
    if meter is None:
        db.execute("DELETE FROM meters WHERE log = ?", (log,))
    else:
        db.execute("INSERT OR IGNORE INTO meters VALUES (?, ?, ?, ?, ?, ?)", (log, machine, *meter))


def meters_of_logs(db: sqlite3.Connection, machine: str) -> dict[int, PackedMeter]:
    """By the log's id, whatever its status."""
    rows = db.execute("SELECT log, start_s, end_s, zoned, meter FROM meters WHERE machine = ?", (machine,))
    return {log: PackedMeter(*rest) for log, *rest in rows}


# The last reading of each file that is counted or held. Where both have the same time, a counted one wins.
_STANDING = (
    "FROM meters JOIN logs ON logs.id = meters.log WHERE meters.machine = :machine AND log IN (SELECT max(id)"
    " FROM logs WHERE machine = :machine AND status IN ('counted', 'held') GROUP BY sha256, status)"
)


def metered_spans(db: sqlite3.Connection) -> dict[str, tuple[float, float]]:
    """Each machine's first and last sample."""
    found = {}
    for (machine,) in db.execute("SELECT DISTINCT machine FROM meters ORDER BY machine").fetchall():
        span = db.execute(f"SELECT min(start_s), max(end_s) {_STANDING}", {"machine": machine}).fetchone()
        if span[0] is not None:
            found[machine] = span
    return found


class Stored(NamedTuple):
    meter: Meter | None
    zoned: bool  # Whether the newest log states its zone.
    held_s: list[tuple[float, float]]  # The spans of the logs that wait for a decision.


def meter(db: sqlite3.Connection, machine: str, start_s: float, end_s: float) -> Stored:
    """Of the logs that touch a span."""
    rows = db.execute(
        f"SELECT end_s, zoned, status = 'held', start_s, meter {_STANDING} AND end_s > :start_s"
        " AND start_s < :end_s ORDER BY status = 'counted', log",
        {"machine": machine, "start_s": start_s, "end_s": end_s},
    ).fetchall()
    held_s = [(row[3], row[0]) for row in rows if row[2]]
    return Stored(opened(row[4] for row in rows), bool(rows and max(rows)[1]), held_s)


def opened(packed: Iterable[bytes]) -> Meter | None:
    """One meter of stored ones, of which the later wins."""
    try:
        return joined([unpacked(each) for each in packed])
    except (zlib.error, TypeError, ValueError) as error:
        raise sqlite3.DatabaseError("a meter cannot be decoded") from error


def records(
    db: sqlite3.Connection, machine: str, start_s: float, end_s: float, *, booked: bool
) -> list[Record]:
    """Those that touch a span: from tables, or from the bookings of jobs that have left the floor."""
    rows = db.execute(
        "SELECT start_s, end_s, part, operation, job, quantity, exact FROM records"
        " WHERE machine = ? AND booked = ? AND end_s > ? AND start_s < ?",
        (fold(machine), booked, start_s, end_s),
    )
    return list(map(Record._make, rows))


def replace_records(db: sqlite3.Connection, machine: str, table: Sequence[Record]) -> None:
    """A table has the last word on the time that it spans, so that a correction takes effect."""
    db.execute(
        "DELETE FROM records WHERE machine = ? AND NOT booked AND end_s > ? AND start_s < ?",
        (fold(machine), *spanned(table)),
    )
    _add_records(db, machine, set(table), booked=False)


def replace_bookings(
    db: sqlite3.Connection, jobs: Iterable[str], by_machine: dict[str, list[Record]]
) -> None:
    db.executemany("DELETE FROM records WHERE booked AND job = ?", [(job,) for job in jobs])
    for machine, own in by_machine.items():
        _add_records(db, machine, own, booked=True)


def _add_records(db: sqlite3.Connection, machine: str, own: Iterable[Record], *, booked: bool) -> None:
    rows = ((fold(machine), booked, *record) for record in own)
    db.executemany("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)


def spanned(table: Sequence[Record]) -> tuple[float, float]:
    return min(each.start_s for each in table), max(each.end_s for each in table)


def prune(db: sqlite3.Connection, machine: str) -> None:
    """Deletes what ended `keep_s` before the machine's newest sample, except in the reference span."""
    chosen = settings(db)
    (newest_s,) = db.execute(f"SELECT max(end_s) {_STANDING}", {"machine": machine}).fetchone()
    if newest_s is None:
        return
    cutoff_s = newest_s - chosen.keep_s
    spared = chosen.reference_start_s - SILENCE_S, chosen.reference_end_s + SILENCE_S
    for table, name in ("meters", machine), ("records", fold(machine)), ("planned", fold(machine)):
        db.execute(
            f"DELETE FROM {table} WHERE machine = ? AND end_s < ? AND NOT (end_s > ? AND start_s < ?)",
            (name, cutoff_s, *spared),
        )
    db.execute("DELETE FROM saved_days WHERE machine = ? AND start_s < ?", (machine, cutoff_s - DAY_S))
    db.execute(  # The last of the old ones still predicts the first of the days that are kept.
        "DELETE FROM fits WHERE machine = :machine AND end_s < :cutoff_s AND calibration <"
        " (SELECT max(calibration) FROM fits WHERE machine = :machine AND end_s < :cutoff_s)",
        {"machine": machine, "cutoff_s": cutoff_s},
    )
    db.execute(  # A file that is read again leaves no copy behind, or one that grows would fill the disk.
        "DELETE FROM meters WHERE machine = :machine AND log NOT IN"
        " (SELECT max(id) FROM logs WHERE machine = :machine GROUP BY sha256, status)",
        {"machine": machine},
    )
