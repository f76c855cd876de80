"""The three moves, and one bird's turn in the formation."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records, inlined, kernel, subroutine
from wattshop_solver.compiled.shop import Shop
from wattshop_solver.kernels.random import Rng, below
from wattshop_solver.paper.decoding import OBJECTIVES, Decoder, decode, settle
from wattshop_solver.paper.selection import Judge, attach, rank, survey, take

BIRDS = 105
PAIRS = BIRDS // 4
MOST_PLACES = 4
MOST_ORDERS = 23  # The other orders of four places.

# The rows of `Birds` and of `Judge`. The flock comes first: the leader, and then the two wings in turn.
LEADER = 0
CHILDREN = BIRDS
HANDED = CHILDREN + 2 * PAIRS  # The second best on its way down each wing.
NEIGHBOURS = HANDED + 2
TRIALS = NEIGHBOURS + 3  # The orders that N1 tries. Only the judge has these rows.
ROWS = TRIALS + MOST_ORDERS


class Birds(NamedTuple):
    sequence: Indices  # (TRIALS, operations)
    option: Indices  # (TRIALS, operations)
    operations: Records  # The shop's.
    jobs: Records  # The shop's.
    places: Records  # (MOST_PLACES,) the places that N1 picked
    members: Records  # (2, MOST_ORDERS) the rows being compared: a bird's candidates, and N1's trials


def make_birds(shop: Shop) -> Birds:
    sequence, option = (np.zeros((TRIALS, len(shop.operations)), np.uint32) for _ in range(2))
    members = np.tile(np.arange(TRIALS, ROWS), (2, 1))
    return Birds(sequence, option, shop.operations, shop.jobs, np.zeros(MOST_PLACES, np.int64), members)


@subroutine
def next_order(sequence: Indices, places: Records) -> bool:
    """Step the jobs at `places` to their next distinct order. After the last comes the first, and False."""
    pivot = len(places) - 2
    while pivot >= 0 and sequence[places[pivot]] >= sequence[places[pivot + 1]]:
        pivot -= 1
    low, high = pivot + 1, len(places) - 1
    if pivot >= 0:
        above = high
        while sequence[places[above]] <= sequence[places[pivot]]:
            above -= 1
        _exchange(sequence, places[pivot], places[above])
    while low < high:
        _exchange(sequence, places[low], places[high])
        low, high = low + 1, high - 1
    return pivot >= 0


@inlined
def _exchange(sequence: Indices, first: int, second: int) -> None:
    sequence[first], sequence[second] = sequence[second], sequence[first]


@subroutine
def pick_places(random: Rng, sequence: Indices, places: Records) -> int:
    """Fill `places` with different places. Returns how many distinct orders their jobs have."""
    picked, orders = 0, 1
    while picked < len(places):
        place, fresh, alike = below(random, len(sequence)), True, 1
        for k in range(picked):
            fresh &= places[k] != place
            alike += sequence[places[k]] == sequence[place]
        if fresh:
            places[picked] = place
            picked += 1
            orders = orders * picked // alike
    return orders


@inlined
def reorder(birds: Birds, decoder: Decoder, judge: Judge, row: int) -> int:
    """N1: put 2, 3 or 4 places into the best of their other orders. Returns how many orders it decoded."""
    sequence = birds.sequence[row]
    places = birds.places[: min(2 + below(judge.random, 3), len(sequence))]
    trials = birds.members[1, : pick_places(judge.random, sequence, places) - 1]
    for trial in trials:
        next_order(sequence, places)
        decode(decoder, sequence, birds.option[row], judge.values[trial])
        attach(judge, trial)
    if len(trials):
        rank(judge.values, judge.marks, trials)
        # The orders form a ring: one step leads back to the bird's own, and the next to the first trial.
        for _ in range(take(judge, trials, np.True_) - TRIALS + 2):
            next_order(sequence, places)
    return len(trials)


@subroutine
def swap(random: Rng, jobs: Records, sequence: Indices) -> int:
    """N2: swap two places that hold different jobs. Returns 1, or 0 in a shop of one job."""
    if len(jobs) < 2:
        return 0
    while True:
        first, second = below(random, len(sequence)), below(random, len(sequence))
        if sequence[first] != sequence[second]:
            _exchange(sequence, first, second)
            return 1


@subroutine
def reassign(random: Rng, jobs: Records, operations: Records, options: Records, option: Indices) -> int:
    """N3: move one operation of each of two jobs to its fastest other machine. Returns 1 if any moved."""
    moved, job = 0, below(random, len(jobs))
    for _ in range(min(2, len(jobs))):
        first = np.int64(jobs[job]["first_operation"])
        index = first + below(random, jobs[job]["end_operation"] - first)
        machine, fastest = options[option[index]]["machine"], (np.inf, np.inf)
        for other in range(operations[index]["first_option"], operations[index]["end_option"]):
            key = (options[other]["duration_s"], float(below(random, 2**31)))
            if options[other]["machine"] != machine and key < fastest:
                option[index], fastest, moved = other, key, 1
        job = (job + 1 + below(random, len(jobs) - 1)) % len(jobs)
    return moved


@subroutine
def _copy(sequence: Indices, option: Indices, judge: Judge, source: int, target: int) -> None:
    for place in range(sequence.shape[1]):
        sequence[target, place] = sequence[source, place]
        option[target, place] = option[source, place]
    for k in range(OBJECTIVES):
        judge.values[target, k] = judge.values[source, k]
    judge.marks[target] = judge.marks[source]


@kernel
def improve(birds: Birds, decoder: Decoder, judge: Judge, rows: Records, only_n1: bool) -> int:
    """Give each bird of `rows` its turn. Returns the number of schedules judged.

    The best of the bird, its neighbours and the bird handed to it takes its place. The second best is
    handed down its wing, or down both by the leader.
    """
    sequence, option, candidates = birds.sequence, birds.option, birds.members[0]
    evaluations = 0
    survey(judge, BIRDS, np.True_)
    for bird in rows:
        judge.crowd[judge.marks[bird]["line"]] -= 1
        handed = HANDED + bird % 2
        candidates[0], candidates[1] = bird, handed
        count = 1 if bird == LEADER else 2
        if bird != LEADER:
            attach(judge, handed)
        for row in range(NEIGHBOURS, TRIALS):
            _copy(sequence, option, judge, bird, row)
            if row == NEIGHBOURS or only_n1:
                tried = reorder(birds, decoder, judge, row)
            elif row == NEIGHBOURS + 1:
                tried = swap(judge.random, birds.jobs, sequence[row])
            else:
                tried = reassign(judge.random, birds.jobs, birds.operations, decoder.options, option[row])
            if tried:
                settle(decoder, sequence[row], option[row], judge.values[row])
                attach(judge, row)
                candidates[count] = row
                count += 1
                evaluations += tried
        rank(judge.values, judge.marks, candidates[:count])
        best = take(judge, candidates[:count], np.True_)
        judge.crowd[judge.marks[best]["line"]] += 1
        second = take(judge, candidates[:count], np.False_)
        # The bird and the one handed to it may be changing places, so the second best goes by a spare row.
        spare = NEIGHBOURS + (best == NEIGHBOURS)
        _copy(sequence, option, judge, second, spare)
        _copy(sequence, option, judge, best, bird)
        for target in range(HANDED, NEIGHBOURS):
            if target == handed or bird == LEADER:
                _copy(sequence, option, judge, spare, target)
        survey(judge, BIRDS, np.False_)
    return evaluations
