"""`max_wait_s`: a hard rule, which lapses only where what has happened makes it impossible."""

import pytest

from tests.solver.cases import best, broken, entry, solved, spans, worked_out
from tests.solver.shops import fixed, job, periods, shop, step
from wattshop_solver import ProblemError, validate


def milled(start_s):
    return entry("J", "mill", start_s, start_s + 5, operation=1)


@pytest.mark.parametrize(
    ("max_wait_s", "start_s", "rules"),
    [(4, 19, []), (4, 20, ["max_wait"]), (0, 15, []), (0, 16, ["max_wait"])],
)
def test_the_wait_counts_from_the_end_of_the_delay_and_the_transport(max_wait_s, start_s, rules):
    problem = shop(
        job("J", step({"delay_after_s": 3}, lathe=10), step({"max_wait_s": max_wait_s}, mill=5)),
        transports=[{"from_machine": "lathe", "to_machine": "mill", "duration_s": 2}],
    )
    assert broken(problem, entry("J", "lathe", 0, 10), milled(start_s)) == rules


def test_the_wait_is_clock_time_so_the_step_before_it_is_put_off():
    """The mill is down until 50, so turning may end no earlier than 46."""
    problem = shop(
        job("J", step(lathe=10), step({"max_wait_s": 4}, mill=5)), mill={"downtime": periods((0, 50))}
    )
    assert broken(problem, entry("J", "lathe", 0, 10), milled(50)) == ["max_wait"]
    (_, turned_s), second = spans(best(problem, "makespan"))["J"]
    assert second == (50, 55)
    assert 46 <= turned_s <= 50


def test_two_jobs_without_a_wait_follow_each_other_on_the_slower_machine():
    jobs = (job(name, step(lathe=5), step({"max_wait_s": 0}, mill=20)) for name in "AB")
    assert sorted(spans(best(shop(*jobs), "makespan")).values()) == [[(0, 5), (5, 25)], [(20, 25), (25, 45)]]


def after_a_fact(*others, **fields):
    """Turning ended at 10, so milling is to begin by 14."""
    return shop(job("J", fixed("lathe", 0, 10), step({"max_wait_s": 4}, mill=5)), *others, **fields)


@pytest.mark.parametrize(
    "problem",
    [
        after_a_fact(now_s=30),
        after_a_fact(job("K", fixed("mill", 0, 30)), now_s=10),
        after_a_fact(mill={"downtime": periods((5, 30))}, now_s=10),
    ],
    ids=["now", "fixed work", "downtime"],
)
def test_an_impossible_wait_lapses_and_the_operation_starts_as_soon_as_it_can(problem):
    result = solved(problem)
    assert {spans(each)["J"][1] for each in result.schedules} == {(30, 35)}
    assert [(each.job, each.operation_id, each.excess_s) for each in result.lapsed_waits] == [("J", "1", 16)]


def test_a_lapsed_wait_goes_ahead_of_more_urgent_work():
    problem = after_a_fact(job("urgent", step(mill=10), due_s=40), now_s=30)
    assert spans(best(problem, "tardiness"))["J"][1] == (30, 35)


def test_an_evaluation_lists_a_lapsed_wait():
    evaluation = worked_out(after_a_fact(now_s=30), entry("J", "lathe", 0, 10), milled(30))
    assert [(each.job, each.excess_s) for each in evaluation.lapsed_waits] == [("J", 16)]


def test_a_wait_after_a_fact_that_can_still_be_kept_does_not_lapse():
    problem = after_a_fact(job("urgent", step(mill=10), due_s=22), now_s=12)
    entries = entry("J", "lathe", 0, 10), entry("urgent", "mill", 12, 22), milled(22)
    assert broken(problem, *entries) == ["max_wait"]
    assert spans(best(problem, "tardiness"))["urgent"] == [(17, 27)]


def test_it_is_an_error_on_a_first_operation():
    with pytest.raises(ProblemError, match=r"operations\[0\]\.max_wait_s"):
        validate(shop(job("J", step({"max_wait_s": 0}, lathe=10))))


def test_a_wait_that_no_plan_can_keep_is_an_error_that_names_it():
    """The lathe is up only until 20, and the mill only from 50."""
    problem = shop(
        job("J", step(lathe=10), step({"max_wait_s": 4}, mill=5)),
        lathe={"downtime": periods((20, 100))},
        mill={"downtime": periods((0, 50))},
        horizon_s=100,
    )
    with pytest.raises(ProblemError, match=r"jobs\[0\]\.operations\[1\]\.max_wait_s"):
        solved(problem)
