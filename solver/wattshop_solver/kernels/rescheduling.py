"""Moves of the factory's decoder that take an operation far in time, with the other steps of its job."""

import numpy as np

from wattshop_solver.compiled.jit import inlined, merged, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import NEVER, Shop
from wattshop_solver.kernels.editing import carry, edit, furthest_place, slide
from wattshop_solver.kernels.moves import MADE, NO_MOVE
from wattshop_solver.kernels.random import Rng, below, exponential, uniform
from wattshop_solver.kernels.solution import KEPT, Solution, Timing
from wattshop_solver.kernels.timing import earliest_span, latest_start


@subroutine
def carry_to(shop: Shop, solution: Solution, index: int, choice: int, target: int) -> None:
    edit(shop, solution, index, choice, 0.0)
    carry(shop, solution, index, target)


@inlined
def _place_at(solution: Solution, timing: Timing, index: int, start_s: float) -> int:
    """The place in the order that suits an operation if it is to start then."""
    slots, place = timing.slots[KEPT], signed(solution.tasks[index].place)
    step = 1 if start_s > slots[index].start_s else -1
    while 0 <= place + step < len(solution.order):
        if (slots[solution.order[np.uint64(place + step)]].start_s - start_s) * step > 0:
            break
        place += step
    return place


@subroutine
def reschedule(
    shop: Shop,
    solution: Solution,
    timing: Timing,
    index: int,
    choice: int,
    start_s: float,
    target: int,
    rng: Rng,
) -> None:
    """Move an operation to another time and place, and push the steps of its job out of its way.

    Those steps pass the other work on their machines. `carry` alone would take all that work along. A step
    that is pushed earlier gets some lead, as it may have to queue.
    """
    slots, visits, job = timing.slots[KEPT], timing.staffing.visits, shop.jobs[solution.tasks[index].job]
    step = 1 if start_s > slots[index].start_s else -1
    other, lead_s = signed(index), solution.state[0].gap_s * exponential(rng)
    passed = solution.order[np.uint64(target)]
    while job.first_operation <= other + step < job.end_operation:
        first = min(other, other + step)
        option = shop.options[slots[first].option]
        period = slots[first].next_downtime
        delay_s = shop.operations[first].delay_s
        if step > 0:
            start_s = (
                earliest_span(shop.downtime, period, start_s, option.duration_s, option.pausable)[1] + delay_s
            )
        else:
            end_s = start_s - delay_s - lead_s * (shop.operations[other].max_wait_s >= NEVER)
            start_s = latest_start(shop.downtime, period, end_s, option.duration_s, option.pausable)
        if (slots[other + step].start_s - start_s) * step >= 0:
            break
        other += step
        visits[other].wanted_s = start_s
    for number in range(other, signed(index), -step):
        moving = unsigned(number)
        place = _place_at(solution, timing, moving, visits[moving].wanted_s)
        bound = furthest_place(shop, solution, moving, step)
        edit(shop, solution, moving, solution.tasks[moving].option, 0.0)
        slide(solution, moving, min(place, bound) if step > 0 else max(place, bound))
    carry_to(shop, solution, index, choice, signed(solution.tasks[passed].place))


@inlined
def start_at(shop: Shop, solution: Solution, timing: Timing, index: int, start_s: float, rng: Rng) -> None:
    """Reschedule an operation on its own machine, at the place that suits that start."""
    target = _place_at(solution, timing, index, start_s)
    reschedule(shop, solution, timing, index, solution.tasks[index].option, start_s, target, rng)


@merged
def hurry(shop: Shop, solution: Solution, timing: Timing, rng: Rng) -> int:
    """Bring a late job forward, so that it loses all or a part of its lateness."""
    first, count = below(rng, len(shop.jobs)), len(shop.jobs)
    for number in range(first, first + count):
        job = shop.jobs[number % count]
        if job.end_operation == job.first_operation:
            continue
        index = unsigned(job.end_operation - 1)
        slot = timing.slots[KEPT, index]
        late_s = slot.end_s + shop.operations[index].delay_s - job.due_s
        if late_s > 0:
            option, lead_s = shop.options[slot.option], solution.state[0].gap_s * exponential(rng)
            end_s = slot.end_s - late_s * min(1.0, 2 * uniform(rng)) - lead_s
            start_s = latest_start(
                shop.downtime, slot.next_downtime, end_s, option.duration_s, option.pausable
            )
            start_at(shop, solution, timing, index, start_s, rng)
            return MADE
    return NO_MOVE
