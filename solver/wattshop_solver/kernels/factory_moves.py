"""Moves for what only the factory's decoder knows: turns at the resources, teams, setups and batches."""

import numpy as np

from wattshop_solver.compiled.jit import inlined, merged, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import MAKESPAN, NEVER, NOTHING, Shop
from wattshop_solver.kernels.editing import carry, edit, find_on, furthest_place, slide
from wattshop_solver.kernels.moves import MADE, NO_MOVE
from wattshop_solver.kernels.random import Rng, below, exponential, uniform
from wattshop_solver.kernels.slack import sort_by_start
from wattshop_solver.kernels.solution import KEPT, TRIED, Solution, Timing
from wattshop_solver.kernels.timing import earliest_span, latest_start

# The kinds of move. `search.params.Params` has the share of each.
OVERTAKE, NEW_TURN, SORT, NEW_TEAM, SETUP, REBATCH, GROUP, RESCHEDULE, HURRY = range(9)
SORTED = 48  # Places that one move sorts by start.
MOST_PASSED = 24  # So many operations on a machine are looked at to find one of the same family.


@subroutine
def factory_move(shop: Shop, solution: Solution, timing: Timing, kind: int, index: int, rng: Rng) -> int:
    """Try a move of that kind on an operation. Returns MADE, or NO_MOVE if the kind does not apply."""
    task, slot, lot = solution.tasks[index], timing.slots[KEPT, index], timing.staffing.lots[KEPT, index]
    count, old = len(solution.order), solution.genes[KEPT, index]
    if kind == SORT:
        low = max(signed(task.place) - SORTED // 2, 0)
        sort_by_start(shop, solution, timing, low, min(low + SORTED, count))
        return MADE if solution.state[0].high else NO_MOVE
    if kind == GROUP:
        return _group(shop, solution, timing, index, rng)
    if kind == REBATCH:
        return _rebatch(shop, solution, timing, index)
    if kind == HURRY:
        return _hurry(shop, solution, timing, rng)
    if kind == RESCHEDULE:
        span_s = (solution.values[KEPT, MAKESPAN] - shop.site[0].now_s) * 0.01 ** uniform(rng)
        start_s = slot.start_s + (2 * below(rng, 2) - 1) * span_s
        target = _place_at(solution, timing, index, start_s)
        _reschedule(shop, solution, timing, index, task.option, start_s, target, rng)
    elif kind == OVERTAKE and lot.blocker != NOTHING and solution.tasks[lot.blocker].place < task.place:
        moving, passed = (index, lot.blocker) if below(rng, 2) else (lot.blocker, index)
        _carry_to(shop, solution, moving, solution.tasks[moving].option, signed(solution.tasks[passed].place))
    elif kind <= NEW_TURN:
        target = signed(task.place) + (2 * below(rng, 2) - 1) * signed(
            1 + len(shop.machines) * exponential(rng) / 2
        )
        _carry_to(shop, solution, index, task.option, min(max(target, 0), count - 1))
    else:
        if kind == NEW_TEAM and not (lot.has_switched or _has_choice(shop, task.option)):
            return NO_MOVE
        if kind == SETUP and lot.setup_start_s < 0:
            return NO_MOVE
        edit(shop, solution, index, task.option, solution.not_before_s[index])
        gene = solution.genes[TRIED, index]
        gene.team, gene.setup_by_s = old.team, old.setup_by_s
        if kind == NEW_TEAM:
            gene.team = 0 if old.team and below(rng, 2) else 1 + below(rng, 2**31)
        else:
            gene.setup_by_s = 0.0 if old.setup_by_s else -1.0
    return MADE


@inlined
def _has_choice(shop: Shop, choice: int) -> bool:
    has_choice = False
    for number in range(shop.options[choice].first_need, shop.options[choice].end_need):
        has_choice |= shop.needs[number].end_candidate > shop.needs[number].first_candidate + 1
    return has_choice


@subroutine
def _carry_to(shop: Shop, solution: Solution, index: int, choice: int, target: int) -> None:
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
def _reschedule(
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
    _carry_to(shop, solution, index, choice, signed(solution.tasks[passed].place))


@merged
def _hurry(shop: Shop, solution: Solution, timing: Timing, rng: Rng) -> int:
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
            target = _place_at(solution, timing, index, start_s)
            _reschedule(shop, solution, timing, index, solution.tasks[index].option, start_s, target, rng)
            return MADE
    return NO_MOVE


@inlined
def _is_batched(shop: Shop, solution: Solution, index: int) -> bool:
    return bool(shop.machines[solution.tasks[index].machine].batch_capacity > 0)


@inlined
def _must_follow(shop: Shop, solution: Solution, index: int) -> bool:
    """Whether the operation is a batch step with a longest wait after the step before it."""
    return (
        index < len(solution.order)
        and shop.operations[index].max_wait_s < NEVER
        and _is_batched(shop, solution, index)
    )


@inlined
def _first_of_chain(shop: Shop, solution: Solution, index: int) -> int:
    """The first of the batch steps that longest waits tie to this one. They are regrouped together."""
    while _must_follow(shop, solution, index) and _is_batched(shop, solution, unsigned(index - 1)):
        index = unsigned(index - 1)
    return index


@subroutine
def _set_joins(shop: Shop, solution: Solution, index: int, joins: bool) -> None:
    if solution.genes[TRIED, index].joins != joins:
        edit(shop, solution, index, solution.tasks[index].option, 0.0)
        solution.genes[TRIED, index].joins = joins


@inlined
def _rebatch(shop: Shop, solution: Solution, timing: Timing, index: int) -> int:
    """Split a batch before the operation, or else join its batch to the one before."""
    if not _is_batched(shop, solution, index):
        return NO_MOVE
    index = _first_of_chain(shop, solution, index)
    joins = timing.staffing.lots[KEPT, index].head == index
    while True:
        _set_joins(shop, solution, index, joins)
        index = unsigned(index + 1)
        if not _must_follow(shop, solution, index):
            return MADE if solution.state[0].edits else NO_MOVE


@inlined
def _relative(shop: Shop, solution: Solution, index: int, machine: int, rng: Rng) -> int:
    """An operation of the same family on the machine, mostly the nearest in one direction."""
    step, other = 2 * below(rng, 2) - 1, index
    for _ in range(MOST_PASSED):
        other = find_on(solution, machine, signed(solution.tasks[other].place), step)
        if other == len(solution.order) or (
            shop.operations[other].family == shop.operations[index].family and below(rng, 3)
        ):
            return other
    return unsigned(len(solution.order))


@merged
def _group(shop: Shop, solution: Solution, timing: Timing, index: int, rng: Rng) -> int:
    """Put an operation next to one of its family, to save a setup or to join its batch."""
    index, lots, tasks = _first_of_chain(shop, solution, index), timing.staffing.lots[KEPT], solution.tasks
    operation = shop.operations[index]
    choice = unsigned(operation.first_option + below(rng, operation.end_option - operation.first_option))
    machine = shop.machines[shop.options[choice].machine]
    other = _relative(shop, solution, index, shop.options[choice].machine, rng)
    if other == len(solution.order) or lots[other].head == lots[index].head:
        return NO_MOVE
    if not (machine.batch_capacity or timing.slots[KEPT, index].setup_s or timing.slots[KEPT, other].setup_s):
        return NO_MOVE
    is_after = machine.batch_capacity > 0 or below(rng, 2) > 0
    start_s = (
        timing.slots[KEPT, other].start_s
        if machine.batch_capacity or not is_after
        else timing.slots[KEPT, other].end_s
    )
    while True:
        if lots[index].head == index and lots[index].next_member != NOTHING:
            _set_joins(shop, solution, lots[index].next_member, False)
        place, own = signed(tasks[other].place), signed(tasks[index].place)
        target = place + (place < own) - (not is_after)
        _reschedule(shop, solution, timing, index, choice, start_s, target, rng)
        solution.genes[TRIED, index].joins = machine.batch_capacity > 0
        index, other = unsigned(index + 1), unsigned(other + 1)
        if not (
            machine.batch_capacity
            and _must_follow(shop, solution, index)
            and _must_follow(shop, solution, other)
        ):
            return MADE
        if tasks[index].machine != tasks[other].machine or solution.state[0].edits > len(solution.order):
            return MADE
        choice, start_s = tasks[index].option, timing.slots[KEPT, other].start_s
