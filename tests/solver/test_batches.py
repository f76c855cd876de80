"""A machine that takes batches. Here it is the lathe, which holds 3."""

import pytest

from tests.solver.cases import best, broken, entry, solved, spans, way, worked_out
from tests.solver.shops import fixed, job, periods, shop
from wattshop_solver import ProblemError


def load(name, duration_s=10, option=None, **fields):
    return job(name, {**fields, **way("lathe", duration_s, **(option or {}))})


def furnace(*jobs, lathe=None, **fields):
    return shop(*jobs, lathe={"batch_capacity": 3, **(lathe or {})}, **fields)


def together(start_s, end_s, names="AB"):
    return [entry(name, "lathe", start_s, end_s) for name in names]


def test_a_batch_takes_the_longest_duration_the_longest_setup_and_the_highest_power_and_counts_once():
    problem = furnace(load("A", 10, {"setup_s": 5, "power_w": 3000}), load("B", 20, {"setup_s": 2}))
    for schedule in worked_out(problem, *together(5, 25)).schedule, best(problem, "makespan"):
        assert spans(schedule) == {"A": [(5, 25)], "B": [(5, 25)]}
        assert (schedule.objectives.total_workload_s, schedule.objectives.total_setup_s) == (20, 5)
        assert schedule.objectives.energy_j == 20 * 3000 + 5 * 100
    assert broken(problem, *together(4, 24)) == ["setup"]
    assert set(broken(problem, *together(5, 15))) == {"duration"}


@pytest.mark.parametrize(
    ("first", "second", "rules", "makespan_s"),
    [
        ({}, {}, [], 10),
        ({"family": "a"}, {"family": "a", "batch_size": 2}, [], 10),
        ({"batch_size": 1.5}, {"batch_size": 2}, ["batch"], 20),
        ({"family": "a"}, {"family": "b"}, ["batch"], 20),
        ({"family": "a"}, {}, ["batch"], 20),
    ],
    ids=["no families", "just full", "too full", "two families", "a family and none"],
)
def test_who_may_share_a_batch(first, second, rules, makespan_s):
    problem = furnace(load("A", **first), load("B", **second))
    assert broken(problem, *together(0, 10)) == rules
    assert best(problem, "makespan").objectives.makespan_s == makespan_s


def test_members_start_and_end_together():
    problem = furnace(load("A", 10), load("B", 20))
    assert broken(problem, entry("A", "lathe", 0, 10), entry("B", "lathe", 0, 20)) == ["overlap"]


def test_a_batch_never_pauses():
    problem = furnace(
        load("A", pausable=True), load("B", pausable=True), lathe={"downtime": periods((6, 20))}
    )
    assert "downtime" in broken(problem, *together(0, 24))
    assert spans(best(problem, "makespan")) == {"A": [(20, 30)], "B": [(20, 30)]}


def test_the_machines_needs_count_once_and_one_member_states_them():
    problem = furnace(load("A"), load("B"), lathe={"needs": [{"resource": "ann"}]}, resources=[{"id": "ann"}])
    assert broken(problem, entry("A", "lathe", 0, 10), entry("B", "lathe", 0, 10, "ann")) == []
    assert broken(problem, *together(0, 10)) == ["resource"]
    schedule = best(problem, "makespan")
    assert schedule.objectives.makespan_s == 10
    assert [use.resource for each in schedule.operations for use in each.resources] == ["ann"]


def test_batches_are_numbered_from_one_over_the_whole_schedule():
    jobs = (job(name, way("lathe", 10), way("mill", 5)) for name in "AB")
    schedule = best(furnace(*jobs, mill={"batch_capacity": 2}), "makespan")
    numbers = [each.batch for each in schedule.operations]
    assert numbers[:2] == numbers[2:]
    assert sorted(numbers[:2]) == [1, 2]


def test_long_loads_share_a_batch_and_so_do_short_ones():
    jobs = (load(f"J{number}", duration_s) for number, duration_s in enumerate([30, 10, 28, 9, 29, 8]))
    assert best(furnace(*jobs), "makespan").objectives.makespan_s == 40


def test_the_least_energy_waits_for_a_full_batch():
    problem = furnace(load("A"), load("B", release_s=30))
    assert best(problem, "energy").objectives.energy_j == 30 * 100 + 10 * 1000


def test_fixed_operations_with_equal_times_are_one_batch_which_nothing_joins():
    problem = furnace(job("A", fixed("lathe", 0, 10)), job("B", fixed("lathe", 0, 10)), load("C"))
    assert broken(problem, *together(0, 10, "ABC")) == ["overlap"]
    schedule = best(problem, "makespan")
    assert [(each.start_s, each.batch) for each in schedule.operations] == [(0, 1), (0, 1), (10, 2)]
    assert schedule.objectives.total_workload_s == 20


def test_a_load_that_cannot_fit_is_an_error_that_names_it():
    with pytest.raises(ProblemError, match=r'"B".*batch_size of 4.*"lathe" holds 3'):
        solved(furnace(load("A"), load("B", batch_size=4)))
