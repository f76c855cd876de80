from itertools import count, permutations, product

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.solver.paper.birds import ALL_FOUR, base_values, plain_schedule, settled
from tests.solver.shops import base_problems, job, shop, step, tiny_shop
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.evaluator import evaluate
from wattshop_solver.paper.flock import PaperFlock, Variant

VARIANTS = [Variant(), Variant(semi_active=True), Variant(random_start=True), Variant(only_n1=True)]


def flown(problem, iterations, seed=0, objectives=ALL_FOUR, variant=VARIANTS[0]):
    flock = PaperFlock(compile_shop(problem), objectives, np.random.default_rng(seed), variant)
    for _ in range(iterations):
        flock.fly(lambda: False)
    return flock


def front_values(problem, flock):
    """The front as the plain evaluator sees it, after plain semi-active decoding."""
    job_of, rows = compile_shop(problem).operations["job"], []
    for order, option in zip(*flock.front(), strict=True):
        assert order[np.argsort(job_of[order], kind="stable")].tolist() == list(range(len(job_of)))
        verdict = evaluate(problem, plain_schedule(problem, job_of[order], option, inserts=False))
        assert verdict.valid
        rows.append(base_values(verdict.schedule.objectives))
    return np.round(rows, 4)


def drawn_shop(jobs, steps):
    times_s = np.random.default_rng(5).integers(1, 50, (jobs, steps, 2)).tolist()
    return shop(
        *(job(f"J{k}", *(step(lathe=a, mill=b) for a, b in x), due_s=60 * k) for k, x in enumerate(times_s))
    )


@settings(max_examples=60)
@given(base_problems(), st.sets(st.sampled_from(ALL_FOUR), min_size=1), st.sampled_from(VARIANTS))
def test_the_front_is_valid_and_neither_dominated_nor_repeated(problem, objectives, variant):
    flock = flown(problem, 2, objectives=tuple(objectives), variant=variant)
    chosen = front_values(problem, flock) * np.isin(ALL_FOUR, list(objectives))
    assert moocore.is_nondominated(chosen).all()


def test_it_finds_the_whole_front_of_a_shop_small_enough_to_enumerate():
    problem = drawn_shop(3, 2)
    compiled = compile_shop(problem)
    birds = product(set(permutations([0, 0, 1, 1, 2, 2])), product(*([2 * k, 2 * k + 1] for k in range(6))))
    exact = moocore.filter_dominated(np.array([settled(compiled, *bird)[1] for bird in birds]))
    assert len(exact) > 2
    assert sorted(front_values(problem, flown(problem, 30)).tolist()) == sorted(exact.tolist())


def test_a_seed_fixes_the_result():
    one, same, other = (np.hstack(flown(drawn_shop(8, 4), 3, seed).front()).tolist() for seed in (1, 1, 2))
    assert one == same != other


@pytest.mark.parametrize("variant", VARIANTS[1:])
def test_each_variant_flies_another_way(variant):
    whole, varied = (flown(drawn_shop(8, 4), 3, variant=x) for x in (Variant(), variant))
    assert np.hstack(whole.front()).tolist() != np.hstack(varied.front()).tolist()


def test_with_one_objective_the_best_bird_is_never_lost():
    problem = drawn_shop(8, 4)
    flock, least = flown(problem, 0, objectives=(1,)), []
    for _ in range(8):
        least.append(front_values(problem, flock)[0, 1])
        flock.fly(lambda: False)
    assert least == sorted(least, reverse=True)
    assert least[-1] < least[0]


def test_a_shop_too_small_for_any_move_has_its_one_schedule():
    problem = shop(job("J1", step(mill=0.5)))
    assert front_values(problem, flown(problem, 2)).tolist() == [[0.5, 0, 0.5, 1000]]


@pytest.mark.parametrize("looks", [0, 50, 105, 107])
def test_a_flight_cut_short_is_not_counted_and_leaves_a_front(looks):
    flock, looked = flown(tiny_shop(), 0), count()
    flock.fly(lambda: next(looked) >= looks)
    assert flock.iterations == 0
    assert len(front_values(tiny_shop(), flock)) >= 1
    flock.fly(lambda: False)
    assert flock.iterations == 1


def test_on_a_large_shop_it_looks_for_a_stop_after_every_bird():
    flock, evaluations = flown(drawn_shop(30, 200), 0), [0]
    flock.fly(lambda: evaluations.append(flock.evaluations) or len(evaluations) > 120)
    assert flock.evaluations > 105
    assert np.diff(evaluations).max() <= 23 + 2
