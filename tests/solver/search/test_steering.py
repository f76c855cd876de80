"""Where runs are sent, and what they are told of the room that limits leave."""

import re
from pathlib import Path

import numpy as np
import pytest

import wattshop_solver
from tests.solver.search.kinds import factory, under_prices, with_a_crew
from tests.solver.shops import drawn_shop, job, plan, shop, step
from wattshop.v1.solve_pb2 import Preferences
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.compiled.jit import KERNEL_SOURCES
from wattshop_solver.compiled.shop import (
    CHANGES,
    COST,
    ENERGY,
    MAKESPAN,
    OVERRUN,
    PLAIN,
    SAFETY_TIME,
    TARDINESS,
    WORKLOAD,
)
from wattshop_solver.decision.recommendation import Rules
from wattshop_solver.decision.weights import likely_weights
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.mombo import new_flock
from wattshop_solver.search.starts import dispatched, from_previous
from wattshop_solver.search.worker import Worker


def spreading_flock(with_previous, leaning=None, evaluations=10**7):
    compiled = compile_shop(drawn_shop(jobs=8))
    goal, start = new_goal(compiled, (MAKESPAN, ENERGY), {}, leaning=leaning), dispatched(compiled)
    flock = new_flock(compiled, goal, [start], np.random.default_rng(0), start if with_previous else None)
    flock.evaluations = evaluations
    return flock


@pytest.mark.parametrize(
    ("with_previous", "spent", "deep"), [(True, 0.2, 2), (True, 0, 0), (True, 0.7, 0), (False, 0.2, 0)]
)
def test_two_deep_runs_follow_a_previous_plan_while_there_is_time(with_previous, spent, deep):
    flock = spreading_flock(with_previous)
    runs = [run for run in (flock.launch(spent) for _ in range(20)) if run.is_deep]
    assert len(runs) == deep
    assert all(spent < run.due < 1 for run in runs)


@pytest.mark.parametrize(("jobs", "spent", "tunes"), [(40, 0, True), (40, 0.3, False), (5, 0, False)])
def test_a_factory_of_some_size_tunes_its_rules_early_in_the_search(jobs, spent, tunes):
    compiled = compile_shop(factory(jobs))
    goal = new_goal(compiled, (MAKESPAN, ENERGY), {})
    flock = new_flock(compiled, goal, [dispatched(compiled)], np.random.default_rng(0))
    assert any(flock.launch(spent).tries > 1 for _ in range(12)) == tunes


def test_a_short_search_has_no_deep_runs_from_a_plan_whose_changes_do_not_count():
    assert not deep_runs(spreading_flock(True, evaluations=1000))


def test_they_search_where_the_preferences_lean():
    def energy_over_makespan(weights):
        leaning = likely_weights(["makespan", "energy"], Preferences(weights=weights))
        weight = deep_runs(spreading_flock(True, leaning))[-1].weights.linear
        return weight[ENERGY] / weight[MAKESPAN]

    # Blended with equal weights, these are 3 : 1 and 1 : 3.
    ratio = energy_over_makespan({"energy": 1}) / energy_over_makespan({"makespan": 1})
    assert ratio == pytest.approx(9, rel=0.02)


@pytest.mark.parametrize(
    ("objective", "limits", "latest_starts_s"),
    [
        (WORKLOAD, {}, (0, 2)),
        (WORKLOAD, {MAKESPAN: 25}, (15, 2)),
        (WORKLOAD, {TARDINESS: 6}, (0, 5)),
        (MAKESPAN, {MAKESPAN: 25}, (0, 2)),
    ],
)
def test_a_value_that_only_has_a_limit_is_free_up_to_it(objective, limits, latest_starts_s):
    """The job takes 10 s, is due at 12 and has the weight 2."""
    compiled = compile_shop(shop(job("A", step(lathe=10), due_s=12, weight=2)))
    goal = new_goal(compiled, (objective,), limits)
    run = new_flock(compiled, goal, [dispatched(compiled)], np.random.default_rng(0)).launch()
    worker = Worker(compiled, goal, np.zeros(1, np.uint8))
    worker.perform(run)
    slack = worker.solution.slack[0]
    assert (slack["start_for_makespan_s"], slack["start_for_dues_s"]) == pytest.approx(latest_starts_s)


def test_where_lateness_comes_first_deep_runs_seek_the_least_bill_and_pay_for_being_late():
    compiled = compile_shop(under_prices(drawn_shop(jobs=8)))
    goal = new_goal(compiled, (MAKESPAN, TARDINESS, COST), {}, rules=Rules(on_time_first=True))
    flock = new_flock(compiled, goal, [dispatched(compiled)], np.random.default_rng(0))
    frugal, likely = (run.weights for run in deep_runs(flock))
    assert (frugal.linear * goal.steps).argmax() == COST
    assert frugal.linear[COST] > likely.linear[COST]
    assert all(each.cap[TARDINESS] < 1 and each.penalty[TARDINESS] > 0 for each in (frugal, likely))


