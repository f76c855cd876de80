"""How many of each machine's logs could not be read, for the metrics."""

import sqlite3
from typing import NamedTuple

# A machine that no run names any more, such as a mistyped one, must not raise an alert for ever.
_REMEMBERED_S = 7 * 86400
MAX_STRANGERS = 100


class Failures(NamedTuple):
    last_run: int
    total: int


def record_run(db: sqlite3.Connection, machine: str, failed: int, now_s: float) -> None:
    db.execute(
        "INSERT INTO last_runs (machine, run_s, failed, failed_total)"
        " VALUES (:machine, :now_s, :failed, :failed)"
        " ON CONFLICT (machine) DO UPDATE"
        " SET run_s = :now_s, failed = :failed, failed_total = failed_total + :failed",
        {"machine": machine, "now_s": now_s, "failed": failed},
    )


def forget_strangers(db: sqlite3.Connection, now_s: float) -> None:
    """Of the machines that have no log in the store, keep only the last few, and those for a week."""
    strangers = "FROM last_runs WHERE NOT EXISTS (SELECT 1 FROM logs WHERE logs.machine = last_runs.machine)"
    db.execute(
        f"DELETE {strangers} AND machine NOT IN (SELECT machine {strangers} AND run_s > ?"
        " ORDER BY run_s DESC, machine LIMIT ?)",
        (now_s - _REMEMBERED_S, MAX_STRANGERS),
    )


def load_failures(db: sqlite3.Connection, now_s: float) -> dict[str, Failures]:
    rows = db.execute("SELECT machine, run_s, failed, failed_total FROM last_runs")
    return {
        machine: Failures(failed if now_s - run_s < _REMEMBERED_S else 0, total)
        for machine, run_s, failed, total in rows
    }
