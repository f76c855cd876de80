"""Each move of the factory's decoder on its own, and the decoder's running sums against a fresh pass."""

import numpy as np
import pytest

from tests.solver.search import kinds
from tests.solver.search.test_moves import after_moves, sequences
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_solver import evaluate, fix_started, solve
from wattshop_solver.compiled.shop import COST, ENERGY, MAKESPAN, OVERRUN, SETUP_TIME, TARDINESS

KINDS = (
    "overtakes",
    "new_turns",
    "sorts",
    "new_teams",
    "setup_shifts",
    "rebatches",
    "groupings",
    "batch_joins",
    "reschedules",
    "hurries",
)
FACTORY, CREW = kinds.factory(40), kinds.with_a_crew(kinds.job_shop(12, 8), 5)


def after(problem, objectives, *moves):
    return after_moves(problem, objectives, factory_moves=1, **{kind: int(kind in moves) for kind in KINDS})


def held(schedule, entry):
    """What an entry uses. Any one member of a batch states this for them all."""
    members = [each for each in schedule.operations if each.batch == entry.batch] if entry.batch else [entry]
    return [use for each in members for use in each.resources]


@pytest.mark.parametrize("move", ["overtakes", "new_turns", "reschedules"])
def test_a_move_of_turns_changes_the_order_and_no_option(move):
    _, before, later = after(CREW, (MAKESPAN,), move)
    assert (later.option == before.option).all() and (later.order != before.order).any()


def test_hurrying_cuts_tardiness_and_changes_no_option():
    problem = kinds.factory(40)
    problem.jobs[-1].due_s = 0
    for job in problem.jobs[:-1]:
        job.due_s *= 0.6
    _, before, later = after(problem, (TARDINESS,), "hurries")
    assert (later.option == before.option).all()
    assert later.values[TARDINESS] < 0.95 * before.values[TARDINESS]


def test_a_new_team_leaves_the_order():
    _, before, later = after(FACTORY, (TARDINESS, ENERGY), "new_teams")
    assert (later.order == before.order).all()
    assert later.genes["team"].any() and not before.genes["team"].any()


def test_an_early_setup_frees_the_setter_and_leaves_the_order():
    problem = kinds.with_setups(kinds.job_shop(6, 12))
    problem.resources.add(id="setter")
    for machine in problem.machines:
        machine.needs.add(resource="setter", during="DURING_SETUP")
    _, before, later = after(problem, (MAKESPAN,), "setup_shifts")
    assert (later.order == before.order).all()
    assert later.genes["setup_by_s"].any() and not before.genes["setup_by_s"].any()


def test_sorting_keeps_each_machines_sequence():
    shop, before, later = after(FACTORY, (TARDINESS, ENERGY), "sorts", "new_teams")
    inside = np.flatnonzero(~shop.machines["outside"])
    assert (later.order != before.order).any()
    assert all(sequences(shop, later)[each] == sequences(shop, before)[each] for each in inside)


@pytest.mark.parametrize("move", ["rebatches", "groupings", "batch_joins"])
def test_regrouping_makes_fewer_batches(move):
    _, before, later = after(FACTORY, (ENERGY,), move)
    assert later.genes["joins"].sum() > before.genes["joins"].sum()


def test_grouping_saves_setups():
    _, before, later = after(FACTORY, (SETUP_TIME,), "groupings")
    assert later.values[SETUP_TIME] < 0.7 * before.values[SETUP_TIME]


@pytest.mark.parametrize("seed", range(3))
def test_after_all_kinds_of_move_a_fresh_pass_gives_the_same_values(seed):
    problem = kinds.under_prices(kinds.factory(30, seed), hours=60 * 24)
    turns = {"job_shifts": 8, "resequences": 58, "exchanges": 13, "waiting": 0.2}
    _, _, later = after_moves(problem, (MAKESPAN, TARDINESS, COST, SETUP_TIME), moves=10_000, **turns)
    assert later.values[OVERRUN] == 0


def test_a_plan_that_is_followed_keeps_its_people_its_setups_and_its_batches():
    plan = solve(FACTORY, SolveSettings(objectives=["energy"], iterations=1, seed=1)).schedules[0]
    rest = fix_started(FACTORY, plan, 2 * kinds.DAY_S)
    rest.frozen_until_s = 3 * kinds.DAY_S
    (again,) = solve(rest, SolveSettings(objectives=["changes"], iterations=1, seed=1)).schedules
    assert evaluate(rest, again).valid and again.objectives.changed_operation_count == 0
    for old, new in zip(plan.operations, again.operations, strict=True):
        if old.start_s >= rest.now_s:
            assert (held(again, new), new.setup, new.batch) == (held(plan, old), old.setup, old.batch)
