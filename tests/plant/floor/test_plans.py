"""Releasing a plan, and promising a date."""

import pytest

from tests.plant.floor.shop import HOUR, at, clock, event, shop, step, timetable
from wattshop.v1.floor_service_pb2 import GetPlanRequest, PromiseJobRequest
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_plant import ConflictError, FloorError, NotFoundError
from wattshop_solver import ProblemError


def test_a_released_plan_shows_each_expected_end_and_earlier_plans_are_kept(floor):
    floor.load(shop())
    assert (floor.ends("6:00"), floor.show("6:00").summary.unplanned_operation_count) == (
        {"A": False, "B": False},
        4,
    )
    floor.release(floor.solve("6:00"))
    assert (floor.ends("6:00"), floor.show("6:00").summary.on_time_job_count) == (
        {"A": "9:00", "B": "10:00"},
        2,
    )
    floor.book("6:10 started A 0010", event("7:00 progress A 0010", remaining_s=2 * HOUR))
    summary = floor.show("7:00").summary
    assert (summary.at_risk_job_count, summary.followed_ratio, summary.overtaken) == (2, 1, True)
    assert floor.release(floor.solve("7:00")).number == 2
    assert (floor.ends("7:00"), floor.show("7:00").summary.overtaken) == ({"A": "10:00", "B": "11:00"}, False)
    first = floor.calls.get_plan(GetPlanRequest(number=1))
    assert timetable(first.result.schedules[0])["A 0010"] == "Lathe 6:00-8:00"
    with pytest.raises(NotFoundError, match="the plans are 1 to 2"):
        floor.calls.get_plan(GetPlanRequest(number=3))


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        ("6:00 started A 0010 Saw", 'is booked on "Saw"'),
        ("6:05 started B 0010", 'job "B" had begun by 2027-03-01 06:05'),
        ("5:30 finished A 0010", 'job "A" is done'),
        ("6:05 down Mill", 'needs "Mill", which is down'),
        (event("6:05 started A 0010", remaining_s=5 * HOUR), "runs until 2027-03-01 11:05"),
        ("6:05 job_cancelled B", 'no job "B"'),
        (
            event("6:05 job_added C", order={"operations": [step("1", 1, "Saw")]}),
            '"C" is not in the schedule',
        ),
    ],
)
def test_a_release_is_refused_with_the_cause(floor, later, cause):
    floor.load(shop())
    result = floor.solve("6:00")
    floor.book(later)
    with pytest.raises(FloorError, match=cause):
        floor.release(result)
    assert not floor.show("6:00").HasField("plan")


def test_work_that_goes_on_as_scheduled_and_a_like_load_contradict_nothing(floor):
    problem = shop()
    problem.jobs[0].operations[0].pausable = True
    floor.load(problem)
    floor.book("5:30 started A 0010", event("5:45 down Lathe", until_time=at("6:15")))
    result = floor.solve("6:00")
    floor.load(problem)
    floor.book(event("6:05 down Saw", until_time=at("6:30")), "6:15 up Lathe")
    assert floor.release(result).number == 1


def test_a_load_with_other_durations_contradicts_it(floor):
    floor.load(problem := shop())
    result = floor.solve("6:00")
    problem.jobs[1].operations[1].options[0].duration_s = 2 * HOUR
    floor.load(problem)
    with pytest.raises(FloorError, match='"0020" of job "B" runs from'):
        floor.release(result)


def test_a_result_replaces_only_the_plan_that_it_was_made_from(floor):
    floor.load(shop())
    first, second = floor.solve("6:00"), floor.solve("6:30")
    assert floor.release(first) == floor.release(first)
    with pytest.raises(ConflictError, match="Plan 1 was released after"):
        floor.release(second)
    assert floor.release(second, etag=floor.show("6:30").etag).number == 2


def test_any_schedule_of_a_floor_solve_is_released_and_no_other(floor):
    problem = shop()
    problem.jobs[0].operations[0].options.add(machine="Saw", duration_s=5 * HOUR, power_w=1)
    floor.load(problem)
    settings = SolveSettings(iterations=2, seed=1, threads=1)
    with pytest.raises(FloorError, match="no result of a solve of the floor"):
        floor.release(floor.plant.solve(problem, settings))
    result = floor.calls.solve(PromiseJobRequest().floor, settings)
    with pytest.raises(ProblemError, match="no schedule 99"):
        floor.release(result, schedule=99)
    slow = max(range(len(result.schedules)), key=lambda n: result.schedules[n].objectives.makespan_s)
    floor.release(result, schedule=slow)
    kept = floor.calls.get_plan(GetPlanRequest()).result
    assert (floor.status("6:00")["A 0010"].machine, kept.late_jobs[0].job) == ("Saw", "A")


def promised(floor, now, *steps, **asked):
    job = {"id": "C", "operations": steps}
    return floor.calls.promise_job(PromiseJobRequest(jobs=[job], floor={"now_time": at(now), **asked}), 1)


def test_a_promise_takes_the_slack_of_other_jobs_and_no_more(floor):
    problem = shop()
    problem.jobs[1].due_s = 5 * HOUR
    before = floor.start(problem).show("6:00")
    answer = promised(floor, "6:00", step("1", 1, "Lathe"), freeze_s=0)
    assert [(each.job, clock(each.end_time)) for each in answer.jobs] == [("C", "9:00")]
    assert timetable(answer.schedule)["C 1"] == "Lathe 8:00-9:00"
    assert [(each.job, clock(each.end_time)) for each in answer.delayed_jobs] == [("B", "11:00")]
    assert {each.job for each in answer.changed_operations} == {"B"}
    assert floor.show("6:00") == before


def test_a_promise_makes_a_late_job_no_later(floor):
    floor.start().book("7:00 started A 0010")
    answer = promised(floor, "7:30", step("1", 1, "Lathe"), freeze_s=0)
    assert (clock(answer.jobs[0].end_time), list(answer.delayed_jobs)) == ("11:00", [])


def test_no_date_is_promised_for_work_that_would_wait(floor):
    floor.start().book("5:00 down Saw")
    with pytest.raises(FloorError, match='waits for "Saw"'):
        promised(floor, "6:00", step("1", 1, "Saw"))


def test_fix_started_gives_a_plain_solve_a_followed_plan(floor):
    settings = SolveSettings(iterations=2, seed=1, threads=1)
    result = floor.plant.solve(shop(), settings)
    settings.fix_started = True
    result = floor.plant.solve(shop(previous=result.schedules[result.recommended], now_s=HOUR), settings)
    assert timetable(result.schedules[result.recommended])["A 0010"] == "Lathe 6:00-8:00"
    with pytest.raises(ProblemError, match="previous: is needed"):
        floor.plant.solve(shop(), settings)
