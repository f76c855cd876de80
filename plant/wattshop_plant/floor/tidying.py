"""Putting away what is over, so that a floor runs for years at a steady cost. Nothing is deleted."""

import sqlite3

from wattshop.v1 import floor_pb2 as pb
from wattshop_plant.floor import ledger
from wattshop_plant.floor.records import records_of
from wattshop_plant.floor.state import State
from wattshop_plant.floor.times import DAY_S, seconds
from wattshop_plant.floor.work import Work
from wattshop_plant.metering.ledger import replace_bookings

SHOWN_S = 7 * DAY_S
"""For so long after its end, a finished job stays on the floor."""


def tidy(db: sqlite3.Connection, state: State, today_s: float) -> None:
    """What was concluded from bookings is written down first, as it must outlast them and the plan."""
    ended = (work for work in state.works if not work.is_finished)
    facts = [
        state.fact(work, pb.EVENT_KIND_FINISHED, work.end_s, work.machine if work.is_placed else "")
        for work in ended
        if work.end_s is not None
    ]
    for fact in (*state.assumed, *facts):
        ledger.add_event(db, fact, "concluded", ledger.digest(fact))
    for machine, (time_s, family) in state.families.items():
        ledger.keep_family(db, machine, time_s + state.now_s, family)

    cutoff_s = today_s - state.now_s - SHOWN_S
    current = {work.job.id for work in state.ordered if not _is_over(work, cutoff_s)}
    first_s = {
        machine: min([cutoff_s, *(stop.start_s for stop in stops if stop.end_s >= cutoff_s)])
        for machine, stops in state.hours.stops.items()
    }
    stale = [
        number
        for number, _, event in state.books.bookings
        if not event.job and seconds(event.time, state.now_s) < first_s.get(event.machine, cutoff_s)
    ]
    over = {work.job.id for work in state.ordered} - current
    if over:
        replace_bookings(db, over, records_of(state, over))
    ledger.retire(db, over, stale)


def _is_over(work: Work, cutoff_s: float) -> bool:
    if work.end_s is None:
        return work.closed and work.alive_s < cutoff_s
    return work.end_s + work.operation.delay_after_s < cutoff_s
