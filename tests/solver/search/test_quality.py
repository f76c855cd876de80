"""Guards: after a fixed number of iterations, the search must reach these values on each kind of shop.

Each bar is a little worse than the worst of five seeds. Where a kind of shop has a method of its own, the
search misses the bar without it.
"""

import pytest

from tests.solver.search import kinds
from tests.solver.shops import drawn_shop
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import evaluate, solve
from wattshop_solver.model.objectives import BASE, stated

MAKESPAN, ONCE = {"objectives": ["makespan"]}, {"iterations": 1}
GUARDS = {
    "job shop": (lambda: kinds.job_shop(20, 15), MAKESPAN, 83_000),
    "shifts": (lambda: kinds.on_shifts(kinds.job_shop(20, 15), pausable=True), MAKESPAN, 220_000),
    "shifts and setups": (
        lambda: kinds.with_setups(kinds.on_shifts(kinds.job_shop(20, 10))),
        MAKESPAN,
        297_000,
    ),
    "due dates": (lambda: kinds.with_setups(drawn_shop(60)), {"objectives": ["tardiness"]}, 410_000),
    "prices": (lambda: kinds.under_prices(kinds.parallel_machines(120, 12)), {"objectives": ["cost"]}, 157),
    "power limit": (
        lambda: kinds.power_hungry(30, 4),
        MAKESPAN | {"limits": {"peak_power_w": 90_000}},
        21_900,
    ),
    "assemblies": (lambda: kinds.assemblies(12), MAKESPAN | ONCE, 53_600),
    "a crew": (lambda: kinds.with_a_crew(kinds.job_shop(15, 12), 9), MAKESPAN | ONCE, 64_200),
    "workers": (lambda: kinds.with_workers(drawn_shop(25), 6), MAKESPAN | ONCE, 5_000),
    "a factory": (lambda: kinds.factory(20), {"objectives": ["energy"]} | ONCE, 7.25e9),
    "large": (lambda: kinds.job_shop(50, 50), MAKESPAN, 250_500),
}
FRONTS = {"flexible": (60, 0.966), "large and flexible": (220, 0.972)}


@pytest.mark.parametrize("kind", GUARDS)
def test_one_objective_is_as_low_as_it_has_been(kind):
    draw, settings, most = GUARDS[kind]
    problem = draw()
    (schedule,) = solve(problem, SolveSettings(seed=1, **{"iterations": 3} | settings)).schedules
    assert evaluate(problem, schedule).valid
    assert stated(schedule.objectives)[settings["objectives"][0]] <= most


@pytest.mark.parametrize("kind", FRONTS)
def test_a_front_covers_as_much_as_it_has(kind):
    jobs, least = FRONTS[kind]
    result = solve(drawn_shop(jobs), SolveSettings(iterations=3, seed=1, objectives=BASE))
    assert result.search.hypervolume_ratio >= least
