import math

import pytest

from tests.solver.shops import MONDAY, fixed, job, periods, plan, shop, step, tiny_plan, tiny_shop
from wattshop_solver.evaluator import changed_operations
from wattshop_solver.model.errors import ProblemError
from wattshop_solver.replanning import fix_started
from wattshop_solver.validation import validate


def facts(problem):
    validate(problem)
    return {
        (each.id, position): (operation.fixed.machine, operation.fixed.start_s, operation.fixed.end_s)
        for each in problem.jobs
        for position, operation in enumerate(each.operations)
        if operation.HasField("fixed")
    }


def after_a_breakdown(down, now_s, pausable):
    """J was to be on the lathe from 0 to 10 and on the mill until 20, with K after it on the lathe."""
    problem = shop(
        job("J", step({"pausable": pausable}, lathe=10), step(mill=10)),
        job("K", step(lathe=10)),
        lathe={"downtime": periods(down)},
    )
    schedule = plan(("J", 0, "lathe", 0, 10), ("J", 1, "mill", 10, 20), ("K", 0, "lathe", 10, 20))
    return facts(fix_started(problem, schedule, now_s))


def test_what_began_before_now_is_fixed_and_the_plan_becomes_previous():
    problem = tiny_shop()
    rest = fix_started(problem, tiny_plan(), 30)
    assert facts(rest) == {("J1", 0): ("mill", 0, 30), ("J2", 0): ("lathe", 0, 20)}
    assert (rest.now_s, rest.previous) == (30, tiny_plan())
    assert problem == tiny_shop()


@pytest.mark.parametrize("named", [True, False])
def test_the_speed_is_kept(named):
    speeds = [{"machine": "lathe", "duration_s": 10}, {"machine": "lathe", "duration_s": 20, "power_w": 300}]
    schedule = plan(("J", 0, "lathe", 0, 20))
    if named:
        schedule.operations[0].option = 1
    assert (
        fix_started(shop(job("J", {"options": speeds})), schedule, 5).jobs[0].operations[0].fixed.option == 1
    )


def test_jobs_and_machines_may_have_come_and_gone():
    problem = shop(job("rush", step(mill=1)), job("J", step({"id": "0010"}, lathe=5)), job("K", step(mill=5)))
    schedule = plan(("done", 0, "mill", 0, 5), ("J", 3, "lathe", 0, 5), ("K", 0, "sold", 0, 5))
    schedule.operations[1].operation_id = "0010"
    assert facts(fix_started(problem, schedule, 9)) == {("J", 0): ("lathe", 0, 5)}


def test_a_breakdown_holds_up_a_pausable_operation_and_undoes_any_other():
    assert after_a_breakdown((6, 50), now_s=6, pausable=True) == {("J", 0): ("lathe", 0, 54)}
    assert after_a_breakdown((6, 50), now_s=6, pausable=False) == {}


def test_work_that_a_breakdown_before_now_prevented_is_planned_again():
    assert after_a_breakdown((6, 8), now_s=15, pausable=True) == {("J", 0): ("lathe", 0, 12)}
    assert after_a_breakdown((6, 8), now_s=15, pausable=False) == {("K", 0): ("lathe", 10, 20)}


def test_the_problems_own_facts_win():
    """J overran, so neither its next operation nor K can have started as planned."""
    problem = shop(job("J", step(fixed("lathe", 0, 14), lathe=10), step(mill=10)), job("K", step(lathe=10)))
    schedule = plan(("J", 0, "lathe", 0, 10), ("J", 1, "mill", 10, 20), ("K", 0, "lathe", 10, 20))
    assert facts(fix_started(problem, schedule, 15)) == {("J", 0): ("lathe", 0, 14)}


def test_a_problem_whose_time_begins_later():
    """Its 0 is the plan's 25. Work that was over by then leaves its family and the rest of its delay."""
    problem = shop(
        job("over", step({"family": "a"}, lathe=5)),
        job("cooling", step({"family": "b", "delay_after_s": 30}, lathe=5), step(lathe=5)),
        job("running", step(mill=10), step(mill=10)),
        lathe={"setups": [{"from_family": "a", "to_family": "b", "duration_s": 1}]},
        start_time=MONDAY,
    )
    rows = [("over", 0, "lathe", 0, 5), ("cooling", 0, "lathe", 6, 11), ("cooling", 1, "lathe", 41, 46)]
    schedule = plan(*rows, ("running", 0, "mill", 10, 20), ("running", 1, "mill", 20, 30))
    schedule.start_time.seconds = problem.start_time.seconds - 25
    listed = '"0" of "over", "0" of "cooling" and "0" of "running". .*leave out `now`.*`assume_followed`'
    with pytest.raises(ProblemError, match=listed):
        fix_started(problem, schedule, 1)
    rest = fix_started(problem, schedule, 1, assume_followed=True)
    assert facts(rest) == {("running", 0): ("mill", 0, 5)}
    assert [(each.id, each.release_s, [o.id for o in each.operations]) for each in rest.jobs] == [
        ("cooling", 16, ["1"]),
        ("running", 0, ["1"]),
    ]
    assert rest.machines[0].initial_family == "b"


def test_work_from_before_the_start_that_meets_a_breakdown_states_what_is_left():
    problem = shop(
        job("J", step({"pausable": True}, lathe=10)), lathe={"downtime": periods((1, 50))}, start_time=MONDAY
    )
    schedule = plan(("J", 0, "lathe", 0, 10))
    schedule.start_time.seconds = problem.start_time.seconds - 6
    rest = fix_started(problem, schedule, 1)
    validate(rest)
    assert rest.jobs[0].operations[0].fixed.remaining_s == 3


def test_a_plan_of_other_work_is_refused():
    with pytest.raises(ProblemError, match="schedule: has none of this problem's operations"):
        fix_started(tiny_shop(), plan(("J1-old", 0, "mill", 0, 30)), 5)


def test_changed_operations_say_from_where_to_where():
    problem = tiny_shop()
    problem.previous.CopyFrom(tiny_plan())
    moved = plan(("J1", 0, "mill", 5, 35), ("J1", 1, "lathe", 100, 110), ("J2", 0, "mill", 0, 5))
    assert [
        (
            each.job,
            each.operation_id,
            each.previous_machine,
            each.previous_start_s,
            each.machine,
            each.start_s,
        )
        for each in changed_operations(problem, moved)
    ] == [("J1", "1", "lathe", 30, "lathe", 100), ("J2", "0", "lathe", 0, "mill", 0)]


def test_bad_input_is_named():
    with pytest.raises(ProblemError, match="now_s: is -1"):
        fix_started(tiny_shop(), tiny_plan(), -1)
    with pytest.raises(ProblemError, match=r"schedule\.operations\[0\]\.start_s"):
        fix_started(tiny_shop(), plan(("J1", 0, "mill", math.nan, 30)), 5)
