"""Loading, changing and closing jobs, and the years going by."""

import pytest

from tests.plant.floor.shop import HOUR, at, clock, event, shop, step
from wattshop.v1.floor_service_pb2 import GetFloorRequest
from wattshop.v1.problem_pb2 import Fixed, Problem
from wattshop_plant import ConflictError, FloorError
from wattshop_plant.floor import ledger
from wattshop_solver import ProblemError

RUSH = {"id": "C", "due_s": 2 * HOUR, "operations": [step("1", 1, "Saw")]}


def test_an_empty_floor_says_what_to_do(floor):
    assert not floor.calls.get_floor(GetFloorRequest()).HasField("problem")
    with pytest.raises(FloorError, match="Load a problem first"):
        floor.book("6:00 started A 0010")


def test_a_load_keeps_the_bookings_and_closes_what_is_not_listed(floor):
    floor.start().book("6:00 started A 0010", "8:00 finished A 0010")
    problem = shop()
    del problem.jobs[1]
    assert floor.load(problem).warnings[0].endswith('not booked as done: "B".')
    assert floor.states("8:00") == {"A 0010": "done", "A 0020": "to_do"}
    assert floor.book("9:00 finished B 0010").booked_count == 1
    floor.load(shop())
    assert floor.states("9:00")["B 0010"] == "done"


def test_a_bad_load_changes_nothing(floor):
    etag = floor.load(shop()).etag
    with pytest.raises(ProblemError, match='"Drill" is not a machine'):
        floor.load(shop(jobs=[{"id": "C", "operations": [step("1", 1, "Drill")]}]))
    with pytest.raises(ProblemError, match=r'events\[0\]: The floor has no job "Z"'):
        floor.load(shop(jobs=[RUSH]), events=[event("6:00 finished Z 1")])
    assert (floor.show("6:00").etag, list(floor.ends("6:00"))) == (etag, ["A", "B"])


def test_the_etag_changes_with_orders_but_not_with_work(floor):
    etag = floor.load(shop(), floor.show("6:00").etag).etag
    assert floor.book("6:00 started A 0010").etag == etag
    assert floor.book(event("6:30 job_added", order=RUSH)).etag != etag
    with pytest.raises(ConflictError):
        floor.load(shop(), etag)


def test_jobs_are_added_changed_and_cancelled_in_order_of_time(floor):
    floor.load(shop())
    reply = floor.book("7:30 started C 1", event("7:00 job_added", order=RUSH), "7:00 job_cancelled B")
    assert (reply.booked_count, clock(floor.show("8:00").jobs[1].due_time)) == (3, "9:00")
    floor.book(event("7:50 job_changed C", due_time=at("12:00")))
    floor.book(event("7:40 job_changed C", due_time=at("11:00")))
    assert [(each.job, clock(each.due_time)) for each in floor.show("8:00").jobs] == [
        ("A", "9:00"),
        ("C", "12:00"),
    ]
    assert floor.plan("8:00")["C 1"] == "Saw 7:30-8:30"
    bad = floor.book(event("8:00 job_added D", order={"operations": [step("1", 1, "Drill")]}))
    assert bad.refused_events[0].reason.startswith('order.operations[0].options[0].machine: "Drill"')


def test_fixed_work_of_a_problem_becomes_bookings_and_a_pin_holds_while_it_can(floor):
    problem = shop(now_s=HOUR)
    problem.jobs[0].operations[0].fixed.CopyFrom(Fixed(machine="Lathe", remaining_s=600))
    pin = problem.jobs[1].operations[1].fixed
    pin.machine, pin.start_s, pin.end_s = "Saw", 6 * HOUR, 7 * HOUR
    floor.load(problem)
    plan = floor.plan("7:05")
    assert (plan["A 0010"], plan["B 0020"]) == ("Lathe 6:00-7:10", "Saw 12:00-13:00")
    floor.book("8:00 finished B 0010")
    assert floor.plan("12:30")["B 0020"] == "Saw 12:30-13:30"


def test_without_a_stated_time_a_plan_begins_no_earlier_than_its_problem(floor):
    floor.load(shop())
    assert clock(floor.calls.get_floor(GetFloorRequest()).now_time) == "6:00"


