"""Work goes on only while its machine and all its resources are there. Overtime adds to their shifts."""

import pytest

from tests.solver.cases import HOUR_S, best, broken, entry, solved, spans, worked_out
from tests.solver.shops import MONDAY, job, periods, shop, step
from wattshop_solver import ProblemError

NEEDS_ANN = {"needs": [{"resource": "ann"}]}
EARLY = {"shifts": [{"start": "00:00", "end": "02:00"}]}


def with_a_break(*others, pausable, **lathe):
    """Ann is away from 6 to 20, and J needs her for 10 s."""
    own = job("J", step({"pausable": pausable, **NEEDS_ANN}, lathe=10))
    return shop(own, *others, lathe=lathe, resources=[{"id": "ann", "downtime": periods((6, 20))}])


def test_work_that_cannot_pause_waits_until_its_resource_is_back():
    problem = with_a_break(pausable=False)
    assert broken(problem, entry("J", "lathe", 0, 10, "ann")) == ["downtime"]
    assert spans(best(problem, "makespan")) == {"J": [(20, 30)]}


def test_pausable_work_pauses_for_its_resource_and_the_machine_idles():
    problem = with_a_break(pausable=True)
    assert broken(problem, entry("J", "lathe", 0, 10, "ann")) == ["duration"]
    for schedule in (
        worked_out(problem, entry("J", "lathe", 0, 24, "ann")).schedule,
        best(problem, "makespan"),
    ):
        assert (schedule.objectives.makespan_s, schedule.objectives.total_workload_s) == (24, 10)
        assert (schedule.energy.processing_j, schedule.energy.idle_j) == (10 * 1000, 14 * 100)


def test_the_machine_does_not_idle_in_its_own_downtime():
    """It pauses from 6 to 25, and the lathe is on until 15."""
    schedule = best(with_a_break(pausable=True, downtime=periods((15, 25))), "makespan")
    assert (spans(schedule), schedule.energy.idle_j) == ({"J": [(0, 29)]}, 9 * 100)


def test_a_resource_is_held_through_a_pause():
    """J pauses for the lathe from 6 to 20. K cannot have the jig then, and J never pauses for K."""
    needs = {"needs": [{"resource": "jig"}]}
    jobs = job("J", step({"pausable": True, **needs}, lathe=10)), job("K", step(needs, mill=8))
    problem = shop(*jobs, lathe={"downtime": periods((6, 20))}, resources=[{"id": "jig"}])
    assert broken(problem, entry("J", "lathe", 0, 24, "jig"), entry("K", "mill", 8, 16, "jig")) == [
        "capacity"
    ]
    assert best(problem, "makespan").objectives.makespan_s == 30


def test_there_is_no_handover():
    """Ann leaves at 6, when Bob comes. So Bob does all of it."""
    people = [
        {"id": "ann", "skills": ["cut"], "downtime": periods((6, 100))},
        {"id": "bob", "skills": ["cut"], "downtime": periods((0, 6))},
    ]
    problem = shop(
        job("J", step({"pausable": True, "needs": [{"skill": "cut"}]}, lathe=10)), resources=people
    )
    assert broken(problem, entry("J", "lathe", 0, 10, "ann", "bob"))
    (scheduled,) = best(problem, "makespan").operations
    assert (scheduled.start_s, scheduled.end_s, scheduled.resources[0].resource) == (6, 16, "bob")


def three_hours_of_work(owner, pausable=True, **calendar):
    """The lathe, or Ann, works from 00:00 to 02:00 each day."""
    calendars = {"lathe": {}, "ann": {}, owner: EARLY | calendar}
    return shop(
        job("J", step({"pausable": pausable, **NEEDS_ANN}, lathe=3 * HOUR_S)),
        lathe=calendars["lathe"],
        resources=[{"id": "ann", **calendars["ann"]}],
        start_time=MONDAY,
        horizon_s=48 * HOUR_S,
    )


@pytest.mark.parametrize("owner", ["lathe", "ann"])
@pytest.mark.parametrize(
    ("calendar", "end_h"),
    [
        ({}, 25),
        ({"overtime": periods((2 * HOUR_S, 4 * HOUR_S))}, 3),
        ({"overtime": periods((10 * HOUR_S, 12 * HOUR_S))}, 11),
        ({"overtime": periods((2 * HOUR_S, 4 * HOUR_S)), "downtime": periods((2 * HOUR_S, 3 * HOUR_S))}, 4),
    ],
    ids=["no overtime", "a longer shift", "an extra shift", "downtime wins"],
)
def test_overtime_adds_to_the_shifts(owner, calendar, end_h):
    problem = three_hours_of_work(owner, **calendar)
    assert broken(problem, entry("J", "lathe", 0, end_h * HOUR_S, "ann")) == []
    assert spans(best(problem, "makespan")) == {"J": [(0, end_h * HOUR_S)]}


def test_work_that_is_longer_than_any_shift_of_its_resource_is_an_error_that_names_it():
    with pytest.raises(ProblemError, match='"ann"'):
        solved(three_hours_of_work("ann", pausable=False))
