"""Past prices and carbon intensities: as a request states them, or as the floor had them."""

import math
import sqlite3
from typing import NamedTuple

import numpy as np

from wattshop.v1.metering_pb2 import Tariff
from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.log import Floats
from wattshop_plant.floor.times import seconds
from wattshop_solver.model.objectives import JOULES_PER_KWH

_FIELDS = {"prices": "per_kwh", "carbon": "g_per_kwh"}


class Steps(NamedTuple):
    start_s: Floats  # (steps,) rising, since 1970
    per_kwh: Floats  # (steps,) NaN from where it is unknown

    def per_joule(self, times_s: Floats) -> Floats:
        step = np.searchsorted(self.start_s, times_s, side="right")
        return np.asarray(np.append(np.nan, self.per_kwh)[step] / JOULES_PER_KWH)


class Rates(NamedTuple):
    prices: Steps
    carbon: Steps
    currency_code: str


def note_load(db: sqlite3.Connection, problem: Problem) -> None:
    """A loaded problem has the last word from its start on. Changing prices say nothing past its horizon."""
    zero_s = seconds(problem.start_time)
    for kind, field in _FIELDS.items():
        steps = getattr(problem, kind)
        rows = [(zero_s + step.start_s, getattr(step, field)) for step in steps] or [(zero_s, None)]
        if len(steps) > 1 and problem.horizon_s > steps[-1].start_s:
            rows.append((zero_s + problem.horizon_s, None))
        db.execute("DELETE FROM tariffs WHERE kind = ? AND start_s >= ?", (kind, rows[0][0]))
        currency = problem.currency_code if kind == "prices" else ""
        db.executemany("REPLACE INTO tariffs VALUES (?, ?, ?, ?)", [(kind, *row, currency) for row in rows])


def prune(db: sqlite3.Connection) -> None:
    """Deletes the steps that ended before the oldest sample."""
    db.execute(
        "DELETE FROM tariffs WHERE start_s < (SELECT max(start_s) FROM tariffs AS own"
        " WHERE own.kind = tariffs.kind AND own.start_s <= (SELECT min(start_s) FROM meters))"
    )


def rates(db: sqlite3.Connection, tariff: Tariff) -> Rates:
    """What the tariff does not state comes from the floor. Raises InputError."""
    row = db.execute(
        "SELECT currency FROM tariffs WHERE kind = 'prices' AND rate NOTNULL ORDER BY start_s DESC"
    )
    currency = tariff.currency_code if tariff.prices else (row.fetchone() or [""])[0]
    found = {}
    for kind, field in _FIELDS.items():
        if steps := getattr(tariff, kind):
            zero_s, end_s = seconds(tariff.span.start_time), seconds(tariff.span.end_time)
            rows = [(zero_s + max(step.start_s, 0), getattr(step, field)) for step in steps]
            if not (
                0 < zero_s < end_s and np.isfinite(rows).all() and (np.diff(rows, axis=0)[:, 0] >= 0).all()
            ):
                raise InputError(
                    f"tariff.{kind}: needs tariff.span, and finite steps in rising order of time"
                )
            rows = [*(row for row in rows if row[0] < end_s), (end_s, math.nan)]
        else:
            query = (
                "SELECT start_s, iif(currency IN ('', ?), rate, NULL) FROM tariffs WHERE kind = ? ORDER BY 1"
            )
            rows = db.execute(query, (currency, kind)).fetchall()
        found[kind] = Steps(*np.array(rows, np.float64).reshape(-1, 2).T)
    return Rates(found["prices"], found["carbon"], currency)