def repairing_flock(first_s=0, **rules):
    """The plan has the urgent job last. Dispatching is on time, and moves both jobs."""
    problem = shop(job("A", step(lathe=1000)), job("B", step(lathe=1000), due_s=1000))
    rows = ("A", 0, "lathe", first_s, first_s + 1000), ("B", 0, "lathe", first_s + 1000, first_s + 2000)
    problem.previous.CopyFrom(plan(*rows))
    compiled, rules = compile_shop(problem), Rules(on_time_first=True, changes_must_pay=True, **rules)
    goal = new_goal(compiled, (MAKESPAN, TARDINESS, CHANGES), {}, rules=rules)
    rng = np.random.default_rng(0)
    return new_flock(compiled, goal, [dispatched(compiled)], rng, from_previous(compiled))


def deep_runs(flock):
    return [run for run in (flock.launch(0.2) for _ in range(20)) if run.is_deep]


def test_past_a_frozen_window_both_deep_runs_take_all_the_time_from_the_previous_plan():
    flock = repairing_flock(has_frozen_window=True)
    first, last = deep_runs(flock)
    assert first.start is last.start is flock.warm_start
    assert first.due == last.due > 0.9 and first.warmth < last.warmth
    assert first.weights.linear[CHANGES] < deep_runs(repairing_flock())[0].weights.linear[CHANGES]


@pytest.mark.parametrize(("first_s", "is_far_behind"), [(2000, False), (4000, True)])
def test_a_plan_that_is_far_behind_is_heated_and_only_one_deep_run_starts_from_it(first_s, is_far_behind):
    flock = repairing_flock(first_s, has_frozen_window=True)
    first, last = deep_runs(flock)
    assert first.corrects_heat == last.corrects_heat == is_far_behind
    assert first.start is flock.warm_start and (last.start.values[TARDINESS] == 0) == is_far_behind


def test_a_previous_plan_that_is_on_time_does_not_inflate_the_weights_of_lateness():
    """The plan takes 2,000 s. Each of 20 jobs could be late by half of that, and use a quarter of 500 s."""
    jobs = (job(f"J{number}", step(lathe=100), due_s=9000) for number in range(20))
    compiled = compile_shop(with_a_crew(shop(*jobs, safety_time_s=500), 1))
    goal, start = new_goal(compiled, (MAKESPAN, TARDINESS, SAFETY_TIME), {}), dispatched(compiled)
    linear = deep_runs(new_flock(compiled, goal, [start], np.random.default_rng(0), start))[0].weights.linear
    assert linear[MAKESPAN] / linear[[TARDINESS, SAFETY_TIME]] == pytest.approx([10, 1.25])


def test_a_run_that_seeks_to_be_on_time_does_not_gain_by_breaking_a_rule():
    flock = repairing_flock()
    worker = Worker(flock.shop, flock.goal, np.zeros(1, np.uint8))
    for _ in range(50):  # Valid runs lower the usual penalty for overrun.
        worker.perform(run := flock.launch())
        flock.land(run)
    penalties = [run.weights.penalty for run in deep_runs(flock)]
    assert len(penalties) == 2 and all(each[OVERRUN] > each[TARDINESS] > 0 for each in penalties)


def test_a_previous_plan_is_repaired_even_where_dispatching_is_less_late():
    flock = repairing_flock()
    assert sorted(flock.archive.front.values[:, [TARDINESS, CHANGES]].tolist()) == [[0, 2], [1000, 0]]
    first, last = deep_runs(flock)
    assert first.start is flock.warm_start and last.start.values[TARDINESS] == 0
    assert 0 < first.weights.linear[CHANGES] < last.weights.linear[CHANGES]
    assert first.due < flock.params.deep_until  # So one thread has time to begin both.


def test_the_plain_decoder_is_not_used_for_a_field_that_it_does_not_list(monkeypatch):
    problem = shop(job("A", step(lathe=10), release_s=5))
    assert compile_shop(problem).site["plain"]
    monkeypatch.setitem(PLAIN, "jobs", PLAIN["jobs"].replace("release_s", ""))
    assert not compile_shop(problem).site["plain"]


def test_every_kernel_lies_in_a_file_that_names_the_cache():
    package = Path(wattshop_solver.__file__).parent
    compiled = {
        path
        for path in package.rglob("*.py")
        if re.search(r"(?m)^@(kernel|inlined|subroutine)", path.read_text())
    }
    assert compiled and compiled <= {path for name in KERNEL_SOURCES for path in package.glob(name)}
