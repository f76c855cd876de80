"""J has run on the lathe since 0, and it is now 6. The lathe has just gone down."""

import pytest

from tests.solver.shops import MONDAY, fixed, job, periods, plan, shop, step
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import ProblemError, evaluate, solve, validate


def under_way(down=(6, 50), pausable=False, *others, **fact):
    running = step({"fixed": {"machine": "lathe", **fact}, "pausable": pausable}, lathe=10)
    return shop(job("J", running, step(mill=10)), *others, lathe={"downtime": periods(down)}, now_s=6)


@pytest.mark.parametrize(
    ("down", "pausable"), [((6, 50), False), ((6, 50), True), ((7, 9), True), ((5, 8), False)]
)
def test_running_work_cannot_ignore_downtime(down, pausable):
    problem = under_way(down, pausable, end_s=10)
    both = f'"J" is running until 10 s, but its machine "lathe" has downtime from {down[0]} s.*remaining_s'
    with pytest.raises(ProblemError, match=both):
        validate(problem)
    with pytest.raises(ProblemError, match=both):
        evaluate(problem, plan(("J", 0, "lathe", 0, 10), ("J", 1, "mill", 10, 20)))


@pytest.mark.parametrize(
    "problem",
    [
        under_way((6, 50), True, end_s=54),
        under_way((2, 4), end_s=10),
        under_way((3, 50), end_s=6),
        under_way((10, 50), end_s=10),
    ],
    ids=["pauses", "the downtime is over", "done", "ends in time"],
)
def test_work_that_allows_for_it_is_a_fact(problem):
    evaluation = evaluate(problem, solve(problem, SolveSettings(iterations=1)).schedules[0])
    assert evaluation.valid


@pytest.mark.parametrize("pausable", [False, True])
def test_the_work_that_is_left_goes_on_after_the_repair(pausable):
    problem = under_way((6, 50), pausable, remaining_s=4)
    (schedule,) = solve(problem, SolveSettings(iterations=1)).schedules
    assert [(each.start_s, each.end_s) for each in schedule.operations] == [(0, 54), (54, 64)]
    assert schedule.energy.processing_j == 4 * 1000 + 10 * 2000
    assert evaluate(problem, schedule).schedule.objectives == schedule.objectives
    as_if_unbroken = plan(("J", 0, "lathe", 0, 10), ("J", 1, "mill", 54, 64))
    assert [rule.rule for rule in evaluate(problem, as_if_unbroken).broken_rules] == ["fixed"]


def test_it_follows_the_shifts_past_the_horizon():
    """Ten hours are left, on a machine that works an hour a day."""
    running = {"fixed": {"machine": "lathe", "remaining_s": 36_000}}
    lathe = {"shifts": [{"start": "00:00", "end": "01:00"}]}
    problem = shop(job("J", running), lathe=lathe, start_time=MONDAY, horizon_s=3600)
    assert solve(problem).schedules[0].objectives.makespan_s == 9 * 86_400 + 3600


@pytest.mark.parametrize(
    ("problem", "fault"),
    [
        (under_way(remaining_s=4, end_s=54), r"fixed\.end_s: follows from remaining_s"),
        (under_way(remaining_s=4, start_s=7), r"fixed\.remaining_s: is for work that is running"),
        (under_way(remaining_s=-1), r"fixed\.remaining_s: is -1"),
        (under_way((6, 50), False, job("K", fixed("lathe", 52, 60)), remaining_s=4), "is fixed until 54 s"),
    ],
)
def test_work_left_is_checked(problem, fault):
    with pytest.raises(ProblemError, match=fault):
        validate(problem)
