"""Each rule of the shop model, on a case that can be worked out by hand."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.solver.shops import (
    MONDAY,
    fixed,
    job,
    periods,
    plan,
    shop,
    step,
    tiny_plan,
    tiny_shop,
    whole_problems,
)
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.evaluator import evaluate
from wattshop_solver.model.errors import ProblemError

A_TO_B = {"setups": [{"from_family": "a", "to_family": "b", "duration_s": 10}], "initial_family": "a"}


def broken(problem, schedule):
    evaluation = evaluate(problem, schedule)
    assert evaluation.valid == (not evaluation.broken_rules) == evaluation.HasField("schedule")
    return [rule.rule for rule in evaluation.broken_rules]


def alone(problem, start_s, end_s):
    """The rules that job J's only operation breaks on the lathe."""
    return broken(problem, plan(("J", 0, "lathe", start_s, end_s)))


def test_entries_may_come_in_any_order_and_by_id():
    problem, schedule = tiny_shop(), tiny_plan()
    problem.jobs[0].operations[1].id = "0020"
    schedule.operations[1].operation_id, schedule.operations[1].operation = "0020", 7
    schedule.operations.reverse()
    entries = evaluate(problem, schedule).schedule.operations
    assert [(e.job, e.operation, e.operation_id, e.option) for e in entries] == [
        ("J1", 0, "0", 0),
        ("J1", 1, "0020", 0),
        ("J2", 0, "0", 0),
    ]


@pytest.mark.parametrize(
    ("changes", "rules"),
    [
        ({"job": "J3"}, ["unknown", "missing"]),
        ({"operation": 1}, ["unknown", "missing"]),
        ({"operation": -1}, ["unknown", "missing"]),
        ({"operation_id": "x"}, ["unknown", "missing"]),
        ({"job": "J1"}, ["repeated", "missing"]),
        ({"machine": "drill"}, ["machine"]),
        ({"option": 1}, ["option"]),
        ({"option": 2}, ["option"]),
        ({"option": -2}, ["option"]),
        ({"start_s": math.nan}, ["time"]),
        ({"end_s": math.inf}, ["time"]),
        ({"start_s": 21}, ["time"]),
        ({"end_s": 19}, ["duration"]),
        ({"end_s": 21}, ["duration"]),
        ({"start_s": -1, "end_s": 19}, ["now"]),
        ({"start_s": 11, "end_s": 31}, ["overlap"]),
        ({"start_s": 10.0000005, "end_s": 30.0000005}, []),
    ],
)
def test_an_edit_of_one_entry(changes, rules):
    schedule = tiny_plan()
    for field, value in changes.items():
        setattr(schedule.operations[2], field, value)
    assert broken(tiny_shop(), schedule) == rules


@pytest.mark.parametrize(
    ("field", "rule"), [("start_s", "time"), ("end_s", "time"), ("operation", "unknown")]
)
def test_a_field_left_out(field, rule):
    schedule = tiny_plan()
    schedule.operations[0].ClearField(field)
    assert broken(tiny_shop(), schedule)[0] == rule


def test_a_broken_rule_names_both_operations():
    schedule = plan(("J1", 0, "mill", 0, 30), ("J1", 1, "lathe", 30, 40), ("J2", 0, "mill", 10, 15))
    (rule,) = evaluate(tiny_shop(), schedule).broken_rules
    assert (rule.rule, rule.job, rule.operation_id) == ("overlap", "J2", "0")
    assert rule.description == (
        'Operation "0" of job "J2" runs on "mill" from 10 s to 15 s, '
        'but operation "0" of job "J1" runs there from 0 s to 30 s.'
    )


def test_a_long_operation_overlaps_more_than_its_neighbour():
    problem = shop(job("A", step(lathe=100)), job("B", step(lathe=1)), job("C", step(lathe=1)))
    schedule = plan(("A", 0, "lathe", 0, 100), ("B", 0, "lathe", 1, 2), ("C", 0, "lathe", 50, 51))
    assert broken(problem, schedule) == ["overlap", "overlap"]


def test_broken_rules_stop_at_a_hundred():
    assert broken(shop(job("J", *[step(lathe=1)] * 300)), plan()) == ["missing"] * 100


def test_an_invalid_problem_raises():
    with pytest.raises(ProblemError, match="no jobs"):
        evaluate(shop(), plan())


@pytest.mark.parametrize(
    ("start_s", "rules"), [(9, ["precedence"]), (14, ["delay"]), (17, ["transport"]), (18, [])]
)
def test_a_job_cools_and_then_travels(start_s, rules):
    problem = shop(
        job("J", step({"delay_after_s": 5}, lathe=10), step(mill=1)),
        transports=[
            {"from_machine": "lathe", "to_machine": "mill", "duration_s": 3},
            {"from_machine": "mill", "to_machine": "lathe", "duration_s": 50},
        ],
    )
    assert broken(problem, plan(("J", 0, "lathe", 0, 10), ("J", 1, "mill", start_s, start_s + 1))) == rules


def test_release_now_and_horizon():
    released = shop(job("J", step({"delay_after_s": 99}, lathe=10), release_s=5), horizon_s=20)
    assert [alone(released, s, s + 10) for s in (4, 5, 10, 11)] == [["release"], [], [], ["horizon"]]
    assert alone(shop(job("J", step(lathe=10), release_s=5), now_s=7), 6, 16) == ["now"]


def test_no_work_in_downtime():
    problem = shop(job("J", step(lathe=10)), lathe={"downtime": periods((10, 20))})
    assert [alone(problem, s, s + 10) for s in (0, 1, 19, 20)] == [[], ["downtime"], ["downtime"], []]


