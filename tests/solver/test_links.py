"""Operations that come `after` other jobs, and those with a release of their own."""

import pytest

from tests.solver.cases import best, broken, entry, solved, spans, worked_out
from tests.solver.shops import job, shop, step
from wattshop_solver import ProblemError, validate


def after(name, **fields):
    return {"after": [{"job": name, **fields}]}


def assembly_shop(**fields):
    """The part is turned for 10 s, cools for 3 s and travels for 2 s. So the assembly can begin at 15."""
    return shop(
        job("part", step({"delay_after_s": 3}, lathe=10)),
        job("assembly", step(after("part"), mill=5), **fields),
        transports=[{"from_machine": "lathe", "to_machine": "mill", "duration_s": 2}],
    )


@pytest.mark.parametrize(
    ("start_s", "rules"), [(9, ["precedence"]), (12, ["delay"]), (14, ["transport"]), (15, [])]
)
def test_an_assembly_waits_for_its_part_with_the_delay_and_the_transport(start_s, rules):
    assembly = entry("assembly", "mill", start_s, start_s + 5)
    assert broken(assembly_shop(), entry("part", "lathe", 0, 10), assembly) == rules


def test_the_search_starts_it_just_then():
    assert spans(best(assembly_shop(), "makespan")) == {"part": [(0, 10)], "assembly": [(15, 20)]}


@pytest.mark.parametrize(("link", "makespan_s"), [({}, 35), ({"operation_id": "rough"}, 30)])
def test_a_link_means_the_last_operation_unless_it_names_one(link, makespan_s):
    part = job("part", step({"id": "rough"}, lathe=10), step({"id": "finish"}, lathe=20))
    problem = shop(job("gauge", step(after("part", **link), mill=5)), part)
    assert best(problem, "makespan").objectives.makespan_s == makespan_s


def test_an_assembly_waits_for_the_last_of_its_parts():
    assembly = job("assembly", step({"after": [{"job": "A"}, {"job": "B"}]}, lathe=5))
    problem = shop(assembly, job("A", step(lathe=10)), job("B", step(mill=25)))
    assert spans(best(problem, "makespan"))["assembly"] == [(25, 30)]


def test_a_late_assembly_names_the_job_that_it_waited_for():
    """It is ready from 0, and its part arrives at 55."""
    entries = entry("part", "lathe", 40, 50), entry("assembly", "mill", 55, 60)
    (late,) = worked_out(assembly_shop(due_s=30), *entries).late_jobs
    assert (late.job, late.late_s, late.unavoidable_s) == ("assembly", 30, 0)
    assert [(wait.job, wait.duration_s) for wait in late.waits] == [("part", 55)]
    assert "job part" in late.reason


def test_dispatching_takes_a_part_without_a_due_date_first_if_its_assembly_is_urgent():
    problem = shop(
        job("stock", step(lathe=50), due_s=1000),
        job("part", step(lathe=10)),
        job("assembly", step(after("part"), mill=5), due_s=15),
    )
    dispatched = solved(problem).saving.baseline_schedule
    assert spans(dispatched) == {"stock": [(10, 60)], "part": [(0, 10)], "assembly": [(10, 15)]}


def test_what_depends_on_a_job_that_is_left_out_is_left_out_too():
    problem = shop(
        job("part", step(lathe=200)),
        job("assembly", step(after("part"), mill=5)),
        job("packing", step(after("assembly"), mill=5)),
        job("other", step(mill=5)),
        horizon_s=100,
    )
    result = solved(problem, allow_partial=True)
    assert {each.job for each in result.unscheduled_jobs} == {"part", "assembly", "packing"}
    assert list(spans(result.schedules[0])) == ["other"]


def test_a_part_stays_when_its_assembly_is_left_out():
    problem = shop(job("part", step(lathe=10)), job("assembly", step(after("part"), mill=95)), horizon_s=100)
    assert [each.job for each in solved(problem, allow_partial=True).unscheduled_jobs] == ["assembly"]


def test_a_cycle_is_an_error_that_lists_it():
    problem = shop(
        job("A", step(after("C"), lathe=1)),
        job("B", step(after("A"), lathe=1)),
        job("C", step(after("B"), lathe=1)),
        job("bystander", step(after("A"), lathe=1)),
    )
    with pytest.raises(ProblemError, match="cycle") as raised:
        validate(problem)
    assert [name for name in ("A", "B", "C", "bystander") if f'"{name}"' in str(raised.value)] == list("ABC")


@pytest.mark.parametrize(
    ("link", "fault"),
    [(after("prat"), r'after\[0\]\.job: "prat"'), (after("part", operation_id="7"), 'no operation "7"')],
)
def test_a_link_to_nothing_is_an_error(link, fault):
    with pytest.raises(ProblemError, match=fault):
        validate(shop(job("part", step(lathe=1)), job("assembly", step(link, mill=1))))


def test_an_operations_own_release_holds_back_only_that_step():
    problem = shop(job("J", step(lathe=10), step({"release_s": 40}, mill=5), due_s=0))
    first = entry("J", "lathe", 0, 10)
    assert broken(problem, first, entry("J", "mill", 39, 44, operation=1)) == ["release"]
    assert broken(problem, first, entry("J", "mill", 40, 45, operation=1)) == []
    assert spans(best(problem, "tardiness"))["J"][1] == (40, 45)
