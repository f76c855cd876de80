"""Untidy bookings. The released plan has A on the lathe from 6:00 to 8:00, and then B until 9:00."""

import math
from itertools import permutations

import pytest

from tests.plant.floor.shop import HOUR, Floor, at, clock, event, shop, step
from wattshop_plant import FloorError


def test_sent_twice_or_out_of_order_they_count_once_and_in_order_of_time(tmp_path):
    events = [
        "6:04 started A 0010 Lathe",
        event("7:00 progress A 0010", remaining_s=2700),
        "7:50 finished A 0010",
    ]
    for number, order in enumerate(permutations(events)):
        floor = Floor(tmp_path / f"{number}.db")
        floor.load(shop())
        replies = [floor.book(each, each) for each in order] + [floor.book(*events)]
        assert [(each.booked_count, each.repeated_count) for each in replies] == [(1, 1)] * 3 + [(0, 3)]
        assert floor.status("7:30")["A 0010"].remaining_s == 900
        done = floor.status("8:00")["A 0010"]
        assert (clock(done.start_time), clock(done.end_time)) == ("6:04", "7:50")


def test_an_id_counts_once_and_belongs_to_one_event(floor):
    floor.load(shop())
    timeless = event("6:00 started A 0010", id="e1")
    timeless.ClearField("time")
    assert (floor.book(timeless).booked_count, floor.book(timeless).repeated_count) == (1, 1)
    assert (
        "belongs to another event"
        in floor.book(event("7:00 finished A 0010", id="e1")).refused_events[0].reason
    )


def test_started_work_has_its_duration_less_the_open_time_left(floor):
    problem = shop(horizon_s=48 * HOUR)
    problem.jobs[0].operations[0].pausable = True
    problem.machines[0].shifts.add(start="6:00", end="7:00")
    problem.machines[0].shifts.add(start="7:30", end="22:00")
    floor.start(problem).book("6:10 started A 0010")
    assert floor.status("8:00")["A 0010"].remaining_s == 40 * 60
    assert floor.plan("8:00")["A 0010"] == "Lathe 6:10-8:40"


def test_work_past_its_duration_has_a_little_left_and_is_listed(floor):
    floor.start().book("6:00 started A 0010")
    assert floor.plan("8:30")["A 0010"] == "Lathe 6:00-8:42"
    assert floor.states("8:30")["A 0010"] == "overrunning"
    assert 'Overrunning, and taken to have a little left: "0010" of "A".' in floor.solve("8:30").warnings
    assert floor.ends("8:30") == {"A": "9:42", "B": "10:42"}


@pytest.mark.parametrize("kind", ["started", "progress", "finished"])
def test_a_later_step_ends_the_earlier_ones_at_unknown_times(floor, kind):
    floor.start().book("6:00 started A 0010", f"7:00 {kind} A 0020")
    earlier = floor.status("7:10")["A 0010"]
    assert (floor.states("7:10")["A 0010"], earlier.HasField("end_time")) == ("done", False)
    assert "A 0010" not in floor.plan("7:10")


@pytest.mark.parametrize("end", [[], ["7:30:20 finished A 0010"]])
def test_of_two_that_overlap_the_first_ended_when_the_second_began(floor, end):
    floor.start().book("6:00 started A 0010", "7:30 started B 0010", *end)
    assert floor.status("7:40")["A 0010"].end_time == at("7:30")
    assert floor.plan("7:40", freeze_s=0)["B 0010"] == "Lathe 7:30-8:30"


def test_work_that_reports_progress_later_has_not_ended_and_neither_is_lost(floor):
    floor.start().book(
        "6:00 started A 0010", "6:30 started B 0010", event("7:00 progress A 0010", remaining_s=HOUR)
    )
    plan = floor.plan("7:00")
    assert (plan["A 0010"], plan["B 0010"]) == ("Lathe 6:00-8:00", "Lathe 8:00-8:30")


