"""`allow_partial` leaves out no more than it must."""

import pytest

from tests.solver.shops import drawn_shop, fixed, job, plan, shop, step
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import solve


def partly_solved(problem, **settings):
    return solve(problem, SolveSettings(allow_partial=True, iterations=1, seed=1, **settings))


@pytest.mark.parametrize("given_as", ["previous", "baseline"])
def test_nothing_is_left_out_of_a_plan_that_is_known_to_fit(given_as):
    problem = drawn_shop(jobs=20)
    best = solve(problem, SolveSettings(objectives=["makespan"], iterations=6, seed=1)).schedules[0]
    problem.horizon_s = best.objectives.makespan_s
    if given_as == "previous":
        problem.previous.CopyFrom(best)
    assert not partly_solved(problem, baseline=best if given_as == "baseline" else None).unscheduled_jobs


def test_jobs_that_were_given_up_in_a_batch_come_back():
    """A long job makes all the short ones late. The 70 s hold seven of those."""
    jobs = (
        job("long", step(lathe=65), weight=0.001, due_s=0),
        *(job(f"J{n}", step(lathe=10)) for n in range(12)),
    )
    result = partly_solved(shop(*jobs, horizon_s=70))
    assert len(result.schedules[0].operations) == 7


def test_with_every_job_crowded_out_but_one_that_one_is_scheduled():
    result = partly_solved(shop(*(job(name, step(lathe=10)) for name in "ABC"), horizon_s=15))
    assert (len(result.schedules[0].operations), len(result.unscheduled_jobs)) == (1, 2)


def test_the_fixed_work_of_a_job_that_is_left_out_has_not_changed():
    problem = shop(job("A", step(lathe=99), fixed("mill", 20, 25)), job("B", step(lathe=5)), horizon_s=50)
    problem.previous.CopyFrom(
        plan(("A", 0, "lathe", 0, 9), ("A", 1, "mill", 20, 25), ("B", 0, "lathe", 0, 5))
    )
    assert partly_solved(problem, objectives=["changes"]).schedules[0].objectives.changed_operation_count == 0
