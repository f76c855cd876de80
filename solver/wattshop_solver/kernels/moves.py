"""Moves that change the order and the options. Each is made only if its estimated cost is allowed."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Floats, inlined, larger, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import ENERGY, NEVER, Shop
from wattshop_solver.kernels.editing import carry, edit, find_on, furthest_place, slide
from wattshop_solver.kernels.estimates import (
    cost_of_start,
    gap_w,
    job_cost,
    job_ready_s,
    option_cost,
    passing_cost,
    soonest_end_s,
)
from wattshop_solver.kernels.random import Rng, below, exponential, uniform
from wattshop_solver.kernels.solution import Solution, Timing

NO_MOVE, TOO_DEAR, MADE = range(3)

PARTNERS = 4  # So many neighbours are looked at for an exchange. A plain shop's moves are cheap, and use one.


@inlined
def resequence(
    shop: Shop,
    solution: Solution,
    timing: Timing,
    slopes: Floats,
    params: Any,
    operation: int,
    allowed: float,
    rng: Rng,
) -> int:
    """Move an operation past one or more of its neighbours on its machine."""
    tasks, passed, forward = solution.tasks, operation, below(rng, 2) > 0
    for _ in range(1 + np.int64(1.1 * exponential(rng))):
        other = tasks[passed].after if forward else tasks[passed].before
        if other == len(solution.order) or tasks[other].job == tasks[operation].job:
            break
        passed = other
    if passed == operation:
        return NO_MOVE
    first, last = (operation, passed) if forward else (passed, operation)
    if params.trust_in_passing * passing_cost(shop, solution, timing, slopes, first, last, forward) > allowed:
        return TOO_DEAR
    edit(shop, solution, operation, tasks[operation].option, 0.0)
    carry(shop, solution, operation, tasks[passed].place)
    return MADE


@inlined
def other_option(shop: Shop, solution: Solution, operation: int, rng: Rng) -> int:
    """A random option of the operation other than its present one, unless that is its only one."""
    first, end = shop.operations[operation].first_option, shop.operations[operation].end_option
    choice = np.uint32(first + below(rng, end - first - 1))
    return unsigned(choice + ((choice >= solution.tasks[operation].option) & (end - first > 1)))


@inlined
def _quickest_on_its_machine(shop: Shop, operation: int, choice: int) -> int:
    for other in range(shop.operations[operation].first_option, shop.operations[operation].end_option):
        option, best = shop.options[other], shop.options[choice]
        choice = (
            unsigned(other)
            if option.machine == best.machine and option.duration_s < best.duration_s
            else choice
        )
    return choice


@inlined
def _best_place(
    shop: Shop,
    solution: Solution,
    timing: Timing,
    slopes: Floats,
    change: tuple[int, int],
    leaving: int,
    heat: float,
    rng: Rng,
) -> tuple[int, float]:
    """Where between its job's neighbours an operation with a new option delays others least, and that cost.

    The operation `leaving` counts as gone from its machine. The choice is blurred by the heat.
    """
    operation, choice = change
    tasks, task, option = solution.tasks, solution.tasks[operation], shop.options[choice]
    nowhere, place = np.uint32(len(solution.order)), signed(task.place)
    if option.machine == task.machine:
        return place, 0.0
    reach = 8 * len(solution.load_s) + 32
    low = furthest_place(shop, solution, operation, -1)
    high = furthest_place(shop, solution, operation, 1) + 1
    low, high = max(low, place - reach), min(high, place + reach)
    after = find_on(solution, option.machine, low - 1, 1)
    before = tasks[after].before if after != nowhere else find_on(solution, option.machine, low, -1)
    before = tasks[before].before if before == leaving else before
    best, best_cost, best_estimate = low, 0.0, NEVER
    while True:
        after = tasks[after].after if after == leaving else after
        free_s = tasks[before].end_s
        end_s = soonest_end_s(shop, solution, timing, change, before, free_s)
        cost = larger(
            job_cost(solution, slopes, operation, end_s), cost_of_start(solution, slopes, after, end_s)
        )
        if after == nowhere:
            cost += slopes[ENERGY] * gap_w(solution, shop.machines[option.machine]) * (end_s - free_s)
        last = high if after == nowhere else min(high, signed(tasks[after].place))
        estimate = cost + 2 * heat * uniform(rng)
        is_barred = shop.site[0].frozen > 0 and after != nowhere and shop.operations[after].frozen > 0
        if estimate < best_estimate and not is_barred:
            best, best_cost, best_estimate = min(max(place, low), last), cost, estimate
        if last == high:
            return (best - 1 if best > place else best), best_cost
        before, after, low = after, tasks[after].after, last + 1


@inlined
def _partner(shop: Shop, solution: Solution, operation: int, choice: int, rng: Rng) -> tuple[int, int]:
    """For an exchange: an operation to leave the machine that this one goes to, and its new option.

    That option is mostly on the machine that this one leaves. If there is no partner, it returns its own
    arguments.
    """
    task = solution.tasks[operation]
    place = signed(task.place) if below(rng, 8) else below(rng, len(solution.order))
    other = find_on(solution, shop.options[choice].machine, place, 2 * below(rng, 2) - 1)
    if other == len(solution.order):
        return operation, choice
    if below(rng, 4):
        near, forward = other, solution.tasks[other].place > place
        for _ in range(1 if solution.state[0].plain else PARTNERS):
            for option in range(shop.operations[near].first_option, shop.operations[near].end_option):
                if shop.options[option].machine == task.machine:
                    return near, unsigned(option)
            near = solution.tasks[near].after if forward else solution.tasks[near].before
            if near == len(solution.order):
                break
    return other, other_option(shop, solution, other, rng)


@inlined
def reassign(
    shop: Shop,
    solution: Solution,
    timing: Timing,
    slopes: Floats,
    params: Any,
    operation: int,
    exchange: bool,
    heat: float,
    allowed: float,
    rng: Rng,
) -> int:
    """Give an operation another option. In an exchange, another operation makes room for it."""
    choice = other_option(shop, solution, operation, rng)
    if len(shop.needs) and uniform(rng) < params.quickest:
        choice = _quickest_on_its_machine(shop, operation, choice)
    if choice == solution.tasks[operation].option:
        return NO_MOVE
    allowed -= option_cost(shop, solution, slopes, operation, choice, params.freed_share)
    other, other_choice, trust = operation, choice, params.trust_in_place
    if exchange:
        other, other_choice = _partner(shop, solution, operation, choice, rng)
        if other == operation or other_choice == solution.tasks[other].option:
            return NO_MOVE
        allowed -= option_cost(shop, solution, slopes, other, other_choice, 0.0)
        trust = params.trust_in_exchange
    soonest_s = job_ready_s(shop, solution, operation) + shop.options[choice].duration_s
    if params.trust_in_place * larger(0.0, job_cost(solution, slopes, operation, soonest_s)) > allowed:
        return TOO_DEAR
    target, cost = _best_place(shop, solution, timing, slopes, (operation, choice), other, heat, rng)
    if trust * cost > allowed:
        return TOO_DEAR
    passed = operation
    if exchange:
        other_target, cost = _best_place(
            shop, solution, timing, slopes, (other, other_choice), operation, heat, rng
        )
        if trust * cost > allowed:
            return TOO_DEAR
        passed = solution.order[np.uint64(other_target)]
        edit(shop, solution, other, other_choice, 0.0)
    not_before_s = solution.not_before_s[operation]
    edit(shop, solution, operation, choice, not_before_s if not_before_s > 0 and below(rng, 2) else 0.0)
    carry(shop, solution, operation, target)
    if passed != operation:
        carry(shop, solution, other, solution.tasks[passed].place)
    return MADE


@subroutine
def shift_job(shop: Shop, solution: Solution, operation: int, rng: Rng) -> int:
    """Move a job earlier or later in the order: all of it, or its part up to or from this operation."""
    job, count, machines = shop.jobs[solution.tasks[operation].job], len(solution.order), len(solution.load_s)
    distance = int(machines * (count / machines) ** (uniform(rng) ** 2) * uniform(rng)) + 1
    step, whole = 2 * below(rng, 2) - 1, below(rng, 2)
    first, last = signed(job.first_operation), signed(job.end_operation) - 1
    if step > 0:
        first, last = last, first
    for index in range(first, (last if whole else signed(operation)) - step, -step):
        origin = signed(solution.tasks[index].place)
        bound = furthest_place(shop, solution, unsigned(index), step)
        edit(shop, solution, unsigned(index), solution.tasks[index].option, 0.0)
        slide(
            solution,
            unsigned(index),
            min(bound, origin + distance) if step > 0 else max(bound, origin - distance),
        )
    return MADE
