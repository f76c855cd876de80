"""Setups as a routing states them, setups that need somebody, and the objective `setup_time`."""

import pytest

from tests.solver.cases import BOTH, SETUP, best, broken, entry, spans, way, worked_out
from tests.solver.shops import job, periods, shop, step


def turned(name, family, setup_s=4, **fields):
    return job(name, {"family": family, **way("lathe", 10, setup_s=setup_s)}, **fields)


@pytest.mark.parametrize(
    ("families", "pairs", "second_s"),
    [
        (("a", "b"), [], 4),
        (("a", "a"), [], 0),
        (("", ""), [], 4),
        (("a", "b"), [{"from_family": "a", "to_family": "b", "duration_s": 7}], 7),
        (("a", "b"), [{"from_family": "a", "to_family": "b", "duration_s": 0}], 0),
        (("a", "a"), [{"from_family": "a", "to_family": "a", "duration_s": 2}], 2),
    ],
    ids=["another family", "the same", "no family", "a pair wins", "even with 0", "even in one family"],
)
def test_the_setup_before_the_second_operation(families, pairs, second_s):
    problem = shop(turned("A", families[0]), turned("B", families[1]), lathe={"setups": pairs})
    first, start_s = entry("A", "lathe", 4, 14), 14 + second_s
    schedule = worked_out(problem, first, entry("B", "lathe", start_s, start_s + 10)).schedule
    assert (schedule.objectives.total_setup_s, schedule.energy.setup_j) == (
        4 + second_s,
        (4 + second_s) * 100,
    )
    early = entry("B", "lathe", start_s - 1, start_s + 9)
    assert broken(problem, first, early) == ["setup" if second_s else "overlap"]


def test_the_least_setup_time_keeps_families_together_and_begins_with_the_one_that_is_set_up():
    jobs = (turned(f"J{number}", family) for number, family in enumerate("abcabc"))
    assert best(shop(*jobs, lathe={"initial_family": "c"}), "setup_time").objectives.total_setup_s == 8


def set_by_ann(during, *others, setup_s=4, **ann):
    lathe = {"needs": [{"resource": "ann", "during": during}]}
    return shop(turned("J", "a", setup_s), *others, lathe=lathe, resources=[{"id": "ann", **ann}])


def held(during):
    return {"resource": "ann", "during": during}


@pytest.mark.parametrize(
    ("setup", "rules"),
    [
        ((0, 4), []),
        ((16, 20), []),
        (None, ["setup"]),
        ((0, 3), ["setup"]),
        ((17, 21), ["setup"]),
        ((6, 10), ["setup"]),
    ],
    ids=["early", "just before", "absent", "too short", "too late", "while she is away"],
)
def test_a_setup_that_needs_a_resource_is_taken_as_given(setup, rules):
    problem = set_by_ann(SETUP, downtime=periods((8, 12)))
    assert broken(problem, entry("J", "lathe", 20, 30, held(SETUP), setup=setup)) == rules


def test_any_other_setup_lies_just_before_the_work_whatever_the_schedule_says():
    schedule = worked_out(shop(turned("J", "a")), entry("J", "lathe", 20, 30, setup=(0, 4))).schedule
    assert (schedule.operations[0].setup.start_s, schedule.operations[0].setup.end_s) == (16, 20)


def test_a_machine_is_set_up_by_day_and_runs_at_night():
    """Ann leaves at 5, and the material comes at 20."""
    problem = set_by_ann(SETUP, downtime=periods((5, 100)))
    problem.jobs[0].release_s = 20
    (scheduled,) = best(problem, "makespan").operations
    assert (scheduled.start_s, scheduled.end_s) == (20, 30)
    assert scheduled.setup.end_s == scheduled.setup.start_s + 4 <= 5


def test_a_need_for_the_setup_alone_lapses_without_a_setup():
    problem = set_by_ann(SETUP, setup_s=0, downtime=periods((0, 100)))
    assert broken(problem, entry("J", "lathe", 0, 10)) == []
    (scheduled,) = best(problem, "makespan").operations
    assert (scheduled.start_s, list(scheduled.resources)) == (0, [])


MILLED_BY_ANN = job("K", step({"needs": [{"resource": "ann"}]}, mill=10))


@pytest.mark.parametrize(("start_s", "rules"), [(3, ["capacity"]), (4, []), (10, []), (11, ["capacity"])])
def test_a_resource_is_free_between_the_setup_and_the_work(start_s, rules):
    turning = entry("J", "lathe", 20, 30, held(BOTH), setup=(0, 4))
    milling = entry("K", "mill", start_s, start_s + 10, "ann")
    assert broken(set_by_ann(BOTH, MILLED_BY_ANN), turning, milling) == rules


def test_the_setter_goes_on_to_other_work_while_the_machine_runs():
    assert spans(best(set_by_ann(SETUP, MILLED_BY_ANN), "makespan")) == {"J": [(4, 14)], "K": [(4, 14)]}
    assert best(set_by_ann(BOTH, MILLED_BY_ANN), "makespan").objectives.makespan_s == 24
