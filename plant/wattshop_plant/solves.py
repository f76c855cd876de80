"""The solves that a plant keeps: those still owed, and for a set time and total size those done."""

import sqlite3
import time
import uuid
from collections.abc import Collection, Sequence
from typing import NamedTuple

from wattshop.v1.scheduler_service_pb2 import KeptSolve
from wattshop_plant.errors import NotFoundError
from wattshop_plant.store import Store

LEASE_S = 10.0

_OWED = "end_s IS NULL AND NOT cancelled"


class Leases(NamedTuple):
    """Names of unfinished solves."""

    held: set[str]
    cancelled: set[str]  # Among those held.
    taken_over: list[str]  # Among those held, oldest first.


class KeptSolves:
    """A solve is done once its metadata has an end time, and does not change after that.

    Until then, one server at a time holds a lease on it. Each instance of this class is such a holder.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._holder = str(uuid.uuid4())

    def add(self, solve: KeptSolve, request_id: str = "") -> bool:
        """Keep a solve, done or not. False, and nothing is stored, if another one has this request id."""
        row = {**_row(solve), "request_id": request_id or None}
        with self._store.transaction() as db:
            added = db.execute(
                "INSERT INTO solves (name, request_id, end_s, size_bytes, summary, body)"
                " VALUES (:name, :request_id, :end_s, :size_bytes, :summary, :body)"
                " ON CONFLICT (request_id) DO NOTHING",
                row,
            )
            if added.rowcount and row["end_s"] is None:
                self._lease(db, solve.name)
            return added.rowcount == 1

    def finish(self, solve: KeptSolve) -> None:
        """Store the outcome of a solve that was added before. The first outcome stands."""
        row = _row(solve)
        with self._store.transaction() as db:
            db.execute(
                "UPDATE solves SET end_s = :end_s, size_bytes = :size_bytes, summary = :summary, body = :body"
                " WHERE name = :name AND end_s IS NULL",
                row,
            )
            db.execute("DELETE FROM leases WHERE solve = ?", (solve.name,))

    def get(self, name: str) -> KeptSolve:
        with self._store.reading() as db:
            row = db.execute("SELECT body FROM solves WHERE name = ?", (name,)).fetchone()
            if row is None:
                raise _not_kept(name)
            return KeptSolve.FromString(row[0])

    def named_by(self, request_id: str) -> str | None:
        with self._store.reading() as db:
            row = db.execute("SELECT name FROM solves WHERE request_id = ?", (request_id,)).fetchone()
        return row[0] if row else None

    def page(self, size: int, before: int | None, done: bool | None) -> tuple[list[KeptSolve], int | None]:
        """Solves without problem, settings or result, newest first, and the `before` of any next page."""
        with self._store.reading() as db:
            rows = db.execute(
                "SELECT id, summary FROM solves WHERE id < :before"
                " AND (:done IS NULL OR (end_s IS NOT NULL) = :done) ORDER BY id DESC LIMIT :size + 1",
                {"before": 2**63 - 1 if before is None else before, "done": done, "size": size},
            ).fetchall()
            solves = [KeptSolve.FromString(summary) for _, summary in rows[:size]]
        return solves, rows[size - 1][0] if len(rows) > size else None

    def unfinished(self) -> list[str]:
        """Names, oldest first."""
        with self._store.reading() as db:
            return [
                name for (name,) in db.execute("SELECT name FROM solves WHERE end_s IS NULL ORDER BY +id")
            ]

    def renew(self, in_hand: Collection[str], *, take_over: bool) -> Leases:
        """Extend the leases on these solves where they still stand, and take over any that have run out."""
        leases = Leases(set(), set(), [])
        if not self.unfinished():
            return leases
        with self._store.transaction() as db:
            rows = db.execute(
                "SELECT name, cancelled, holder, coalesce(until_s, 0) - ? FROM solves"
                " LEFT JOIN leases ON solve = name WHERE end_s IS NULL ORDER BY +id",
                (time.time(),),
            )
            for name, cancelled, holder, left_s in rows.fetchall():
                # A lease that ends far ahead was taken before the clock was set back.
                if name not in in_hand and take_over and not 0 < left_s < 2 * LEASE_S:
                    leases.taken_over.append(name)
                elif name not in in_hand or holder != self._holder:
                    continue
                self._lease(db, name)
                leases.held.add(name)
                if cancelled:
                    leases.cancelled.add(name)
        return leases

    def release(self, name: str, *, started: bool) -> None:
        """Leave a solve to any server, at once. If its search had begun, that start no longer counts."""
        with self._store.transaction() as db:
            lease = db.execute("DELETE FROM leases WHERE solve = ? AND holder = ?", (name, self._holder))
            if lease.rowcount and started:
                db.execute("UPDATE solves SET starts = starts - 1 WHERE name = ?", (name,))

    def count_start(self, name: str) -> int | None:
        """How often its search has now begun; None if it is done, cancelled or deleted."""
        with self._store.transaction() as db:
            db.execute(f"UPDATE solves SET starts = starts + 1 WHERE name = ? AND {_OWED}", (name,))
            row = db.execute(f"SELECT starts FROM solves WHERE name = ? AND {_OWED}", (name,)).fetchone()
        return row[0] if row else None

    def cancel(self, name: str) -> None:
        """Mark a solve for whichever server runs it, now or later. One that is done stays as it is."""
        with self._store.transaction() as db:
            if not db.execute("SELECT 1 FROM solves WHERE name = ?", (name,)).fetchone():
                raise _not_kept(name)
            db.execute(f"UPDATE solves SET cancelled = 1 WHERE name = ? AND {_OWED}", (name,))

    def delete(self, name: str) -> None:
        with self._store.transaction() as db:
            if not db.execute("DELETE FROM solves WHERE name = ?", (name,)).rowcount:
                raise _not_kept(name)

    def prune(self, ended_before_s: float, max_bytes: int) -> None:
        """Delete solves that ended before a time, and the oldest of those that are done past a total size.

        The newest is spared by the size, so that its caller can fetch it.
        """
        with self._store.reading() as db:
            surplus = _surplus(db, ended_before_s, max_bytes)
        # Short transactions, so that a solve that ends meanwhile does not wait long for the lock.
        for first in range(0, len(surplus), 50):
            with self._store.transaction() as db:
                db.executemany("DELETE FROM solves WHERE id = ?", surplus[first : first + 50])

    def _lease(self, db: sqlite3.Connection, name: str) -> None:
        db.execute("REPLACE INTO leases VALUES (?, ?, ?)", (name, self._holder, time.time() + LEASE_S))


def _surplus(db: sqlite3.Connection, ended_before_s: float, max_bytes: int) -> Sequence[tuple[int]]:
    count, total = db.execute(
        "SELECT count(*), total(size_bytes) FROM solves WHERE end_s IS NOT NULL"
    ).fetchone()
    surplus: list[tuple[int]] = []
    oldest_first = "SELECT id, end_s, size_bytes FROM solves WHERE end_s IS NOT NULL ORDER BY end_s"
    for number, end_s, size in db.execute(oldest_first):
        if end_s >= ended_before_s and (total <= max_bytes or len(surplus) == count - 1):
            break
        surplus.append((number,))
        total -= size
    return surplus


def _row(solve: KeptSolve) -> dict[str, object]:
    summary = KeptSolve(name=solve.name, metadata=solve.metadata)
    if solve.HasField("error"):
        summary.error.CopyFrom(solve.error)
    body = solve.SerializeToString()
    done = solve.metadata.HasField("end_time")
    return {
        "name": solve.name,
        "end_s": solve.metadata.end_time.ToMicroseconds() / 1e6 if done else None,
        "size_bytes": len(body),
        "summary": summary.SerializeToString(),
        "body": body,
    }


def _not_kept(name: str) -> NotFoundError:
    return NotFoundError(
        f'no solve named "{name}" is kept here. A name looks like "operations/ID", and old solves are deleted'
    )
