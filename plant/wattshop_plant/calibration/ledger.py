"""The logs that a store has seen, and whether each of them counts."""

import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from wattshop_plant.calibration.slices import SLICE, Slices, joined, outside
from wattshop_plant.models import newest_number


class Status(StrEnum):
    COUNTED = "counted"
    HELD = "held"
    REJECTED = "rejected"
    REPLACED = "replaced"  # It was held, and was then read again with another result.


@dataclass(eq=False)
class Entry:
    """The part of one log that was new when it was uploaded."""

    machine: str
    name: str
    status: Status
    sha256: str
    options: str
    timeline: str  # Empty for the clock, which all dated logs share.
    fingerprint: bytes
    shift_s: float  # Added to a time on the timeline, it gives seconds since 1970.
    upload_s: float
    slices: Slices
    id: int | None = None  # None until it is stored.

    @property
    def end_s(self) -> float:
        """On the clock. An undated log ends at its upload."""
        return float(self.slices["end_s"][-1]) + self.shift_s

    def overlaps(self, timeline: str, start_s: float, end_s: float) -> bool:
        own = self.slices
        return self.timeline == timeline and bool(own["start_s"][0] < end_s and start_s < own["end_s"][-1])


class KnownFile(NamedTuple):
    reading: str
    status: Status
    upload_s: float


def with_status(entries: Iterable[Entry], *statuses: Status) -> list[Entry]:
    return [entry for entry in entries if entry.status in statuses]


def last_readings(entries: Sequence[Entry]) -> list[Entry]:
    """The entries, less those of files that were later read again with other options."""
    last = {entry.sha256: entry for entry in entries}
    return [entry for entry in entries if last[entry.sha256] is entry]


def visible(entries: Sequence[Entry]) -> list[Entry]:
    """Copies with what is left of each entry, where the later of two wins the time that they share."""
    left: list[Entry] = []
    for entry in reversed(entries):
        if len(slices := beyond(entry, left)):
            left.append(replace(entry, slices=slices))
    return left[::-1]


def beyond(entry: Entry, others: Iterable[Entry]) -> Slices:
    """The entry's slices, less the time that the others cover."""
    span = entry.timeline, entry.slices["start_s"][0], entry.slices["end_s"][-1]
    return outside(entry.slices, joined([other.slices for other in others if other.overlaps(*span)]))


def load_entries(db: sqlite3.Connection, machine: str) -> list[Entry]:
    """In order of upload."""
    rows = db.execute(
        "SELECT id, name, status, sha256, options, timeline, fingerprint, shift_s, upload_s, slices"
        " FROM logs WHERE machine = ? ORDER BY id",
        (machine,),
    ).fetchall()
    try:
        return [
            Entry(machine, name, Status(status), *rest, slices=np.frombuffer(slices, SLICE), id=id_)  # type: ignore[misc]
            for id_, name, status, *rest, slices in rows
        ]
    except (TypeError, ValueError) as error:
        raise sqlite3.DatabaseError(f"a log of {machine!r} cannot be decoded") from error


def save(db: sqlite3.Connection, entry: Entry) -> None:
    """Store a new entry, or a stored one's status, before appending the calibration that it is part of."""
    if entry.id is None:
        entry.id = db.execute(
            "INSERT INTO logs (machine, name, status, sha256, options, timeline, fingerprint, shift_s,"
            " upload_s, slices) VALUES (:machine, :name, :status, :sha256, :options, :timeline, :fingerprint,"
            " :shift_s, :upload_s, :slices)",
            {**vars(entry), "status": entry.status.value, "slices": entry.slices.tobytes()},
        ).lastrowid
    assert entry.id is not None
    set_status(db, [entry.id], entry.status)


def set_status(db: sqlite3.Connection, ids: Iterable[int | None], status: Status) -> None:
    rows = [(status.value, id_, newest_number(db) + 1) for id_ in ids]
    db.executemany("UPDATE logs SET status = ? WHERE id = ?", [row[:2] for row in rows])
    db.executemany("INSERT INTO log_history (status, log, calibration) VALUES (?, ?, ?)", rows)


def roll_back(db: sqlite3.Connection, calibration: int) -> None:
    """Count the logs that counted for that calibration, and reject all others that count now."""
    rows = db.execute(
        "SELECT log, status FROM log_history WHERE calibration <= ? ORDER BY id", (calibration,)
    )
    then = {log for log, status in dict(rows).items() if status == Status.COUNTED}
    now = {log for (log,) in db.execute("SELECT id FROM logs WHERE status = ?", (Status.COUNTED.value,))}
    set_status(db, then - now, Status.COUNTED)
    set_status(db, now - then, Status.REJECTED)


def find_file(db: sqlite3.Connection, machine: str, sha256: str) -> KnownFile | None:
    row = db.execute(
        "SELECT reading, status, files.upload_s FROM files JOIN logs ON logs.id = files.log"
        " WHERE files.machine = ? AND files.sha256 = ?",
        (machine, sha256),
    ).fetchone()
    return KnownFile(*row) if row else None


def save_file(db: sqlite3.Connection, sha256: str, reading: str, upload_s: float, holder: Entry) -> None:
    db.execute(
        "INSERT INTO files (machine, sha256, reading, log, upload_s) VALUES (?, ?, ?, ?, ?)"
        " ON CONFLICT (machine, sha256) DO UPDATE SET reading = excluded.reading, log = excluded.log",
        (holder.machine, sha256, reading, holder.id, upload_s),
    )