def test_the_horizon_rolls_on_and_makes_room_for_a_weekend(floor):
    problem = shop(horizon_s=8 * HOUR, prices=[{"per_kwh": 0.3}, {"start_s": HOUR, "per_kwh": 0.2}])
    for machine in problem.machines:
        machine.shifts.add(days=["mon", "tue", "wed", "thu", "fri"], start="6:00", end="14:00")
    floor.start(problem)
    assert floor.problem("30:00").horizon_s == 8 * HOUR
    assert min(floor.plan("110:00").values()).startswith("Lathe 174:00")
    assert floor.problem("110:00").frozen_until_s == (182 - 110) * HOUR
    assert any("prices end on 2027-03-01 07:00" in each for each in floor.solve("110:00").warnings)


def test_the_safety_time_is_the_mean_job_in_the_shops_hours_unless_one_is_stated(floor):
    problem = shop(horizon_s=48 * HOUR)
    floor.load(problem)
    assert floor.problem("6:00").safety_time_s == 2.5 * HOUR
    for machine in problem.machines:
        machine.shifts.add(days=["mon", "tue", "wed", "thu", "fri", "sat", "sun"], start="6:00", end="14:00")
    floor.load(problem)
    assert floor.problem("6:00").safety_time_s == 3 * 2.5 * HOUR
    floor.load(shop(safety_time_s=600))
    assert floor.problem("6:00").safety_time_s == 600
    floor.load(shop(safety_time_s=0))
    assert not floor.problem("6:00").HasField("safety_time_s")


def test_a_power_limit_for_the_whole_horizon_rolls_on_and_a_window_ends(floor):
    limits = [{"end_s": 8 * HOUR, "power_w": 5000}, {"start_s": HOUR, "end_s": 8 * HOUR, "power_w": 2000}]
    floor.load(shop(horizon_s=8 * HOUR, power_limits=limits))
    assert [(each.end_s, each.power_w) for each in floor.problem("30:00").power_limits] == [(8 * HOUR, 5000)]


def test_what_is_read_does_not_grow_with_the_weeks(floor):
    floor.load(shop(jobs=[]))
    sizes = []
    for week in range(6):
        hour, name = 168 * week + 6, f"W{week}"
        floor.book(event(f"{hour}:00 job_added {name}", order={"operations": [step("1", 1, "Saw")]}))
        floor.release(floor.solve(f"{hour}:00"))
        floor.book(f"{hour}:00 started {name}", f"{hour + 1}:00 finished {name}")
        floor.book(f"{hour + 2}:00 down Saw", f"{hour + 3}:00 up Saw")
        with floor.plant.store.reading() as db:
            books = ledger.read(db)
        sizes.append((len(books.problem.jobs), len(books.bookings)))
    assert sizes[1:] == [(2, 10)] * 5
    assert floor.book("6:00 started W0").repeated_count == 1


def test_a_change_is_tried_and_not_stored(floor):
    problem = shop(horizon_s=300 * HOUR)
    for machine in problem.machines:
        machine.shifts.add(days=["mon", "tue", "wed", "thu", "fri"], start="6:00", end="14:00")
    floor.load(problem)
    before = floor.show("120:00")
    saturday = {"days": ["sat"], "start": "6:00", "end": "8:00"}
    change = Problem(
        machines=[{"id": "Lathe", "shifts": [saturday]}, {"id": "Lathe 2", "shifts": [saturday]}],
        jobs=[{"id": "B", "operations": [step("0010", 1, "Lathe 2")]}],
    )
    plan = floor.plan("120:00", what_if=change)
    assert (plan["A 0010"], plan["B 0010"]) == ("Lathe 126:00-128:00", "Lathe 2 126:00-127:00")
    assert len(floor.problem("120:00", what_if=change).machines[0].shifts) == 2
    with pytest.raises(FloorError, match="only tries a change"):
        floor.release(floor.solve("120:00", what_if=change))
    assert floor.show("120:00") == before
    with pytest.raises(
        ProblemError, match=r'floor.what_if: jobs\["B"\].operations\[0\].options\[1\].machine'
    ):
        floor.solve("120:00", what_if=Problem(jobs=change.jobs))
