"""Moves that change the order and the options. Each is made only if its guessed cost is allowed."""

import numpy as np

from wattshop_solver.kernels import Floats, inlined, larger, signed, subroutine, unsigned
from wattshop_solver.search.chance import Dice, below, exponential, uniform
from wattshop_solver.search.editing import carry, edit, find_on, put, touch
from wattshop_solver.search.guesses import (
    delay_cost,
    gap_w,
    job_cost,
    job_ready_s,
    option_cost,
    passing_cost,
    soonest_end_s,
)
from wattshop_solver.search.plan import Plan, Timeline
from wattshop_solver.shop import ENERGY, NEVER, Shop

NO_MOVE, TOO_DEAR, MADE = range(3)

# Guesses of delay run high, so only these shares of them count against a move.
TRUST_IN_PASSING, TRUST_IN_PLACE, TRUST_IN_EXCHANGE = 0.5, 0.8, 0.3
HOPE = 0.7  # The share of its machine's time that an operation is hoped to free on the critical paths.
PARTNERS = 4  # So many neighbours are asked to exchange machines, where trying a move takes long.


@inlined
def resequence(
    shop: Shop, plan: Plan, line: Timeline, slopes: Floats, operation: int, allowed: float, dice: Dice
) -> int:
    """Move an operation past one or more of its neighbours on its machine."""
    tasks, passed, forward = plan.tasks, operation, below(dice, 2) > 0
    for _ in range(1 + np.int64(1.1 * exponential(dice))):
        other = tasks[passed].after if forward else tasks[passed].before
        if other == len(plan.order) or tasks[other].job == tasks[operation].job:
            break
        passed = other
    if passed == operation:
        return NO_MOVE
    first, last = (operation, passed) if forward else (passed, operation)
    if TRUST_IN_PASSING * passing_cost(shop, plan, line, slopes, first, last, forward) > allowed:
        return TOO_DEAR
    edit(shop, plan, operation, tasks[operation].option, 0.0)
    carry(plan, operation, tasks[passed].place)
    return MADE


@inlined
def other_option(shop: Shop, plan: Plan, operation: int, dice: Dice) -> int:
    """Any but the present one, which is returned only if there is no other."""
    first, end = shop.operations[operation].first_option, shop.operations[operation].end_option
    choice = np.uint32(first + below(dice, end - first - 1))
    return unsigned(choice + ((choice >= plan.tasks[operation].option) & (end - first > 1)))


@inlined
def _best_place(
    shop: Shop,
    plan: Plan,
    line: Timeline,
    slopes: Floats,
    change: tuple[int, int],
    leaving: int,
    heat: float,
    dice: Dice,
) -> tuple[int, float]:
    """Where between its job's neighbours an operation with a new option delays others least, and that cost.

    The operation `leaving` counts as gone from its machine. The choice is blurred by the heat.
    """
    operation, choice = change
    tasks, task, option = plan.tasks, plan.tasks[operation], shop.options[choice]
    job, nowhere, place = shop.jobs[task.job], np.uint32(len(plan.order)), signed(task.place)
    if option.machine == task.machine:
        return place, 0.0
    reach = 8 * len(plan.load_s) + 32
    low = signed(tasks[operation - 1].place) + 1 if operation > job.first_operation else 0
    high = signed(tasks[operation + 1].place) if operation + 1 < job.end_operation else len(plan.order)
    low, high = max(low, place - reach), min(high, place + reach)
    after = find_on(plan, option.machine, low - 1, 1)
    before = tasks[after].before if after != nowhere else find_on(plan, option.machine, low, -1)
    before = tasks[before].before if before == leaving else before
    best, best_cost, best_guess = low, 0.0, NEVER
    while True:
        after = tasks[after].after if after == leaving else after
        free_s = tasks[before].end_s
        end_s = soonest_end_s(shop, plan, line, change, before, free_s)
        cost = larger(job_cost(plan, slopes, operation, end_s), delay_cost(plan, slopes, after, end_s))
        if after == nowhere:
            cost += slopes[ENERGY] * gap_w(plan, shop.machines[option.machine]) * (end_s - free_s)
        last = high if after == nowhere else min(high, signed(tasks[after].place))
        guess = cost + 2 * heat * uniform(dice)
        if guess < best_guess:
            best, best_cost, best_guess = min(max(place, low), last), cost, guess
        if last == high:
            return (best - 1 if best > place else best), best_cost
        before, after, low = after, tasks[after].after, last + 1


