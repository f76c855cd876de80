"""Bounds on cases worked out by hand. `test_against_evaluator` checks that none is ever too high."""

import csv

import pytest
from hypothesis import given, settings

from tests.solver.boxes import quality_box
from tests.solver.shops import fixed, job, periods, shop, step, tiny_shop, whole_problems
from wattshop_ingest import read_problem
from wattshop_solver.bounds import lower_bounds
from wattshop_solver.model.objectives import stated


def several(count, *operations, **fields):
    return [job(f"J{position}", *operations, **fields) for position in range(count)]


def test_the_tiny_shop():
    """J1's chain takes 40 s. The least energy is 80,000 J of work, and the shop's 50 W for that time."""
    expected = {"makespan": 40, "tardiness": 5, "workload": 45, "energy": 82_000, "max_workload": 30}
    assert stated(lower_bounds(tiny_shop())) == expected | {"setup_time": 0, "late_jobs": 1}


@pytest.mark.parametrize(
    ("problem", "makespan_s"),
    [
        (shop(job("J", step({"delay_after_s": 4}, lathe=10), release_s=3), now_s=5), 19),
        (shop(*several(3, step(mill=1), step(lathe=10), step(mill=2))), 33),
        (shop(*several(3, step(lathe=10, mill=10))), 20),
        (shop(*several(4, step(lathe=2.5, mill=2.5))), 5),
        (shop(job("A", step(lathe=1)), *several(3, step(lathe=10), release_s=50)), 80),
        (shop(*several(3, step(lathe=10)), lathe={"downtime": periods((10, 50), (70, 99))}), 70),
        (shop(*several(3, step(lathe=0.1)), lathe={"downtime": periods((0.3, 99))}), pytest.approx(0.3)),
        (shop(job("F", fixed("lathe", 0, 25)), *several(2, step(lathe=10)), now_s=20), 45),
        (shop(job("F", fixed("lathe", 0, 5, delay_after_s=99), fixed("mill", 5, 9))), 9),
    ],
)
def test_the_makespan(problem, makespan_s):
    assert lower_bounds(problem).makespan_s == makespan_s


def test_jobs_that_queue_for_a_machine_are_late():
    assert lower_bounds(shop(*several(3, step(lathe=10), due_s=5, weight=2))).total_tardiness_s == 2 * (
        5 + 15 + 25
    )


@pytest.mark.parametrize(
    ("fields", "energy_j"),
    [
        ({"mill": {"standby_power_w": 7}}, 10_000 + 70),
        ({"mill": {"idle_policy": "IDLE_POLICY_ALWAYS_ON", "standby_power_w": 900}}, 10_000 + 2000),
        ({"lathe": {"standby_power_w": 5000}}, 10_000),
    ],
)
def test_the_energy_counts_what_machines_draw_at_rest(fields, energy_j):
    assert lower_bounds(shop(job("J", step(lathe=10)), **fields)).energy_j == energy_j


def test_fixed_work_counts_as_energy_only_from_now():
    bounds = lower_bounds(shop(job("J", fixed("lathe", 0, 10)), now_s=6, shop_power_w=1))
    assert (bounds.total_workload_s, bounds.energy_j) == (10, 4004)


def test_no_energy_bound_without_powers():
    problem = tiny_shop()
    problem.machines[0].ClearField("idle_power_w")
    assert not lower_bounds(problem).HasField("energy_j")


@settings(max_examples=40)
@given(whole_problems())
def test_the_box_is_never_flat(problem):
    lows, highs = quality_box(problem)
    assert all(low < high < 1e18 for low, high in zip(lows, highs, strict=True))


@pytest.mark.outside
def test_no_bound_is_above_a_published_makespan(outside):
    with (outside / "instances/best_known.csv").open(encoding="utf-8") as table:
        rows = [row for row in csv.DictReader(table) if int(row["operations"]) <= 240]
    met = 0
    for row in rows:
        problem = read_problem(outside / "instances" / row["set"] / f"{row['instance']}.fjs").problem
        bound_s = lower_bounds(problem).makespan_s
        assert bound_s <= float(row["upper_bound"]), row
        met += bound_s == float(row["upper_bound"])
    assert met > len(rows) / 5
