"""The floor's bookings as records, and its plans against the meter."""

import pytest
from pytest import approx

from tests.plant.metering.days import KWH, at, log_text, span, watts
from wattshop.v1 import floor_service_pb2 as pb
from wattshop.v1.floor_pb2 import Event, FloorSolve
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_ingest import InputError
from wattshop_plant import Floors


def shop(day, hours=(2, 1), machine=None, step=None, **fields):
    """By the plan, A runs from 8:00 and B from 10:00."""
    jobs = [
        {
            "id": f"{part}{day}",
            "part": part,
            "quantity": 10,
            "due_s": due * 3600,
            "operations": [
                {"id": "10", "options": [{"machine": "M1", "duration_s": each * 3600}], **(step or {})}
            ],
        }
        for part, each, due in zip("AB", hours, (2, 3), strict=True)
    ]
    fallback = {"processing_power_w": 5000, "idle_power_w": 1000}
    return Problem(
        start_time=at(day, 8),
        machines=[{"id": "M1", "fallback": fallback, **(machine or {})}],
        jobs=jobs,
        **fields,
    )


def load(metered, problem):
    Floors(metered.plant).update_floor(pb.UpdateFloorRequest(floor={"problem": problem}))


def book(metered, day, *stamps):
    """Each stamp is an hour, "started" or "finished", and a part."""
    events = [
        Event(time=at(day, hour), kind=f"EVENT_KIND_{kind.upper()}", job=f"{part}{day}")
        for hour, kind, part in stamps
    ]
    assert not Floors(metered.plant).book_events(pb.BookEventsRequest(events=events)).refused_count


USUAL_STAMPS = ((8, "started", "A"), (10, "finished", "A"), (11, "started", "B"), (12, "finished", "B"))


def test_bookings_are_records_and_stay_so_when_their_jobs_leave_the_floor(metered):
    for day in 0, 1, 20:
        load(metered, shop(day, prices=[{"per_kwh": 0.1 * (day + 1)}], horizon_s=86400, currency_code="EUR"))
        book(metered, day, *USUAL_STAMPS)
        metered.send({day: watts()})
    assert metered.count("records") == 4
    assert {(p.part, p.operation_id, p.run_count) for p in metered.model().fit.parts} == {
        ("A", "10", 3),
        ("B", "10", 3),
    }
    costs = {each.job: each.metered.energy_cost for each in metered.reconcile().orders}
    assert costs == approx({"A0": 0.8, "B0": 0.8, "A1": 1.6, "B1": 1.6, "A20": 16.8, "B20": 16.8})


def plan_and_book_the_usual_day(metered):
    floors = Floors(metered.plant, clock=lambda: at(0, 8).timestamp())
    load(metered, shop(0))
    settings = SolveSettings(iterations=1, seed=1, threads=1, objectives=["tardiness"])
    result = floors.solve(FloorSolve(), settings)
    floors.release_plan(pb.ReleasePlanRequest(result=result))
    book(metered, 0, *USUAL_STAMPS)


def test_a_miss_splits_into_the_plan_and_the_model(metered):
    metered.usual(range(-10, 0))
    plan_and_book_the_usual_day(metered)
    metered.send({0: watts(factor=1.25)})
    (day,) = metered.reconcile(span=span(0, 1)).days
    # The plan has 16 kWh of runs, then 13 hours of standby. B waited an hour, at 900 W more than standby.
    assert day.planned_j / KWH == approx(17.3)
    assert day.off_plan_j / KWH == approx(0.9)
    assert (day.compared_j - day.predicted_j) / KWH == approx(4)


def test_a_machine_that_is_switched_off_under_a_plan_keeps_its_idle_power(metered):
    metered.usual(range(-3, 0))
    plan_and_book_the_usual_day(metered)
    power_w = watts()
    power_w[610:650] = 100  # Off for 40 minutes of the hour between the runs.
    metered.send({0: power_w})
    assert (metered.model().idle.power_w, metered.model().standby.power_w) == approx((1000, 100))
    (verdict,) = metered.reconcile(span=span(0, 1)).machines
    assert verdict.balance.idle_s == 1200 and verdict.cv_rmse < 0.05


def test_a_new_plan_takes_the_place_of_the_old_from_its_time_on(metered):
    metered.send({0: watts()}, header={"options": {"processing_above_w": 2000}})
    load(metered, shop(0, machine={"processing_power_w": 1000, "idle_power_w": 0, "standby_power_w": 0}))
    for hour in 8, 9:  # Nothing is booked, so the second plan has all three hours again.
        floors = Floors(metered.plant, clock=lambda hour=hour: at(0, hour).timestamp())
        result = floors.solve(FloorSolve(), SolveSettings(iterations=1, seed=1, threads=1))
        floors.release_plan(pb.ReleasePlanRequest(result=result))
    assert metered.reconcile().days[0].planned_j / KWH == approx(1 + 3)


@pytest.mark.parametrize("missing", [1, 2])
def test_the_time_around_a_missing_booking_is_neither_work_nor_idling(metered, missing):
    load(metered, shop(0))
    book(metered, 0, *(each for position, each in enumerate(USUAL_STAMPS) if position != missing))
    metered.send({0: watts()})
    total = metered.reconcile().total
    assert (total.run_j / KWH, total.idle_j, total.unrecorded_j / KWH) == (approx(8), 0, approx(9))


def test_work_that_pauses_for_a_break_does_not_run_in_it(metered):
    shifts = [{"start": "08:00", "end": "10:00"}, {"start": "11:00", "end": "20:00"}]
    load(metered, shop(0, hours=(3, 1), machine={"shifts": shifts}, step={"pausable": True}, horizon_s=86400))
    book(metered, 0, (8, "started", "A"), (12, "finished", "A"))
    metered.send({0: watts()})
    answer = metered.reconcile()
    assert (answer.total.run_j / KWH, answer.total.idle_j / KWH) == approx((16, 1))
    assert answer.orders[0].per_piece.energy_j / KWH == approx(1.6)


def test_a_log_without_a_zone_is_not_set_against_a_floor_that_has_one(metered):
    load(metered, shop(0, time_zone="Europe/Berlin"))
    book(metered, 0, *USUAL_STAMPS)
    with pytest.raises(InputError, match="may be on different clocks"):
        metered.send({0: log_text(0, watts(), zone="")})