@inlined
def _partner(shop: Shop, plan: Plan, operation: int, choice: int, dice: Dice) -> tuple[int, int]:
    """An operation to leave the machine that this one goes to, and its option: mostly on the machine left."""
    task = plan.tasks[operation]
    place = signed(task.place) if below(dice, 8) else below(dice, len(plan.order))
    other = find_on(plan, shop.options[choice].machine, place, 2 * below(dice, 2) - 1)
    if other == len(plan.order):
        return operation, choice
    if below(dice, 4):
        near, forward = other, plan.tasks[other].place > place
        for _ in range(1 if plan.state[0].plain else PARTNERS):
            for option in range(shop.operations[near].first_option, shop.operations[near].end_option):
                if shop.options[option].machine == task.machine:
                    return near, unsigned(option)
            near = plan.tasks[near].after if forward else plan.tasks[near].before
            if near == len(plan.order):
                break
    return other, other_option(shop, plan, other, dice)


@inlined
def reassign(
    shop: Shop,
    plan: Plan,
    line: Timeline,
    slopes: Floats,
    operation: int,
    exchange: bool,
    heat: float,
    allowed: float,
    dice: Dice,
) -> int:
    """Give an operation another option. In an exchange, another operation makes room for it."""
    choice = other_option(shop, plan, operation, dice)
    if choice == plan.tasks[operation].option:
        return NO_MOVE
    allowed -= option_cost(shop, plan, slopes, operation, choice, HOPE)
    other, other_choice, trust = operation, choice, TRUST_IN_PLACE
    if exchange:
        other, other_choice = _partner(shop, plan, operation, choice, dice)
        if other == operation or other_choice == plan.tasks[other].option:
            return NO_MOVE
        allowed -= option_cost(shop, plan, slopes, other, other_choice, 0.0)
        trust = TRUST_IN_EXCHANGE
    soonest_s = job_ready_s(shop, plan, operation) + shop.options[choice].duration_s
    if TRUST_IN_PLACE * larger(0.0, job_cost(plan, slopes, operation, soonest_s)) > allowed:
        return TOO_DEAR
    target, cost = _best_place(shop, plan, line, slopes, (operation, choice), other, heat, dice)
    if trust * cost > allowed:
        return TOO_DEAR
    passed = operation
    if exchange:
        other_target, cost = _best_place(
            shop, plan, line, slopes, (other, other_choice), operation, heat, dice
        )
        if trust * cost > allowed:
            return TOO_DEAR
        passed = plan.order[np.uint64(other_target)]
        edit(shop, plan, other, other_choice, 0.0)
    hold_s = plan.hold_s[operation]
    edit(shop, plan, operation, choice, hold_s if hold_s > 0 and below(dice, 2) else 0.0)
    carry(plan, operation, target)
    if passed != operation:
        carry(plan, other, plan.tasks[passed].place)
    return MADE


@subroutine
def shift_job(shop: Shop, plan: Plan, operation: int, dice: Dice) -> int:
    """Move a job earlier or later in the order: all of it, or its part up to or from this operation."""
    job, count, machines = shop.jobs[plan.tasks[operation].job], len(plan.order), len(plan.load_s)
    distance = int(machines * (count / machines) ** (uniform(dice) ** 2) * uniform(dice)) + 1
    step, whole = 2 * below(dice, 2) - 1, below(dice, 2)
    first, last = signed(job.first_operation), signed(job.end_operation) - 1
    if step > 0:
        first, last = last, first
    bound = count - 1 if step > 0 else 0
    for index in range(first, (last if whole else signed(operation)) - step, -step):
        origin = signed(plan.tasks[index].place)
        target = min(bound, origin + distance) if step > 0 else max(bound, origin - distance)
        edit(shop, plan, unsigned(index), plan.tasks[index].option, 0.0)
        for place in range(origin, target, step):
            put(plan, plan.order[np.uint64(place + step)], place)
        put(plan, unsigned(index), target)
        touch(plan, min(origin, target), max(origin, target) + 1)
        bound = target - step
    return MADE
