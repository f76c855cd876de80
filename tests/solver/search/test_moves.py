"""Each move of the annealing, made many times on its own, on a shop large enough to cross checkpoints."""

import numpy as np
import pytest

from tests.solver.search.kinds import on_shifts, under_prices, with_a_crew
from tests.solver.shops import drawn_shop, job, step
from tests.solver.shops import shop as shop_of
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.compiled.shop import (
    COST,
    ENERGY,
    MAKESPAN,
    OVERRUN,
    TARDINESS,
    VALUES,
    WORKLOAD,
    link_pairs,
)
from wattshop_solver.kernels.local_front import CostWeights
from wattshop_solver.kernels.solution import kept_bird
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.params import Params
from wattshop_solver.search.run import Run
from wattshop_solver.search.starts import dispatched
from wattshop_solver.search.worker import Worker

NONE = {"job_shifts": 0, "resequences": 0, "exchanges": 0, "waiting": 0}
SHOPS = {"plain": drawn_shop(40), "on shifts": on_shifts(drawn_shop(40))}


def after_moves(problem, objectives, moves=3000, **turns):
    """The shop, and its schedule before and after so many moves of one kind."""
    shop = compile_shop(problem)
    goal = new_goal(shop, objectives, {})._replace(params=Params(**NONE | turns))
    worker = Worker(shop, goal, np.zeros(1, np.uint8))
    before, linear = worker.valued(dispatched(shop)), np.isin(range(VALUES), objectives) / goal.steps
    weights = CostWeights(linear / len(objectives), 100 * (goal.limits == 0) / goal.steps, goal.limits)
    run = Run(before, weights, np.random.default_rng(0), moves, 0.3, np.zeros((0, len(objectives))))
    worker.perform(run)
    after = kept_bird(worker.solution)
    columns = [*objectives, OVERRUN]
    np.testing.assert_allclose(
        after.values[columns], worker.valued(after).values[columns], rtol=1e-9, atol=1e-6
    )
    places, jobs = np.argsort(after.order), shop.operations["job"]
    assert (np.diff(places)[jobs[1:] == jobs[:-1]] > 0).all()
    assert (np.diff(places[link_pairs(shop)]) > 0).all()
    assert weights.cost(run.best.values) < weights.cost(before.values)
    return shop, before, after


def sequences(shop, bird):
    machine = shop.options["machine"][bird.option[bird.order]]
    return [bird.order[machine == each].tolist() for each in range(len(shop.machines))]


@pytest.mark.parametrize("kind", SHOPS)
@pytest.mark.parametrize("move", ["resequences", "job_shifts"])
def test_a_move_of_order_changes_sequences_and_no_option(kind, move):
    shop, before, after = after_moves(SHOPS[kind], (TARDINESS,), **{move: 128})
    assert (after.option == before.option).all()
    assert sequences(shop, after) != sequences(shop, before)


@pytest.mark.parametrize("kind", SHOPS)
def test_reassigning_gives_operations_other_options_of_their_own(kind):
    shop, before, after = after_moves(SHOPS[kind], (ENERGY,))
    assert (after.option != before.option).any()
    assert (shop.operations["first_option"] <= after.option).all()
    assert (after.option < shop.operations["end_option"]).all()


@pytest.mark.parametrize("kind", SHOPS)
def test_an_exchange_changes_two_options_at_once(kind):
    _, before, after = after_moves(SHOPS[kind], (MAKESPAN, ENERGY), exchanges=128)
    assert np.count_nonzero(after.option != before.option) >= 2


def test_waiting_moves_work_to_cheaper_hours():
    _, before, after = after_moves(under_prices(drawn_shop(40)), (COST,), waiting=1)
    assert not before.not_before_s.any()
    assert (after.not_before_s > 0).any()


@pytest.mark.parametrize("has_crew", [False, True])
def test_saved_energy_pays_for_a_longer_duration(has_crew):
    """The mill takes twice the time, and a fiftieth of the energy."""
    problem = shop_of(
        *(job(f"J{number}", step(lathe=100, mill=200), release_s=1000 * number) for number in range(8))
    )
    for machine in problem.machines:
        machine.processing_power_w, machine.idle_power_w = 100_000 if machine.id == "lathe" else 1000, 0
    problem = on_shifts(with_a_crew(problem, 1) if has_crew else problem)
    _, before, after = after_moves(problem, (WORKLOAD, ENERGY), estimate_margin=0, factory_moves=0)
    assert before.values[WORKLOAD] < after.values[WORKLOAD] == 1600
