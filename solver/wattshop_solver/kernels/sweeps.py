"""Annealing in sweeps, for the makespan of a large plain shop. Each move takes constant time.

A sweep passes through the schedule in order of time, and offers each operation a swap with the next one on
its machine. Heads are worked out as it goes, and the tails of all that is still ahead are untouched, so the
longest path through the pair is exact both before and after the swap. The next sweep runs backwards, with
the roles of heads and tails exchanged. Every path is shortened, not only the critical one.
"""

from typing import Any, NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records, inlined, kernel, larger, unsigned
from wattshop_solver.compiled.shop import Shop, record
from wattshop_solver.kernels.random import Rng, exponential
from wattshop_solver.kernels.solution import Bird, by_machine

# `moves` is the number of pairs of sweeps. The last two fields are those of `search.params.Params`.
SWEEP_PARAMS = record(moves="i8", first_heat_s="f8", last_heat_s="f8", sweep_slack="f8", sweep_push="f8")
# An operation as one direction sees it. Links that lead nowhere lead to an extra one at the end.
SIDE = record(end_s="f8", duration_s="f8", release_s="f8", job_before="u4", before="u4", passed="u4")


class Sweeps(NamedTuple):
    sides: Records  # (2, operations + 1) SIDE, forwards and backwards
    order: Indices  # (2, operations) for the next sweep, and as the last one left it
    counts: Indices  # (operations + 1,) scratch


def new_sweeps(shop: Shop, bird: Bird) -> Sweeps:
    count, options = len(bird.order), shop.options[bird.option]
    sides = np.zeros((2, count + 1), SIDE)
    sides["job_before"] = sides["before"] = count
    sides["duration_s"][:, :count] = options["duration_s"]
    sides["release_s"][0, :count] = options["release_s"]
    later = np.flatnonzero(shop.operations["follows"])
    sides["job_before"][0, later], sides["job_before"][1, later - 1] = later - 1, later
    lanes = by_machine(shop, bird)
    same = options["machine"][lanes[1:]] == options["machine"][lanes[:-1]]
    first, second = lanes[:-1][same], lanes[1:][same]
    sides["before"][0, second], sides["before"][1, first] = first, second
    return Sweeps(sides, np.stack([bird.order] * 2), np.zeros(count + 1, np.uint32))


@inlined
def _sweep(sweeps: Sweeps, side: int, params: Any, heat_s: float, makespan_s: float, rng: Rng) -> float:
    """One pass. Returns the makespan."""
    heads, tails, done = sweeps.sides[side], sweeps.sides[1 - side], sweeps.order[1]
    nowhere, stamp, at, longest_s = len(done), heads[-1].passed + np.uint32(1), np.uint64(0), 0.0
    heads[-1].passed = stamp
    for first in sweeps.order[0]:
        one = heads[first]
        ready_s = larger(one.release_s, heads[one.job_before].end_s)
        while one.passed != stamp:
            second, free_s, index = tails[first].before, heads[one.before].end_s, first
            two, end_s = heads[second], larger(free_s, ready_s) + one.duration_s
            if second != nowhere and heads[two.job_before].passed == stamp:
                third = tails[second].before
                other_ready_s = larger(two.release_s, heads[two.job_before].end_s)
                one_tail_s = larger(tails[first].release_s, tails[tails[first].job_before].end_s)
                two_tail_s = larger(tails[second].release_s, tails[tails[second].job_before].end_s)
                old_end_s = larger(end_s, other_ready_s) + two.duration_s
                middle_s = larger(free_s, other_ready_s) + two.duration_s
                new_end_s = larger(middle_s, ready_s) + one.duration_s
                old_s = larger(end_s + one_tail_s, old_end_s + larger(two_tail_s, tails[third].end_s))
                new_s = larger(middle_s + two_tail_s, new_end_s + larger(one_tail_s, tails[third].end_s))
                # Slack raises a pair's heat, and a swap that frees its machine later costs extra.
                warmth = 1 + larger(0.0, makespan_s - larger(old_s, new_s)) / params.sweep_slack
                rise_s = new_s - old_s + params.sweep_push * (new_end_s - old_end_s)
                if rise_s <= heat_s * warmth * exponential(rng):
                    tails[one.before].before, tails[second].before, tails[first].before = second, first, third
                    two.before, one.before, heads[third].before = one.before, second, first
                    index, end_s = second, middle_s
            heads[index].end_s, heads[index].passed, done[at] = end_s, stamp, index
            at, longest_s = at + np.uint64(1), larger(longest_s, end_s + tails[index].release_s)
    return longest_s


@inlined
def _turn(sweeps: Sweeps, side: int, makespan_s: float) -> None:
    """Order the operations for the way back, the last to end first, by a counting sort."""
    heads, done, counts = sweeps.sides[side], sweeps.order[1], sweeps.counts
    per_s = (len(done) - 1) / larger(makespan_s, 1e-9)
    for bucket in range(len(counts)):
        counts[bucket] = 0
    for index in done:
        counts[unsigned(heads[index].end_s * per_s)] += 1
    for bucket in range(len(done) - 1, -1, -1):
        counts[bucket] += counts[bucket + 1]
    for index in done:
        bucket = unsigned(heads[index].end_s * per_s)
        counts[bucket] -= 1
        sweeps.order[0, counts[bucket]] = index


@kernel
def sweep(sweeps: Sweeps, params_row: Records, rng: Rng, halt: Records) -> None:
    """Sweep forwards and backwards, `moves` times each. `order[0]` is then the schedule's order."""
    params, makespan_s = params_row[0], 0.0
    for turn in range(2 * params.moves):
        if halt[0] and turn % 2 == 0:
            return
        heat_s = params.first_heat_s * (params.last_heat_s / params.first_heat_s) ** (
            turn / (2 * params.moves)
        )
        makespan_s = _sweep(sweeps, turn % 2, params, heat_s, makespan_s, rng)
        _turn(sweeps, turn % 2, makespan_s)
