"""People and tools: who meets a need, and how many can be held at once."""

import pytest

from tests.solver.cases import best, broken, entry, solved, way, worked_out
from tests.solver.shops import job, shop, step
from wattshop_solver import ProblemError, validate

ANN, BOB, JIG = {"id": "ann", "skills": ["cut"]}, {"id": "bob", "skills": ["cut"]}, {"id": "jig"}
CUT = {"skill": "cut"}


def manned(*resources, lathe=CUT, **fields):
    """A takes 10 s on the lathe and B 20 s on the mill. Each machine needs somebody who can cut."""
    jobs = job("A", step(lathe=10), **fields), job("B", step(mill=20))
    return shop(*jobs, lathe={"needs": [lathe]}, mill={"needs": [CUT]}, resources=resources)


@pytest.mark.parametrize(
    ("held", "rules"),
    [(["ann"], []), (["bob"], []), ([], ["resource"]), (["jig"], ["resource"]), (["eve"], ["resource"])],
)
def test_any_resource_with_the_skill_meets_the_need(held, rules):
    entries = entry("A", "lathe", 0, 10, *held), entry("B", "mill", 10, 30, "ann")
    assert sorted(set(broken(manned(ANN, BOB, JIG), *entries))) == rules


def test_a_named_resource_has_no_stand_in():
    problem = manned(ANN, BOB, lathe={"resource": "bob"})
    assert broken(problem, entry("A", "lathe", 0, 10, "ann"), entry("B", "mill", 10, 30, "ann")) == [
        "resource"
    ]


def test_the_needs_of_the_machine_the_operation_and_the_option_add_up():
    operation = {"needs": [{"resource": "jig"}], **way("lathe", 10, needs=[CUT])}
    problem = shop(job("J", operation), lathe={"needs": [CUT]}, resources=[ANN, BOB, JIG])
    assert broken(problem, entry("J", "lathe", 0, 10, "ann", "bob", "jig")) == []
    assert broken(problem, entry("J", "lathe", 0, 10, "ann", "jig")) == ["resource"]
    assert broken(problem, entry("J", "lathe", 0, 10, "ann", "bob")) == ["resource"]
    assert broken(problem, entry("J", "lathe", 0, 10, "ann", "ann", "jig")) == ["capacity"]
    (scheduled,) = best(problem, "makespan").operations
    assert sorted(use.resource for use in scheduled.resources) == ["ann", "bob", "jig"]


def test_one_person_is_not_at_two_machines_at_once():
    turning = entry("A", "lathe", 0, 10, "ann")
    assert broken(manned(ANN), turning, entry("B", "mill", 9, 29, "ann")) == ["capacity"]
    assert broken(manned(ANN), turning, entry("B", "mill", 10, 30, "ann")) == []


@pytest.mark.parametrize(
    ("problem", "makespan_s"),
    [
        (manned(ANN), 30),
        (manned(ANN, BOB), 20),
        (manned(ANN | {"capacity": 2}), 20),
        (manned(ANN | {"capacity": 2}, lathe=CUT | {"count": 2}), 30),
    ],
    ids=["one person", "two people", "one who tends two machines", "but the lathe is manual"],
)
def test_the_least_makespan(problem, makespan_s):
    assert best(problem, "makespan").objectives.makespan_s == makespan_s


def test_a_count_is_units_of_one_resource():
    problem = manned(ANN | {"capacity": 2}, BOB, lathe=CUT | {"count": 2})
    milling = entry("B", "mill", 10, 30, "bob")
    assert broken(problem, entry("A", "lathe", 0, 10, {"resource": "ann", "count": 2}), milling) == []
    assert broken(problem, entry("A", "lathe", 0, 10, "ann", "bob"), milling) == ["resource"]


def test_the_only_one_with_a_rare_skill_is_kept_for_it():
    problem = manned({"id": "ann", "skills": ["cut", "turn"]}, BOB, lathe={"skill": "turn"})
    schedule = best(problem, "makespan")
    assert [[use.resource for use in each.resources] for each in schedule.operations] == [["ann"], ["bob"]]
    assert schedule.objectives.makespan_s == 20


@pytest.mark.parametrize(
    ("need", "fault"),
    [
        ({"skill": "weld"}, r'machines\[0\]\.needs\[0\]\.skill: no resource has the skill "weld"'),
        ({"resource": "eve"}, r'machines\[0\]\.needs\[0\]\.resource: "eve"'),
        (CUT | {"count": 2}, r"machines\[0\]\.needs\[0\]\.count"),
    ],
)
def test_a_need_that_nobody_can_meet_is_an_error_that_names_it(need, fault):
    with pytest.raises(ProblemError, match=fault):
        validate(manned(ANN, BOB, lathe=need))


def test_two_needs_for_the_only_person_are_an_error():
    problem = shop(job("J", step({"needs": [CUT]}, lathe=10)), lathe={"needs": [CUT]}, resources=[ANN])
    with pytest.raises(ProblemError, match=r"jobs\[0\]\.operations\[0\].*needs more at once"):
        solved(problem)


def test_a_late_job_names_the_resource_that_it_waited_for():
    entries = entry("B", "mill", 0, 20, "ann"), entry("A", "lathe", 20, 30, "ann")
    (late,) = worked_out(manned(ANN, due_s=15), *entries).late_jobs
    assert late.late_s == 15
    assert [(wait.resource, round(wait.duration_s, 3)) for wait in late.waits] == [("ann", 20)]
    assert "ann" in late.reason