def test_no_work_outside_shifts():
    shifts = [{"start": "06:00", "end": "14:00"}]
    problem = shop(job("J", step(lathe=10)), lathe={"shifts": shifts}, start_time=MONDAY, horizon_s=86_400)
    assert [alone(problem, s, s + 10) for s in (21_599, 21_600)] == [["downtime"], []]


@pytest.mark.parametrize(
    ("start_s", "end_s", "rules"),
    [(5, 25, []), (0, 10, []), (0, 20, ["duration"]), (5, 15, ["duration"]), (10, 30, ["downtime"])],
)
def test_a_pausable_operation_starts_outside_downtime_and_ends_when_done(start_s, end_s, rules):
    problem = shop(job("J", step({"pausable": True}, lathe=10)), lathe={"downtime": periods((10, 20))})
    assert alone(problem, start_s, end_s) == rules


@pytest.mark.parametrize(
    ("time_s", "rules"), [(0, []), (5, ["overlap"]), (10, []), (20, []), (25, ["downtime"]), (30, [])]
)
def test_an_operation_of_no_duration_sits_only_at_edges(time_s, rules):
    problem = shop(job("Z", step(lathe=0)), job("J", step(lathe=10)), lathe={"downtime": periods((20, 30))})
    assert broken(problem, plan(("J", 0, "lathe", 0, 10), ("Z", 0, "lathe", time_s, time_s))) == rules


def test_the_duration_settles_the_speed():
    speeds = [{"machine": "lathe", "duration_s": 10}, {"machine": "lathe", "duration_s": 20, "power_w": 300}]
    problem = shop(job("J", {"options": speeds}))
    slow = evaluate(problem, plan(("J", 0, "lathe", 0, 20))).schedule
    assert (slow.operations[0].option, slow.objectives.energy_j) == (1, 6000)
    problem.jobs[0].operations[0].options[0].duration_s = 20
    assert alone(problem, 0, 20) == ["option"]


@pytest.mark.parametrize(
    ("fields", "downtime", "start_s", "setup"),
    [
        ({}, [], 9, None),
        ({}, [], 30, (20, 30)),
        ({"now_s": 21}, [], 30, None),
        ({}, [(15, 25)], 30, (5, 15)),
        ({}, [(15, 25), (27, 30)], 30, (5, 15)),
        ({}, [(9, 25)], 30, None),
    ],
)
def test_a_setup_sits_as_late_as_it_can_even_before_the_job_arrives(fields, downtime, start_s, setup):
    lathe = {**A_TO_B, "downtime": periods(*downtime)}
    problem = shop(job("J", step({"family": "b"}, lathe=5), release_s=start_s), lathe=lathe, **fields)
    assert alone(problem, start_s, start_s + 5) == ([] if setup else ["setup"])
    if setup:
        placed = evaluate(problem, plan(("J", 0, "lathe", start_s, start_s + 5))).schedule.operations[0].setup
        assert (placed.start_s, placed.end_s) == setup


def test_a_setup_depends_on_the_order():
    problem = shop(
        job("A", step({"family": "a"}, lathe=5)), job("B", step({"family": "b"}, lathe=5)), lathe=A_TO_B
    )
    assert broken(problem, plan(("A", 0, "lathe", 0, 5), ("B", 0, "lathe", 14, 19))) == ["setup"]
    assert broken(problem, plan(("B", 0, "lathe", 10, 15), ("A", 0, "lathe", 15, 20))) == []


def test_fixed_work_is_exempt_but_cannot_move():
    operation = step(fixed("lathe", 0, 50, family="b"), mill=10)
    lathe = {**A_TO_B, "downtime": periods((10, 20))}
    problem = shop(job("J", operation, release_s=30), lathe=lathe, now_s=40, horizon_s=45)
    (entry,) = evaluate(problem, plan(("J", 0, "lathe", 0, 50))).schedule.operations
    assert not entry.HasField("option") and not entry.HasField("setup")
    assert alone(problem, 1, 51) == ["fixed"]


def test_only_free_work_must_leave_room_before_fixed_work():
    def rules(first):
        problem = shop(job("J", first, fixed("lathe", 12, 20, family="b")), lathe=A_TO_B)
        return broken(problem, plan(("J", 0, "lathe", 0, 10), ("J", 1, "lathe", 12, 20)))

    assert rules(fixed("lathe", 0, 10, family="a", delay_after_s=5)) == []
    assert rules(step({"family": "a", "delay_after_s": 5}, lathe=10)) == ["delay", "setup"]


def test_a_schedule_with_another_start_time_is_shifted():
    problem = shop(job("J", step(lathe=10), release_s=60), start_time=MONDAY)
    schedule = plan(("J", 0, "lathe", 0, 10))
    schedule.start_time.FromJsonString("2026-03-02T00:01:00Z")
    assert evaluate(problem, schedule).schedule.operations[0].start_s == 60


_TIMES = st.floats() | st.integers(0, 20)
_ENTRIES = st.fixed_dictionaries(
    {"job": st.sampled_from(["J0", "J1", ""]), "machine": st.sampled_from(["M0", "M1", ""])},
    optional={
        "operation": st.integers(-1, 2),
        "option": st.integers(-1, 3),
        "start_s": _TIMES,
        "end_s": _TIMES,
    },
)


@settings(max_examples=60)
@given(whole_problems(), st.lists(_ENTRIES, max_size=8))
def test_any_schedule_gets_a_verdict_that_names_what_is_absent(problem, entries):
    rules = evaluate(problem, Schedule(operations=entries)).broken_rules
    given_places = {(entry["job"], entry.get("operation")) for entry in entries}
    places = {(each.id, position) for each in problem.jobs for position in range(len(each.operations))}
    assert sum(rule.rule == "missing" for rule in rules) == len(places - given_places)
