"""Shifts against the wall clock, minute by minute. This shares no code with the solver's calendars."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.solver.shops import job, periods, shop, step
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import solve

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
MINUTES = 16 * 1440
# No shift begins or ends in the hours in which clocks change.
CLOCK = st.sampled_from([0, 330, 360, 840, 1305, 1320])
SHIFTS = st.lists(st.tuples(st.sets(st.integers(0, 6), min_size=2), CLOCK, CLOCK), min_size=1, max_size=3)
STARTS = st.sampled_from([datetime(2026, 3, 27, 11, 7, tzinfo=UTC), datetime(2026, 10, 23, tzinfo=UTC)])


def is_on_shift(wall, shifts):
    for days, start, end in shifts:
        since = (wall.hour * 60 + wall.minute - start) % 1440
        if since < ((end - start) % 1440 or 1440) and (wall - timedelta(minutes=since)).weekday() in days:
            return True
    return False


@settings(max_examples=25)
@given(SHIFTS, STARTS, st.sampled_from(["Europe/Berlin", "America/New_York", "Asia/Kolkata"]), st.data())
def test_pausable_work_ends_in_the_minute_that_the_wall_clock_gives(shifts, start, zone, data):
    walls = ((start + timedelta(minutes=k)).astimezone(ZoneInfo(zone)) for k in range(MINUTES))
    is_up = np.array([is_on_shift(wall.replace(tzinfo=None), shifts) for wall in walls])
    stop = data.draw(st.integers(0, 3000))
    is_up[stop : stop + 20] = False
    work = data.draw(st.integers(1, int(is_up.sum())))
    lathe = {
        "downtime": periods((60 * stop, 60 * stop + 1200)),
        "shifts": [
            {
                "days": [DAYS[k] for k in days],
                "start": "{:02}:{:02}".format(*divmod(first, 60)),
                "end": "{:02}:{:02}".format(*divmod(last, 60)),
            }
            for days, first, last in shifts
        ],
    }
    fields = {"start_time": start.isoformat(), "time_zone": zone, "horizon_s": 60 * MINUTES}
    problem = shop(job("J", step({"pausable": True}, lathe=60 * work)), lathe=lathe, **fields)
    (schedule,) = solve(problem, SolveSettings(objectives=["makespan"], iterations=1, threads=1)).schedules
    minutes = np.flatnonzero(is_up)
    assert (schedule.operations[0].start_s, schedule.operations[0].end_s) == (
        60 * minutes[0],
        60 * minutes[work - 1] + 60,
    )
    assert schedule.energy.processing_j == 1000 * 60 * work
