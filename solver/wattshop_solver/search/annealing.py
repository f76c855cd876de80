"""A bird's local search: simulated annealing on the cost of its course."""

import numpy as np

from wattshop_solver.kernels import Floats, Records, inlined, kernel, subroutine
from wattshop_solver.search.chance import Dice, below, uniform
from wattshop_solver.search.course import Catch, Course, cost_of, offer
from wattshop_solver.search.hints import find_hints, find_slopes, sort_by_start
from wattshop_solver.search.moves import best_place, carry, least_change, other_option, partner, resequence, shift_job
from wattshop_solver.search.plain_values import begin_plain, keep_plain, try_plain
from wattshop_solver.search.plan import KEPT, TRIED, Bird, Plan, Timeline, edit, keep, take, tally, undo
from wattshop_solver.search.waiting import hold, pick_hold
from wattshop_solver.search.whole_values import begin_whole, keep_whole, meter_whole, time_whole, undo_whole
from wattshop_solver.shop import Shop, record

TUNING = record(
    moves="i8",
    heat="f8",
    cooling="f8",
    leeway="f8",
    waiting="f8",
    critical="f8",
    sequence="f8",
    job="f8",
    exchange="f8",
    near="f8",
    hope="f8",
    trust="f8",
    noise="f8",
    refresh="i8",
    sorts="i8",
    tried="i8",
    kept="i8",
)
BLOCK = 64
EXPONENTIAL = -np.log((np.arange(1024) + 0.5) / 1024)


@inlined
def _move(shop: Shop, plan: Plan, line: Timeline, slopes: Floats, tuning, heat: float, allowed: float, dice: Dice) -> bool:
    """Make a random move, unless it plainly would cost more than is allowed."""
    if uniform(dice) < tuning.critical:
        operation = plan.critical[np.uint64(below(dice, len(plan.critical)))]
    else:
        operation = np.uint32(below(dice, len(plan.order)))
    if tuning.waiting > 0 and uniform(dice) < tuning.waiting:
        start_s = pick_hold(shop, plan, line, operation, dice)
        if start_s < 0:
            return False
        carry(plan, operation, hold(shop, plan, line, operation, start_s, dice))
        return True
    kind = uniform(dice)
    if kind < tuning.job:
        shift_job(shop, plan, operation, dice)
        return True
    if kind < tuning.job + tuning.sequence:
        target = resequence(plan, operation, dice)
        if target < 0:
            return False
        edit(shop, plan, operation, plan.tasks[operation].option, 0.0)
        carry(plan, operation, target)
        return True
    choice = other_option(shop, plan, operation, dice)
    if choice == plan.tasks[operation].option:
        return False
    allowed += tuning.leeway - least_change(shop, plan, slopes, operation, choice, tuning.hope)
    other, other_choice, trust = operation, choice, tuning.trust
    if uniform(dice) < tuning.exchange:
        other, other_choice = partner(shop, plan, operation, choice, uniform(dice) < tuning.near, dice)
        if other == operation or other_choice == plan.tasks[other].option:
            return False
        allowed -= least_change(shop, plan, slopes, other, other_choice, 0.0)
        trust = 0.0
    if allowed < 0:
        return False
    if other != operation:
        edit(shop, plan, other, other_choice, 0.0)
    while True:
        target, cost = best_place(shop, plan, slopes, operation, choice, tuning.noise * heat, dice)
        if trust * cost > allowed:
            return False
        edit(shop, plan, operation, choice, 0.0)
        carry(plan, operation, target)
        if other == operation:
            return True
        operation, choice = other, other_choice


@subroutine
def load(shop: Shop, plan: Plan, line: Timeline, bird: Bird) -> None:
    """Make the plan the bird's schedule, with its times and values."""
    take(shop, plan, bird)
    if plan.state[0].plain:
        begin_plain(shop, plan)
        try_plain(shop, plan)
        keep_plain(plan)
    else:
        begin_whole(plan, line)
        time_whole(shop, plan, line)
        meter_whole(shop, plan, line)
        keep_whole(plan, line)
    keep(plan)


@kernel
def anneal(
    shop: Shop, plan: Plan, line: Timeline, bird: Bird, course: Course, catch: Catch, slopes: Floats, tunings: Records, dice: Dice, halt: Records
) -> int:
    """Fly from the bird's schedule, and return the number of moves judged."""
    tuning, plain = tunings[0], plan.state[0].plain
    load(shop, plan, line, bird)
    cost = cost_of(course, plan.values[KEPT])
    offer(plan, catch, cost)
    heat, cooling = tuning.heat, tuning.cooling ** (BLOCK / max(tuning.moves, 1))
    age, refreshes = tuning.refresh, 0
    for move in range(tuning.moves):
        if move % BLOCK == 0:
            if halt[0]:
                return move
            heat *= cooling
        if age >= tuning.refresh:
            if refreshes % tuning.sorts == 0:
                sort_by_start(plan)
                tally(shop, plan)
                if plain:
                    keep_plain(plan)
                for index in range(plan.values.shape[1]):
                    plan.values[TRIED, index] = plan.values[KEPT, index]
                keep(plan)
            find_slopes(shop, plan, course, slopes)
            find_hints(shop, plan, slopes, dice)
            age, refreshes = 0, refreshes + 1
        allowed = heat * EXPONENTIAL[np.uint64(below(dice, len(EXPONENTIAL)))]
        if not _move(shop, plan, line, slopes, tuning, heat, allowed, dice):
            continue
        tuning.tried += 1
        if plain:
            try_plain(shop, plan)
        else:
            time_whole(shop, plan, line)
            meter_whole(shop, plan, line)
        tried_cost = cost_of(course, plan.values[TRIED])
        if tried_cost > cost + allowed:
            if not plain:
                undo_whole(plan, line)
            undo(shop, plan)
            continue
        if plain:
            keep_plain(plan)
        else:
            keep_whole(plan, line)
        keep(plan)
        age += 1
        tuning.kept += 1
        if tried_cost != cost:
            cost = tried_cost
            offer(plan, catch, cost)
    return tuning.moves
