"""The objective `safety_time`."""

from tests.solver.cases import entry, worked_out
from tests.solver.shops import job, shop, step
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import solve


def test_a_job_uses_the_safety_time_that_it_ends_in_and_a_late_one_all_of_it():
    problem = shop(
        job("early", step(lathe=10), due_s=30),
        job("tight", step(lathe=10), due_s=23, weight=2),
        job("late", step(lathe=10), due_s=25),
        job("undated", step(lathe=10)),
        safety_time_s=8,
    )
    entries = (entry(each.id, "lathe", 10 * at, 10 * at + 10) for at, each in enumerate(problem.jobs))
    values = worked_out(problem, *entries).schedule.objectives
    assert (values.safety_time_used_s, values.total_tardiness_s, values.late_job_count) == (2 * 5 + 8, 5, 1)


def recommended(problem):
    result = solve(problem, SolveSettings(iterations=20, seed=1))
    schedule = result.schedules[result.recommended]
    return {each.job: each.end_s for each in schedule.operations}, schedule.objectives


def test_of_plans_that_are_on_time_the_one_with_room_for_delays_is_recommended():
    """Both orders are on time, and alike in all else. Earliest due date would use 9 s, weighted as 27 s."""
    jobs = job("long", step(lathe=20), due_s=40), job("heavy", step(lathe=20), due_s=41, weight=3)
    ends_s, values = recommended(shop(*jobs, safety_time_s=10))
    assert (ends_s, values.safety_time_used_s) == ({"heavy": 20, "long": 40}, 10)


def test_no_job_is_made_late_to_give_others_room():
    others = (job(f"J{number}", step(lathe=5), due_s=40, weight=5) for number in range(3))
    ends_s, values = recommended(shop(job("urgent", step(lathe=20), due_s=20), *others, safety_time_s=25))
    assert (ends_s["urgent"], values.late_job_count) == (20, 0)
