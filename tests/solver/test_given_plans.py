"""The previous plan after a breakdown, as the search starts from it."""

import pytest

from tests.solver.shops import job, periods, plan, shop, step
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.kernels.gap_filling import with_gaps_filled
from wattshop_solver.model.tables import Tables
from wattshop_solver.search.given_plans import rerouted_plan
from wattshop_solver.search.starts import from_previous


def machines_after(lathe_down, pausable=False):
    """A was planned on the lathe for 0–10 and B for 10–20. The mill would take 30 s for either."""
    jobs = [job(name, step({"pausable": pausable}, lathe=10, mill=30)) for name in "AB"]
    problem = shop(*jobs, lathe={"downtime": periods(lathe_down)})
    problem.previous.CopyFrom(plan(("A", 0, "lathe", 0, 10), ("B", 0, "lathe", 10, 20)))
    compiled = compile_shop(problem)
    bird = rerouted_plan(Tables(problem), compiled)
    assert bird.not_before_s.clip(0).tolist() == [0, 10]
    return [problem.machines[index].id for index in compiled.options["machine"][bird.option]]


@pytest.mark.parametrize(
    ("lathe_down", "pausable", "machines"),
    [
        ((20, 100), False, ["lathe", "lathe"]),
        ((15, 100), False, ["lathe", "mill"]),
        ((0, 100), False, ["mill", "mill"]),
        ((15, 18), False, ["lathe", "lathe"]),
        ((15, 33), False, ["lathe", "mill"]),
        ((15, 33), True, ["lathe", "lathe"]),
    ],
)
def test_work_leaves_a_broken_machine_only_where_it_then_ends_sooner(lathe_down, pausable, machines):
    assert machines_after(lathe_down, pausable) == machines


def test_there_is_none_without_a_previous_plan():
    problem = shop(job("A", step(lathe=10)))
    assert rerouted_plan(Tables(problem), compile_shop(problem)) is None


def test_new_work_goes_into_a_gap_of_the_previous_plan_that_is_long_enough():
    previous = plan(("A", 0, "lathe", 0, 10), ("B", 0, "lathe", 15, 25), ("C", 0, "lathe", 45, 55))
    problem = shop(*(job(name, step(lathe=10)) for name in "ABCN"))
    problem.previous.CopyFrom(previous)
    compiled = compile_shop(problem)
    assert with_gaps_filled(compiled, from_previous(compiled)).not_before_s.tolist() == [0, 15, 45, 25]