@pytest.mark.parametrize("kind", [{"outside": True}, {"batch_capacity": 2}])
def test_work_may_overlap_outside_and_in_a_batch(floor, kind):
    floor.load(shop(machines=[{"id": "Lathe", **kind}, {"id": "Mill"}, {"id": "Saw"}]))
    floor.book("6:00 started A 0010", "6:02 started B 0010")
    assert (floor.states("6:30")["A 0010"], floor.states("6:30")["B 0010"]) == ("running", "running")


def test_a_machine_that_is_no_option_is_a_fact(floor):
    floor.start().book("6:00 started A 0010 Saw")
    plan = floor.plan("6:30", freeze_s=0)
    assert (plan["A 0010"], plan["B 0020"]) == ("Saw 6:00-8:00", "Saw 8:00-9:00")


def test_down_without_an_end_leaves_work_waiting_until_up(floor):
    problem = shop()
    problem.jobs[1].operations[0].options.add(machine="Mill", duration_s=5 * HOUR)
    floor.start(problem).book("6:00 started A 0010", "7:00 down Mill")
    assert floor.states("7:30")["A 0020"] == "waiting"
    assert floor.plan("7:30") == {
        "A 0010": "Lathe 6:00-8:00",
        "B 0010": "Lathe 8:00-9:00",
        "B 0020": "Saw 9:00-10:00",
    }
    shown = floor.show("7:30")
    assert (shown.summary.at_risk_job_count, shown.summary.overtaken, len(shown.machines_down)) == (
        1,
        True,
        1,
    )
    floor.book("7:45 up Mill")
    assert floor.plan("7:50")["A 0020"] == "Mill 8:00-9:00"


def test_overdue_work_is_not_frozen_to_a_machine_that_has_gone_down(floor):
    problem = shop()
    for job in problem.jobs:
        job.operations[0].options.add(machine="Saw", duration_s=3 * HOUR)
    floor.start(problem).book("12:00 down Lathe")
    assert not any(each.startswith("Lathe") for each in floor.plan("12:30").values())


def test_a_start_shows_that_a_machine_is_back(floor):
    floor.start().book("5:00 down Lathe", "6:30 started A 0010 Lathe")
    assert (floor.states("7:00")["B 0010"], len(floor.show("7:00").machines_down)) == ("to_do", 0)


def test_with_all_work_waiting_there_is_nothing_to_plan(floor):
    floor.start().book("5:00 down Lathe")
    with pytest.raises(FloorError, match='It waits for "Lathe"'):
        floor.solve("6:00")


@pytest.mark.parametrize(("pausable", "planned"), [(True, "Lathe 6:00-10:00"), (False, "Lathe 9:00-11:00")])
def test_running_work_pauses_for_new_downtime_or_is_done_again(floor, pausable, planned):
    problem = shop()
    problem.jobs[0].operations[0].pausable = pausable
    del problem.jobs[1]
    floor.start(problem).book("6:00 started A 0010", event("7:00 down Lathe", until_time=at("9:00")))
    assert floor.plan("7:10")["A 0010"] == planned


def test_work_that_was_broken_off_is_not_ended_by_the_next(floor):
    floor.start().book("6:00 started A 0010", "7:00 down Lathe", "7:30 up Lathe", "7:30 started B 0010")
    assert floor.plan("7:40")["A 0010"] == "Lathe 8:30-10:30"


def test_a_bad_event_is_refused_by_name_and_the_others_count(floor):
    floor.load(shop())
    reply = floor.book(
        "6:00 started Z 0010",
        "6:00 started A 0030",
        "6:00 started a 10 lathe",
        "6:00 down Lathes",
        event("6:00 progress A 0010", remaining_s=math.nan),
        event("6:00 down Saw", until_time=at("5:00")),
    )
    reasons = {each.position: each.reason for each in reply.refused_events}
    assert (reply.booked_count, reply.refused_count, list(reasons)) == (1, 5, [0, 1, 3, 4, 5])
    assert (reasons[0], reasons[3]) == (
        'The floor has no job "Z".',
        'The floor has no machine "Lathes" (did you mean "Lathe"?).',
    )
    assert reasons[1].startswith('Job "A" has no operation "0030"')
    assert floor.states("6:30")["A 0010"] == "running"


