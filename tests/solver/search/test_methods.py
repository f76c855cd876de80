"""The methods besides annealing: tabu search, sweeps, ruin and recreate, levelling, and the rules."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.solver.search import kinds
from tests.solver.shops import base_problems, drawn_shop, job, shop, step, whole_problems
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.compiled.shop import COST, ENERGY, MAKESPAN, OVERRUN, PEAK_POWER, TARDINESS, VALUES
from wattshop_solver.kernels.dispatching import dispatch
from wattshop_solver.kernels.local_front import CostWeights
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.params import Params
from wattshop_solver.search.rules import draw_knobs, rule_of
from wattshop_solver.search.run import Levelling, Reinsertion, Run, Sweeping
from wattshop_solver.search.starts import dispatched
from wattshop_solver.search.windows import Lateness
from wattshop_solver.search.worker import Worker

HOUR_S = 3600
GO_ON = np.zeros(1, np.uint8)
WINDOWS = Params(most_unwindowed=4, window=6, window_steps=3)


def performed(compiled, objective, method, moves=2000, seed=0, params=None):
    """The values of dispatching, and of a run from it. Those must be the values of a fresh decoding."""
    goal = new_goal(compiled, (objective,), {})._replace(params=params or Params())
    worker = Worker(compiled, goal, GO_ON)
    start = worker.valued(dispatched(compiled))
    weights = CostWeights(np.eye(VALUES)[objective] / goal.steps, np.eye(VALUES)[OVERRUN], goal.limits)
    run = Run(start, weights, np.random.default_rng(seed), moves, 1, np.zeros((0, 1)), method=method)
    worker.perform(run)
    places, jobs = np.argsort(run.best.order), compiled.operations["job"]
    assert sorted(run.best.order) == list(range(len(jobs)))
    assert (np.diff(places)[jobs[1:] == jobs[:-1]] > 0).all()
    assert run.best.values[objective] == pytest.approx(worker.valued(run.best).values[objective], abs=1e-5)
    return start.values, run.best.values


def for_makespan(compiled):
    return Lateness(np.zeros(len(compiled.jobs)), np.zeros(len(compiled.options)))


@given(base_problems(), st.integers(0, 99))
def test_tabu_search_never_closes_a_cycle_or_loses_ground(problem, seed):
    compiled = compile_shop(problem)
    for params in Params(), WINDOWS:
        before, after = performed(compiled, MAKESPAN, for_makespan(compiled), seed=seed, params=params)
        assert after[MAKESPAN] <= before[MAKESPAN] + 1e-9


@given(whole_problems(), st.integers(0, 99))
def test_every_method_gives_a_true_schedule_of_any_shop(problem, seed):
    compiled = compile_shop(problem)
    if len(compiled.operations):
        for params in Params(), WINDOWS:
            performed(compiled, MAKESPAN, for_makespan(compiled), seed=seed, params=params)
        before, after = performed(
            compiled, COST, Reinsertion(problem.horizon_s or 1e6, bool(seed % 2)), seed=seed
        )
        assert after[OVERRUN] <= before[OVERRUN] + 1e-6
        if problem.HasField("horizon_s"):
            performed(compiled, PEAK_POWER, Levelling(1000.0), seed=seed)


def test_on_shifts_with_pauses_tabu_search_does_as_well_as_without_them():
    plain = compile_shop(kinds.job_shop(10, 6))
    shifts = compile_shop(kinds.on_shifts(kinds.job_shop(10, 6), pausable=True))
    work_s = performed(plain, MAKESPAN, for_makespan(plain), 50_000)[1][MAKESPAN]
    days, rest_s = divmod(performed(shifts, MAKESPAN, for_makespan(shifts), 50_000)[1][MAKESPAN], 24 * HOUR_S)
    assert days * 8 * HOUR_S + rest_s - 6 * HOUR_S == pytest.approx(work_s, rel=0.01)


def test_tabu_search_saves_a_setup_inside_a_block():
    setups = [{"from_family": one, "to_family": other, "duration_s": 50} for one, other in ("ab", "ba")]
    jobs = [job(f"J{k}", step({"family": family}, lathe=10)) for k, family in enumerate("ababab")]
    compiled = compile_shop(shop(*jobs, lathe={"setups": setups}))
    assert performed(compiled, MAKESPAN, for_makespan(compiled))[1][MAKESPAN] == 6 * 10 + 50


def test_tabu_search_for_due_dates_lets_a_machine_wait_for_an_urgent_job():
    compiled = compile_shop(
        shop(job("A", step(lathe=30), due_s=60), job("B", step(mill=5), step(lathe=10), due_s=15))
    )
    before, after = performed(compiled, TARDINESS, Lateness(compiled.jobs["due_s"].copy(), np.zeros(3)))
    assert (before[TARDINESS], after[TARDINESS]) == (25, 0)


@given(base_problems(), st.integers(0, 99))
def test_sweeps_never_close_a_cycle(problem, seed):
    performed(compile_shop(problem), MAKESPAN, Sweeping(), seed=seed)


def test_sweeps_shorten_a_large_job_shop_by_a_tenth():
    before, after = performed(compile_shop(kinds.job_shop(40, 40)), MAKESPAN, Sweeping(), 80_000)
    assert after[MAKESPAN] < 0.9 * before[MAKESPAN]


@pytest.mark.parametrize(("end_hours", "cost"), [(6, 0.3), (4, 0.7), (3, 1.1)])
def test_reinsertion_finds_the_cheapest_hours_before_its_end(end_hours, cost):
    """A lathe of 1 kW has two hours of work and one more."""
    prices = [{"start_s": k * HOUR_S, "per_kwh": x} for k, x in enumerate([0.5, 0.1, 0.5, 0.1, 0.1, 0.9])]
    jobs = job("A", step(lathe=2 * HOUR_S)), job("B", step(lathe=HOUR_S))
    compiled = compile_shop(shop(*jobs, lathe={"idle_power_w": 0}, prices=prices, horizon_s=6 * HOUR_S))
    after = performed(compiled, COST, Reinsertion(end_hours * HOUR_S, True), params=Params(ruin_rounds=50))[1]
    assert (after[COST], after[MAKESPAN] <= end_hours * HOUR_S) == (pytest.approx(cost), True)


def test_levelling_starts_work_as_late_in_a_quarter_hour_as_its_load_asks():
    """1 kW and 2 kW for 900 s each, under 2 kW: the second may have half of the first quarter-hour."""
    idle = {"idle_power_w": 0}
    problem = shop(job("A", step(lathe=900)), job("B", step(mill=900)), lathe=idle, mill=idle, horizon_s=9000)
    before, after = performed(compile_shop(problem), PEAK_POWER, Levelling(2000.0), moves=0)
    assert (before[PEAK_POWER], after[PEAK_POWER], after[MAKESPAN]) == pytest.approx((3000, 2000, 1350))


def test_rules_beat_dispatching_by_a_tenth_in_the_objective_that_they_are_drawn_for():
    compiled, rng = compile_shop(drawn_shop(200)), np.random.default_rng(0)
    worker, found = Worker(compiled, new_goal(compiled, (MAKESPAN, ENERGY), {}), GO_ON), {}
    for objective in MAKESPAN, ENERGY:
        weight = np.eye(VALUES)[objective]
        rules = (rule_of(compiled, weight, draw_knobs(compiled, weight, rng)) for _ in range(10))
        found[objective] = min(
            (worker.valued(dispatch(compiled, rule, GO_ON)).values for rule in rules),
            key=lambda values: values[objective],
        )
    plain = worker.valued(dispatched(compiled)).values
    assert found[MAKESPAN][MAKESPAN] < 0.9 * plain[MAKESPAN]
    assert found[ENERGY][ENERGY] < 0.9 * plain[ENERGY]
