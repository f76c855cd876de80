"""The floor's rows in the store. Only those marked live are read, so the cost stays steady."""

import hashlib
import re
import secrets
import sqlite3
import zlib
from collections.abc import Iterable
from typing import Literal, NamedTuple

from wattshop.v1.floor_pb2 import Event
from wattshop.v1.floor_service_pb2 import ReleasedPlan
from wattshop.v1.problem_pb2 import Job, Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_ingest.read.cells import fold
from wattshop_plant.errors import ConflictError, FloorError, NotFoundError
from wattshop_plant.floor.times import seconds

Source = Literal["booked", "loaded", "concluded"]

EMPTY_ETAG = "empty"


class Booking(NamedTuple):
    number: int
    source: Source
    event: Event


class Plan(NamedTuple):
    released: ReleasedPlan  # Without its problem and result.
    schedule: Schedule


class Books(NamedTuple):
    """All that is live. The jobs' seconds count from the problem's start time."""

    problem: Problem  # With the open jobs.
    closed: list[Job]  # Their bookings still tell of the machines.
    etag: str
    bookings: list[Booking]
    event_count: int
    families: dict[str, tuple[float, str]]  # By machine: when it last worked, and on which family.
    plan: Plan | None


class JobRow(NamedTuple):
    job: Job
    open: bool
    live: bool
    change_s: float


def alias(name: str) -> str:
    """What is left of an id that went through a spreadsheet or a keyboard: "0010" is "10"."""
    return re.sub(r"^0+(?=\d+$)", "", fold(name))


def etag(db: sqlite3.Connection) -> str:
    row = db.execute("SELECT etag FROM floor").fetchone()
    return row[0] if row else EMPTY_ETAG


def require_etag(db: sqlite3.Connection, stated: str) -> None:
    if stated and stated != etag(db):
        raise ConflictError(
            "FLOOR_CHANGED",
            "The floor has changed since this etag was read: somebody has loaded it, changed a job or "
            "released a plan. Nothing was stored. Look at the floor, and try again.",
        )


def renew_etag(db: sqlite3.Connection) -> None:
    db.execute("UPDATE floor SET etag = ?", (secrets.token_hex(8),))


def shop(db: sqlite3.Connection) -> Problem:
    """The floor's problem without its jobs."""
    if etag(db) == EMPTY_ETAG:
        raise FloorError(
            "FLOOR_EMPTY",
            "The floor is empty. Load a problem first, with wattshop floor load or UpdateFloor.",
        )
    return Problem.FromString(db.execute("SELECT shop FROM floor").fetchone()[0])


def read(db: sqlite3.Connection, plan_number: int | None = None) -> Books:
    """With the current plan, or with the one of this number."""
    problem, closed = shop(db), []
    for is_open, job in db.execute("SELECT open, job FROM floor_jobs WHERE live ORDER BY position"):
        if is_open:
            problem.jobs.add().MergeFromString(job)
        else:
            closed.append(Job.FromString(job))
    rows = db.execute(
        "SELECT number, source, event FROM floor_events INDEXED BY floor_live_events WHERE live"
    )
    bookings = [Booking(number, source, Event.FromString(event)) for number, source, event in rows]
    count = db.execute("SELECT coalesce(max(number), 0) FROM floor_events").fetchone()[0]
    families = {row[0]: (row[1], row[2]) for row in db.execute("SELECT * FROM floor_families")}
    return Books(problem, closed, etag(db), bookings, count, families, plan(db, plan_number))


def replace(db: sqlite3.Connection, problem: Problem) -> None:
    bare = Problem()
    bare.CopyFrom(problem)
    bare.ClearField("jobs")
    db.execute("REPLACE INTO floor VALUES (1, ?, ?)", (secrets.token_hex(8), bare.SerializeToString()))
    db.execute("UPDATE floor_jobs SET open = 0 WHERE live")
    for position, job in enumerate(problem.jobs):
        put_job(db, job, 0.0, position=position)


def job_row(db: sqlite3.Connection, name: str) -> JobRow | None:
    row = db.execute("SELECT job, open, live, change_s FROM floor_jobs WHERE id = ?", (name,)).fetchone()
    return JobRow(Job.FromString(row[0]), *row[1:]) if row else None


