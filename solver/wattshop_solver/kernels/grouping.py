"""Moves of the factory's decoder that group operations of one family, to save a setup or a batch."""

from wattshop_solver.compiled.jit import inlined, merged, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import NEVER, NOTHING, Shop
from wattshop_solver.kernels.editing import edit, find_on
from wattshop_solver.kernels.moves import MADE, NO_MOVE
from wattshop_solver.kernels.random import Rng, below
from wattshop_solver.kernels.rescheduling import reschedule
from wattshop_solver.kernels.solution import KEPT, TRIED, Solution, Timing

MOST_PASSED = 24  # So many operations on a machine are looked at to find one of the same family.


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
def rebatch(shop: Shop, solution: Solution, timing: Timing, index: int) -> int:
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
def group(shop: Shop, solution: Solution, timing: Timing, index: int, rng: Rng) -> int:
    """Put an operation next to one of its family, to save a setup or to join its batch."""
    index, lots = _first_of_chain(shop, solution, index), timing.staffing.lots[KEPT]
    operation = shop.operations[index]
    choice = unsigned(operation.first_option + below(rng, operation.end_option - operation.first_option))
    machine = shop.machines[shop.options[choice].machine]
    other = _relative(shop, solution, index, shop.options[choice].machine, rng)
    if other == len(solution.order) or lots[other].head == lots[index].head:
        return NO_MOVE
    if not (machine.batch_capacity or timing.slots[KEPT, index].setup_s or timing.slots[KEPT, other].setup_s):
        return NO_MOVE
    return _put_next_to(shop, solution, timing, index, choice, other, rng)


@merged
def join(shop: Shop, solution: Solution, timing: Timing, rng: Rng) -> int:
    """Move any member of any batch to another batch on its machine that has room for it, however far."""
    lots, tasks, count = timing.staffing.lots[KEPT], solution.tasks, len(solution.order)
    first, index = below(rng, count), unsigned(count)
    for number in range(first, first + count):
        if _is_batched(shop, solution, unsigned(number % count)):
            index = _first_of_chain(shop, solution, unsigned(number % count))
            break
    other, forward = index, below(rng, 2) > 0
    while (other := tasks[other].after if forward else tasks[other].before) < count and index < count:
        is_other = lots[other].head == other != lots[index].head
        fits = is_other and lots[other].room >= shop.operations[index].batch_size
        if fits and shop.operations[other].family == shop.operations[index].family and below(rng, 4):
            return _put_next_to(shop, solution, timing, index, tasks[index].option, other, rng)
    return NO_MOVE


@subroutine
def _put_next_to(
    shop: Shop, solution: Solution, timing: Timing, index: int, choice: int, other: int, rng: Rng
) -> int:
    """Give an operation that option, and put it before or after the other one, or into its batch."""
    lots, tasks = timing.staffing.lots[KEPT], solution.tasks
    machine = shop.machines[shop.options[choice].machine]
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
        reschedule(shop, solution, timing, index, choice, start_s, target, rng)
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
