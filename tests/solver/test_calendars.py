import pytest

from tests.solver.shops import MONDAY, job, periods, shop, step
from wattshop_solver.model.calendars import DAY_S, Calendar, Calendars

HOUR_S = 3600


def working_hours(shifts, days=1, start_time=MONDAY, **fields):
    problem = shop(
        job("J", step(lathe=1)),
        lathe={"shifts": shifts},
        start_time=start_time,
        horizon_s=days * DAY_S,
        **fields,
    )
    windows = Calendars(problem)[problem.machines[0].id].windows(0, days * DAY_S)
    return [(start_s / HOUR_S, end_s / HOUR_S) for start_s, end_s in windows]


def test_downtime_is_sorted_merged_and_begins_at_0():
    stops = periods((30, 40), (-9, 5), (10, 20), (12, 15), (20, 25), (50, 50), (-9, -5))
    problem = shop(job("J", step(lathe=1)), lathe={"downtime": stops})
    assert Calendars(problem)[problem.machines[0].id].periods.tolist() == [[0, 5], [10, 25], [30, 40]]


def test_shifts_that_touch_leave_no_downtime_between_them():
    assert working_hours([{"start": "6:00", "end": "14:00"}, {"start": "14:00", "end": "24:00"}]) == [(6, 24)]


def test_a_night_shift_belongs_to_the_day_on_which_it_begins():
    shifts = [{"days": ["sun", "Tue"], "start": "22:00", "end": "06:00"}]
    assert working_hours(shifts, days=3) == [(0, 6), (46, 54)]


def test_a_shift_that_ends_at_its_start_lasts_a_day():
    assert working_hours([{"days": ["mon"], "start": "06:00", "end": "06:00"}], days=3) == [(6, 30)]


@pytest.mark.parametrize(
    ("start_time", "night"), [("2026-03-28T12:00:00Z", (9, 16)), ("2026-10-24T12:00:00Z", (8, 17))]
)
def test_shifts_follow_the_wall_clock_when_it_changes(start_time, night):
    shifts = [{"start": "22:00", "end": "06:00"}]
    assert working_hours(shifts, start_time=start_time, time_zone="Europe/Berlin") == [night]


def test_shifts_reach_as_far_as_a_last_delay():
    lathe = {"shifts": [{"start": "06:00", "end": "14:00"}]}
    problem = shop(
        job("J", step({"delay_after_s": 9 * DAY_S}, lathe=1)), lathe=lathe, start_time=MONDAY, horizon_s=DAY_S
    )
    assert Calendars(problem)[problem.machines[0].id].up_s(0, 10 * DAY_S) == 80 * HOUR_S


@pytest.mark.parametrize(
    ("ready_s", "work_s", "pausable", "end_s"),
    [
        (0, 10, False, 10),
        (1, 10, False, 50),
        (6, 5, False, 25),
        (0, 11, False, 51),
        (0, 16, True, 41),
        (12, 0, True, 20),
    ],
)
def test_the_earliest_end(ready_s, work_s, pausable, end_s):
    assert Calendar([(10, 20), (25, 40)]).earliest_end_s(ready_s, work_s, pausable) == end_s
