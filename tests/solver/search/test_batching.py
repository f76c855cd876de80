"""Batches that are planned before dispatching, and dispatching that waits for them."""

import numpy as np
import pytest

from tests.solver.shops import job, shop, step
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.compiled.shop import MAKESPAN, OVERRUN, WORKLOAD
from wattshop_solver.kernels.dispatching import dispatch, earliest_due_date
from wattshop_solver.search.batching import keys_in_batches, planned_batches
from wattshop_solver.search.starts import checker


def with_batches(*jobs):
    """The mill takes two operations at once."""
    problem = shop(*jobs)
    next(machine for machine in problem.machines if machine.id == "mill").batch_capacity = 2
    return compile_shop(problem)


def turned_and_milled(count):
    return with_batches(*(job(f"J{number}", step(lathe=100), step(mill=10)) for number in range(count)))


def values_with(compiled, batches):
    rule = earliest_due_date(compiled)._replace(batches=np.array(batches, np.uint32))
    return checker(compiled).valued(dispatch(compiled, rule, np.zeros(1, np.uint8))).values


@pytest.mark.parametrize(
    ("reach_s", "last_earliest_s", "expected"),
    [(1000, 0, [2, 1, 1]), (5, 0, [3, 2, 1]), (1000, 600, [2, 2, 1])],
)
def test_batches_fill_from_the_least_urgent_as_far_as_the_dates_allow(reach_s, last_earliest_s, expected):
    compiled = turned_and_milled(3)
    window_s = np.repeat([0.0, 0, last_earliest_s], 2), np.repeat([500.0, 500, 900], 2)
    batches = planned_batches(compiled, compiled.options["machine"], 10.0 * np.arange(6), window_s, reach_s)
    assert batches[1::2].tolist() == expected and not batches[::2].any()


def test_a_member_and_its_earlier_steps_become_as_urgent_as_its_batch():
    keys_s = keys_in_batches(turned_and_milled(3), np.array([0, 2, 0, 1, 0, 1]), 10.0 * np.arange(6))
    assert keys_s == pytest.approx([0, 10, 20, 30, 20, 30])


@pytest.mark.parametrize(("batches", "workload_s"), [([0, 0, 0, 0], 220), ([0, 1, 0, 1], 210)])
def test_dispatching_waits_for_all_members_of_a_planned_batch(batches, workload_s):
    values = values_with(turned_and_milled(2), batches)
    assert values[[WORKLOAD, MAKESPAN, OVERRUN]].tolist() == [workload_s, 210, 0]


def test_batches_that_wait_for_each_other_are_still_dispatched():
    compiled = with_batches(*(job(name, step(mill=10), step(mill=10)) for name in "AB"))
    values = values_with(compiled, [1, 2, 2, 1])
    assert values[OVERRUN] == 0 and 20 <= values[MAKESPAN] <= 40
