"""The parts of the search that `solve` would not show to be wrong, only to be weak."""

import time

import moocore
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.solver.shops import base_problems, drawn_shop, whole_problems
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.compiled.shop import MAKESPAN, OVERRUN, VALUES
from wattshop_solver.kernels.covering import covering, scaled
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.model.objectives import INDEX, supported
from wattshop_solver.search.archive import Archive
from wattshop_solver.search.crossover import blend, splice
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.mombo import new_flock
from wattshop_solver.search.params import Params
from wattshop_solver.search.run import Levelling
from wattshop_solver.search.spreading import reference_directions
from wattshop_solver.search.starts import dispatched
from wattshop_solver.search.windows import draw_lateness, least_late
from wattshop_solver.search.worker import Worker

GO_ON = np.zeros(1, np.uint8)


def keeps_each_jobs_order(shop, bird):
    places, jobs = np.argsort(bird.order), shop.operations["job"]
    whole = sorted(bird.order) == list(range(len(jobs)))
    return whole and (np.diff(places)[jobs[1:] == jobs[:-1]] > 0).all()


@given(st.lists(st.tuples(*[st.integers(0, 6)] * 3), min_size=1, max_size=40), st.integers(0, 40))
def test_the_archive_holds_just_the_non_dominated_points(points, split):
    birds = [Bird(np.r_[point, np.zeros(VALUES - 3)], None, None, None) for point in points]
    archive = Archive((0, 1, 2), operations=1)
    archive.add(birds[:split])
    archive.add(birds[split:])
    expected = moocore.filter_dominated(np.array(points, float))
    assert sorted(archive.front.values[:, :3].tolist()) == sorted(expected.tolist())


def test_a_covering_keeps_more_hypervolume_than_any_of_many_random_choices():
    rng = np.random.default_rng(0)
    points = scaled(rng.dirichlet(np.ones(4), 500) ** 2)
    volumes = [moocore.hypervolume(points[rng.choice(500, 20)], ref=1.1) for _ in range(200)]
    assert moocore.hypervolume(points[covering(points, 20)], ref=1.1) > max(volumes)


def test_four_objectives_have_35_directions_with_each_corner_among_them():
    directions = reference_directions(4, 30).tolist()
    assert len(directions) == 35
    assert all(corner in directions for corner in (4 * np.eye(4)).tolist())


@given(base_problems() | whole_problems(), st.integers(0, 99), st.booleans())
def test_values_kept_up_move_by_move_are_those_worked_out_afresh(problem, seed, in_legs):
    shop = compile_shop(problem)
    if not len(shop.operations):
        return
    goal = new_goal(shop, tuple(INDEX[name] for name in supported(problem)), {})
    flock, worker = (
        new_flock(shop, goal, [dispatched(shop)], np.random.default_rng(seed)),
        Worker(shop, goal, GO_ON),
    )
    run = flock.launch()
    run.method = run.method if isinstance(run.method, Levelling) else None
    run.is_deep, run.deadline = in_legs, time.monotonic() + 3600
    worker.perform(run)
    tasks, order = worker.solution.tasks.copy(), worker.solution.order.copy()
    for machine in range(len(shop.machines)):
        lane = order[tasks["machine"][order] == machine].tolist()
        assert tasks["after"][lane].tolist() == [*lane, len(order)][1:]
        assert tasks["before"][lane].tolist() == [len(order), *lane][:-1]
    columns = [*goal.objectives, OVERRUN]
    for bird in [run.best, *run.finds]:
        assert keeps_each_jobs_order(shop, bird)
        np.testing.assert_allclose(
            bird.values[columns], worker.valued(bird).values[columns], rtol=1e-9, atol=1e-5
        )


def test_a_child_keeps_each_jobs_order_and_has_of_both_parents():
    shop, rng = compile_shop(drawn_shop(jobs=8)), np.random.default_rng(0)
    first = dispatched(shop)
    second, _ = least_late(
        shop, first, draw_lateness(shop, MAKESPAN, Params(), rng), 2000, Params(), rng, GO_ON
    )
    for child in blend(first, second, 0.5, rng), splice(first, second, 0.5):
        assert keeps_each_jobs_order(shop, child)
        assert ((child.option == first.option) | (child.option == second.option)).all()
        assert (child.option != first.option).any() and (child.option != second.option).any()
