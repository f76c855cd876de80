from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.solver.shops import base_problems, job, shop, step
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.paper import starting


def machines_chosen(rule, problem):
    """Every outcome over many seeds, as each operation's machine: 0 is the lathe."""
    compiled = compile_shop(problem)
    options = (rule(compiled, np.random.default_rng(seed)) for seed in range(40))
    return {tuple(compiled.options["machine"][option].tolist()) for option in options}


def test_each_part_has_its_rules_in_the_ratio_4_4_2_and_paired_at_random():
    pairs = starting.deal_rules(105, np.random.default_rng(0))
    option_rules, sequence_rules = map(Counter, zip(*pairs, strict=True))
    assert option_rules == {
        starting.global_options: 42,
        starting.local_options: 42,
        starting.random_options: 21,
    }
    assert sequence_rules == {
        starting.most_work_left: 42,
        starting.shortest_first: 42,
        starting.random_sequence: 21,
    }
    assert len(set(pairs)) == 9


def test_the_global_rule_carries_loads_from_job_to_job_and_the_local_rule_does_not():
    problem = shop(job("J1", step(lathe=10, mill=15)), job("J2", step(lathe=10, mill=15)))
    assert machines_chosen(starting.global_options, problem) == {(0, 1), (1, 0)}
    assert machines_chosen(starting.local_options, problem) == {(0, 0)}
    assert len(machines_chosen(starting.random_options, problem)) == 4


def test_a_jobs_operations_come_in_random_order_and_a_tie_goes_to_the_shorter():
    """Whichever comes second finds a load of 20 s on either machine."""
    problem = shop(job("J1", step(lathe=10, mill=20), step(lathe=10, mill=20)))
    assert machines_chosen(starting.local_options, problem) == {(0, 0)}
    problem = shop(job("J1", step(lathe=10, mill=19), step(lathe=10, mill=19)))
    assert machines_chosen(starting.local_options, problem) == {(0, 1), (1, 0)}


@given(base_problems(), st.integers(0, 99))
def test_the_sequence_rules_always_take_a_best_ready_operation(problem, seed):
    compiled, rng = compile_shop(problem), np.random.default_rng(seed)
    option = starting.random_options(compiled, rng)
    durations_s = compiled.options["duration_s"][option]
    for rule, key in (
        (starting.most_work_left, lambda x: -sum(x)),
        (starting.shortest_first, lambda x: x[0]),
    ):
        left = [list(durations_s[x["first_operation"] : x["end_operation"]]) for x in compiled.jobs]
        for number in rule(compiled, option, rng):
            assert key(left[number]) == pytest.approx(min(key(x) for x in left if x), abs=1e-9)
            left[number].pop(0)
        assert not any(left)


@pytest.mark.parametrize("rule", [starting.most_work_left, starting.shortest_first])
def test_ties_in_a_sequence_fall_at_random(rule):
    compiled = compile_shop(shop(job("J1", step(lathe=5)), job("J2", step(mill=5))))
    sequences = {tuple(rule(compiled, np.arange(2), np.random.default_rng(seed))) for seed in range(20)}
    assert sequences == {(0, 1), (1, 0)}
