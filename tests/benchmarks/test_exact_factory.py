import pytest

from benchmarks import exact, scoring
from benchmarks.small_factories import draw_factory
from wattshop.v1.schedule_pb2 import Objectives
from wattshop_solver.bounds import lower_bounds


@pytest.mark.parametrize("objective", ["makespan", "cost", "setup_time"])
def test_the_evaluator_confirms_an_optimum_and_no_bound_passes_it(objective):
    pytest.importorskip("ortools", reason="OR-Tools is in the dependency group `peers`")
    from benchmarks.factory_model import optimum

    problem = draw_factory(0)
    value, schedule = optimum(problem, objective)
    scoring.confirm(problem, schedule, [objective], [value])
    exact.check_bounds(lower_bounds(problem), {objective: value})


def test_a_bound_above_the_optimum_fails_the_benchmark():
    with pytest.raises(AssertionError, match="lower bound of makespan"):
        exact.check_bounds(Objectives(makespan_s=301), {"makespan": 300})
