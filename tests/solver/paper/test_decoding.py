import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.solver.paper.birds import base_values, plain_schedule, settled
from tests.solver.shops import base_problems, job, shop, step, tiny_shop
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.evaluator import evaluate
from wattshop_solver.paper import starting


def test_an_operation_fills_an_earlier_gap_and_moves_up():
    """The lathe is free from 0 to 30, so the 20 s operation of J2 starts at 0, and ends before J1's first."""
    assert settled(compile_shop(tiny_shop()), [0, 0, 1], [0, 1, 2]) == ([1, 0, 0], [40, 5, 60, 93_000])


def test_semi_active_decoding_leaves_the_gap():
    sequence, values = settled(compile_shop(tiny_shop()), [0, 0, 1], [0, 1, 2], inserts=False)
    assert (sequence, values) == ([0, 0, 1], [60, 5, 60, 96_000])


@pytest.mark.parametrize(("duration_s", "makespan_s"), [(30, 40), (30.001, 70.001)])
def test_a_gap_holds_what_is_no_longer_than_it(duration_s, makespan_s):
    problem = shop(job("J1", step(mill=30), step(lathe=10)), job("J2", step(lathe=duration_s)))
    assert settled(compile_shop(problem), [0, 0, 1], [0, 1, 2])[1][0] == makespan_s


def test_objectives_that_are_not_chosen_are_zero():
    assert settled(compile_shop(tiny_shop()), [0, 0, 1], [0, 1, 2], objectives=(1, 3))[1] == [0, 5, 0, 93_000]


@given(base_problems(), st.integers(0, 99), st.booleans())
def test_decoding_agrees_with_plain_insertion_and_the_plain_evaluator(problem, seed, inserts):
    compiled, rng = compile_shop(problem), np.random.default_rng(seed)
    option = starting.random_options(compiled, rng)
    sequence = starting.random_sequence(compiled, option, rng)
    rewritten, values = settled(compiled, sequence, option, inserts=inserts)
    schedule = plain_schedule(problem, sequence, option, inserts)
    verdict = evaluate(problem, schedule)
    assert verdict.valid
    assert values == pytest.approx(base_values(verdict.schedule.objectives), abs=1e-4)

    again = plain_schedule(problem, rewritten, option, inserts=False)
    assert sorted(map(str, again.operations)) == sorted(map(str, schedule.operations))
    starts_s = [x.start_s for x in again.operations]
    assert not inserts or starts_s == sorted(starts_s)
