"""The previous plan turns A from 10 to 20 and B from 20 to 30, then mills A from 30. It turns C from 60."""

import pytest

from tests.solver.cases import best, broken, entry, solved, spans
from tests.solver.shops import job, periods, plan, shop, step
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import solve


def frozen_shop(*others, frozen_until_s=50, **fields):
    problem = shop(
        job("A", step(lathe=10, mill=10), step(mill=5)),
        job("B", step(lathe=10)),
        job("C", step(lathe=10, mill=10)),
        *others,
        frozen_until_s=frozen_until_s,
        change_tolerance_s=0,
        **fields,
    )
    rows = (
        ("A", 0, "lathe", 10, 20),
        ("A", 1, "mill", 30, 35),
        ("B", 0, "lathe", 20, 30),
        ("C", 0, "lathe", 60, 70),
    )
    problem.previous.CopyFrom(plan(*rows))
    return problem


def moved(a=("lathe", 10), milled_s=30, b_s=20, c=("lathe", 60)):
    return (
        entry("A", a[0], a[1], a[1] + 10),
        entry("A", "mill", milled_s, milled_s + 5, operation=1),
        entry("B", "lathe", b_s, b_s + 10),
        entry("C", c[0], c[1], c[1] + 10),
    )


@pytest.mark.parametrize(
    ("change", "rules"),
    [
        ({}, []),
        ({"a": ("lathe", 15), "b_s": 25, "milled_s": 45}, []),
        ({"c": ("lathe", 30)}, []),
        ({"c": ("mill", 35)}, []),
        ({"a": ("mill", 10)}, ["frozen"]),
        ({"a": ("lathe", 9)}, ["frozen"]),
        ({"a": ("lathe", 30), "milled_s": 40}, ["frozen"]),
        ({"c": ("lathe", 0)}, ["frozen"]),
    ],
    ids=["kept", "later", "C earlier", "C elsewhere", "elsewhere", "earlier", "another order", "C ahead"],
)
def test_what_the_window_allows(change, rules):
    assert broken(frozen_shop(), *moved(**change)) == rules


def test_what_starts_at_the_windows_end_is_free():
    assert broken(frozen_shop(frozen_until_s=30), *moved(milled_s=20)) == []
    assert broken(frozen_shop(frozen_until_s=31), *moved(milled_s=20)) == ["frozen"]


def test_a_rush_order_waits_behind_frozen_work():
    schedule = best(frozen_shop(job("rush", step(lathe=5), due_s=5)), "tardiness")
    assert spans(schedule)["rush"] == [(30, 35)]


def test_work_that_downtime_now_meets_is_exempt_and_so_is_the_rest_of_its_job():
    problem = frozen_shop(lathe={"downtime": periods((12, 14))})
    assert broken(problem, *moved(a=("mill", 0), milled_s=10)) == []
    assert broken(problem, *moved(a=("mill", 0), milled_s=10, b_s=19)) == ["frozen"]
    schedule = best(problem, "makespan")
    assert (schedule.objectives.makespan_s, spans(schedule)["B"]) == (30, [(20, 30)])


def displaced_shop(a_due_s):
    """The lathe is down until 22. That meets A, and B is frozen behind it. Only the lathe can do either."""
    problem = shop(
        job("A", step(lathe=10), step(mill=5), due_s=a_due_s),
        job("B", step(lathe=10), due_s=42),
        job("C", step(mill=10), due_s=60),
        frozen_until_s=50,
        lathe={"downtime": periods((0, 22))},
    )
    rows = [("A", 0, "lathe", 15, 25), ("B", 0, "lathe", 25, 35), ("A", 1, "mill", 25, 30)]
    problem.previous.CopyFrom(plan(*rows, ("C", 0, "mill", 35, 45)))
    return problem


def test_displaced_work_may_keep_its_turn_ahead_of_frozen_work():
    schedule = best(displaced_shop(a_due_s=37), "tardiness")
    assert spans(schedule)["A"] == [(22, 32), (32, 37)]
    assert schedule.objectives.total_tardiness_s == 0


def test_displaced_work_may_give_up_its_turn():
    problem = displaced_shop(a_due_s=100)
    problem.jobs[1].due_s = 35
    assert spans(best(problem, "tardiness"))["B"] == [(25, 35)]


def test_displaced_work_has_no_turn_on_another_machine():
    problem = displaced_shop(a_due_s=37)
    problem.jobs[0].operations[0].options.add(machine="mill", duration_s=10)
    rest = entry("A", "mill", 45, 50, operation=1), entry("B", "lathe", 25, 35), entry("C", "mill", 35, 45)
    assert broken(problem, entry("A", "mill", 0, 10), *rest) == ["frozen"]


def test_the_result_lists_each_changed_operation():
    """C must leave the lathe, and the least makespan then has it milled from 35."""
    result = solved(frozen_shop(lathe={"downtime": periods((30, 500))}), "makespan")
    (change,) = result.changed_operations
    assert (change.job, change.operation_id) == ("C", "0")
    assert (change.previous_machine, change.previous_start_s) == ("lathe", 60)
    assert (change.machine, change.start_s) == ("mill", 35)


@pytest.mark.parametrize(("until_s", "has_window"), [(50, True), (0, False)])
def test_a_result_notes_a_window_that_reaches_past_now(until_s, has_window):
    result = solve(frozen_shop(frozen_until_s=until_s), SolveSettings(iterations=1, objectives=["makespan"]))
    assert result.has_frozen_window == has_window
