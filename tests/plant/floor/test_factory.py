"""The floor with links, people, batches, longest waits and a frozen window."""

import pytest

from tests.plant.floor.shop import HOUR, at, clock, event, shop, step
from wattshop.v1.floor_service_pb2 import PromiseJobRequest
from wattshop.v1.problem_pb2 import Machine
from wattshop_ingest import read_problem


def assembly():
    """C is put together from A, which cools for half an hour, and B."""
    problem = shop()
    problem.jobs[0].operations[1].delay_after_s = 1800
    problem.jobs.add(id="C", operations=[step("1", 1, "Lathe", after=[{"job": "A"}, {"job": "B"}])])
    return problem


def test_a_link_to_done_or_closed_work_becomes_a_release(floor):
    floor.start(problem := assembly()).book("9:00 finished A 0020")
    del problem.jobs[:2]
    floor.load(problem)
    assert floor.plan("9:10", freeze_s=0) == {"C 1": "Lathe 9:30-10:30"}


def test_an_assembly_waits_with_its_parts_and_its_start_ends_them(floor):
    floor.start(assembly()).book("5:00 down Saw")
    assert (floor.states("6:00")["C 1"], "C 1" in floor.plan("6:00")) == ("waiting", False)
    floor.book("11:00 started C 1")
    assert list(floor.plan("11:10")) == ["C 1"]


def test_an_assembly_may_be_added_ahead_of_its_parts_but_not_in_a_circle(floor):
    floor.load(shop(jobs=[]))
    jobs = assembly().jobs
    assert floor.book(*(event("6:00 job_added", order=job) for job in reversed(jobs))).booked_count == 3
    jobs[0].operations[0].after.add(job="C")
    assert floor.book(event("6:10 job_changed", order=jobs[0])).refused_count == 1


def quenched():
    return shop(
        jobs=[{"id": "A", "operations": [step("1", 1, "Lathe"), step("2", 1, "Mill", max_wait_s=600)]}]
    )


def test_a_longest_wait_counts_from_the_booked_end_and_lapses(floor):
    floor.start(quenched()).book("6:00 started A 1", "7:05 finished A 1")
    assert floor.plan("7:10") == {"A 1": "Lathe 6:00-7:05", "A 2": "Mill 7:10-8:10"}
    assert [each.excess_s for each in floor.solve("7:30").lapsed_waits] == [900]
    floor.book("7:30 started A 2")
    assert floor.plan("7:40") == {"A 2": "Mill 7:30-8:30"}


def test_a_plan_whose_wait_lapses_behind_frozen_work_is_released(floor):
    problem = quenched()
    problem.jobs.add(id="B", due_s=HOUR, operations=[step("1", 1, "Mill")])
    floor.start(problem).book("6:00 started A 1", "7:00 finished A 1")
    result = floor.solve("7:00")
    assert (len(result.lapsed_waits), floor.release(result).number) == (1, 2)


def test_work_is_held_back_if_the_step_that_must_follow_it_is_waiting(floor):
    floor.start(quenched()).book("5:00 down Mill")
    assert floor.states("6:00") == {"A 1": "waiting", "A 2": "waiting"}


def staffed(*names):
    problem = shop(resources=[{"id": name, "skills": ["work"]} for name in names])
    for machine in problem.machines:
        machine.needs.add(skill="work")
    return problem


def test_running_work_keeps_its_people_and_they_delay_other_work(floor):
    floor.start(staffed("Kim")).book(event("6:00 started A 0010", remaining_s=3 * HOUR))
    running = floor.problem("6:30").jobs[0].operations[0].fixed
    assert [use.resource for use in running.resources] == ["Kim"]
    assert sorted(floor.ends("6:30").values()) == ["10:00", "12:00"]


def test_more_running_work_than_people_stops_no_plan(floor):
    floor.start(staffed("Kim")).book("6:00 started A 0010", "6:10 started B 0020")
    assert floor.plan("6:30")["B 0020"].startswith("Saw 6:10")


@pytest.mark.parametrize("families", ["aa", "ab"])
def test_a_batch_runs_and_ends_as_one(floor, families):
    problem = shop()
    problem.machines[0].batch_capacity = 2
    for job, family in zip(problem.jobs, families, strict=True):
        job.operations[0].family = family
    floor.start(problem).book("6:00 started A 0010", "6:02 started B 0010")
    plan = floor.plan("6:30")
    assert plan["A 0010"] == plan["B 0010"] == "Lathe 6:00-8:00"
    floor.book("7:50 finished A 0010")
    assert clock(floor.status("8:00")["B 0010"].end_time) == "7:50"


def test_outside_work_runs_side_by_side(floor):
    problem = shop()
    problem.machines[0].CopyFrom(Machine(id="Lathe", outside=True))
    floor.start(problem).book("6:00 started A 0010", "6:30 started B 0010")
    plan = floor.plan("6:40")
    assert (plan["A 0010"], plan["B 0010"]) == ("Lathe 6:00-8:00", "Lathe 6:30-7:30")


def test_running_work_is_not_set_up_again(floor):
    problem = shop()
    for job in problem.jobs:
        job.operations[0].options[0].setup_s, job.operations[0].family = 1800, "a"
    floor.start(problem).book("6:30 started A 0010")
    result = floor.solve("7:00")
    assert result.schedules[result.recommended].objectives.total_setup_s == 0


def test_a_rush_order_comes_after_the_frozen_work(floor):
    floor.start().book(
        event("6:00 job_added C", order={"due_s": HOUR, "weight": 9, "operations": [step("1", 1, "Lathe")]})
    )
    assert floor.plan("6:00")["C 1"] == "Lathe 9:00-10:00"
    assert floor.plan("6:00", freeze_s=HOUR)["C 1"] == "Lathe 8:00-9:00"
    assert floor.plan("6:00", freeze_s=0)["C 1"] == "Lathe 6:00-7:00"


def test_an_assembly_is_promised_with_its_parts(floor):
    floor.load(shop(jobs=[]))
    answer = floor.calls.promise_job(
        PromiseJobRequest(jobs=assembly().jobs, floor={"now_time": at("6:00")}), 1
    )
    assert (answer.jobs[2].job, clock(answer.jobs[2].end_time)) == ("C", "11:00")


@pytest.mark.outside
def test_a_month_with_every_rule_is_expected_as_planned_and_planned_again(floor, outside):
    problem = read_problem(outside / "shops" / "month.json").problem
    problem.start_time.CopyFrom(at("5:00"))
    floor.load(problem)
    floor.release(floor.solve("5:00", 0.3))
    shown = floor.show("5:00").operations
    assert [each.end_time for each in shown] == [each.planned_end_time for each in shown]
    for now in "13:20", "34:00":
        floor.release(floor.solve(now, 0.3, assume_followed=True))
    assert "done" in floor.states("34:00").values()
    assert not floor.show("34:00").summary.overtaken
