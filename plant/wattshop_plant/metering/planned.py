"""What the released plans had each machine draw, each plan until the next took its place."""

import sqlite3

import numpy as np

from wattshop.v1.floor_service_pb2 import ReleasedPlan
from wattshop_ingest.logs.log import Floats
from wattshop_ingest.read.cells import fold
from wattshop_plant.floor.times import DAY_S, seconds
from wattshop_plant.metering import ledger
from wattshop_plant.metering.meter import Meter, unpacked
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.timeline import Timeline
from wattshop_solver.model import powers
from wattshop_solver.model.running_work import with_ends

# For so long after a plan's end, it still says that the machines stand, so that late work shows.
_AT_REST_S = 4 * DAY_S


def note_release(db: sqlite3.Connection, plan: ReleasedPlan) -> None:
    """A plan without powers only ends the one before it."""
    now_s = seconds(plan.now_time)
    rows = db.execute("SELECT machine, start_s, meter FROM planned WHERE end_s > ?", (now_s,)).fetchall()
    db.execute("DELETE FROM planned WHERE end_s > ?", (now_s,))
    for machine, start_s, packed in rows:
        if start_s < now_s:
            _add(db, machine, unpacked(packed).within(np.array([[start_s, now_s]])))
    problem = powers.with_used_powers(plan.problem, plan.result.powers)
    if powers.missing(problem):
        return
    followed = Plan(with_ends(problem), plan.result.schedules[0], partial=True)
    for machine in (each for each in problem.machines if not each.outside):
        times_s, drawn_j = _drawn(Timeline(followed, machine), problem.now_s, followed.makespan_s)
        meter = Meter(times_s + seconds(problem.start_time), np.diff(times_s), np.diff(drawn_j))
        _add(db, fold(machine.id), meter)


def planned(db: sqlite3.Connection, machine: str, start_s: float, end_s: float) -> Meter | None:
    """As a meter, whose samples are the time that a plan covers."""
    query = "SELECT meter FROM planned WHERE machine = ? AND end_s > ? AND start_s < ?"
    return ledger.opened(packed for (packed,) in db.execute(query, (fold(machine), start_s, end_s)))


def _drawn(timeline: Timeline, now_s: float, makespan_s: float) -> tuple[Floats, Floats]:
    """Times, and the joules drawn by each. A restart that takes no time is spread over a second."""
    draws = [each[1:] for each in timeline.draws]
    draws += [(max(time_s - 1, now_s), time_s, energy_j) for time_s, energy_j in timeline.lumps]
    last_s = max(now_s, makespan_s, *(end_s for _, end_s, _ in draws))
    draws += [(now_s, last_s, 0.0), (last_s, last_s + _AT_REST_S, timeline.machine.standby_power_w)]
    start_s, end_s, power_w = np.array(draws).T
    times_s, step = np.unique(np.r_[start_s, end_s].round(3), return_inverse=True)
    steps_w = np.cumsum(np.bincount(step, np.r_[power_w, -power_w]))
    return times_s, np.r_[0, np.cumsum(steps_w[:-1] * np.diff(times_s))]


def _add(db: sqlite3.Connection, machine: str, meter: Meter) -> None:
    db.execute(
        "INSERT INTO planned VALUES (?, ?, ?, ?)", (machine, meter.start_s, meter.end_s, meter.packed())
    )
