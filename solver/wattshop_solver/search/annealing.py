"""A bird's local search: simulated annealing on the cost of its course."""

from typing import Any

import numpy as np

from wattshop_solver.kernels import Floats, Records, inlined, kernel, subroutine
from wattshop_solver.search.chance import Dice, below, exponential, uniform
from wattshop_solver.search.course import Catch, Course, cost_of, offer
from wattshop_solver.search.editing import keep, take, tally, undo
from wattshop_solver.search.hints import find_hints, find_slopes, sample_critical, sort_by_start
from wattshop_solver.search.moves import MADE, NO_MOVE, reassign, resequence, shift_job
from wattshop_solver.search.plain_values import begin_plain, keep_plain, try_plain
from wattshop_solver.search.plan import KEPT, TRIED, Bird, Plan, Timeline
from wattshop_solver.search.waiting import wait
from wattshop_solver.search.whole_values import (
    begin_whole,
    find_peak,
    keep_whole,
    meter_whole,
    time_whole,
    undo_whole,
)
from wattshop_solver.shop import CHANGES, VALUES, Shop, record

MANNER = record(
    moves="i8",
    begin="f8",  # These moves take the cooling from this share of its way
    end="f8",  # to this one.
    heat="f8",  # At the start.
    correction="f8",  # A factor on the heat, which the kernel keeps so that the climb is met.
    climb="f8",  # The share of moves that should go uphill at the start.
    critical="f8",  # The share of operations that are picked by their pressure.
    resequences="i8",  # This and the next are turns, of every 128.
    exchanges="i8",
    waiting="f8",  # The share of moves that hold an operation back.
    hope="f8",  # What a move may gain in ways that the guesses do not see, on average.
    excess_weight="f8",  # The cost of each watt by which a quarter-hour passes the plan's level.
)
BLOCK = 64  # Moves between changes of the heat, and between looks at the halt.
HINTS_LIFE, SORT_LIFE = 24, 96  # In accepted moves.
JOB_SHIFTS = 2  # Of every 128 moves. The kinds of move take turns, which the processor predicts.
NEAR_MISS = 0.3  # A move that is refused by less than this may still be a find.


@subroutine
def _load(shop: Shop, plan: Plan, line: Timeline, bird: Bird, slopes: Floats) -> None:
    """Make the plan the bird's schedule, with its times and values."""
    take(shop, plan, bird)
    if plan.state[0].plain:
        begin_plain(shop, plan)
        try_plain(shop, plan)
        keep_plain(plan)
    else:
        begin_whole(plan, line)
        time_whole(shop, plan, line, slopes, np.inf)
        meter_whole(shop, plan, line)
        find_peak(shop, plan, line)
        keep_whole(plan, line)
    keep(plan)


@subroutine
def _tidy(shop: Shop, plan: Plan) -> None:
    sort_by_start(plan)
    tally(shop, plan)
    if plan.state[0].plain:
        keep_plain(plan)
    for index in range(VALUES):
        plan.values[TRIED, index] = plan.values[KEPT, index]
    keep(plan)


@inlined
def _move(
    shop: Shop,
    plan: Plan,
    line: Timeline,
    slopes: Floats,
    manner: Any,
    turn: int,
    heat: float,
    allowed: float,
    dice: Dice,
) -> int:
    operation = plan.critical[np.uint64(below(dice, len(plan.critical)))]
    if slopes[CHANGES] > 0 and shop.operations[operation].previous_machine >= 0:
        allowed -= slopes[CHANGES] * (not line.slots[KEPT, operation].changed)
    if manner.waiting > 0 and uniform(dice) < manner.waiting:
        return wait(shop, plan, line, slopes, operation, allowed, dice)
    if turn < JOB_SHIFTS:
        return shift_job(shop, plan, operation, dice)
    if turn < JOB_SHIFTS + manner.resequences:
        return resequence(shop, plan, line, slopes, operation, allowed, dice)
    return reassign(shop, plan, line, slopes, operation, turn >= 128 - manner.exchanges, heat, allowed, dice)


@inlined
def _cost(plan: Plan, course: Course, manner: Any) -> float:
    cost: float = cost_of(course, plan.values[TRIED]) + manner.excess_weight * plan.state[0].excess_w
    return cost


@inlined
def _try_whole(
    shop: Shop,
    plan: Plan,
    line: Timeline,
    course: Course,
    slopes: Floats,
    manner: Any,
    cost: float,
    hoped: float,
) -> float:
    """The move's cost, in stages. It is infinite if one of them leaves no hope."""
    if not time_whole(shop, plan, line, slopes, hoped + 0.05) or _cost(plan, course, manner) > cost + hoped:
        return np.inf
    meter_whole(shop, plan, line)
    if line.rises_j.shape[1]:
        if _cost(plan, course, manner) > cost + hoped:
            return np.inf
        find_peak(shop, plan, line)
    return _cost(plan, course, manner)


@kernel
def anneal(
    shop: Shop,
    plan: Plan,
    line: Timeline,
    bird: Bird,
    course: Course,
    catch: Catch,
    slopes: Floats,
    manners: Records,
    dice: Dice,
    halt: Records,
) -> int:
    """Fly from the bird's schedule, and return the number of schedules judged, by a guess or in full."""
    manner, state = manners[0], plan.state[0]
    _load(shop, plan, line, bird, slopes)
    cost, excess_w = _cost(plan, course, manner), state.excess_w
    offer(plan, catch, cost)
    heat, correction, way = manner.heat, manner.correction, manner.end - manner.begin
    gain = min(0.1, 40 * way / (manner.climb * manner.moves + 1))
    judged, accepted, hinted, climbs = 1, 0, -HINTS_LIFE, 0
    for move in range(manner.moves):
        if move % BLOCK == 0:
            if halt[0]:
                break
            cooling = (1 - manner.begin - way * move / manner.moves) ** 1.5
            if move and manner.climb > 0:
                correction = min(10.0, correction * np.exp(gain * (BLOCK * manner.climb * cooling - climbs)))
            heat, climbs = correction * cooling * manner.heat, 0
        if accepted == hinted + HINTS_LIFE:
            if accepted % SORT_LIFE == 0:
                _tidy(shop, plan)
            find_slopes(shop, plan, course, slopes)
            find_hints(shop, plan, line, slopes)
            sample_critical(plan, manner.critical, dice)
            hinted = accepted
        allowed = heat * exponential(dice)
        hoped = allowed + manner.hope * exponential(dice) ** 2 if manner.hope > 0 else allowed
        outcome = _move(shop, plan, line, slopes, manner, move % 128, heat, hoped, dice)
        judged += outcome != NO_MOVE
        if outcome != MADE:
            continue
        state.excess_w = excess_w
        if state.plain:
            try_plain(shop, plan)
            tried_cost = _cost(plan, course, manner)
        else:
            tried_cost = _try_whole(shop, plan, line, course, slopes, manner, cost, hoped)
        if tried_cost != cost and tried_cost < cost + allowed + NEAR_MISS:
            offer(plan, catch, tried_cost)
        if tried_cost > cost + allowed:
            if not state.plain:
                undo_whole(plan, line)
            undo(shop, plan)
            continue
        if state.plain:
            keep_plain(plan)
        else:
            keep_whole(plan, line)
        keep(plan)
        accepted, climbs = accepted + 1, climbs + (tried_cost > cost + 0.01 * heat)
        cost, excess_w = tried_cost, state.excess_w
    manner.correction = correction
    return judged
