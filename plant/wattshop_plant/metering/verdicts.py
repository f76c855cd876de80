"""The reconciliation that follows each calibration, and what the store keeps of it for the metrics."""

import sqlite3
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from wattshop.v1 import metering_pb2 as pb
from wattshop_plant.floor.times import DAY_S, stamp
from wattshop_plant.metering import ledger
from wattshop_plant.metering.accounts import midnight_s
from wattshop_plant.metering.reconciling import Reconciler, plant_zone
from wattshop_plant.metering.requests import MAX_SPAN_S
from wattshop_plant.metering.sources import RecordSources
from wattshop_plant.store import Store

_DAYS = 7


class Kept(NamedTuple):
    verdict: pb.MachineVerdict
    day: pb.MeteredDay  # The last whole one, if there is any.
    end_s: float


class Counters(NamedTuple):
    """Neither ever falls. The saving is the first less the second."""

    saved_j: float = 0.0
    excess_j: float = 0.0


def reconcile_and_keep(store: Store, new_since_s: Mapping[str, float]) -> pb.Reconciliation | None:
    """Of the last week of these machines. The saving is counted from each one's first new sample on."""
    with store.reading() as db:
        settings, spans_s = ledger.settings(db), ledger.metered_spans(db)
        if not (machines := [machine for machine in new_since_s if machine in spans_s]):
            return None
        zone, end_s = plant_zone(RecordSources(db, {}), settings), max(spans_s[each][1] for each in machines)

        def since(time_s: float) -> Reconciler:
            span = pb.Span(start_time=stamp(midnight_s(datetime.fromtimestamp(time_s, zone).date(), zone)))
            return Reconciler(db, pb.ReconcileRequest(machines=machines, span=span))

        first_s = min(spans_s[each][0] for each in machines)
        counting = week = since(max(end_s - _DAYS * DAY_S, first_s))
        answer = week.reconcile(with_runs=False)
        is_uncounted = not db.execute("SELECT 1 FROM saved_days LIMIT 1").fetchone()
        new_s = first_s if is_uncounted else min(new_since_s.values())
        new_s = max(new_s, first_s, settings.reference_end_s, end_s - MAX_SPAN_S + 2 * DAY_S)
        if settings.reference_end_s and new_s < week.days.start_s:
            counting = since(new_s)
            counting.reconcile(with_runs=False)
    last_whole = (datetime.fromtimestamp(end_s, zone).date() - timedelta(days=1)).isoformat()
    with store.transaction() as db:
        for verdict in answer.machines:
            days = [day for day in answer.days if day.machine == verdict.machine and day.metered_j]
            day = max(days, key=lambda each: (each.date <= last_whole, each.date), default=pb.MeteredDay())
            row = (
                verdict.machine,
                spans_s[verdict.machine][1],
                verdict.SerializeToString(),
                day.SerializeToString(),
            )
            db.execute("REPLACE INTO verdicts VALUES (?, ?, ?, ?)", row)
        _count(db, counting)
    return answer


def _count(db: sqlite3.Connection, done: Reconciler) -> None:
    """A day that is reconciled again adds only what has changed."""
    change_j, starts_s = 0.0, done.days.edges_s[:-1].tolist()
    for machine, saving in done.savings.items():
        own = "FROM saved_days WHERE machine = ? AND start_s >= ?"
        change_j -= db.execute(f"SELECT total(energy_j) {own}", (machine, starts_s[0])).fetchone()[0]
        db.execute(f"DELETE {own}", (machine, starts_s[0]))
        saved_j = (saving.baseline_j - saving.metered_j).tolist()
        db.executemany(
            "INSERT INTO saved_days VALUES (?, ?, ?)",
            [(machine, *day) for day in zip(starts_s, saved_j, strict=True)],
        )
        change_j += sum(saved_j)
    if abs(change_j) >= 1:
        saved, excess = counters(db)
        db.execute(
            "REPLACE INTO savings VALUES (1, ?, ?)", (saved + max(change_j, 0), excess + max(-change_j, 0))
        )


def counters(db: sqlite3.Connection) -> Counters:
    return Counters(*db.execute("SELECT saved_j, excess_j FROM savings").fetchone() or ())


def kept(db: sqlite3.Connection) -> list[Kept]:
    rows = db.execute("SELECT verdict, day, end_s FROM verdicts ORDER BY machine")
    return [
        Kept(pb.MachineVerdict.FromString(row[0]), pb.MeteredDay.FromString(row[1]), row[2]) for row in rows
    ]
