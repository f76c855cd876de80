from itertools import permutations

import numpy as np
import pytest

from tests.solver.paper.birds import callable_from_python, random, settled
from tests.solver.shops import job, shop, step
from wattshop_solver.compiled.compiler import compile_shop
from wattshop_solver.paper import neighbours
from wattshop_solver.paper.decoding import make_decoder
from wattshop_solver.paper.neighbours import BIRDS, HANDED, LEADER, NEIGHBOURS, ROWS
from wattshop_solver.paper.selection import make_judge

next_order, pick_places, swap, reassign = map(
    callable_from_python,
    (neighbours.next_order, neighbours.pick_places, neighbours.swap, neighbours.reassign),
)
TARDINESS = (1,)


@pytest.mark.parametrize("jobs", [(2, 0, 3, 1), (1, 0, 1, 2), (0, 1, 1, 0), (1, 0), (1, 1, 1)])
def test_n1_meets_every_distinct_order_once_and_comes_back(jobs):
    sequence, places, met = np.array(jobs, np.uint32), np.zeros(len(jobs), np.int64), []
    for _ in range(pick_places(random(3), sequence, places)):
        next_order(sequence, places)
        met.append(tuple(sequence.tolist()))
    assert sorted(met) == sorted(set(permutations(jobs)))
    assert met[-1] == jobs


def test_n2_swaps_two_places_of_different_jobs():
    jobs, outcomes = (
        compile_shop(shop(job("J1", step(mill=1), step(mill=1)), job("J2", step(mill=1)))).jobs,
        set(),
    )
    for seed in range(30):
        sequence = np.array([0, 0, 1], np.uint32)
        assert swap(random(seed), jobs, sequence)
        outcomes.add(tuple(sequence.tolist()))
    assert outcomes == {(1, 0, 0), (0, 1, 0)}
    assert not swap(random(0), jobs[:1], np.zeros(2, np.uint32))


def test_n3_moves_an_operation_of_each_of_two_jobs_to_its_fastest_other_machine():
    problem = shop(*(job(name, step(lathe=1, mill=9, drill=5)) for name in "ABC"))
    problem.machines.add(id="drill")
    compiled, outcomes = compile_shop(problem), set()
    for seed in range(30):
        option = np.array([0, 3, 6], np.uint32)
        assert reassign(random(seed), compiled.jobs, compiled.operations, compiled.options, option)
        outcomes.add(tuple(option.tolist()))
    assert outcomes == {(2, 5, 6), (2, 3, 8), (0, 5, 8)}


def turn(row, sequence, handed, seed, only_n1=False):
    """One bird's turn on four 10 s jobs that queue for one machine, due at 10, 20, 30 and 40."""
    compiled = compile_shop(shop(*(job(f"J{k}", step(mill=10), due_s=10 * k) for k in (1, 2, 3, 4))))
    birds, judge = neighbours.make_birds(compiled), make_judge(ROWS, TARDINESS, random(seed))
    birds.option[:] = range(4)
    for rows, bird in ((slice(BIRDS), sequence), (slice(HANDED, NEIGHBOURS), handed)):
        birds.sequence[rows], judge.values[rows] = settled(compiled, bird, range(4), TARDINESS)
    evaluations = neighbours.improve(
        birds, make_decoder(compiled, TARDINESS), judge, np.array([row]), only_n1
    )
    for kept in (row, HANDED, HANDED + 1):
        assert settled(compiled, birds.sequence[kept], range(4), TARDINESS)[1] == judge.values[kept].tolist()
    return birds.sequence.tolist(), judge.values[:, 1], evaluations


ON_TIME, REVERSED = [0, 1, 2, 3], [3, 2, 1, 0]


def test_n1_keeps_the_best_of_its_orders():
    turns = [turn(LEADER, REVERSED, REVERSED, seed) for seed in range(30)]
    assert {evaluations - 1 for _, _, evaluations in turns} == {1, 5, 23}
    assert all(sequences[LEADER] == ON_TIME for sequences, _, evaluations in turns if evaluations == 24)


def test_the_leader_stays_if_it_is_best_and_hands_one_neighbour_to_both_wings():
    sequences, _, _ = turn(LEADER, ON_TIME, ON_TIME, seed=1)
    assert sequences[LEADER] == ON_TIME
    assert sequences[HANDED] == sequences[HANDED + 1] != ON_TIME


@pytest.mark.parametrize("row", [1, 2])
def test_a_follower_takes_a_better_handed_bird_and_hands_on_down_its_own_wing(row):
    turns = [turn(row, REVERSED, ON_TIME, seed) for seed in range(10)]
    assert all(sequences[row] == sequences[HANDED + 1 - row % 2] == ON_TIME for sequences, _, _ in turns)
    assert any(sequences[HANDED + row % 2] != ON_TIME for sequences, _, _ in turns)
    assert all(tardiness[HANDED + row % 2] <= tardiness[LEADER] for _, tardiness, _ in turns)


def test_with_n1_alone_all_three_neighbours_are_n1():
    sums = {a + b + c for a in (1, 5, 23) for b in (1, 5, 23) for c in (1, 5, 23)}
    assert {turn(LEADER, REVERSED, REVERSED, seed, only_n1=True)[2] for seed in range(20)} <= sums