def test_a_stray_stamp_does_not_reopen_work_but_work_that_is_left_does(floor):
    floor.start().book("7:00 finished A 0010", "7:00:20 started A 0010")
    assert floor.states("7:30")["A 0010"] == "done"
    floor.book(event("7:20 progress A 0010", remaining_s=HOUR))
    assert floor.plan("7:30")["A 0010"].endswith("-8:20")


def test_unbooked_work_is_overdue_and_still_to_do(floor):
    floor.start()
    assert floor.states("8:10") == {
        "A 0010": "overdue",
        "A 0020": "to_do",
        "B 0010": "to_do",
        "B 0020": "to_do",
    }
    assert floor.plan("8:10")["A 0010"] == "Lathe 8:10-10:10"
    assert floor.show("8:10").summary.followed_ratio == 0


def test_a_plant_that_books_nothing_assumes_that_each_plan_was_followed(floor):
    floor.start()
    expected = {"A 0020": "Mill 8:00-9:00", "B 0010": "Lathe 8:00-9:00", "B 0020": "Saw 9:00-10:00"}
    assert floor.plan("8:30", assume_followed=True) == expected
    floor.release(floor.solve("8:30", assume_followed=True))
    assert floor.plan("9:30", assume_followed=True) == {"B 0020": "Saw 9:00-10:00"}


def test_a_breakdown_overrules_the_assumption(floor):
    floor.start().book("7:30 down Mill", "8:45 up Mill")
    assert floor.plan("9:15", assume_followed=True)["A 0020"] == "Mill 8:45-9:45"


def test_a_machine_keeps_the_family_of_its_last_work_even_when_that_job_is_long_gone(floor):
    problem = shop()
    problem.jobs[0].operations[0].family, problem.jobs[1].operations[0].family = "a", "b"
    problem.machines[0].initial_family = "b"
    problem.machines[0].setups.add(from_family="a", to_family="b", duration_s=1800)
    problem.machines[0].setups.add(from_family="b", to_family="a", duration_s=1800)
    floor.load(problem)
    floor.book("6:00 started A 0010")
    result = floor.solve("6:30")
    setups = [each.job for each in result.schedules[result.recommended].operations if each.HasField("setup")]
    assert setups == ["B"]
    floor.book("8:00 finished A 0010")
    del problem.jobs[0]
    for start in "400:00", "800:00":
        problem.start_time.CopyFrom(at(start))
        floor.load(problem)
    assert floor.plan("800:00")["B 0010"] == "Lathe 800:30-801:30"


def test_what_was_concluded_outlasts_the_job_that_showed_it(floor):
    floor.start().book("6:00 started A 0010", "7:30 started B 0010", "9:00 finished B 0020")
    floor.release(floor.solve("400:00"))
    assert floor.states("400:00") == {"A 0010": "done", "A 0020": "to_do"}


def test_a_delay_and_the_way_from_done_work_still_count(floor):
    steps = [step("1", 1, "Lathe", delay_after_s=HOUR), step("2", 1, "Mill", "Saw")]
    ways = [{"from_machine": "Lathe", "to_machine": "Mill", "duration_s": 1800}]
    ways.append({"from_machine": "Lathe", "to_machine": "Saw", "duration_s": 600})
    floor.load(shop(jobs=[{"id": "A", "operations": steps}], transports=ways))
    floor.book("7:00 finished A 1")
    assert floor.plan("7:10")["A 2"] == "Saw 8:10-9:10"
    floor.load(shop(jobs=[{"id": "A", "operations": steps[1:]}], transports=ways))
    assert floor.plan("7:10")["A 2"] == "Saw 8:10-9:10"