def jobs_like(db: sqlite3.Connection, name: str) -> list[str]:
    return [each for (each,) in db.execute("SELECT id FROM floor_jobs WHERE alias = ?", (alias(name),))]


def open_jobs(db: sqlite3.Connection) -> list[str]:
    return [each for (each,) in db.execute("SELECT id FROM floor_jobs WHERE live AND open")]


def put_job(
    db: sqlite3.Connection, job: Job, change_s: float, *, is_open: bool = True, position: int | None = None
) -> None:
    """Without a position, a job keeps its own, and a new one comes last."""
    db.execute(
        "REPLACE INTO floor_jobs VALUES (:id, :alias, coalesce(:position,"
        " (SELECT position FROM floor_jobs WHERE id = :id),"
        " (SELECT max(position) + 1 FROM floor_jobs WHERE live), 0), :open, 1, :change_s, :job)",
        {
            "id": job.id,
            "alias": alias(job.id),
            "position": position,
            "open": is_open,
            "change_s": change_s,
            "job": job.SerializeToString(),
        },
    )
    db.execute("UPDATE floor_events SET live = 1 WHERE job = ? AND NOT live", (job.id,))


def digest(event: Event) -> bytes:
    return hashlib.sha256(event.SerializeToString(deterministic=True)).digest()[:16]


def digest_under(db: sqlite3.Connection, key: str | bytes) -> bytes | None:
    row = db.execute("SELECT digest FROM floor_events WHERE key = ?", (key,)).fetchone()
    return row[0] if row else None


def add_event(
    db: sqlite3.Connection, event: Event, source: Source, sent: bytes, *, live: bool = True
) -> None:
    """`sent` is the digest of the event as it came, which is its key unless it has an id."""
    db.execute(
        "INSERT OR IGNORE INTO floor_events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
        (event.id or sent, sent, event.job, seconds(event.time), source, live, event.SerializeToString()),
    )


def keep_family(db: sqlite3.Connection, machine: str, time_s: float, family: str) -> None:
    db.execute("REPLACE INTO floor_families VALUES (?, ?, ?)", (machine, time_s, family))


def retire(db: sqlite3.Connection, jobs: Iterable[str], bookings: Iterable[int]) -> None:
    names = [(name,) for name in jobs]
    db.executemany("UPDATE floor_jobs SET live = 0 WHERE id = ?", names)
    db.executemany("UPDATE floor_events SET live = 0 WHERE job = ?", names)
    db.executemany("UPDATE floor_events SET live = 0 WHERE number = ?", [(each,) for each in bookings])


def plan(db: sqlite3.Connection, number: int | None = None) -> Plan | None:
    row = db.execute(
        "SELECT summary, schedule FROM floor_plans"
        " WHERE number = coalesce(?, (SELECT max(number) FROM floor_plans))",
        (number,),
    ).fetchone()
    return (
        Plan(ReleasedPlan.FromString(row[0]), Schedule.FromString(zlib.decompress(row[1]))) if row else None
    )


def whole_plan(db: sqlite3.Connection, number: int | None) -> ReleasedPlan:
    if etag(db) == EMPTY_ETAG or (newest := plan(db)) is None:
        raise NotFoundError("no plan has been released yet: solve the floor, and release the result")
    last = newest.released.number
    row = db.execute("SELECT body FROM floor_plans WHERE number = coalesce(?, ?)", (number, last)).fetchone()
    if row is None:
        raise NotFoundError(f"there is no plan {number}: the plans are 1 to {last}")
    return ReleasedPlan.FromString(zlib.decompress(row[0]))


def add_plan(db: sqlite3.Connection, whole: ReleasedPlan) -> ReleasedPlan:
    """Gives it without its problem and result."""
    summary = ReleasedPlan(number=whole.number, release_time=whole.release_time, now_time=whole.now_time)
    packed = (zlib.compress(each.SerializeToString()) for each in (whole.result.schedules[0], whole))
    db.execute(
        "INSERT INTO floor_plans VALUES (?, ?, ?, ?)", (whole.number, summary.SerializeToString(), *packed)
    )
    renew_etag(db)
    return summary
